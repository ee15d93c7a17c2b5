"""Excel workbooks: the sheet that holds the table, and what each cell really contains."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from hcvjax.errors import InputError
from hcvjax.io import limits
from hcvjax.io.cells import DateCell, Row, StoredNumber, UncalculatedFormula
from hcvjax.io.encoding import SAVE_AS
from hcvjax.io.header import Header, HeaderSearch


def read_workbook(path: Path, search: HeaderSearch) -> tuple[str, Header, list[Row]]:
    """The name to use in messages, the header and the rows of the sheet with the table."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions that do not bear on values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(path, search)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file fails in zip, XML or openpyxl in any number of ways
        raise InputError(f"{path} is damaged, or is not an .xlsx workbook. {SAVE_AS}") from error


def _read(path: Path, search: HeaderSearch) -> tuple[str, Header, list[Row]]:
    import openpyxl  # slow to import, and most tables are CSV

    with zipfile.ZipFile(path) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
        limits.UNZIPPED_SIZE.check(unzipped / limits.MEGABYTE, str(path))
        # Programs that cannot calculate store 0 for each formula and ask Excel to do it.
        zero_is_stale = bool(
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        )
    with ExitStack() as stack:
        # openpyxl gives either results or formulas, and it takes both to see a missing result.
        results, formulas = (
            stack.enter_context(
                closing(
                    openpyxl.load_workbook(
                        stack.enter_context(path.open("rb")), read_only=True, data_only=data_only
                    )
                )
            )
            for data_only in (True, False)
        )

        def rows(title: str) -> Iterator[Row]:
            return _rows(results[title], formulas[title], zero_is_stale, str(path))

        headers = {sheet.title: search.best(rows(sheet.title)) for sheet in results.worksheets}
        title = _choose_sheet(path, headers, results)
        header = headers[title]
        source = f"{path}, sheet '{title}'" if len(headers) > 1 else str(path)
        if header.missing:
            raise header.error(source)
        return source, header, [row for row in rows(title) if row[0] > header.row]


def _choose_sheet(path: Path, headers: dict[str, Header], workbook: Any) -> str:
    fitting = [title for title, header in headers.items() if not header.missing]
    fitting = [title for title in fitting if workbook[title].sheet_state == "visible"] or fitting
    if not fitting:
        return min(headers, key=lambda title: headers[title].rank())
    if len(fitting) > 1:
        warnings.warn(
            f"{path}: the sheets {', '.join(map(repr, fitting))} all have the needed columns, and "
            f"only '{fitting[0]}' was read. To use another, move it to the front",
            stacklevel=2,
        )
    return fitting[0]


def _rows(results: Any, formulas: Any, zero_is_stale: bool, source: str) -> Iterator[Row]:
    # Some programs record a sheet's size wrongly, which would cut the table short.
    results.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for number, pair in enumerate(zip(results.rows, formulas.rows, strict=True), start=1):
        count += len(pair[0])
        limits.TABLE_ROWS.check(number, source)
        limits.TABLE_CELLS.check(count, source)
        yield number, [_cell(*both, zero_is_stale) for both in zip(*pair, strict=True)]


def _cell(result: Any, formula: Any, zero_is_stale: bool) -> str:
    value = result.value
    if formula.data_type == "f":
        absent = value is None and result.data_type != "str"
        if absent or (zero_is_stale and value == 0):
            return UncalculatedFormula(getattr(formula.value, "text", formula.value) or "=")
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value))
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DateCell(str(value).removesuffix(" 00:00:00"))
    return str(value).strip()
