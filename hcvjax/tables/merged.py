"""A workbook's merged cells. The file holds each one's value only in its top left corner."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from zipfile import ZipFile

from hcvjax.tables import limits
from hcvjax.tables.cells import Row
from hcvjax.tables.numbers import readings

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


class Merge(NamedTuple):
    """Rows are numbered from 1, and `columns` are positions in a row."""

    top: int
    bottom: int
    columns: range


def read_merges(archive: ZipFile) -> dict[str, list[Merge]]:
    """By sheet. openpyxl lists them only by making an object of every cell in the workbook."""
    from openpyxl.reader.workbook import WorkbookParser
    from openpyxl.utils import range_boundaries

    parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
    parser.parse()
    merges, members = {}, set(archive.namelist())
    for sheet, part in parser.find_sheets():
        found = _MERGE.findall(archive.read(part.target)) if part.target in members else []
        merges[sheet.name] = [
            Merge(top, bottom, range(left - 1, right))
            for left, top, right, bottom in (range_boundaries(each.decode()) for each in found)
        ]
    return merges


def filled(rows: Iterable[Row], merges: Sequence[Merge], source: str) -> Iterator[Row]:
    """The rows, with a merged cell's value in every row that it covers."""
    waiting = sorted(merges, key=lambda merge: -merge.top)
    values: dict[Merge, str] = {}
    count = 0
    for number, cells in rows:
        values = {merge: value for merge, value in values.items() if merge.bottom >= number}
        # LibreOffice keeps what the covered cells held before, though it no longer shows.
        for merge in values:
            _put(cells, merge.columns, "")
        while waiting and waiting[-1].top <= number:
            merge = waiting.pop()
            first = merge.columns.start
            values[merge] = cells[first] if first < len(cells) else ""
            _put(cells, merge.columns[1:], "")
        # With nothing of its own, a row is the lower half of a tall one.
        if any(cells):
            for merge, value in values.items():
                # Text is merged sideways to make room for it, and not to give it to each column.
                _put(cells, merge.columns if readings(value) else merge.columns[:1], value)
        count += sum(len(merge.columns) for merge in values)
        limits.TABLE_CELLS.check(count, source)
        yield number, cells


def _put(cells: list[str], columns: range, value: str) -> None:
    if value:
        cells += [""] * (columns.stop - len(cells))
    for position in range(columns.start, min(columns.stop, len(cells))):
        cells[position] = value
