"""Reads a programme's table of activities."""

import difflib
import math
import re
import unicodedata
from os import PathLike

from hcvjax.costing.lines import NUMBERS, Line, number_problem
from hcvjax.costing.programme import AMOUNTS, Programme
from hcvjax.errors import InputError
from hcvjax.tables.table import Table, read_table

_NUMBER_COLUMNS = (*NUMBERS, "minutes")
_COLUMNS = ("activity", "item", *_NUMBER_COLUMNS)
_REMARKS = ("note", "notes", "comment", "comments", "source", "description", *AMOUNTS)
_ALIASES = {
    "role": "item",
    "qty": "quantity",
    "wage": "hourly_wage",
    "hourly_rate": "hourly_wage",
    "price": "unit_cost",
    "unit_price": "unit_cost",
    "set_up_years": "setup_years",
}
_TOTAL = re.compile(r"((grand |sub[- ]?)?totals?( costs?)?|sum)\W*", re.IGNORECASE)
# Not enough to skip a row: "Total bilirubin" is a blood test.
_MENTIONS_TOTAL = re.compile(r"\b(sub)?totals?\b", re.IGNORECASE)


def read_programme(path: str | PathLike[str]) -> Programme:
    """Read a programme's staff time and purchases. A blank activity continues the one above.

    Args:
        path: A CSV, TSV or xlsx table with a row for each line of cost.

    Example:
        >>> _ = Path("van.csv").write_text("activity,unit_cost,setup_years\\nVan,30000,5\\n")
        >>> programme = hx.read_programme("van.csv")
        >>> programme.total("first_year_cost"), programme.total("yearly_cost")
        (30000.0, 6000.0)
    """
    table = read_table(path, ("activity",), _ALIASES)
    notes = _unused_columns(table)
    if "unit_cost" not in table and "hourly_wage" not in table:
        table.problems.append(f"{table.source} has no prices: add 'hourly_wage' or 'unit_cost'")
        table.raise_problems()

    lines, activity = [], ""
    spellings: dict[str, str] = {}
    # An accent can be stored in two ways, which must not make two activities of one.
    names = [unicodedata.normalize("NFC", name) for name in table.text("activity")]
    labels = list(zip(names, table.text("item"), strict=True))
    cells = {column: _numbers(table, column) for column in _NUMBER_COLUMNS if column in table}
    for index, (named, item) in enumerate(labels):
        place = table.place(index)
        if any(_TOTAL.fullmatch(label) for label in (named, item)):
            notes.append(f"{place} is a total, and was skipped")
            continue
        if _MENTIONS_TOTAL.search(item or named):
            notes.append(f"{place}: '{item or named}' was counted. If it sums others, delete it")
        if named:
            activity = spellings.setdefault(" ".join(named.casefold().split()), named)
        given = {name: column[index] for name, column in cells.items() if index in column}
        next_activity, next_item = labels[index + 1] if index + 1 < len(labels) else ("", "")
        if named and not (item or given) and next_item and next_activity in ("", named):
            continue  # a heading, with its lines below it
        problems = _row_problems(given)
        if not (named or (item and activity)):
            problems.insert(0, "it has no activity. Name one, or delete the row if it is a total")
        if not problems:
            try:
                lines.append(_line(activity, item, given))
            except InputError as error:
                problems += error.problems
        table.problems += [f"{place}: {problem}" for problem in problems if problem]

    if table.problems:
        raise InputError(*sorted(table.problems, key=lambda each: _row_of(each, table)))
    if not lines:
        raise InputError(f"{table.source} has a header but no costs: add a row for each")
    return Programme(tuple(lines), tuple(notes))


def _numbers(table: Table, column: str) -> dict[int, float | str]:
    """The cells that are not blank, by row: a number, or what is wrong with it."""
    table.text(column)  # reports a column that is repeated
    values, faults = table.parse(table.header.columns.index(column))
    numbers = {index: float(value) for index, value in enumerate(values) if not math.isnan(value)}
    return {**numbers, **faults}


def _row_problems(given: dict[str, float | str]) -> list[str]:
    problems = [
        f"{name}: {value}" if isinstance(value, str) else number_problem(name, value)
        for name, value in given.items()
    ]
    timed, paid = "hours" in given or "minutes" in given, "hourly_wage" in given
    if "hours" in given and "minutes" in given:
        problems.append("it has both hours and minutes. Give the time in one of them")
    if timed and not paid:
        problems.append("it has a time but no hourly_wage. Add one; 0 if the time is unpaid")
    elif paid and not timed:
        problems.append("it has an hourly_wage but no time. Add hours or minutes")
    elif not paid and "unit_cost" not in given:
        problems.append("it has no cost. Give a unit_cost, or hours and an hourly_wage")
    elif not paid and given.get("overtime", 1) != 1:
        problems.append("it has overtime but no staff time. Leave overtime blank")
    return [problem for problem in problems if problem]


def _line(activity: str, item: str, given: dict[str, float | str]) -> Line:
    numbers = {name: float(value) for name, value in given.items()}
    if "minutes" in numbers:
        numbers["hours"] = numbers.pop("minutes") / 60
    return Line(activity, item, **numbers)


def _unused_columns(table: Table) -> list[str]:
    """Notes on the columns that are not read. Ignoring a misspelt one would change the cost."""
    notes, absent = [], [name for name in _COLUMNS if name not in table]
    for column in table.columns:
        if column in (*_COLUMNS, *_REMARKS):
            continue
        near = difflib.get_close_matches(column, absent, n=1, cutoff=0.8)
        near += [name for name in absent if column.startswith(f"{name}_")]
        if near:
            table.problems.append(
                f"{table.source}, row {table.header.row}: is the column '{column}' meant to be "
                f"'{near[0]}'? Rename it"
            )
        else:
            notes.append(f"{table.source}: the column '{column}' was not used")
    return notes


def _row_of(problem: str, table: Table) -> int:
    match = re.match(r", row (\d+)", problem.removeprefix(table.source))
    return int(match[1]) if match else 0
