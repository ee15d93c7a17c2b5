"""A study's form: its data as a sheet of yearly inputs and one of observations."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.series_files.layouts import GAPS, whole_year
from hcvjax.simulation.form import COLUMNS, Form
from hcvjax.simulation.study import Study
from hcvjax.study_files.settings import Settings
from hcvjax.tables.header import HeaderSearch, normalise
from hcvjax.tables.table import Table, find_table, read_table
from hcvjax.tables.writing import workbook_of

KEYS = ("yearly_inputs", "observations")
_WORKBOOK = "country.xlsx"
_OBSERVED = COLUMNS[:-1]
_FIGURE = ["quantity", "year", "value"]
_ALIASES = {"name": "quantity", "n": "people_surveyed", "size": "people_surveyed"}
_REMARKS = ("source", "note", "notes", "comment", "comments", "remark", "remarks", "place")
_YES, _NO = ("yes", "y", "true", "1"), ("", "no", "n", "false", "0")
_ADVICE = {
    "": "The sheets hold an example. Clear it, and enter what you have.",
    "gaps": "Leave a gap wherever you have no data. An input with no values at all is estimated.",
    "error": "Optional: the standard error as a share of the value, such as 0.2.",
    "held_out": "Write yes to have an observation predicted and shown, but not fitted.",
}


def form_files(form: Form, *, xlsx: bool) -> tuple[dict[str, Any], dict[str, str]]:
    """The example as files, and the file that each of `KEYS` names."""
    data = form.example
    inputs = data.pivot_table("value", "year", "quantity").reindex(columns=list(form.inputs))
    years = inputs.dropna(how="all").index
    inputs = inputs.reindex(range(years[0], years[-1] + 1)).reset_index()
    seen = data.loc[data["quantity"].isin(form.observations), list(_OBSERVED)]
    seen["held_out"] = seen["held_out"].map({True: "yes", False: None})
    guide = [("both", name, advice) for name, advice in _ADVICE.items()]
    guide += [("yearly inputs", *pair) for pair in form.inputs.items()]
    guide += [("observations", *pair) for pair in form.observations.items()]
    advice = pd.DataFrame(guide, columns=["sheet", "what", "advice"])
    if xlsx:
        content = io.BytesIO()
        workbook_of({"yearly inputs": inputs, "observations": seen, "guide": advice}).save(content)
        return {_WORKBOOK: content.getvalue()}, dict.fromkeys(KEYS, _WORKBOOK)
    names = {key: f"{key}.csv" for key in KEYS}
    return dict(zip([*names.values(), "guide.csv"], (inputs, seen, advice), strict=True)), names


def filled_in(settings: Settings, study: Study) -> Study:
    """The study for the data that `study.toml` names, if it names any."""
    top, folder, form = settings.top, settings.path.parent, study.form
    if not (named := [key for key in KEYS if key in top]):
        return study
    if form is None or len(named) < len(KEYS):
        with settings.at(named[0]):
            raise InputError(
                f"{' and '.join(KEYS)} go together: name a file for each"
                if form
                else f"{top['model']} takes no {named[0]}. Use series and targets instead"
            )
        raise InputError(*settings.problems)
    data = read_form(form, *(folder / top[key] for key in KEYS))
    if _same_figures(data, form.example):
        return study
    left = [_left_over(data, form.example, name) for name in (*form.inputs, *form.observations)]
    notes = list(study.notes)
    if any(left) and _is_elsewhere(data, form):
        notes.append(
            f"These still have the example's figures: {', '.join(filter(None, left))}. Replace or "
            "clear them, unless you mean to borrow them."
        )
        warnings.warn(notes[-1], stacklevel=2)
    return replace(form.fill(study, data), title=folder.resolve().name, setting="", notes=notes)


def read_form(form: Form, inputs: Path, observations: Path) -> pd.DataFrame:
    def missing(columns: Sequence[str]) -> list[str]:
        needed = ["year"] if set(form.inputs) & set(columns) else ["year", next(iter(form.inputs))]
        return [name for name in needed if name not in columns]

    yearly = find_table(inputs, HeaderSearch(missing, {}))
    seen = read_table(observations, _FIGURE, _ALIASES)
    rows = [*_inputs(yearly, form), *_observations(seen, form)]
    if problems := yearly.problems + seen.problems:
        raise InputError(*dict.fromkeys(problems))
    kinds = {"year": int, "held_out": bool} | dict.fromkeys(_OBSERVED[2:5], float)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(kinds)


def _inputs(table: Table, form: Form) -> Iterator[list[Any]]:
    _refuse_other_columns(table, ("year", *form.inputs))
    sources = table.text("source")
    for name in form.inputs:
        years = set[int]()
        for index, year, value in _figures(table, name):
            if year in years:
                table.problems.append(f"{table.place(index)}: {name} has two values for {year}")
            years.add(year)
            yield [name, year, value, math.nan, math.nan, False, sources[index], table.place(index)]


def _observations(table: Table, form: Form) -> Iterator[list[Any]]:
    _refuse_other_columns(table, _OBSERVED)
    names, held_out, sources = map(table.text, ("quantity", "held_out", "source"))
    sizes, errors = (_numbers(table, column) for column in ("people_surveyed", "error"))
    for index, year, value in _figures(table, "value"):
        name, place, held = normalise(names[index]), table.place(index), held_out[index].lower()
        if name not in form.observations:
            table.problems.append(
                f"{place}: {unknown('quantity', names[index], form.observations)}"
            )
        if held not in _YES + _NO:
            table.problems.append(f"{place}: held_out is '{held}': write yes or no")
        yield [name, year, value, sizes[index], errors[index], held in _YES, sources[index], place]


def _figures(table: Table, column: str) -> Iterator[tuple[int, int, float]]:
    """The index, year and value of each row that has no gap in that column."""
    years, typed = table.numbers("year"), table.text("year")
    for index, value in enumerate(_numbers(table, column)):
        if math.isnan(value) or (typed[index] and math.isnan(years[index])):
            continue  # a gap; or the table has said what is wrong
        try:
            yield index, whole_year(f"{years[index]:.15g}" if typed[index] else ""), value
        except InputError as error:
            table.problems.append(f"{table.place(index)}: {error}")


def _numbers(table: Table, column: str) -> list[float]:
    cells = table.text(column)
    if column not in table:
        return [math.nan] * len(table)
    values, faults = table.parse(table.header.columns.index(column))
    table.problems += [
        f"{table.place(index)}, {column}: {fault}"
        for index, fault in faults.items()
        if cells[index].lower() not in GAPS
    ]
    return values.tolist()


def _refuse_other_columns(table: Table, known: Sequence[str]) -> None:
    """A misspelt heading would otherwise pass for a gap."""
    table.problems += [
        f"{table.source}, row {table.header.row}: {unknown('column', name, known)}"
        for name in table.columns
        if name not in (*known, *_REMARKS)
    ]


def _same_figures(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    columns = list(_OBSERVED[:-1])
    ours, theirs = (each[columns].sort_values(columns, ignore_index=True) for each in (one, other))
    return ours.equals(theirs.astype(ours.dtypes))


def _shared(data: pd.DataFrame, example: pd.DataFrame, name: str) -> tuple[int, int]:
    """How many of that quantity's figures, other than 0, are the example's; and of how many."""
    own = data.loc[(data["quantity"] == name) & (data["value"] != 0), _FIGURE]
    return len(own.merge(example[_FIGURE].drop_duplicates())), len(own)


def _left_over(data: pd.DataFrame, example: pd.DataFrame, name: str) -> str:
    shared, count = _shared(data, example, name)
    return f"{name} ({shared} of {count})" if shared else ""


def _is_elsewhere(data: pd.DataFrame, form: Form) -> bool:
    """An update of the example keeps most of each quantity. Another place's data replace some."""
    names = form.example["quantity"].unique()
    counts = (_shared(data, form.example, name) for name in names)
    return any(2 * shared < count for shared, count in counts)
