"""Turns values by year into the rows of a parameter table, and those rows back."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from hcvjax.errors import InputError
from hcvjax.parameters.dependence import split_walk
from hcvjax.parameters.reading import changed_row, warn_of_lost_distributions, year_row
from hcvjax.parameters.series import name_and_year, name_in
from hcvjax.parameters.series_files.layouts import Entry, read_entries, whole_year
from hcvjax.parameters.table import COLUMNS, Parameter, Parameters

Series = str | PathLike[str] | Mapping[str, Mapping[int, float]]


def read_series(
    series: Series,
    base: Parameters,
    distributions: Mapping[str, str] | None = None,
    *,
    horizon: Collection[str] = (),
    required: bool = True,
) -> Parameters:
    """`base` with these series. `horizon` names the parameters that set the study's length."""
    if isinstance(series, str | PathLike):
        (entries, problems), source = read_entries(series, base), str(series)
    else:
        (entries, problems), source = _listed(series, base), "the series"
    distributions = distributions or {}
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.name in distributions:
            entry.given["distribution"] = distributions[entry.name]
        by_name.setdefault(entry.name, []).append(entry)
    problems += [
        f"{name} has a distribution, but no values by year"
        for name in distributions
        if name not in by_name
    ]
    if problems:  # a cell that cannot be read would pass for a gap below
        raise InputError(*problems)
    rows: list[Parameter] = []
    for name, own in by_name.items():
        try:
            if name in horizon:
                raise InputError(_at(own[0], f"{name} sets the horizon, so it has one value"))
            rows += _rows(own, base)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    if required and not rows:
        raise InputError(f"{source} has no values: give one for each year that you know")
    for name, own in by_name.items():
        if all(math.isnan(entry.value) for entry in own):
            warnings.warn(
                _at(own[0], f"{name} has no value in any year, so it is left as it was"),
                stacklevel=3,
            )
    stated = [entry.name for entry in entries if "distribution" in entry.given]
    warn_of_lost_distributions(rows, stated, base)
    return base.with_series(rows)


def split_frame(table: Parameters) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of plain rows, and that of the series."""
    frame = table.to_frame()
    by_year = frame["name"].isin(table.expand(table.series))
    series = frame.loc[by_year, list(COLUMNS)].copy()
    found = list(filter(None, map(name_and_year, series["name"])))
    series["name"] = [name for name, _ in found]
    series.insert(1, "year", [year for _, year in found])
    return frame[~by_year], series


def _listed(series: Any, base: Parameters) -> tuple[list[Entry], list[str]]:
    entries, problems = [], list[str]()
    for name, values in series.items():
        try:
            base.find(name)
            if not hasattr(values, "items"):
                raise InputError("give its values by year, as {2025: 0.1, 2030: 0.2}")
            for year, value in values.items():
                entries.append(Entry(name, whole_year(year), _number(value), {}, ""))
        except InputError as error:
            problems.append(f"the series {name}: {error}")
    return entries, problems


def _number(value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"'{value}' is not a number") from error


def _rows(entries: Sequence[Entry], base: Parameters) -> list[Parameter]:
    """Of one series."""
    if name_and_year(entries[0].name):
        raise InputError(_at(entries[0], f"write {entries[0].name} without its year"))
    rows, problems, seen = list[Parameter](), list[str](), dict[int, Entry]()
    own, walk = "", ""
    for entry in sorted(entries, key=lambda entry: entry.year):
        # A walk goes on through later years that have no distribution of their own.
        if "distribution" in entry.given:
            own, walk = split_walk(entry.given["distribution"])
        elif rows or not walk:
            own = ""
        if math.isnan(entry.value):
            continue
        try:
            if (first := seen.setdefault(entry.year, entry)) is not entry:
                where = f" in {first.place.rpartition(', ')[2]}" if first.place else ""
                raise InputError(
                    f"{entry.name} already has a value for {entry.year}{where}: keep one of them"
                )
            rows.append(_row(entry, (walk if rows and walk else own) or "fixed", base))
        except InputError as error:
            problems += [_at(entry, problem) for problem in error.problems]
    if walk and len(seen) == 1:
        problems.append(_at(entries[0], f"{entries[0].name} needs two or more years for a walk"))
    if problems:
        raise InputError(*problems)
    return rows


def _row(entry: Entry, distribution: str, base: Parameters) -> Parameter:
    name = name_in(entry.name, entry.year)
    old = (
        replace(base[name], same_draw_as="", correlations=())
        if name in base
        else year_row(name, base)
    )
    given = entry.given | {"name": name, "distribution": distribution, "place": entry.place}
    return changed_row(old, given, entry.value, is_new=name not in base)


def _at(entry: Entry, problem: str) -> str:
    return f"{entry.place}: {problem}" if entry.place else problem
