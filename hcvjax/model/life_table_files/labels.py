"""How life tables write an age, a sex, a period and a measure of mortality."""

import html
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from hcvjax.tables.header import normalise

OLDEST_AGE = 130
RATE, PROBABILITY = "rate", "probability"
MALE, FEMALE, BOTH = "male", "female", "both"

_MEASURES = {
    RATE: (
        *("rate", "mx", "m(x)", "m_x", "nmx", "hazard", "death_rate", "mortality_rate"),
        "life_0000000029",  # the WHO's code
    ),
    PROBABILITY: (
        *("probability", "qx", "q(x)", "q_x", "nqx", "q", "prob", "life_0000000030"),
        *("death_probability", "probability_of_death", "probability_of_dying"),
    ),
}
_SEXES = {
    MALE: ("male", "males", "men", "man", "m", "mle"),
    FEMALE: ("female", "females", "women", "woman", "f", "fmle"),
    BOTH: ("both", "both_sexes", "total", "all", "persons", "btsx"),
}
MEASURE_NAMES = {name: measure for measure, names in _MEASURES.items() for name in names}
SEX_NAMES = {name: sex for sex, names in _SEXES.items() for name in names}

# What a title or a file's name may say. "Mortality rate" is left out: the ONS means qx by it.
_MEASURES_IN_TITLES = {
    RATE: re.compile(r"\b(?:n?mx|death rates?)\b"),
    PROBABILITY: re.compile(r"\b(?:n?qx\b|probabilit|deathprobs)"),
}
_SEXES_IN_TITLES = {
    MALE: re.compile(r"\b(?:males?|men|mlt(?:per|coh)|m (?:hist|alt\d))\b"),
    FEMALE: re.compile(r"\b(?:females?|women|flt(?:per|coh)|f (?:hist|alt\d))\b"),
}
# The Human Mortality Database has 1914- and 1914+, before and after a change of borders.
_PERIOD = re.compile(r"([12]\d{3})(?:\.0)?(?:\s*(?:[-–/_]|to)\s*(\d{4}|\d\d)|([+-]))?")
_BAND = re.compile(r"(\d{1,3})\s*(?:-|–|to)\s*(\d{1,3})")
_OPEN = re.compile(
    r"(\d{1,3})\s*(?:\+|plus|(?:and|or|&) (?:over|older|above))|(?:≥|>=)\s*(\d{1,3})"
)


class Ages(NamedTuple):
    first: int
    last: int | None = None  # of a band such as 20-24
    open_ended: bool = False


@lru_cache(maxsize=1024)
def read_ages(text: str) -> Ages | None:
    """From 40, <1, 20-24 or 85+, or the WHO's AGELT1, AGE20-24 or AGEGROUP_YEARS85PLUS."""
    words = " ".join(html.unescape(text[:100]).lower().split())
    words = re.sub(r"^(?:agegroup_)?(?:age|years)\s*|\s*years?\b(?: of age)?", "", words)
    if words in ("<1", "< 1", "under 1", "lt1"):
        ages = Ages(0, 0)
    elif match := _BAND.fullmatch(words):
        ages = Ages(int(match[1]), int(match[2]))
    elif match := _OPEN.fullmatch(words):
        ages = Ages(int(match[1] or match[2]), open_ended=True)
    elif re.fullmatch(r"\d{1,3}", words):
        ages = Ages(int(words))
    else:
        return None
    return (
        ages
        if ages.first <= (ages.first if ages.last is None else ages.last) <= OLDEST_AGE
        else None
    )


@lru_cache(maxsize=1024)
def read_sex(text: str) -> str | None:
    return SEX_NAMES.get(normalise(text).removeprefix("sex_"))


@lru_cache(maxsize=1024)
def read_measure(text: str) -> str | None:
    """From 'qx', 'nMx - age-specific death rate…', or 'Death probability a' with its footnote."""
    name = re.sub(r"(?<=probability)_?[(\[]?[a-z1-9][)\]]?$", "", normalise(text))
    if described := re.match(
        r"n?[mq]x(?=\s+[-–:]\s)|probability of dying between ages", text.lower()
    ):
        name = normalise(described[0]).removesuffix("_between_ages")
    return MEASURE_NAMES.get(name)


@lru_cache(maxsize=1024)
def read_period(text: str) -> str | None:
    """A year or a span of years, always spelt one way: '2017 to 19' is '2017-2019'."""
    match = _PERIOD.fullmatch(text.strip())
    if not match:
        return None
    first, last, mark = match.groups("")
    if len(last) == 2:
        last = str(int(first) + (int(last) - int(first)) % 100)
    return f"{first}-{last}" if last else first + mark


def periods_in(text: str) -> list[str]:
    found = re.finditer(rf"(?<!\d){_PERIOD.pattern}(?!\d)", text)
    return [period for match in found if (period := read_period(match[0]))]


def covers(period: str, year: str) -> bool:
    years = re.findall(r"\d{4}", period)
    return bool(years) and year.isdigit() and int(years[0]) <= int(year) <= int(years[-1])


def sex_in(*titles: str) -> str | None:
    """The sex that the first title to mention any names, unless it names both."""
    return _named_in(titles, _SEXES_IN_TITLES)


def measure_in(*titles: str) -> str | None:
    if any(re.search(r"per\s+(?:1|thousand|cent)", title, re.IGNORECASE) for title in titles):
        return None
    return _named_in(titles, _MEASURES_IN_TITLES)


def _named_in(titles: tuple[str, ...], patterns: Mapping[str, re.Pattern[str]]) -> str | None:
    for title in titles:
        words = title.lower().replace("_", " ")
        if named := [name for name, pattern in patterns.items() if pattern.search(words)]:
            return named[0] if len(named) == 1 else None
    return None
