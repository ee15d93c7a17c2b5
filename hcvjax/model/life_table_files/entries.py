"""Any layout of a life table as one list of entries, and the choice of a period among them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcvjax.errors import InputError
from hcvjax.model.life_table_files.columns import Layout, LifeTableSearch, Series, read_layout
from hcvjax.model.life_table_files.labels import (
    OLDEST_AGE,
    PROBABILITY,
    Ages,
    covers,
    periods_in,
    read_ages,
    read_measure,
    read_period,
    read_sex,
    sex_in,
)
from hcvjax.tables.table import Table, find_tables
from hcvjax.tables.workbooks import warn_of_other_sheets

HOW_TO_CHOOSE = "--life-table-year, life_table_year in study.toml, or year= in Python"


class Entry(NamedTuple):
    """One cell of mortality. `fault` says why it is not a number, and `stray` why its row is not
    understood."""

    measure: str
    sex: str | None
    sex_is_from_title: bool
    period: str | None
    ages: Ages | None
    value: float
    text: str
    fault: str
    stray: str
    source: str
    row: int
    column: str

    @property
    def place(self) -> str:
        return f"{self.source}, row {self.row}"


def read_entries(path: Path, year: int | str | None) -> tuple[list[Entry], list[str]]:
    """The entries for `year`, and the problems of rows that could not be split into cells."""
    tables = find_tables(path, LifeTableSearch(lambda names: (), {}, path.stem))
    sheets: dict[frozenset[tuple[str | None, ...]], list[str]] = {}
    entries, titles = [], [path.stem]
    for name, table in tables.items():
        layout = read_layout(table.header, path.stem)
        found = list(_entries(table, layout, name, path.stem))
        # Sheets add to each other only if something tells them apart.
        alike = sheets.setdefault(frozenset((each.sex, each.period) for each in found), [])
        alike.append(name)
        if len(alike) == 1:
            entries += found
            titles.append(layout.title)
    chosen = _of_year(entries, year, path, "\n".join(titles))
    sources = {entry.source for entry in chosen}
    used = [alike for alike in sheets.values() if tables[alike[0]].source in sources]
    for alike in used:
        if len(alike) > 1:
            warn_of_other_sheets(path, alike)
    read = [tables[alike[0]] for alike in used or sheets.values()]
    return chosen, [problem for table in read for problem in table.problems]


def _entries(table: Table, layout: Layout, sheet: str, file_name: str) -> Iterator[Entry]:
    def labels(role: str) -> list[str]:
        return table.cells(layout.labels[role][0]) if layout.labels[role] else [""] * len(table)

    sexes, years, indicators = map(labels, ("sex", "year", "indicator"))
    for index in range(1, len(table)):  # these may be written only on their first row
        for column in (years, indicators):
            column[index] = column[index] or column[index - 1]
    numbers, sections = table.row_numbers, _sections(table, layout)
    lone_cells = (line for line in layout.title.splitlines() if read_period(line))
    sheet_period = next(iter(periods_in(sheet) or map(read_period, lone_cells)), None)
    for series in _distinct(table, layout):
        values, faults = table.parse(series.position)
        ages = _ages(table, layout, series)
        titled_sex, titled_period = sex_in(sheet, layout.title, file_name), sheet_period
        for index, text in enumerate(table.cells(series.position)):
            if index in sections:
                titled_sex = sex_in(sections[index]) or titled_sex
                titled_period = read_period(sections[index]) or titled_period
                continue
            measure = series.measure or read_measure(indicators[index])
            if measure is None:
                continue  # survivors, life expectancy and the like
            sex, stray = series.sex or read_sex(sexes[index]), ""
            if ages[index][1] is None:
                stray = (
                    f"age: '{ages[index][0]}' is not an age from 0 to {OLDEST_AGE}. Write a whole "
                    "number, a band such as 20-24, or 85+"
                )
            elif layout.labels["sex"] and sex is None:
                stray = f"sex: '{sexes[index]}' is not male, female or both"
            yield Entry(
                measure,
                sex or titled_sex,
                sex is None,
                series.period or read_period(years[index]) or years[index] or titled_period,
                ages[index][1],
                float(values[index]),
                text,
                faults.get(index, ""),
                stray,
                table.source,
                numbers[index],
                table.header.spellings[series.position],
            )


def _sections(table: Table, layout: Layout) -> dict[int, str]:
    """Headings and footnotes among the rows: one cell of text, which is no age."""
    columns = [table.cells(position) for position in range(len(table.header.columns))]
    values = [columns[series.position] for series in layout.series]
    texts = ([cell for cell in cells if cell] for cells in zip(*columns, strict=True))
    return {
        index: cells[0]
        for index, cells in enumerate(texts)
        if len(cells) == 1
        and not read_ages(cells[0])
        and (read_sex(cells[0]) or not any(column[index] for column in values))
    }


def _ages(table: Table, layout: Layout, series: Series) -> list[tuple[str, Ages | None]]:
    """Each row's age as typed and as read. Tables side by side may each have their own."""
    if series.age:
        return [(series.age, read_ages(series.age))] * len(table)
    positions = layout.labels["age"]
    position = max((at for at in positions if at < series.position), default=positions[0])
    numbers = table.parse(position)[0].tolist()
    return [
        (text, read_ages(text) or read_ages(f"{number:.17g}"))
        for text, number in zip(table.cells(position), numbers, strict=True)
    ]


def _distinct(table: Table, layout: Layout) -> list[Series]:
    """The columns of mortality, each meaning once."""
    has_probabilities = any(series.measure == PROBABILITY for series in layout.series)
    kept: dict[tuple[object, ...], Series] = {}
    for series in layout.series:
        spelling = table.header.spellings[series.position]
        # An actuary's M(x) is a discounted sum of deaths, in whole people or at least in many.
        if has_probabilities and (spelling == "Mx" or spelling.lower() == "m(x)"):
            values = table.parse(series.position)[0]
            if (values > 100).any() or (values.any() and (values == np.round(values)).all()):
                continue
        first = kept.setdefault(series[1:], series)
        if table.cells(first.position) != table.cells(series.position):
            raise InputError(
                f"{table.source}, row {table.header.row}: the column '{spelling}' is repeated, and "
                "nothing tells the two apart. If they are the two sexes, write Males and Females "
                "in the row above them; if not, rename the one that is not wanted"
            )
    return list(kept.values())


def _of_year(entries: list[Entry], year: int | str | None, path: Path, title: str) -> list[Entry]:
    periods = sorted({entry.period for entry in entries if entry.period})
    if year is None or not entries:
        # A cohort's table has a later year at each age, and there is nothing to choose.
        seen: dict[tuple[object, ...], str | None] = {}
        if all(seen.setdefault((e.sex, e.ages), e.period) == e.period for e in entries if e.ages):
            return entries
        raise InputError(
            f"{path} has tables for {_listed(periods)}. Choose one with {HOW_TO_CHOOSE}"
        )
    wanted = read_period(str(year)) or str(year)
    if not periods:
        if any(wanted == period or covers(period, wanted) for period in periods_in(title)):
            return entries
        raise InputError(
            f"{path} has one table, and does not say that it is for {wanted}. Leave the year out"
        )
    fitting = [wanted] if wanted in periods else [each for each in periods if covers(each, wanted)]
    if len(fitting) != 1:
        fault = f"more than one table for {wanted}" if fitting else f"no table for {wanted}"
        raise InputError(f"{path} has {fault}. Choose from {_listed(fitting or periods)}")
    return [entry for entry in entries if entry.period == fitting[0]]


def _listed(periods: list[str]) -> str:
    return ", ".join(periods if len(periods) <= 8 else [*periods[:2], "…", *periods[-3:]])
