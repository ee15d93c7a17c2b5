"""The one reader for every table that a user supplies."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from hcvjax.errors import InputError
from hcvjax.io import limits
from hcvjax.io.cells import DateCell, Row, StoredNumber, UncalculatedFormula, is_comment
from hcvjax.io.delimited import DelimitedFile, misaligned, read_lines
from hcvjax.io.encoding import check_file, is_workbook, reading
from hcvjax.io.header import Header, HeaderSearch
from hcvjax.io.numbers import COMMA, POINT, marks_shown, read_number
from hcvjax.io.workbooks import read_workbook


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
        return [str(cell) for cell in self._usable_cells(column)]

    def numbers(self, column: str, *, infinite: bool = False) -> np.ndarray:
        """The column's values; NaN where it is blank or absent, or has a problem."""
        values = np.full(len(self), np.nan)
        mark = self._mark_of(column)
        known: dict[str, float] = {}
        for index, cell in enumerate(self._usable_cells(column)):
            if isinstance(cell, StoredNumber) and np.isfinite(float(cell)):
                values[index] = float(cell)
            elif isinstance(cell, DateCell):
                self._report(
                    f"{self.place(index)}, {column}: the spreadsheet holds the date or time "
                    f"{cell}. Format the cell as a number and type the value again"
                )
            elif cell:
                try:
                    if cell not in known:
                        known[cell] = read_number(cell, mark, infinite=infinite)
                    values[index] = known[cell]
                except InputError as error:
                    self._report(f"{self.place(index)}, {column}: {error}")
        return values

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
    def marks(self) -> dict[str, set[str]]:
        """The decimal marks that each column's typed numbers prove."""
        return {
            name: marks_shown(cell for cell in self.cells(position) if type(cell) is str)
            for position, name in enumerate(self.header.columns)
            if name
        }

    def _mark_of(self, column: str) -> str | None:
        if self.decimal_mark:
            return self.decimal_mark
        # Where columns disagree, each one goes by its own evidence.
        own = self.marks.get(column, set())
        if own:
            return next(iter(own)) if len(own) == 1 else None
        # Between commas, 1.234 has a decimal point; a quoted 1,234 is still open to doubt.
        if self._delimiter == "," and column in self and not any(self.marks.values()):
            cells = self.cells(self.header.columns.index(column))
            return None if any(COMMA in cell for cell in cells) else POINT
        return None

    def _usable_cells(self, column: str) -> list[str]:
        positions = [index for index, name in enumerate(self.header.columns) if name == column]
        if not positions:
            return [""] * len(self)
        cells = self.cells(positions[0])
        if any(self.cells(other) != cells for other in positions[1:]):
            spellings = " and ".join(f"'{self.header.spellings[index]}'" for index in positions)
            self._report(
                f"{self.source}, row {self.header.row}: the columns {spellings} each give "
                f"'{column}', and they differ. Remove or rename all but one"
            )
        for index, cell in enumerate(cells):
            if isinstance(cell, UncalculatedFormula):
                self._report(
                    f"{self.place(index)}, {column}: the formula {cell} has no saved result. "
                    "Open the file in a spreadsheet program and save it, or type the value"
                )
                cells[index] = ""
        return cells

    def _report(self, problem: str) -> None:
        """Add a problem once, however often its column is read."""
        if problem not in self._reported:
            self._reported.add(problem)
            self.problems.append(problem)


def read_table(
    path: str | PathLike[str], required: Sequence[str], aliases: Mapping[str, str] = {}
) -> Table:
    """Read the CSV, TSV or xlsx table whose header has the `required` columns.

    `aliases` maps other spellings of a column to its proper name.
    """
    search = HeaderSearch(lambda names: [name for name in required if name not in names], aliases)
    return find_table(Path(path), search)


def find_table(path: Path, search: HeaderSearch) -> Table:
    """Read the whole table below the header that `search` recognises."""
    with reading(path):
        check_file(path, limits.TABLE_SIZE)
        if is_workbook(path):
            return Table(*read_workbook(path, search))
        file = DelimitedFile.examine(path, search)
        rows, cells = [], 0
        with file.body() as body:
            for row in file.rows(read_lines(body)):
                cells += len(row[1])
                limits.TABLE_ROWS.check(row[0], str(path))
                limits.TABLE_CELLS.check(cells, str(path))
                rows.append(row)
        return Table(str(path), file.header, rows, file.delimiter)
