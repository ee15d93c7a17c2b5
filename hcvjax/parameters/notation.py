"""Reads a distribution as papers give it: natural parameters, mean and SE, interval or counts."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from scipy import special

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.distributions import Distribution, Link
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
_Z = float(special.ndtri(0.975))
_FORMS = "beta(32, 18), beta(mean=0.6, se=0.05), gamma 336 to 482, or 32 of 50"


def parse_distribution(text: str, value: float, valid: Range) -> Distribution | None:
    """None for a fixed value. Forms that give no mean of their own take `value` as the mean."""
    words = " ".join(text.lower().replace("−", "-").replace("log-", "log").split())
    if words in ("", "fixed", "none"):
        return None
    try:
        distribution = _read(words, value, valid)
    except (ZeroDivisionError, OverflowError) as error:
        raise InputError(f"the distribution '{text}' has impossible parameters") from error
    except InputError as error:
        raise InputError(f"the distribution '{text}': {error}") from error
    return replace(distribution, text=text.strip())


def _read(words: str, value: float, valid: Range) -> Distribution:
    if match := _RATE.fullmatch(words):
        link: Link = "-ln(1-p)" if "1" in match[1] else "-ln(p)"
        stay = math.exp(-value)
        inner = _read(match[2], stay if link == "-ln(p)" else 1 - stay, Range(0, 1))
        _require(inner.family == "beta", "p must have a beta distribution")
        return replace(inner, link=link)
    if match := _COUNTS.fullmatch(words):
        return _build("beta", {"events": _number(match[1]), "of": _number(match[2])}, value)
    if match := _INTERVAL.fullmatch(words):
        usual = "normal" if valid.lower < 0 else "beta" if valid.upper <= 1 else "gamma"
        ends = {"lower": _number(match[2]), "upper": _number(match[3])}
        return _build(_family(match[1] or usual), ends, value)
    if match := _CALL.fullmatch(words):
        family, given = _family(match[1]), {}
        parts = re.split("[,;]", match[2])
        for position, part in enumerate(parts):
            name, _, number = (piece.strip() for piece in part.rpartition("="))
            _require(
                bool(name) or len(parts) == 2,
                "it takes two numbers, with decimal points and no thousands separators",
            )
            name = _SYNONYMS.get(name, name) or NATURAL_NAMES[family][position]
            _require(name not in given, f"it gives {name} twice")
            given[name] = _number(number)
        return _build(family, given, value)
    if words.isalpha():
        _family(words)
    raise InputError(f"it cannot be read. Write it like {_FORMS}")


def _build(family: str, given: dict[str, float], value: float) -> Distribution:
    names, mean = set(given), given.get("mean", value)
    if names - {"mean"} == {"lower", "upper"}:
        return _from_interval(family, mean, given["lower"], given["upper"])
    if names - {"mean"} == {"se"} and family != "loguniform":
        return _from_moments(family, mean, given["se"])
    if (family, names) == ("beta", {"events", "of"}):
        _require(
            0 < given["events"] < given["of"], "the events must be above 0 and below the total"
        )
        return Distribution("beta", given["events"], given["of"] - given["events"])
    if family == "gamma" and names in ({"events", "years"}, {"shape", "rate"}):
        shape, rate = given.get("shape", given.get("events")), given.get("rate", given.get("years"))
        given = {"shape": shape or 0.0, "scale": 1 / (rate or 0.0)}
    _require(
        set(given) == set(NATURAL_NAMES[family]),
        f"give {' and '.join(NATURAL_NAMES[family])}; mean and se; or lower and upper",
    )
    first, second = (given[name] for name in NATURAL_NAMES[family])
    _require(second > 0 and (first > 0 or family == "lognormal"), "its parameters must be above 0")
    if family == "lognormal":
        return Distribution("normal", first, second, "exp(x)")
    return Distribution("gamma" if family == "gamma" else "beta", first, second)


def _from_moments(family: str, mean: float, se: float) -> Distribution:
    _require(se > 0, "the standard error must be above 0")
    if family == "normal":
        return Distribution("normal", mean, se)
    if family == "uniform":
        return Distribution("uniform", mean - math.sqrt(3) * se, mean + math.sqrt(3) * se)
    _require(mean > 0, "the mean must be above 0")
    if family == "lognormal":
        variance = math.log1p((se / mean) ** 2)
        return Distribution("normal", math.log(mean) - variance / 2, math.sqrt(variance), "exp(x)")
    if family == "gamma":
        return Distribution("gamma", (mean / se) ** 2, se**2 / mean)
    size = mean * (1 - mean) / se**2 - 1
    _require(size > 0, f"no beta distribution has a mean of {mean:g} and that much spread")
    return Distribution("beta", mean * size, (1 - mean) * size)


def _from_interval(family: str, mean: float, lower: float, upper: float) -> Distribution:
    _require(lower < upper, "the lower end must be below the upper")
    if family == "uniform":
        return Distribution("uniform", lower, upper)
    _require(lower <= mean <= upper, f"it does not contain the value {mean:g}: change one of them")
    if family == "normal":
        return Distribution("normal", (lower + upper) / 2, (upper - lower) / (2 * _Z))
    if family in ("lognormal", "loguniform"):
        _require(lower > 0, "both ends must be above 0")
        low, high = math.log(lower), math.log(upper)
        if family == "loguniform":
            return Distribution("uniform", low, high, "exp(x)")
        return Distribution("normal", (low + high) / 2, (high - low) / (2 * _Z), "exp(x)")

    def width(se: float) -> float:
        candidate = _from_moments(family, mean, se)
        return candidate.quantile(0.975) - candidate.quantile(0.025)

    # Two parameters cannot meet a mean and both ends, so these keep the mean and the width.
    _require(
        lower >= 0 and mean > 0 and (family == "gamma" or mean < upper <= 1),
        f"a {family} cannot span that",
    )
    widest = 0.99 * math.sqrt(mean * (1 - mean)) if family == "beta" else math.inf
    se = _bisect(lambda se: width(se) < upper - lower, min(widest, (upper - lower) / 2))
    _require(math.isclose(width(se), upper - lower, rel_tol=0.01), f"it is too wide for a {family}")
    return _from_moments(family, mean, se)


def _bisect(too_small: Callable[[float], bool], high: float) -> float:
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return high


def _family(name: str) -> str:
    _require(name in NATURAL_NAMES, unknown("family", name, NATURAL_NAMES))
    return name


def _number(text: str) -> float:
    _require(re.fullmatch(_NUMBER, text) is not None, f"'{text}' is not a number")
    number = float(text.rstrip("%")) / (100 if text.endswith("%") else 1)
    _require(math.isfinite(number), f"'{text}' is too large")
    return number


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise InputError(complaint)
