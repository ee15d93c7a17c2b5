"""Excel workbooks: the sheet that holds the table, and what each cell really contains."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from hcvjax.errors import InputError
from hcvjax.tables import limits
from hcvjax.tables.cells import DateCell, Row, StoredNumber, UncalculatedFormula
from hcvjax.tables.encoding import SAVE_AS
from hcvjax.tables.header import Header, HeaderSearch, NoHeader
from hcvjax.tables.merged import Merge, filled, read_merges


class Sheet(NamedTuple):
    """A table on a sheet. `source` is the name to use in messages."""

    title: str
    source: str
    header: Header
    rows: list[Row]


def read_sheets(path: Path, search: HeaderSearch, *, every: bool) -> list[Sheet]:
    """The first visible sheet with the table, or `every` one."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions that do not bear on values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(path, search, every)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # a damaged file fails in zip, XML or openpyxl in any number of ways
        raise InputError(f"{path} is damaged, or is not an .xlsx workbook. {SAVE_AS}") from error


def _read(path: Path, search: HeaderSearch, every: bool) -> list[Sheet]:
    import openpyxl  # slow to import, and most tables are CSV

    with zipfile.ZipFile(path) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
        limits.UNZIPPED_SIZE.check(unzipped / limits.MEGABYTE, str(path))
        # Programs that cannot calculate store 0 for each formula and ask Excel to do it.
        zero_is_stale = bool(
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        )
        merges = read_merges(archive)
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
            stored = _rows(results[title], formulas[title], zero_is_stale, str(path))
            return filled(stored, merges[title], str(path))

        def source(title: str) -> str:
            return f"{path}, sheet '{title}'" if len(results.worksheets) > 1 else str(path)

        visible, hidden = dict[str, Header](), dict[str, Header]()
        for sheet in results.worksheets:
            headers = visible if sheet.sheet_state == "visible" else hidden
            headers[sheet.title] = _header(rows(sheet.title), merges[sheet.title], search)
        titles = [title for title, header in visible.items() if not header.missing]
        if not titles:
            nearest = min(visible, key=lambda title: visible[title].rank(), default=None)
            fault = visible[nearest].error(source(nearest)) if nearest else f"{path} shows no sheet"
            raise NoHeader(f"{fault}{_hidden_note(hidden)}")
        if len(titles) > 1 and not every:
            warn_of_other_sheets(path, titles)
            del titles[1:]
        return [
            Sheet(title, source(title), header, [row for row in rows(title) if row[0] > header.row])
            for title, header in visible.items()
            if title in titles
        ]


def warn_of_other_sheets(path: Path, titles: Sequence[str]) -> None:
    warnings.warn(
        f"{path}: the sheets {', '.join(map(repr, titles))} all have the needed columns, and "
        f"only '{titles[0]}' was read. To use another, move it to the front",
        stacklevel=2,
    )


def _hidden_note(hidden: dict[str, Header]) -> str:
    """A hidden sheet is often an old copy, so it never stands in for the one that the user sees."""
    title = next((title for title, header in hidden.items() if not header.missing), None)
    if title is None:
        return ""
    return f". The hidden sheet '{title}' has the columns, but is not read: to use it, unhide it"


def _header(rows: Iterator[Row], merges: Sequence[Merge], search: HeaderSearch) -> Header:
    header = search.best(rows)
    # Names merged over two rows have subheadings beside them, in the lower row.
    if not header.missing and any(merge.top <= header.row < merge.bottom for merge in merges):
        lower = search.read(next(rows, (0, [])), (*header.above, list(header.spellings)))
        return header if lower.missing else lower
    return header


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
