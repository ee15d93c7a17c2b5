"""Reads a life table: age, and a death rate or probability, by sex or not."""

import math
import warnings
from itertools import zip_longest
from os import PathLike
from pathlib import Path

from hcvjax.errors import InputError
from hcvjax.model.life_table import LifeTable
from hcvjax.model.life_table_files.entries import Entry, read_entries
from hcvjax.model.life_table_files.labels import FEMALE, MALE, PROBABILITY, RATE, Ages

# A probability of 1 is an infinite rate. At this one, two in a billion survive the year.
CERTAIN_DEATH_RATE = 20.0
# From here a country may have nobody of an age, or no deaths, in a year.
SPARSE_AGE = 90
_NOBODY = "."  # the Human Mortality Database's mark
_SECOND_FILE = (
    "give the men's file as the life table, and the women's with --female-life-table, "
    "female_life_table in study.toml, or female= in Python"
)


def read_life_table(
    path: str | PathLike[str],
    *,
    female: str | PathLike[str] | None = None,
    year: int | str | None = None,
) -> LifeTable:
    """Read a life table, with a rate for each whole age.

    The files of the ONS, the Human Mortality Database, the WHO and US Social Security are read as
    they are published.

    Args:
        path: The table. Where each sex has a file, it is the men's.
        female: The women's file, if they have their own.
        year: Chooses among several, as 2019 or "2017-2019".
    """
    entries, problems = _read(Path(path), year)
    if female is None:
        by_sex = _both_sexes(entries, path)
    else:
        theirs, more = _read(Path(female), year)
        by_sex = {MALE: _one_sex(entries, MALE, path), FEMALE: _one_sex(theirs, FEMALE, female)}
        problems += more
        periods = [{entry.period for entry in own} - {None} for own in by_sex.values()]
        if all(periods) and periods[0] != periods[1]:
            warnings.warn(f"{path} and {female} are for different years", stacklevel=2)
    rates = {sex: _by_single_age(own, problems) for sex, own in by_sex.items()}
    if problems:
        raise InputError(*dict.fromkeys(problems))
    if list(rates[MALE]) != list(rates[FEMALE]):
        spans = " and ".join(f"{sex} from {min(own)} to {max(own)}" for sex, own in rates.items())
        raise InputError(f"{path} has {spans}: give both sexes the same ages")
    return LifeTable(tuple(rates[MALE]), tuple(rates[MALE].values()), tuple(rates[FEMALE].values()))


def _read(path: Path, year: int | str | None) -> tuple[list[Entry], list[str]]:
    """The entries of the one measure that will be used: by sex if possible, and then rates."""
    entries, problems = read_entries(path, year)
    problems += [f"{entry.place}, {entry.stray}" for entry in entries if entry.stray]
    entries = [entry for entry in entries if not entry.stray]
    if not entries:
        empty = f"{path} has a header but no ages with a death rate (mx) or probability (qx)"
        raise InputError(*dict.fromkeys(problems or [f"{empty}: add a row for each"]))

    def merit(measure: str) -> tuple[bool, bool]:
        sexes = {entry.sex for entry in entries if entry.measure == measure}
        return {MALE, FEMALE} <= sexes, bool(sexes)

    best = max((RATE, PROBABILITY), key=merit)
    return [entry for entry in entries if entry.measure == best], problems


def _both_sexes(entries: list[Entry], path: str | PathLike[str]) -> dict[str, list[Entry]]:
    own = {sex: [entry for entry in entries if entry.sex == sex] for sex in (MALE, FEMALE)}
    if all(own.values()):
        return own
    if not any(own.values()):
        return dict.fromkeys(own, entries)
    present, absent = (MALE, FEMALE) if own[MALE] else (FEMALE, MALE)
    if not own[present][0].sex_is_from_title:
        raise InputError(
            f"{path} has no {absent} rows or column. Add them, as in male_mx and female_mx; or "
            f"{_SECOND_FILE}. To use one table for everyone, give it no sex"
        )
    warnings.warn(
        f"{path} is for {present}s only, and its rates are used for {absent}s too. "
        f"For both sexes, {_SECOND_FILE}",
        stacklevel=3,
    )
    return dict.fromkeys(own, own[present])


def _one_sex(entries: list[Entry], sex: str, path: str | PathLike[str]) -> list[Entry]:
    for wanted in (sex, None):
        if own := [entry for entry in entries if entry.sex == wanted]:
            return own
    raise InputError(f"{path} is given for {sex}s, but has no table for them: {_SECOND_FILE}")


def _by_single_age(entries: list[Entry], problems: list[str]) -> dict[int, float]:
    rows = sorted(((e.ages, e) for e in entries if e.ages), key=lambda row: row[0].first)
    values = _values(rows, problems)
    rates: dict[int, float] = {}
    has_repeats = False
    for index, ((ages, entry), following) in enumerate(zip_longest(rows, rows[1:])):
        last, value = ages.last or ages.first, values[index]
        if following is not None:
            if fault := _fault_between(ages, following[0], following[1].row):
                is_repeat = ages.first == following[0].first
                # A second country repeats every age, and one message is enough.
                if not (is_repeat and has_repeats):
                    problems.append(f"{entry.place}: {fault}")
                has_repeats |= is_repeat
                continue
            last = following[0].first - 1
        if entry.measure == PROBABILITY:
            if last > ages.first:
                problems.append(
                    f"{entry.place}: this row stands for ages {ages.first} to {last}, so its "
                    f"probability could be for one year or for them all. Add the missing ages, or "
                    f"give yearly death rates (mx)"
                )
            if value == 1 and any(later < 1 for later in values[index:]):
                problems.append(f"{entry.place}: only the last ages can have a probability of 1")
            value = -math.log1p(-value) if value < 1 else CERTAIN_DEATH_RATE
        rates |= dict.fromkeys(range(ages.first, last + 1), value)
    return rates


def _values(rows: list[tuple[Ages, Entry]], problems: list[str]) -> list[float]:
    """At the oldest ages, where the table has nothing to go on, the age before stands in."""
    values: list[float] = []
    end = max((ages.first for ages, entry in rows if entry.value > 0), default=math.inf)
    for ages, entry in rows:
        # Counted rates may end in zeros up to 110+, and a last rate of 0 would hold for ever.
        no_deaths = entry.value == 0 and ages.first > end and rows[-1][0].open_ended
        if values and ages.first >= SPARSE_AGE and (entry.text == _NOBODY or no_deaths):
            values.append(values[-1])
            continue
        values.append(entry.value)
        if fault := _fault_in(entry):
            problems.append(f"{entry.place}, {entry.column}: {fault}")
    return values


def _fault_in(entry: Entry) -> str:
    most = 1.0 if entry.measure == PROBABILITY else CERTAIN_DEATH_RATE
    if not entry.text:
        return "the cell is empty. Fill it in"
    if entry.text == _NOBODY:
        return "the value is missing. Fill it in, or choose another year"
    if entry.value < 0 or entry.value > most:
        return f"{entry.value:g} is not from 0 to {most:g}. Give it per person, not per 1,000"
    return entry.fault


def _fault_between(ages: Ages, following: Ages, number: int) -> str:
    if following.first == ages.first:
        return (
            f"age {ages.first} is also in row {number}. Keep one place, and tell years and sexes "
            f"apart with a 'year' and a 'sex' column"
        )
    if ages.open_ended:
        return f"{ages.first}+ must be the last age, but row {number} has {following.first}"
    # Before 1-4 or 1-2, the band 0-1 runs from one birthday to the next.
    is_one_year = ages.last == following.first == ages.first + 1
    if ages.last is not None and ages.last + 1 != following.first and not is_one_year:
        return (
            f"the band ends at {ages.last}, but the next, in row {number}, starts at "
            f"{following.first}. Leave no gap and no overlap"
        )
    return ""
