"""Column names, and the search for the row that holds them."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from hcvjax.errors import InputError
from hcvjax.tables.cells import Row, is_comment
from hcvjax.tables.limits import ROWS_SEARCHED_FOR_HEADER
from hcvjax.tables.numbers import CURRENCY

_CURRENCY_NOTE = re.compile(rf"[(\[] ?{CURRENCY} ?[)\]]$", re.IGNORECASE)
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f")


def normalise(name: str) -> str:
    """A column's name in lower case with underscores: 'Unit cost (€)' is 'unit_cost'."""
    name = _CURRENCY_NOTE.sub("", unicodedata.normalize("NFC", name).translate(_INVISIBLE))
    return re.sub(r"[\s_\-\u2013]+", "_", name.lower()).strip("_#")


class NoHeader(InputError):
    """No row of a file has the columns that are needed."""


@dataclass(frozen=True)
class Header:
    """A row read as column names. `columns` has "" for a column without a name.

    `above` holds the cells of the titles and headings before it.
    """

    row: int
    spellings: tuple[str, ...]
    columns: tuple[str, ...]
    missing: tuple[str, ...]
    above: tuple[list[str], ...] = ()

    def rank(self) -> tuple[int, bool, int, int]:
        """Lower for the row that is more likely to be meant as the header."""
        commented = is_comment(list(self.spellings))
        # A row of decimal commas, split at them, can be wider than the true header above it.
        row = 0 if self.missing else self.row
        return len(self.missing), commented, row, -sum(map(bool, self.columns))

    def repeated(self, positions: Sequence[int], source: str) -> str:
        """Say that the columns at `positions` compete for one meaning."""
        spellings = " and ".join(f"'{self.spellings[position]}'" for position in positions)
        return (
            f"{source}, row {self.row}: the column '{self.columns[positions[0]]}' is repeated, "
            f"as {spellings}. Remove or rename all but one"
        )

    def error(self, source: str) -> InputError:
        """Say what this row lacks to be the header."""
        named = [name for name in self.spellings if name]
        if not named:
            return InputError(f"{source} is empty. It needs a header row and the rows below it")
        found = ", ".join(name[:40] for name in named[:12]) + ", …" * (len(named) > 12)
        hints = "".join(
            f" Is '{near}' meant to be '{name}'?"
            for name in self.missing
            for near in difflib.get_close_matches(name, self.columns, n=1, cutoff=0.7)
        )
        return NoHeader(
            f"{source} has no column {' or '.join(map(repr, self.missing))}. The likeliest "
            f"header, row {self.row}, has: {found}.{hints} Add or rename the column"
        )


@dataclass(frozen=True)
class HeaderSearch:
    """Recognises a header. `missing` lists the columns that a row of names lacks."""

    missing: Callable[[Sequence[str]], Sequence[str]]
    aliases: Mapping[str, str]

    def read(self, row: Row, above: Sequence[list[str]] = ()) -> Header:
        number, cells = row
        aliases = {normalise(other): name for other, name in self.aliases.items()}
        names = [normalise(cell) for cell in cells]
        # Beside a column with the proper name, an alias is just an extra column.
        usable = {other: name for other, name in aliases.items() if name not in names}
        columns = tuple(usable.get(name, name) for name in names)
        return Header(number, tuple(cells), columns, tuple(self.missing(columns)), tuple(above))

    def best(self, rows: Iterable[Row]) -> Header:
        """The first row that lacks nothing; failing that, the one that lacks least."""
        best, above = None, list[list[str]]()
        for row in islice(rows, ROWS_SEARCHED_FOR_HEADER):
            if not any(row[1]):
                continue
            header = self.read(row, above)
            above.append(row[1])
            if not header.missing and not is_comment(row[1]):
                return header
            if best is None or header.rank() < best.rank():
                best = header
        return best or Header(1, (), (), tuple(self.missing(())) or ("of any name",))
