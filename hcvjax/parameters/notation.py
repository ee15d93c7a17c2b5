"""Reads a distribution as papers give it: natural parameters, mean and SE, interval or counts."""

import math
import re
from dataclasses import replace

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.distributions import Distribution, Link
from hcvjax.parameters.intervals import (
    any_family,
    from_interval,
    from_moments,
    require,
    rounded,
    through_ends,
    usual_family,
)
from hcvjax.parameters.ranges import Range

NATURAL_NAMES = {
    "uniform": ("lower", "upper"),
    "loguniform": ("lower", "upper"),
    "normal": ("mean", "se"),
    "lognormal": ("meanlog", "sdlog"),
    "gamma": ("shape", "scale"),
    "beta": ("alpha", "beta"),
}
_SYNONYMS = {
    "sd": "se",
    "mu": "meanlog",
    "sigma": "sdlog",
    "n": "of",
    "min": "lower",
    "max": "upper",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?%?"
_CALL = re.compile(r"([a-z]+)\s*\((.*)\)")
_INTERVAL = re.compile(
    rf"([a-z]+)?\s*(?:95\s*%\s*(?:range|ci|interval)?\s+)?({_NUMBER}) to ({_NUMBER})"
)
_COUNTS = re.compile(rf"(?:beta\s+)?({_NUMBER}) (?:out )?of ({_NUMBER})")
_RATE = re.compile(r"(-ln\((?:1\s*-\s*)?p\))\s*[,;]\s*p\s+(.*)")
_MEANT = re.compile(r"\(?\bas meant\)?$", re.IGNORECASE)
_NEGATIVE = re.compile(r"(?<![\d.]e)[-−]\.?\d", re.IGNORECASE)
_LEAST_RELATIVE_ERROR = 0.05  # a smaller percentage, beside a share, is in percentage points
_FORMS = "beta(32, 18), beta(mean=0.6, se=0.05), gamma 336 to 482, or 32 of 50"


def split_meant(text: str) -> tuple[str, bool]:
    """The distribution without its closing "as meant", and whether it had one."""
    match = _MEANT.search(text.rstrip())
    return (text[: match.start()].rstrip(" ,;"), True) if match else (text, False)


def has_negative_number(text: str) -> bool:
    return _NEGATIVE.search(text) is not None


def parse_distribution(text: str, value: float, valid: Range) -> Distribution | None:
    """None for a fixed value. Forms that give no mean of their own take `value` as the mean."""
    typed, meant = split_meant(text.strip())
    words = " ".join(typed.lower().replace("−", "-").replace("log-", "log").split())
    if words in ("", "fixed", "none"):
        return None
    try:
        distribution = _read(words, value, valid, meant=meant)
    except (ZeroDivisionError, OverflowError) as error:
        raise InputError(f"the distribution '{text}' has impossible parameters") from error
    except InputError as error:
        raise InputError(f"the distribution '{text}': {error}") from error
    return replace(distribution, text=typed)


def _read(words: str, value: float, valid: Range, *, meant: bool = False) -> Distribution:
    if match := _RATE.fullmatch(words):
        link: Link = "-ln(1-p)" if "1" in match[1] else "-ln(p)"
        stay = math.exp(-value)
        inner = _read(match[2], stay if link == "-ln(p)" else 1 - stay, Range(0, 1))
        # A lognormal that was picked for an interval has no link to spare.
        if inner.family != "beta" and not match[2][0].isalpha():
            inner = _read(f"beta {match[2]}", stay if link == "-ln(p)" else 1 - stay, Range(0, 1))
            inner = replace(inner, remedy="give p a standard error, or its two parameters")
        require(inner.family == "beta", "p must have a beta distribution")
        return replace(inner, link=link)
    if match := _COUNTS.fullmatch(words):
        return _from_arguments("beta", {"events": match[1], "of": match[2]}, value)
    if match := _INTERVAL.fullmatch(words):
        ends = _number(match[2]), _number(match[3])
        if meant and not ends[0] <= value <= ends[1]:
            return through_ends(_family(match[1] or usual_family(ends[0], valid)), *ends)
        if match[1]:
            return from_interval(_family(match[1]), value, *ends)
        return any_family(value, *ends, valid)
    if match := _CALL.fullmatch(words):
        family, typed = _family(match[1]), {}
        parts = re.split("[,;]", match[2])
        for position, part in enumerate(parts):
            name, _, number = (piece.strip() for piece in part.rpartition("="))
            require(
                bool(name) or len(parts) == 2,
                "it takes two numbers, with decimal points and no thousands separators",
            )
            name = _SYNONYMS.get(name, name) or NATURAL_NAMES[family][position]
            require(name not in typed, f"it gives {name} twice")
            typed[name] = number
        return _from_arguments(family, typed, value)
    if words.isalpha():
        _family(words)
    raise InputError(f"it cannot be read. Write it like {_FORMS}")


def _from_arguments(family: str, typed: dict[str, str], value: float) -> Distribution:
    """Settles what each percentage is a percentage of."""
    given = {name: _number(text) for name, text in typed.items()}
    percentages = {name for name, text in typed.items() if text.endswith("%")}
    require("of" not in percentages, "the total must be a number of people, not a percentage")
    if {"events", "of"} <= set(given) and (
        "events" in percentages or _is_a_share(given["events"], given["of"], value)
    ):
        given["events"] *= given["of"]
    if "se" not in percentages or "mean" in percentages:
        return _build(family, given, value)
    size, se = abs(given.get("mean", value)), given["se"]
    if size >= 1:
        return _build(family, given | {"se": se * size}, value)
    law = _build(family, given, value)
    if se < min(_LEAST_RELATIVE_ERROR, size / 2):
        return law
    return replace(
        law,
        remark=f"has a standard error of {se:g}, and not {typed['se']} of its mean",
        remedy=f"write se={se * size:.6g} for that",
    )


def _build(family: str, given: dict[str, float], value: float) -> Distribution:
    names, mean = set(given), given.get("mean", value)
    if names - {"mean"} == {"lower", "upper"}:
        law = from_interval(family, mean, given["lower"], given["upper"])
        if "mean" in names and abs(law.mean - mean) > 0.02 * (given["upper"] - given["lower"]):
            remark = f"meets both ends, but has a mean of {rounded(law.mean)}"
            return replace(law, remark=remark, remedy="give the mean with a standard error")
        return law
    if names - {"mean"} == {"se"} and family != "loguniform":
        return from_moments(family, mean, given["se"])
    if (family, names) == ("beta", {"events", "of"}):
        require(0 < given["events"] < given["of"], "the events must be above 0 and below the total")
        return Distribution("beta", given["events"], given["of"] - given["events"])
    if family == "gamma" and names in ({"events", "years"}, {"shape", "rate"}):
        shape, rate = given.get("shape", given.get("events")), given.get("rate", given.get("years"))
        given = {"shape": shape or 0.0, "scale": 1 / (rate or 0.0)}
    require(
        set(given) == set(NATURAL_NAMES[family]),
        f"give {' and '.join(NATURAL_NAMES[family])}; mean and se; or lower and upper",
    )
    first, second = (given[name] for name in NATURAL_NAMES[family])
    require(second > 0 and (first > 0 or family == "lognormal"), "its parameters must be above 0")
    if family == "lognormal":
        return Distribution("normal", first, second, "exp(x)")
    return Distribution("gamma" if family == "gamma" else "beta", first, second)


def _is_a_share(events: float, total: float, value: float) -> bool:
    """In "0.05 of 40", the value tells a share of 5% from a twentieth of an event."""
    return 0 < events < 1 < total and value > events / math.sqrt(total)


def _family(name: str) -> str:
    require(name in NATURAL_NAMES, unknown("family", name, NATURAL_NAMES))
    return name


def _number(text: str) -> float:
    require(re.fullmatch(_NUMBER, text) is not None, f"'{text}' is not a number")
    number = float(text.rstrip("%")) / (100 if text.endswith("%") else 1)
    require(math.isfinite(number), f"'{text}' is too large")
    return number
