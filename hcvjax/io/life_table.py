"""Reads a life table: age, and a death rate or probability, by sex or not."""

import math
import re
from collections.abc import Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcvjax.errors import InputError
from hcvjax.io.header import HeaderSearch
from hcvjax.io.tables import Table, find_table
from hcvjax.model.life_table import LifeTable

OLDEST_AGE = 130
# A probability of 1 is an infinite rate. At this one, two in a billion survive the year.
CERTAIN_DEATH_RATE = 20.0
_MEASURES = {
    "rate": ("rate", "mx", "m(x)", "m_x", "nmx", "hazard", "death_rate", "mortality_rate"),
    "probability": (
        *("probability", "qx", "q(x)", "q_x", "nqx", "q", "prob"),
        *("death_probability", "probability_of_death", "probability_of_dying"),
    ),
}
_SEXES = {
    "male": ("male", "males", "men", "man", "m"),
    "female": ("female", "females", "women", "woman", "f"),
    "both": ("both", "both sexes", "total", "all", "persons"),
}
_ALIASES = {
    **dict.fromkeys(("x", "ages", "age_group", "age_(years)", "age_years", "age_(x)"), "age"),
    "gender": "sex",
    **{spelling: measure for measure, spellings in _MEASURES.items() for spelling in spellings},
    **{
        spelling: f"{sex}_{measure}"
        for sex in ("male", "female")
        for measure, names in _MEASURES.items()
        for word in _SEXES[sex]
        for name in names
        for spelling in (f"{word}_{name}", f"{name}_{word}", f"{name}_({word})")
    },
}
_BAND = re.compile(r"(\d{1,3})\s*(?:-|–|to)\s*(\d{1,3})")
_OPEN = re.compile(r"(\d{1,3})\s*(?:\+|(?:and|or|&) (?:over|older|above))|(?:≥|>=)\s*(\d{1,3})")


class _Row(NamedTuple):
    first_age: int
    last_age: int | None  # of a band such as 20-24
    open_ended: bool
    position: int


def read_life_table(path: str | PathLike[str]) -> LifeTable:
    """The table at `path`. Where it has both rates and probabilities, the rates are used.

    An abridged table needs rates, and each holds until the next listed age.
    """
    table = find_table(Path(path), HeaderSearch(_missing, _ALIASES))
    if not len(table) and not table.problems:
        raise InputError(f"{path} has a header but no ages: add a row for each")
    measure, male_column, female_column = _value_columns(table.columns)[0]
    rows = _rows_by_sex(table, by_column=male_column != female_column)
    values = {column: _values(table, column, measure) for column in (male_column, female_column)}
    rates = {}
    for sex, column in (("male", male_column), ("female", female_column)):
        own = rows.get(sex if "male" in rows or "female" in rows else "both", [])
        if rows and not own:
            table.problems.append(
                f"{table.source} has no {sex} rows: add them, or remove the 'sex' column to use "
                f"one table for everyone"
            )
        own.sort(key=lambda row: row.first_age)
        rates[sex] = _by_single_age(table, own, measure, values[column])
    table.problems = list(dict.fromkeys(table.problems))
    table.raise_problems()
    if list(rates["male"]) != list(rates["female"]):
        spans = " and ".join(
            f"{sex} from {min(ages)} to {max(ages)}" for sex, ages in rates.items()
        )
        raise InputError(f"{table.source} has {spans}: give both sexes the same ages")
    male, female = (tuple(by_age.values()) for by_age in rates.values())
    return LifeTable(tuple(rates["male"]), male, female)


def _value_columns(names: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each usable measure with its columns for men and for women, best first."""
    pairs = [(measure, f"male_{measure}", f"female_{measure}") for measure in _MEASURES]
    single = [(measure, measure, measure) for measure in _MEASURES]
    return [choice for choice in pairs + single if choice[1] in names and choice[2] in names]


def _missing(names: Sequence[str]) -> list[str]:
    # Bare "male" and "female" columns do not say whether they hold rates or probabilities.
    by_sex = any("male" in name for name in names)
    wanted = "male_qx and female_qx, or male_mx and female_mx" if by_sex else "qx or mx"
    return ["age"] * ("age" not in names) + [wanted] * (not _value_columns(names))


def _rows_by_sex(table: Table, *, by_column: bool) -> dict[str, list[_Row]]:
    sexes = {word: sex for sex, words in _SEXES.items() for word in words}
    named = table.text("sex") if "sex" in table and not by_column else ["both"] * len(table)
    numbers, _ = table.parse(table.header.columns.index("age"))
    rows: dict[str, list[_Row]] = {}
    for index, (age, sex) in enumerate(zip(table.text("age"), named, strict=True)):
        row = _read_age(age, numbers[index], index)
        if row is None:
            table.problems.append(
                f"{table.place(index)}, age: '{age}' is not an age from 0 to {OLDEST_AGE}. Write a "
                f"whole number, a band such as 20-24, or 85+"
            )
        if sex.lower() not in sexes:
            table.problems.append(f"{table.place(index)}, sex: '{sex}' is not male, female or both")
        elif row is not None:
            rows.setdefault(sexes[sex.lower()], []).append(row)
    return rows


def _read_age(text: str, number: float, index: int) -> _Row | None:
    words = re.sub(r"\s*years?\b", "", " ".join(text.lower().split()))
    if words in ("<1", "< 1", "under 1"):
        row = _Row(0, 0, False, index)
    elif match := _BAND.fullmatch(words):
        row = _Row(int(match[1]), int(match[2]), False, index)
    elif match := _OPEN.fullmatch(words):
        row = _Row(int(match[1] or match[2]), None, True, index)
    elif re.fullmatch(r"\d{1,3}", words):
        row = _Row(int(words), None, False, index)
    elif float(number).is_integer():
        row = _Row(int(number), None, False, index)
    else:
        return None
    last = row.first_age if row.last_age is None else row.last_age
    return row if 0 <= row.first_age <= last <= OLDEST_AGE else None


def _values(table: Table, column: str, measure: str) -> np.ndarray:
    values = table.numbers(column)
    most = 1.0 if measure == "probability" else CERTAIN_DEATH_RATE
    for index, (value, text) in enumerate(zip(values, table.text(column), strict=True)):
        place = f"{table.place(index)}, {column}"
        if not text:
            table.problems.append(f"{place}: the cell is empty. Fill it in")
        elif value < 0 or value > most:
            table.problems.append(
                f"{place}: {value:g} is not from 0 to {most:g}. Give it per person, not per 1,000"
            )
    return values


def _by_single_age(
    table: Table, rows: list[_Row], measure: str, values: np.ndarray
) -> dict[int, float]:
    rates: dict[int, float] = {}
    for row, following in zip_longest(rows, rows[1:]):
        last = row.last_age or row.first_age
        value, place = float(values[row.position]), table.place(row.position)
        if following is not None:
            if fault := _fault_between(row, following, table.row_numbers[following.position]):
                table.problems.append(f"{place}: {fault}")
                continue
            last = following.first_age - 1
        if measure == "probability":
            if last > row.first_age:
                table.problems.append(
                    f"{place}: this row stands for ages {row.first_age} to {last}, so its "
                    f"probability could be for one year or for them all. Add the missing ages, or "
                    f"give yearly death rates (mx)"
                )
            if value == 1 and following is not None:
                table.problems.append(f"{place}: only the last age can have a probability of 1")
            value = -math.log1p(-value) if value < 1 else CERTAIN_DEATH_RATE
        rates |= dict.fromkeys(range(row.first_age, last + 1), value)
    return rates


def _fault_between(row: _Row, following: _Row, number: int) -> str:
    if following.first_age == row.first_age:
        return (
            f"age {row.first_age} is also in row {number}. Keep one period and one place, and "
            f"tell the sexes apart with a 'sex' column"
        )
    if row.open_ended:
        return f"{row.first_age}+ must be the last age, but row {number} has {following.first_age}"
    if row.last_age is not None and row.last_age + 1 != following.first_age:
        return (
            f"the band ends at {row.last_age}, but the next, in row {number}, starts at "
            f"{following.first_age}. Leave no gap and no overlap"
        )
    return ""
