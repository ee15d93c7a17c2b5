"""Cells and rows, as they pass between the file formats and the table."""

import re
import unicodedata

# A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]

SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)")

# Text that already starts with apostrophes gets one more, so that unguarding is exact.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


class StoredNumber(str):
    """A workbook's numeric cell, written by `repr`. No decimal convention applies to it."""


class DateCell(str):
    """A workbook's date or time, which may have been a number when it was typed."""

    def fault(self) -> str:
        return (
            f"the spreadsheet holds the date or time {self}. "
            "Format the cell as a number and type the value again"
        )


class UncalculatedFormula(str):
    """A formula whose result the workbook does not hold."""

    def fault(self) -> str:
        return (
            f"the formula {self} has no saved result. "
            "Open the file in a spreadsheet program and save it, or type the value"
        )


def guard(text: str) -> str:
    """Keep a spreadsheet from running `text` as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def tidy(cell: str) -> str:
    """A text file's cell without its surrounding spaces and its guard."""
    cell = cell.strip()
    if cell.startswith("'") and _FORMULA_START.match(cell):
        return cell[1:].strip()
    return cell


def label(cell: str) -> str:
    """One spelling for names that look the same, so that they do not make two groups."""
    return unicodedata.normalize("NFC", cell).replace("\u00a0", " ")


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with '#' or a Markdown fence. '#N/A, 5' and '#1, 5' are data."""
    first = next(filter(None, cells), "")
    if not first.startswith(("#", "```")):
        return False
    looks_like_data = SPREADSHEET_ERROR.fullmatch(first) or first[1:2].isdigit()
    return not looks_like_data or sum(map(bool, cells)) == 1
