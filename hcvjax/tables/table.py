"""The one reader for every table that a user supplies."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from hcvjax.errors import InputError
from hcvjax.tables import limits
from hcvjax.tables.cells import DateCell, Row, StoredNumber, UncalculatedFormula, is_comment
from hcvjax.tables.delimited import DelimitedFile, read_lines
from hcvjax.tables.encoding import check_file, is_workbook, reading
from hcvjax.tables.header import Header, HeaderSearch, NoHeader
from hcvjax.tables.numbers import COMMA, POINT, marks_shown, read_number
from hcvjax.tables.ragged import misaligned
from hcvjax.tables.workbooks import read_sheets


class Table:
    """The rows below a header. Cells that cannot be used collect in `problems`.

    `delimiter` is None for a workbook. `mark` is the decimal mark, when it is already known from
    another part of the same file.
    """

    def __init__(
        self,
        source: str,
        header: Header,
        rows: Iterable[Row],
        delimiter: str | None = None,
        mark: str | None = None,
    ) -> None:
        self.source = source
        self.header = header
        self.columns = tuple(dict.fromkeys(filter(None, header.columns)))
        self._delimiter = delimiter
        self._given_mark = mark
        self._reported: set[str] = set()
        # The header comes again where files were joined, or on each printed page.
        names = list(header.spellings)
        kept = [row for row in rows if any(row[1]) and not is_comment(row[1]) and row[1] != names]
        refused = misaligned(kept, header, delimiter) if delimiter else {}
        self.problems = [f"{source}, row {number}: {why}" for number, why in refused.items()]
        self._rows = [row for row in kept if row[0] not in refused]

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: object) -> bool:
        return column in self.columns

    @property
    def row_numbers(self) -> list[int]:
        return [number for number, _ in self._rows]

    def place(self, index: int) -> str:
        """The file and the row, numbered as a spreadsheet shows it."""
        return f"{self.source}, row {self._rows[index][0]}"

    def text(self, column: str) -> list[str]:
        """The column's cells without surrounding spaces; "" where it is blank or absent."""
        position = self._position(column)
        cells = [""] * len(self) if position is None else self.cells(position)
        for index, cell in enumerate(cells):
            if isinstance(cell, UncalculatedFormula):
                self._report(f"{self.place(index)}, {column}: {cell.fault()}")
                cells[index] = ""
        return [str(cell) for cell in cells]

    def numbers(self, column: str, *, infinite: bool = False) -> np.ndarray:
        """The column's values; NaN where it is blank or absent, or has a problem."""
        position = self._position(column)
        if position is None:
            return np.full(len(self), np.nan)
        values, faults = self.parse(position, infinite=infinite)
        for index, fault in faults.items():
            self._report(f"{self.place(index)}, {column}: {fault}")
        return values

    def parse(self, position: int, *, infinite: bool = False) -> tuple[np.ndarray, dict[int, str]]:
        """The values at one position in the header, and why each unusable cell is so."""
        values, faults = np.full(len(self), np.nan), {}
        mark = self._mark_at(position)
        known: dict[str, float] = {}
        for index, cell in enumerate(self.cells(position)):
            if isinstance(cell, StoredNumber) and math.isfinite(float(cell)):
                values[index] = float(cell)
            elif isinstance(cell, DateCell | UncalculatedFormula):
                faults[index] = cell.fault()
            elif cell:
                try:
                    if cell not in known:
                        # One quoted 0,5 between commas does not make thousands of every 1.234.
                        doubt = self._delimiter == "," and mark == COMMA and POINT in cell
                        known[cell] = read_number(cell, None if doubt else mark, infinite=infinite)
                    values[index] = known[cell]
                except InputError as error:
                    faults[index] = str(error)
        return values, faults

    def cells(self, position: int) -> list[str]:
        """The cells at one position in the header, unchecked."""
        return [cells[position] if position < len(cells) else "" for _, cells in self._rows]

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    @property
    def decimal_comma(self) -> bool:
        """Whether the file is known to use decimal commas."""
        return self.decimal_mark == COMMA

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark on which the whole file agrees, if there is one."""
        if self._given_mark:
            return self._given_mark
        marks = set().union(*self.marks.values())
        if len(marks) == 1:
            return marks.pop()
        return None

    @cached_property
    def marks(self) -> dict[int, set[str]]:
        """The decimal marks that each named column's typed numbers prove, by position."""
        return {
            position: marks_shown([cell for cell in self.cells(position) if _is_typed(cell)])
            for position, name in enumerate(self.header.columns)
            if name
        }

    def _mark_at(self, position: int) -> str | None:
        if self.decimal_mark:
            return self.decimal_mark
        # Where columns disagree, each one goes by its own evidence.
        if own := self.marks[position]:
            return next(iter(own)) if len(own) == 1 else None
        # Between commas, 1.234 has a decimal point; a quoted 1,234 is still open to doubt.
        if self._delimiter == "," and not any(self.marks.values()):
            return None if any(COMMA in cell for cell in self.cells(position)) else POINT
        return None

    def _position(self, column: str) -> int | None:
        """Where `column` is. A repeated name matters only when that column is read."""
        positions = [index for index, name in enumerate(self.header.columns) if name == column]
        if any(self.cells(other) != self.cells(positions[0]) for other in positions[1:]):
            self._report(self.header.repeated(positions, self.source))
        return positions[0] if positions else None

    def _report(self, problem: str) -> None:
        """Add a problem once, however often its column is read."""
        if problem not in self._reported:
            self._reported.add(problem)
            self.problems.append(problem)


def _is_typed(cell: str) -> bool:
    return type(cell) is str and cell != ""


def read_table(
    path: str | PathLike[str], required: Sequence[str], aliases: Mapping[str, str] = {}
) -> Table:
    """Read the CSV, TSV or xlsx table whose header has the `required` columns.

    `aliases` maps other spellings of a column to its proper name.
    """
    if not required:
        # Any names will do, so a title is told from the header only by having one cell.
        with suppress(NoHeader):
            return find_table(Path(path), HeaderSearch(_second_name, aliases))
    search = HeaderSearch(lambda names: [name for name in required if name not in names], aliases)
    return find_table(Path(path), search)


def _second_name(names: Sequence[str]) -> list[str]:
    return [] if sum(map(bool, names)) > 1 else ["of any name"]


def find_table(path: Path, search: HeaderSearch) -> Table:
    """Read the whole table below the header that `search` recognises."""
    (table,) = find_tables(path, search, every=False).values()
    return table


def find_tables(path: Path, search: HeaderSearch, *, every: bool = True) -> dict[str, Table]:
    """The table on each visible sheet that has one, by title. A text file's title is ""."""
    with reading(path):
        check_file(path, limits.TABLE_SIZE)
        if is_workbook(path):
            sheets = read_sheets(path, search, every=every)
            return {each.title: Table(each.source, each.header, each.rows) for each in sheets}
        file = DelimitedFile.examine(path, search)
        rows, cells = [], 0
        with file.body() as body:
            for row in file.rows(read_lines(body)):
                cells += len(row[1])
                limits.TABLE_ROWS.check(row[0], str(path))
                limits.TABLE_CELLS.check(cells, str(path))
                rows.append(row)
        return {"": Table(str(path), file.header, rows, file.delimiter)}
