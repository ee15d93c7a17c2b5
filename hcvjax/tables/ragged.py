"""Rows that do not fit their header, above all those in which a comma has split a number."""

import re
from collections.abc import Iterator
from itertools import pairwise

from hcvjax.tables.cells import Row
from hcvjax.tables.header import Header
from hcvjax.tables.numbers import CURRENCY, readings

SPACE = " "  # as a separator, any number of them

_HEAD = re.compile(rf"[+\-\u2212]?(?:{CURRENCY} ?)?-?\d+", re.IGNORECASE)
_THOUSANDS = re.compile(rf"\d{{3}}(?:\.\d+)?(?: ?{CURRENCY})?", re.IGNORECASE)
_THOUSANDS_OR_DECIMALS = re.compile(rf"{_THOUSANDS.pattern}|\d+ ?(?:%|{CURRENCY})?", re.IGNORECASE)


def misaligned(rows: list[Row], header: Header, delimiter: str) -> dict[int, str]:
    """The rows in which a separator seems to have split a cell, by number, with the reason."""
    width = len(header.columns)
    reasons = {
        number: f"it has {len(cells)} cells, but the header has {width}. Name every column, and "
        f"put double quotes around a cell that contains {delimiter!r}"
        for number, cells in rows
        if any(cells[width:])
    }
    if delimiter == SPACE:
        named = max((at + 1 for at, name in enumerate(header.columns) if name), default=0)
        reasons |= {
            number: "it has fewer cells than the header, and spaces do not show which is blank. "
            'Write "" for a blank cell, or save the table as CSV'
            for number, cells in rows
            if len(cells) < named
        }
    if delimiter == ",":
        splits = {**_in_short_rows(rows, width), **_past_the_last_name(rows, header)}
        for number, split in {**splits, **_in_long_rows(rows, width)}.items():
            reasons[number] = (
                f"the comma in {split} seems to split one number into two cells. "
                "Put the number in double quotes, or write it without the comma"
            )
    return dict(sorted(reasons.items()))


def have_row_names(rows: list[tuple[str, list[str]]], width: int, delimiter: str) -> bool:
    """Whether rows, each a line and its cells, start with a name that the header leaves out."""
    if any(len(cells) != width + 1 for _, cells in rows) or not any(row[1][-1] for row in rows):
        return False
    names = [cells[0] for _, cells in rows]
    if all(line.startswith('"') for line, _ in rows):
        # Between commas, "a",12,500 is more likely to be a name and a split number.
        return len(set(names)) == len(names) and (delimiter != "," or "".join(names).isdigit())
    could_be_split = delimiter == "," and all(
        any(_splits(cells[1:], _THOUSANDS_OR_DECIMALS)) for _, cells in rows
    )
    return names == [str(count + 1) for count in range(len(names))] and not could_be_split


def _splits(cells: list[str], tail: re.Pattern[str]) -> Iterator[tuple[int, str]]:
    """Neighbours that could be one number: the second one's position, and the number."""
    for position, (left, right) in enumerate(pairwise(cells), start=1):
        if _HEAD.fullmatch(left) and tail.fullmatch(right):
            yield position, f"{left},{right}"


def _in_long_rows(rows: list[Row], width: int) -> dict[int, str]:
    """Empty cells past the header are harmless, unless a split number has pushed them there."""
    uneven = len({len(cells) for _, cells in rows}) > 1
    found, harmless_lengths = [], set()
    for number, cells in rows:
        spills = any(cells[width:])
        if len(cells) <= width or (len(cells) in harmless_lengths and not spills):
            continue
        split = next(_splits(cells, _THOUSANDS), None)
        if not split and (uneven or spills):
            split = next(_splits(cells, _THOUSANDS_OR_DECIMALS), None)
        if split:
            found.append((number, len(cells), spills, split[1]))
        elif not spills:
            harmless_lengths.add(len(cells))
    return {
        number: split
        for number, length, spills, split in found
        if spills or length not in harmless_lengths
    }


def _past_the_last_name(rows: list[Row], header: Header) -> dict[int, str]:
    """A header padded with empty cells leaves room for a split number to spill into."""
    last = max(position for position, name in enumerate(header.columns) if name)
    return {
        number: split
        for number, cells in rows
        for _, split in _splits(cells[last : last + 2], _THOUSANDS)
    }


def _in_short_rows(rows: list[Row], width: int) -> dict[int, str]:
    """Where rows leave out their last cells, a split number need not make its row too long.

    It shows by a group such as 000, or by digits in a column that otherwise holds text.
    """
    shortest = min((len(cells) for _, cells in rows), default=width)
    if shortest >= width and len(rows) > 1:
        return {}
    kinds: list[set[bool]] = [set() for _ in range(width)]
    suspects = []
    for number, cells in rows:
        could_be_split = len(cells) > shortest or len(rows) == 1
        splits = dict(_splits(cells[:width], _THOUSANDS)) if could_be_split else {}
        suspects += [(number, at, cells[at], split) for at, split in splits.items()]
        for at, cell in enumerate(cells[:width]):
            if cell and at not in splits and True not in kinds[at]:
                kinds[at].add(bool(readings(cell)))
    return {
        number: split
        for number, at, tail, split in suspects
        if tail.startswith("0") or kinds[at] == {False}
    }
