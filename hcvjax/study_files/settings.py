"""Reads `study.toml`, and lists everything that is wrong with it."""

import math
import re
import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.series import CHOICES
from hcvjax.simulation.formula import names_in
from hcvjax.simulation.strategy import Change, Round, Strategy
from hcvjax.tables.numbers import parse_number

STUDY_FORMAT = 1
SETTINGS = "study.toml"
_LARGEST = 1_000_000  # bytes
_MOST_TABLES = 200
_DEEPEST = 20  # a round's list of years, the deepest thing that has a meaning, is at 6
_LONGEST_QUOTE = 200
_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(rf"(?:\.{_KEY}){{100}}")

# What each key holds.
_TOP = {
    **dict.fromkeys(("model", "title", "currency", "comparator", "outcome"), "text"),
    **dict.fromkeys(("parameters", "targets", "life_table", "female_life_table"), "text"),
    **dict.fromkeys(("series", "correlations", "goals_table"), "text"),
    **dict.fromkeys(("goals", "levers", "subgroups"), "a list of tables"),
    **dict.fromkeys(("yearly_inputs", "observations"), "text"),
    "calibrate": "true or false",
    "budget": "a table",
    **dict.fromkeys(("life_table_year", "price_year"), "a year or a period"),
    **dict.fromkeys(("setting", "perspective"), "text"),
    "labels": "a table",
    **dict.fromkeys(("format", "first_year", "history_from", *CHOICES), "a number"),
    "model_revision": "a number",
    "free": "a list of names",
    "strategies": "a list of tables",
    "scenarios": "a table",
}
_STRATEGY = {
    **dict.fromkeys(("name", "description", "based_on"), "text"),
    **dict.fromkeys(("rounds", "changes"), "a list of tables"),
}
_ROUND = {
    **dict.fromkeys(("event", "category"), "text"),
    "at": "a list of numbers",
    **dict.fromkeys(("every", "until"), "a number"),
    **dict.fromkeys(("coverage", "cost"), "a number or a formula"),
}
_CHANGE = {
    "parameter": "text",
    **dict.fromkeys(("year", "ramp", "until"), "a number"),
    "from_outset": "true or false",
    **dict.fromkeys(("value", "factor"), "a number or a formula"),
}
_TYPES: dict[str, tuple[type, ...]] = {
    "text": (str,),
    "a table": (dict,),
    "true or false": (bool,),
    "a year or a period": (int, str),
}


class Settings:
    """`top` holds the usable top-level keys. Faults collect in `problems`."""

    def __init__(self, path: Path) -> None:
        self.path, self.problems = path, list[str]()
        self._text = _read_text(path)
        document = _parse(self._text, path)
        _check_format(document.get("format"), path)
        self.top = self.checked(document, _TOP, "")

    @contextmanager
    def at(self, key: str, within: str = "", after: str = "") -> Iterator[None]:
        """Collects an `InputError`, placed on the first line with `key` from that with `after`."""
        try:
            yield
        except InputError as error:
            start = max(self._text.find(f'"{after}"'), 0) if after else 0
            found = re.compile(rf"^[^#\n]*(?<!\w){re.escape(key)}(?!\w)", re.MULTILINE).search(
                self._text, self._text.rfind("\n", 0, start) + 1
            )
            line = f", line {self._text.count(chr(10), 0, found.end()) + 1}" if found else ""
            self.problems += [f"{self.path}{line}: {within}{problem}" for problem in error.problems]

    @contextmanager
    def elsewhere(self) -> Iterator[None]:
        """Collects an `InputError` that already says which file it is in."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def scenarios(self) -> dict[str, dict[str, float]]:
        scenarios = {}
        for name, values in self.checked(
            listed := self.top.get("scenarios", {}), dict.fromkeys(listed, "a table"), ""
        ).items():
            scenarios[name] = self.checked(
                values, dict.fromkeys(values, "a number"), f"scenario '{name}': "
            )
        return scenarios

    def strategies(self, known: Mapping[str, Strategy]) -> list[Strategy]:
        """`known` are the model's own, which `based_on` may name."""
        strategies: list[Strategy] = []
        if len(listed := self.top.get("strategies", [])) > _MOST_TABLES:
            raise InputError(
                f"{self.path} has {len(listed)} strategies; the limit is {_MOST_TABLES}"
            )
        for number, table in enumerate(listed, 1):
            name = str(table.get("name", "")).strip()
            within = f"strategy '{name or number}': "
            given, base = self.checked(table, _STRATEGY, within, name), Strategy("")
            with self.at("name", within, name):
                if not name or name in (each.name for each in strategies):
                    raise InputError("each strategy needs a name of its own")
            with self.at("based_on", within, name):
                if "based_on" in given and given["based_on"] not in known:
                    raise InputError(unknown("strategy of the model", given["based_on"], known))
                base = known.get(given.get("based_on", ""), base)
            rounds, changes = list(base.rounds), list(base.changes)
            for each in given.get("rounds", ()):
                with self.at("rounds", within, name):
                    if "coverage" in each and "event" not in each:
                        raise InputError(
                            'a round with a coverage needs an event, such as event = "screening"'
                        )
                    fields = self.checked(each, _ROUND, within, name)
                    rounds.append(Round(fields.pop("event", None), **fields))
            for each in given.get("changes", ()):
                with self.at("changes", within, name):
                    if "parameter" not in each:
                        raise InputError("a change needs a parameter")
                    if len(fields := self.checked(each, _CHANGE, within, name)) == len(each):
                        changes.append(Change(**fields))
            strategies.append(
                Strategy(
                    name or str(number), rounds, changes, given.get("description", base.description)
                )
            )
        return strategies

    def tables(
        self, kind: str, keys: Mapping[str, str], naming: Sequence[str]
    ) -> Iterator[tuple[dict[str, Any], dict[str, Any], tuple[str, str]]]:
        """Each table whose keys are all usable: as typed, as read, and where to place a fault."""
        if len(listed := self.top.get(f"{kind}s", [])) > _MOST_TABLES:
            raise InputError(f"{self.path} has {len(listed)} {kind}s; the limit is {_MOST_TABLES}")
        for number, table in enumerate(listed, 1):
            name = next((str(table[key]) for key in naming if key in table), "")
            place = f"{kind} '{name or number}': ", name
            if len(given := self.checked(table, keys, *place)) == len(table):
                yield table, given, place

    def checked(
        self, table: Mapping[str, Any], kinds: Mapping[str, str], within: str, after: str = ""
    ) -> dict[str, Any]:
        usable = {}
        for key, value in table.items():
            with self.at(key, within, after):
                if key not in kinds:
                    misplaced = within and key in _TOP
                    raise InputError(
                        f"{key} belongs above the first [[strategies]]"
                        if misplaced
                        else unknown("key", key, kinds)
                    )
                usable[key] = _convert(key, value, kinds[key])
        return usable


def _read_text(path: Path) -> str:
    if path.stat().st_size > _LARGEST:
        raise InputError(f"{path} is over {_LARGEST:,} bytes, which is the limit")
    raw = path.read_bytes()
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8: save it again with that encoding") from error


def _parse(text: str, path: Path) -> dict[str, Any]:
    too_deep = InputError(
        f"{path} has brackets or dotted keys nested more than {_DEEPEST} deep. Remove the nesting"
    )
    too_large = InputError(f"{path} has a whole number with hundreds of digits. Correct it")
    if _LONG_DOTTED_KEY.search(text):  # the parser's time and memory go with its square
        raise too_deep
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {str(error)[-_LONGEST_QUOTE:]}") from error
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise too_large from None
    level: list[Any] = [document]
    for _ in range(_DEEPEST):
        if any(isinstance(each, int) and abs(each) > sys.float_info.max for each in level):
            raise too_large
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for each in inner if isinstance(each, list | ValuesView) for item in each]
    if level:
        raise too_deep
    return document


def _check_format(given: Any, path: Path) -> None:
    if given is None:
        raise InputError(f"{path} has no format. Make its first line: format = {STUDY_FORMAT}")
    with suppress(InputError):
        if _convert("format", given, "a number") == STUDY_FORMAT:
            return
    raise InputError(
        f"{path} has format = {_quoted(given)}, and this hcvjax reads format = {STUDY_FORMAT}. "
        "Correct it, or upgrade hcvjax"
    )


def _quoted(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def _convert(key: str, value: Any, kind: str) -> Any:
    if kind == "a list of numbers":
        return [
            _convert(key, each, "a number")
            for each in (value if isinstance(value, list) else [value])
        ]
    if kind.startswith("a number") and isinstance(value, str):
        try:
            return parse_number(value)  # "90%", "€12,500.50"
        except InputError as error:
            if kind == "a number" or not re.search(r"[a-z_*/+]", value, re.IGNORECASE):
                raise InputError(f"{key}: {error}") from error
            names_in(value)
            return value
    if kind.startswith("a number"):
        fits = type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)
    elif kind.startswith("a list"):
        each_kind = dict if kind.endswith("tables") else str
        fits = isinstance(value, list) and all(isinstance(each, each_kind) for each in value)
    else:
        fits = type(value) in _TYPES[kind]
    if not fits:
        raise InputError(f"{key} must be {kind}, not {_quoted(value)}")
    return value
