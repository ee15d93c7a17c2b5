"""Text files: their separator and their rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TextIO

from hcvjax.errors import InputError
from hcvjax.tables import limits
from hcvjax.tables.cells import Row, tidy
from hcvjax.tables.encoding import detect_encoding, open_text
from hcvjax.tables.header import Header, HeaderSearch
from hcvjax.tables.ragged import SPACE, have_row_names

DELIMITERS = ",;\t|"
_ROWS_SAMPLED = 20

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)


@dataclass(frozen=True)
class DelimitedFile:
    """A text file whose encoding, separator and header have been found."""

    path: Path
    encoding: str
    delimiter: str
    header: Header

    @classmethod
    def examine(cls, path: Path, search: HeaderSearch) -> "DelimitedFile":
        """The separator is the one that the file declares, or else the one that gives a header."""
        encoding = detect_encoding(path)
        with open_text(path, encoding) as file:
            declared = _read_declaration(file)

        def split_by(delimiter: str) -> "DelimitedFile":
            with open_text(path, encoding) as file:
                _read_declaration(file)
                header = search.best(split_rows(read_lines(file), delimiter, str(path)))
            return cls(path, encoding, delimiter, header)

        found, failures = [], []
        for delimiter in declared or DELIMITERS:
            try:
                found.append(split_by(delimiter))
            except InputError as error:  # quotes may be wrong only for this separator
                failures.append(error)
        # Any sentence splits at its spaces, so they come last, and must fit the row below too.
        if not declared and all(each.header.missing for each in found):
            with suppress(InputError):
                spaced = split_by(SPACE)
                below = [cells for _, cells in spaced._first_rows()[:1]]
                if below and sum(map(bool, below[0])) >= sum(map(bool, spaced.header.columns)) > 1:
                    found.append(spaced)
        best = min(found, key=lambda candidate: candidate.header.rank(), default=None)
        if best is None or (best.header.missing and failures):
            raise failures[0]
        if best.header.missing:
            raise best.header.error(str(path))
        return best._with_row_names()

    def _with_row_names(self) -> "DelimitedFile":
        """R's `write.table` starts each row with its name, and gives that column no heading."""
        header = self.header
        if not have_row_names(self._first_rows(), len(header.columns), self.delimiter):
            return self
        shifted = replace(header, spellings=("", *header.spellings), columns=("", *header.columns))
        return replace(self, header=shifted)

    def _first_rows(self) -> list[tuple[str, list[str]]]:
        """The first lines below the header that are not blank, each with its cells."""
        with self.body() as body:
            lines = list(islice(filter(str.strip, read_lines(body)), _ROWS_SAMPLED))
        return [(line, cells) for line in lines for _, cells in self.rows([line])]

    @contextmanager
    def body(self) -> Iterator[TextIO]:
        """The open file, at the line after the header."""
        with open_text(self.path, self.encoding) as file:
            _read_declaration(file)
            for number, _ in split_rows(read_lines(file), self.delimiter, str(self.path)):
                if number == self.header.row:
                    break
            yield file

    def rows(self, lines: Iterable[str], first: int | None = None) -> Iterator[Row]:
        """Split lines of the body. `first` is the first one's row number."""
        return split_rows(lines, self.delimiter, str(self.path), first or self.header.row + 1)


def _read_declaration(file: TextIO) -> str | None:
    """Pass Excel's `sep=;` line, if there is one. Excel hides it, so it has no row number."""
    declared = _DECLARED_DELIMITER.fullmatch(file.readline(limits.LINE_LENGTH.most))
    if declared and declared[1] != '"':
        return declared[1]
    file.seek(0)
    return None


def read_lines(file: TextIO) -> Iterator[str]:
    """The file's remaining lines, never holding an endless one in memory."""
    while line := file.readline(limits.LINE_LENGTH.most + 1):
        limits.LINE_LENGTH.check(len(line), file.name)
        if line != "\x1a":  # the end-of-file mark of DOS programs
            yield line


def split_rows(lines: Iterable[str], delimiter: str, source: str, first: int = 1) -> Iterator[Row]:
    """Rows of tidied cells, blank rows too. A quoted cell may span lines."""
    consumed: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            # Files that were joined have a byte-order mark at the start of each.
            consumed.append(line.removeprefix("\ufeff"))
            yield consumed[-1]

    def reader(of: Iterable[str], strict: bool) -> Iterator[list[str]]:
        return csv.reader(of, delimiter=delimiter, skipinitialspace=True, strict=strict)

    number = first
    try:
        for cells in reader(remembered(), strict=False):
            if len(consumed) > 1:
                # A stray quote swallows the rows below it, which only a strict reading notices.
                next(reader(consumed, strict=True))
            consumed.clear()
            limits.COLUMNS.check(len(cells), source)
            yield number, [tidy(cell) for cell in cells]
            number += 1
    except csv.Error:
        raise InputError(
            f"{source}, row {number}: a quotation mark is not closed, or a cell has more than "
            f"{csv.field_size_limit():,} characters. Close or remove the mark, or shorten the cell"
        ) from None
