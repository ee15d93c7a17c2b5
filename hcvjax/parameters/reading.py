"""Reads parameter tables."""

import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.notation import NATURAL_NAMES, split_meant
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.series import CHOICES, name_and_year, name_in, plain_name
from hcvjax.parameters.table import COLUMNS, Parameter, Parameters
from hcvjax.tables.table import Table, read_table

ALIASES = {
    "parameter": "name",
    "uncertainty": "distribution",
    "units": "unit",
    "standard_error": "se",
}
REMARKS = ("source", "status", "note", "notes", "comment", "comments", "remark", "remarks")
# A bare family in the distribution column takes its numbers from the first of these that is full.
_ARGUMENT_COLUMNS = (
    ("alpha", "beta"),
    ("shape", "scale"),
    ("events", "of"),
    ("se",),
    ("sd",),
    ("lower", "upper"),
)
_MEANT = ", as meant"
_MAYBE_THOUSANDS = re.compile(r"\b(of|n|se|sd)[\s=]+([1-9]\d{0,2}\.\d{3})(?![\d.e])", re.IGNORECASE)
_SHARED_DRAW = re.compile(r"(-ln\(.*\))\s*[,;]\s*with the p of (\w+)", re.IGNORECASE)


def read_parameters(path: str | PathLike[str], base: Parameters | None = None) -> Parameters:
    """Read a parameter table.

    Args:
        path: A table with a row a parameter, and columns named for the arguments of `Parameter`.
        base: If given, the file's rows change those of this table, and may add none but the
            years of a series, as `name[year]`.

    Example:
        >>> _ = Path("inputs.csv").write_text("name,value,distribution\\nsvr,0.9,45 of 50\\n")
        >>> hx.read_parameters("inputs.csv").base_values()
        {'svr': 0.9}
    """
    table = read_table(path, ("name", "value"), ALIASES)
    if not len(table) and not table.problems:
        raise InputError(f"{path} has a header but no parameters: add a row for each")
    columns = (*COLUMNS, "share_of", "label")
    cells = {column: table.text(column) for column in columns if column != "value"}
    values, typed = table.numbers("value"), table.text("value")
    rows: dict[str, Parameter] = {}
    first_rows: dict[str, int] = {}
    stated: list[str] = []
    for index, value in enumerate(values):
        given = filled_cells(cells, index)
        try:
            name = given["name"] = known_name(given.get("name", ""), base)
            if name in first_rows:
                raise InputError(f"{name} is also in row {first_rows[name]}: keep one of them")
            first_rows[name] = table.row_numbers[index]
            stated += [name] * ("distribution" in given)
            if not typed[index]:
                raise InputError(f"{name} has no value: give it one, or delete the row")
            if not math.isnan(value):  # the table has said what is wrong with the others
                given["distribution"] = distribution_in(table, index, given, base, rows)
                if "r_hat" in table:
                    given = {"status": "fitted", "source": "calibration"} | given
                rows[name] = _row(given | {"place": table.place(index)}, value, base)
        except InputError as error:
            table.problems += [f"{table.place(index)}: {problem}" for problem in error.problems]
    table.problems += [
        f"{rows[name].place}: {plain_name(name)} is given for every year in row "
        f"{first_rows[plain_name(name)]}. Keep that row, or those by year"
        for name in rows
        if name_and_year(name) and plain_name(name) in rows
    ]
    table.raise_problems()
    if base is not None and "r_hat" not in table:
        warn_of_lost_distributions(rows.values(), stated, base)
    try:
        return Parameters(rows.values()) if base is None else base.updated(rows.values())
    except InputError as error:
        is_placed = str(error).startswith(str(Path(path)))
        raise InputError(str(error) if is_placed else f"{path}: {error}") from error


def names_listed(path: str | PathLike[str], base: Parameters) -> list[str]:
    return [
        known_name(typed, base)
        for typed in read_table(path, ("name", "value"), ALIASES).text("name")
    ]


def filled_cells(cells: Mapping[str, Sequence[str]], index: int) -> dict[str, str]:
    given = {column: text[index] for column, text in cells.items() if text[index]}
    return given | ({"status": given["status"].lower()} if "status" in given else {})


def known_name(typed: str, base: Parameters | None) -> str:
    if not typed:
        raise InputError("the row has no name")
    if base is None or typed in base:
        return typed
    if found := name_and_year(typed):
        return name_in(known_name(found[0], base), found[1])
    by_lower_case = {name.lower(): name for name in (*base, *base.optional)}
    return base.find(by_lower_case.get(re.sub(r"[\s-]+", "_", typed.lower()), typed)).name


def warn_of_lost_distributions(
    rows: Iterable[Parameter], stated: Collection[str], base: Parameters
) -> None:
    """`stated` names the rows whose distribution was typed, if only as "fixed"."""
    settled = set(map(plain_name, stated))
    for row in rows:
        name = plain_name(row.name)
        if name != row.name and name not in settled and name in base and base[name].uncertainty:
            settled.add(name)
            warnings.warn(
                f"{row.place + ': ' if row.place else ''}{name} is now given by year, so it loses "
                f"its distribution, '{base[name].distribution}', and is fixed in the PSA. Give "
                "the series a distribution, or write 'fixed' as its distribution",
                stacklevel=4,
            )


def distribution_in(
    table: Table,
    index: int,
    given: dict[str, str],
    base: Parameters | None,
    rows: dict[str, Parameter],
) -> str:
    """The row's distribution, with its decimal commas and its columns of numbers worked in."""
    text, meant = split_meant(given.get("distribution", "fixed"))
    return _distribution(text, table, index, given, base, rows) + _MEANT * meant


def _distribution(
    text: str,
    table: Table,
    index: int,
    given: dict[str, str],
    base: Parameters | None,
    rows: dict[str, Parameter],
) -> str:
    if table.decimal_comma:
        _require_no_thousands(text, table.numbers("value")[index])
    # In "beta(32,18)" the comma can only part two numbers; elsewhere it may be a decimal mark.
    if table.decimal_comma and "." not in text and (re.search("[;=]|, ", text) or "(" not in text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    if text.lower() == "dirichlet":
        for column in ("alpha", "count", "events"):
            if not math.isnan(count := table.numbers(column)[index].item()):
                return f"{text}({count!r})"
    if text.lower() in NATURAL_NAMES:
        for columns in _ARGUMENT_COLUMNS:
            numbers = {column: table.numbers(column)[index].item() for column in columns}
            if not any(map(math.isnan, numbers.values())):
                arguments = (
                    f"{key}={100 * number:.15g}%"
                    if key in ("se", "sd", "events") and table.text(key)[index].endswith("%")
                    else f"{key}={number!r}"
                    for key, number in numbers.items()
                )
                return f"{text}({', '.join(arguments)})"
    if match := _SHARED_DRAW.fullmatch(text):
        known = {**base.optional, **base, **rows} if base else rows
        if (other := known.get(match[2])) is None:
            raise InputError(unknown("parameter", match[2], known))
        if other.uncertainty is not None:
            given["same_draw_as"] = other.name
            return f"{match[1]}, p beta({other.uncertainty.first}, {other.uncertainty.second})"
        raise InputError(f"{given['name']} takes the p of {other.name}, which is fixed")
    return text


def _require_no_thousands(text: str, value: float) -> None:
    """Elsewhere in a distribution, a number a thousand times too small contradicts the value."""
    for word, number in _MAYBE_THOUSANDS.findall(text):
        if word.lower() in ("of", "n") or abs(value) >= 1000 * float(number):
            raise InputError(
                f"{number} in '{text}' can be read two ways in a table with decimal commas: write "
                f"{number.replace('.', '')} for thousands, or {number}0 for a decimal"
            )


def _row(given: dict[str, Any], value: float, base: Parameters | None) -> Parameter:
    name = given["name"]
    if base is None:
        return Parameter(value=value, **given)
    old = (
        base[name]
        if name in base
        else year_row(name, base)
        if name_and_year(name)
        else base.find(name)
    )
    return changed_row(old, given, value, is_new=name not in base)


def year_row(name: str, base: Parameters) -> Parameter:
    """What a new row of a series inherits."""
    if (plain := plain_name(name)) in CHOICES:
        raise InputError(f"{plain} is a choice of the analysis, and has one value for all years")
    if (row := base.find(plain)).share_of and not row.is_weight:
        raise InputError(
            f"{plain} is a share of '{row.share_of}', and by year the shares would not add up to 1"
        )
    return row.like(name)


def changed_row(old: Parameter, given: dict[str, Any], value: float, *, is_new: bool) -> Parameter:
    if old.share_of and old.is_weight:  # the model divides by their sum, whatever they are called
        given.pop("unit", None)
    narrowed = Range.parse(given["range"]) if "range" in given else old.valid
    if old.range and (narrowed.least < old.valid.least or narrowed.most > old.valid.most):
        raise InputError(f"{old.name}: the range {narrowed} is wider than the model's, {old.valid}")
    # A copy of the model's row is as meant as the model's is.
    if (value, given["distribution"] + _MEANT) == (old.value, old.distribution):
        given["distribution"] = old.distribution
    if (value, given["distribution"]) != (old.value, old.distribution):
        given.setdefault("range", old.lasting_range)
    row = replace(old, value=value, **given)
    # A new value is not the paper's, whatever the untouched cells beside it say.
    if is_new and "status" not in given:
        row = replace(row, status="user")
    elif value != old.value and (row.status, row.source) == (old.status, old.source):
        row = replace(row, status="user", source="")
    return replace(row, chosen=not (row.uncertainty or row.dependence))
