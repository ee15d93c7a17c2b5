"""A large text file a block at a time: by pandas where a block is plain, by `Table` elsewhere."""

import io
import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from hcvjax.tables import limits
from hcvjax.tables.cells import Row, tidy
from hcvjax.tables.delimited import DelimitedFile, read_lines
from hcvjax.tables.encoding import check_file, is_workbook, reading
from hcvjax.tables.header import HeaderSearch
from hcvjax.tables.numbers import POINT, readings
from hcvjax.tables.ragged import SPACE
from hcvjax.tables.table import Table, find_table

BYTES_READ_WHOLE = 1_000_000
CHARACTERS_A_BLOCK = 4_000_000
CELLS_SEARCHED_FOR_MARK = 200_000
LINES_IN_A_CELL = 1000


class Block:
    """Consecutive rows of a file, with the same interface and the same answers as a `Table`."""

    def __init__(
        self, file: DelimitedFile, text: str, first: int, head: Table, labels: Sequence[str]
    ) -> None:
        self.source, self.header = head.source, file.header
        self._file, self._text, self._first = file, text, first
        self._proved_mark = head.decimal_mark
        no_evidence = not any(head.marks.values())
        self._mark = POINT if no_evidence and file.delimiter == "," else head.decimal_mark
        self._labels = [at for at, name in enumerate(file.header.columns) if name in labels]
        self._frame = self._parse_if_plain()
        if self._frame is None:
            self.rows_spanned = len(self._rows)
            self.row_numbers = self._table.row_numbers
            self.problems = self._table.problems
        else:
            self.rows_spanned = len(self._frame)
            self.row_numbers = list(range(first, first + len(self._frame)))
            self.problems = []

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cells(self, position: int) -> list[str]:
        if self._frame is None or position not in self._labels:
            return self._table.cells(position)
        return [tidy(cell) for cell in self._frame[position].fillna("").tolist()]

    def parse(self, position: int) -> tuple[np.ndarray, dict[int, str]]:
        # With no known decimal mark, only whole numbers are beyond doubt.
        kinds = "if" if self._mark else "i"
        if self._frame is not None and self._frame[position].dtype.kind in kinds:
            values = self._frame[position].to_numpy(np.float64)
            if not np.isinf(values).any():
                return values, {}
        values, faults = self._table.parse(position)
        # Earlier blocks were read with the mark, so it is too late to doubt it.
        for index, cell in enumerate(self._table.cells(position) if self._mark else ()):
            if (found := readings(cell)) and self._mark not in found:
                values[index] = np.nan
                faults[index] = (
                    f"'{cell}' does not have the decimal mark '{self._mark}' that the file starts "
                    "with. Use one decimal mark throughout"
                )
        return values, faults

    @cached_property
    def _rows(self) -> list[Row]:
        return list(self._file.rows(io.StringIO(self._text), self._first))

    @cached_property
    def _table(self) -> Table:
        return Table(self.source, self.header, self._rows, self._file.delimiter, self._proved_mark)

    def _parse_if_plain(self) -> pd.DataFrame | None:
        """The block as pandas reads it, if each line is a row of data that fits the header."""
        delimiter, columns = self._file.delimiter, self.header.columns
        blank_or_comment = rf'\n(?:[^\S\n]|["{re.escape(delimiter)}])*+[\n#`\x1a]'
        if not delimiter.isascii() or "\0" in self._text:
            return None
        if re.search(blank_or_comment, "\n" + self._text):
            return None
        if delimiter == SPACE and re.search(r"(?m)^ | $|  ", self._text):
            return None  # pandas would see blank cells
        try:
            frame = pd.read_csv(
                io.BytesIO(self._text.encode()),
                sep=delimiter,
                decimal=self._mark or POINT,
                header=None,
                dtype=dict.fromkeys(self._labels, object),
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=delimiter != SPACE,
                low_memory=False,
                **_exact_float_options(),
            )
        except (ValueError, OverflowError):  # a long row or an open quote: `Table` says which
            return None
        if frame.shape != (self._text.count("\n"), len(columns)):
            return None
        if self._text.count(delimiter) < len(frame) * (len(columns) - 1):
            return None  # short rows, which pandas pads
        last_named = max(at for at, name in enumerate(columns) if name)
        if frame.iloc[:, last_named + 1 :].notna().any(axis=None):
            return None
        # A repeated header turns to text every column whose name is not itself a number.
        numeric = (at for at, dtype in enumerate(frame.dtypes) if dtype.kind in "if")
        return frame if any(columns[at][:1].isalpha() for at in numeric) else None


@cache
def _exact_float_options() -> dict[str, Any]:
    """Older pandas is off in the last digit unless asked; newer pandas deprecates the asking."""
    values = np.sqrt(np.arange(1, 200)) * np.logspace(-30, 30, 199)
    text = "\n".join(map(repr, values.tolist()))
    exact = np.array_equal(pd.read_csv(io.StringIO(text), header=None)[0], values)
    return {} if exact else {"float_precision": "round_trip"}


def read_blocks(path: Path, search: HeaderSearch, labels: Sequence[str]) -> Iterator[Table | Block]:
    """The table in one or more parts. `labels` are the columns that will be read as text."""
    with reading(path):
        check_file(path, limits.DRAWS_SIZE)
        if path.stat().st_size <= BYTES_READ_WHOLE or is_workbook(path):
            yield find_table(path, search)
            return
        file = DelimitedFile.examine(path, search)
        with file.body() as body:
            count = CELLS_SEARCHED_FOR_MARK // len(file.header.columns)
            rows = islice(file.rows(read_lines(body)), count)
            head = Table(str(path), file.header, rows, file.delimiter)
        with file.body() as body:
            first = file.header.row + 1
            while text := _next_whole_rows(body):
                block = Block(file, text, first, head, labels)
                first += block.rows_spanned
                limits.DRAWS_ROWS.check(first, str(path))
                yield block


def _next_whole_rows(body: TextIO) -> str:
    text = body.read(CHARACTERS_A_BLOCK)
    if not text:
        return ""
    parts, quotes = [text], text.count('"')
    # Finish the line, and go on while a quoted cell is open.
    for line in islice(read_lines(body), LINES_IN_A_CELL):
        parts.append(line)
        quotes += line.count('"')
        if quotes % 2 == 0:
            break
    return "".join(parts).removesuffix("\n") + "\n"
