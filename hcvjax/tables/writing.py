"""Writers that leave a whole file or none, and whose text a spreadsheet never runs."""

import codecs
import math
import shutil
from collections.abc import Mapping
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.atomic import atomic
from hcvjax.tables.cells import guard

CELLS_A_BLOCK = 200_000
WIDEST_COLUMN = 60
FOR_EXCEL = "for-excel"


def write_text(text: str, path: str | PathLike[str]) -> None:
    """Write UTF-8 text."""
    with atomic(path) as file:
        file.write(text.encode())


def write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write UTF-8 CSV at full precision, without the index. Missing values are blank."""
    rows_a_block = max(1, CELLS_A_BLOCK // max(1, frame.shape[1]))
    with atomic(path) as file:
        file.write((",".join(_csv_cell(str(name)) for name in frame.columns) + "\n").encode())
        for start in range(0, len(frame), rows_a_block):
            block = frame.iloc[start : start + rows_a_block]
            columns = [_csv_column(column) for _, column in block.items()]
            file.write(("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode())


def excel_misreads(path: Path) -> bool:
    """Whether it is CSV with more than ASCII in it. Excel on Windows shows its £ as Â£."""
    if path.suffix != ".csv":
        return False
    with path.open("rb") as file:
        return not all(block.isascii() for block in iter(partial(file.read, 2**20), b""))


def copy_for_excel(path: Path) -> Path:
    """A byte-order mark tells Excel that a file is UTF-8. It goes on a copy, because R and
    Python's csv module would take it for part of the first column's name."""
    copy = path.parent / FOR_EXCEL / path.name
    copy.parent.mkdir(exist_ok=True)
    with path.open("rb") as table, atomic(copy) as file:
        file.write(codecs.BOM_UTF8)
        shutil.copyfileobj(table, file)
    return copy


def _csv_column(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        cells = list(map(repr, column.tolist()))
        for index in np.flatnonzero(column.isna()):
            cells[index] = ""
        return cells
    return [_csv_cell(value) for value in _values(column)]


def _csv_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return repr(value)
    return _csv_text(str(value))


@lru_cache(maxsize=1024)  # a column repeats a few names
def _csv_text(given: str) -> str:
    text = guard(given)
    # Semicolons and tabs are quoted too: where a spreadsheet splits on them, what follows one
    # would start a cell of its own.
    if any(character in text for character in ',"\n\r;\t'):
        return '"' + text.replace('"', '""') + '"'
    return text


def _values(column: pd.Series) -> list[object]:
    """Plain Python values, with None for the missing ones."""
    return [
        None if missing else value.item() if isinstance(value, np.number | np.bool_) else value
        for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


def write_xlsx(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a workbook of one sheet."""
    with atomic(path) as file:
        workbook_of({"Sheet": frame}).save(file)


def workbook_of(sheets: Mapping[str, pd.DataFrame]) -> Any:
    """Each sheet has a frozen header, and columns wide enough to read."""
    from openpyxl import Workbook  # slow to import, and most tables are CSV

    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    for title, frame in sheets.items():
        _fill_sheet(workbook.create_sheet(title), frame)
    return workbook


def _fill_sheet(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for position, (name, column) in enumerate(frame.items(), start=1):
        values = [str(name), *_values(column)]
        for row, value in enumerate(values, start=1):
            if value is not None:
                _fill(sheet.cell(row, position), value)
        sheet.cell(1, position).font = Font(bold=True)
        longest = max(len(str(value)) for value in values if value is not None)
        width = min(max(longest + 2, 10), WIDEST_COLUMN)
        sheet.column_dimensions[get_column_letter(position)].width = width


def _fill(cell: Any, value: object) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, int | float) and math.isfinite(value):
        # Given a float, openpyxl would write 16 digits, and some need 17.
        cell.value = repr(value)
        cell.data_type = "n"
    else:
        text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
        cell.value = text
        cell.data_type = "s"
        cell.quotePrefix = guard(text) != text  # so that it stays text when it is edited
