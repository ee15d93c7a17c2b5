"""Finds each value and its year in a table: a row a value, a column a year, or a row a year."""

import math
import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hcvjax.errors import InputError
from hcvjax.parameters.reading import ALIASES, REMARKS, distribution_in, filled_cells, known_name
from hcvjax.parameters.table import COLUMNS, Parameters
from hcvjax.tables.header import HeaderSearch, normalise
from hcvjax.tables.table import Table, find_table

_ALIASES = ALIASES | {"quantity": "name", "calendar_year": "year", "time": "year"}
_YEAR_HEADING = re.compile(r"(?:x|year ?)?(-?\d+(?:[.,]\d+)?)", re.IGNORECASE)
GAPS = ("", "na", "n/a", "..", "...", "…")
_LAST_YEAR = 9999


class Entry(NamedTuple):
    """One listed year. `value` is NaN at a gap, and `given` has the row's other cells."""

    name: str
    year: int
    value: float
    given: dict[str, str]
    place: str


def whole_year(given: Any) -> int:
    try:
        year = float(given)
    except (TypeError, ValueError, OverflowError):
        year = math.nan
    if not (abs(year) <= _LAST_YEAR and year.is_integer()):
        raise InputError(
            f"'{given}' is not a whole year. Write one such as 2025: a value holds for all of it"
        )
    return int(year)


def read_entries(path: str | PathLike[str], base: Parameters) -> tuple[list[Entry], list[str]]:
    """The usable entries, and what is wrong with the rest."""
    known = {normalise(name) for name in (*base, *base.optional)}

    def missing(columns: Sequence[str]) -> list[str]:
        if "year" in columns and "name" not in columns and known.intersection(columns):
            return []
        wide = "year" not in columns and any(_YEAR_HEADING.search(name) for name in columns)
        needed = ("name",) if wide else ("name", "year", "value")
        return [name for name in needed if name not in columns]

    table = find_table(Path(path), HeaderSearch(missing, _ALIASES))
    layout = _by_column if "name" not in table else _long if "year" in table else _wide
    return list(layout(table, base)), list(dict.fromkeys(table.problems))


def _long(table: Table, base: Parameters) -> Iterator[Entry]:
    table.text("value")  # reports a repeated column
    values, years = _values(table, table.header.columns.index("value"), "value"), _years(table)
    for index, name, given in _named_rows(table, base):
        if index in years:
            yield Entry(name, years[index], values[index], given, table.place(index))


def _wide(table: Table, base: Parameters) -> Iterator[Entry]:
    columns = {
        year: _values(table, position, str(year)) for year, position in _year_columns(table).items()
    }
    for index, name, given in _named_rows(table, base):
        for year, values in columns.items():
            yield Entry(name, year, values[index], given, table.place(index))


def _by_column(table: Table, base: Parameters) -> Iterator[Entry]:
    header, years = table.header, _years(table)
    cells = {column: table.text(column) for column in ("source", "status")}
    _require_headings(table, after=header.columns.index("year"))
    for position, column in enumerate(header.columns):
        if column in ("", "year", *REMARKS):
            continue
        try:
            name = known_name(column, base)
        except InputError as error:
            table.problems.append(f"{table.source}, row {header.row}: {error}")
            continue
        values = _values(table, position, name)
        for index, year in years.items():
            yield Entry(name, year, values[index], filled_cells(cells, index), table.place(index))


def _named_rows(table: Table, base: Parameters) -> Iterator[tuple[int, str, dict[str, str]]]:
    cells = {column: table.text(column) for column in COLUMNS if column != "value"}
    for index in range(len(table)):
        given = filled_cells(cells, index)
        try:
            name = given["name"] = known_name(given.get("name", ""), base)
            if "distribution" in given:
                given["distribution"] = distribution_in(table, index, given, base, {})
        except InputError as error:
            table.problems += [f"{table.place(index)}: {problem}" for problem in error.problems]
        else:
            yield index, name, given


def _values(table: Table, position: int, heading: str) -> list[float]:
    values, faults = table.parse(position)
    cells = table.cells(position)
    table.problems += [
        f"{table.place(index)}, {heading}: {fault}"
        for index, fault in faults.items()
        if cells[index].lower() not in GAPS
    ]
    return values.tolist()


def _years(table: Table) -> dict[int, int]:
    """By the row's index."""
    years = {}
    for index, (year, cell) in enumerate(
        zip(table.numbers("year"), table.text("year"), strict=True)
    ):
        try:
            if not cell:
                raise InputError("the row has no year")
            if not math.isnan(year):  # the table has said what is wrong with the others
                years[index] = whole_year(cell if cell.endswith("%") else f"{year:.15g}")
        except InputError as error:
            table.problems.append(f"{table.place(index)}: {error}")
    return years


def _year_columns(table: Table) -> dict[int, int]:
    """Each year's position. Any heading with a digit is meant as one, so none is passed over."""
    header, positions = table.header, dict[int, int]()
    for position, spelling in enumerate(header.spellings):
        try:
            if re.search(r"\d", spelling):
                found = _YEAR_HEADING.fullmatch(spelling)
                if (year := whole_year(found[1] if found else spelling)) in positions:
                    raise InputError(f"{year} has two columns: keep one of them")
                positions[year] = position
            elif header.columns[position] == "value" and any(table.cells(position)):
                raise InputError("the column 'value' has no year. Head it with one, or remove it")
        except InputError as error:
            table.problems.append(f"{table.source}, row {header.row}: {error}")
    _require_headings(table, after=header.columns.index("name"))
    return positions


def _require_headings(table: Table, after: int) -> None:
    for position, column in enumerate(table.header.columns):
        numbers = (i for i, cell in enumerate(table.cells(position)) if cell[:1].isdigit())
        if not column and position > after and (index := next(numbers, None)) is not None:
            table.problems.append(
                f"{table.place(index)}: column {position + 1} has a number, but no heading"
            )
