"""Writes a workbook of results, a column at a time.

A run's tables have some 100,000 cells. A library that makes an object of each takes longer over
them than the model takes to solve. No cell is ever written as a formula.
"""

import io
import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from hcvjax.tables.cells import guard

MOST_ROWS = 1_048_576
_LONGEST_TEXT = 32_767
_WIDEST = 60
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_TOP = '<alignment vertical="top" wrapText="1"/>'
# Styles: plain, heading, text that wraps, text that would pass for a formula; then the numbers'.
_FIRST_STYLES = (
    '<xf numFmtId="0" fontId="0"/>',
    f'<xf numFmtId="0" fontId="1" fillId="2" applyFont="1" applyFill="1" '
    f'applyAlignment="1">{_TOP}</xf>',
    f'<xf numFmtId="0" fontId="0" applyAlignment="1">{_TOP}</xf>',
    '<xf numFmtId="0" fontId="0" quotePrefix="1"/>',
)


class Column(NamedTuple):
    """An array of floats is written as numbers, in Excel's `number_format`."""

    heading: str
    cells: Any
    number_format: str = "General"


def workbook(sheets: Mapping[str, Sequence[Column]]) -> bytes:
    """Each sheet has a frozen row of headings. Its title must be one that Excel allows."""
    texts, formats = dict[str, int](), dict[str, int]()
    parts = {
        f"worksheets/sheet{number}.xml": ("worksheet", _sheet(columns, texts, formats))
        for number, columns in enumerate(sheets.values(), 1)
    }
    strings = "".join(f'<si><t xml:space="preserve">{escape(text)}</t></si>' for text in texts)
    parts["sharedStrings.xml"] = "sharedStrings", f"<sst {_MAIN}>{strings}</sst>"
    parts["styles.xml"] = "styles", _styles(formats)
    listed = "".join(
        f'<sheet name="{escape(title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(sheets, 1)
    )
    book = f'<workbook {_MAIN} xmlns:r="{_LINKS}"><sheets>{listed}</sheets></workbook>'
    kinds = {name: kind for name, (kind, _) in parts.items()}
    files = {
        "[Content_Types].xml": _content_types({"workbook.xml": "sheet.main", **kinds}),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": book,
        "xl/_rels/workbook.xml.rels": _relationships(kinds),
        **{f"xl/{name}": xml for name, (_, xml) in parts.items()},
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, xml in files.items():
            # A ZipInfo has a fixed date, so the same results give the same bytes.
            text = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED, 1)
    return file.getvalue()


def _sheet(columns: Sequence[Column], texts: dict[str, int], formats: dict[str, int]) -> str:
    count, cells, widths = len(columns[0].cells), [], []
    rows = [str(number) for number in range(1, count + 2)]
    for number, column in enumerate(columns):
        if isinstance(column.cells, np.ndarray):
            style = formats.setdefault(column.number_format, len(_FIRST_STYLES) + len(formats))
            ends, width = _numbers(column.cells, style), 15
        else:
            known = {cell: _text(cell, texts) for cell in dict.fromkeys(column.cells)}
            ends = [known[cell] for cell in column.cells]
            width = max((len(str(cell)) for cell in known), default=0) + 2
        widths.append(min(max(width, len(column.heading) // 2 + 3, 12), _WIDEST))
        start, ends = f'<c r="{_letters(number)}', [_text(column.heading, texts, 1), *ends]
        cells.append(
            [f"{start}{row}{end}" if end else "" for row, end in zip(rows, ends, strict=True)]
        )
    body = "".join(
        f'<row r="{r}">{"".join(own)}</row>' for r, *own in zip(rows, *cells, strict=True)
    )
    sizes = "".join(
        f'<col min="{i}" max="{i}" width="{each}" customWidth="1"/>'
        for i, each in enumerate(widths, 1)
    )
    return (
        f'<worksheet {_MAIN}><dimension ref="A1:{_letters(len(columns) - 1)}{count + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" '
        'activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f"<cols>{sizes}</cols><sheetData>{body}</sheetData></worksheet>"
    )


def _numbers(values: np.ndarray, style: int) -> list[str]:
    """What follows each cell's address."""
    distinct, places = np.unique(values, return_inverse=True)  # years and zeros recur
    infinite = '" t="inlineStr"><is><t>{}∞</t></is></c>'
    ends = [f'" s="{style}"><v>{value!r}</v></c>' for value in distinct.tolist()]
    for i in np.flatnonzero(~np.isfinite(distinct)):
        ends[i] = "" if np.isnan(distinct[i]) else infinite.format("-" * int(distinct[i] < 0))
    return [ends[i] for i in places.tolist()]


def _text(cell: object, texts: dict[str, int], style: int = 0) -> str:
    if cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    text = ("no", "yes")[cell] if isinstance(cell, bool) else str(cell)
    text = _NOT_IN_XML.sub(" ", text)[:_LONGEST_TEXT]
    style = 3 if guard(text) != text else style or 2 * (len(text) > _WIDEST)
    return f'" s="{style}" t="s"><v>{texts.setdefault(text, len(texts))}</v></c>'


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _styles(formats: Mapping[str, int]) -> str:
    own = {code: 164 + i for i, code in enumerate(formats) if code != "General"}
    codes = "".join(f'<numFmt numFmtId="{i}" formatCode="{escape(c)}"/>' for c, i in own.items())
    styles = [
        *_FIRST_STYLES,
        *(f'<xf numFmtId="{own.get(c, 0)}" fontId="0" applyNumberFormat="1"/>' for c in formats),
    ]
    font = '<sz val="11"/><name val="Calibri"/>'
    return (
        f"<styleSheet {_MAIN}>"
        + f'<numFmts count="{len(own)}">{codes}</numFmts>' * bool(own)
        + f'<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts><fills count="3">'
        '<fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill>'
        '<fill><patternFill patternType="solid"><fgColor rgb="FFEAF4FA"/></patternFill></fill>'
        '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border>'
        '</borders><cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(styles)}">{"".join(styles)}</cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>"
    )


def _content_types(kinds: Mapping[str, str]) -> str:
    parts = "".join(
        f'<Override PartName="/xl/{name}" '
        f'ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for name, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{parts}</Types>'
    )


def _relationships(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{name}"/>'
        for number, (name, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'
