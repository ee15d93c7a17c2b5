"""How much input is read before it is refused."""

from dataclasses import dataclass

from hcvjax.errors import InputError

MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Limit:
    """The most of something that a file may hold."""

    most: int
    unit: str

    def check(self, amount: float, source: str) -> None:
        if amount > self.most:
            raise InputError(
                f"{source} has more than {self.most:,} {self.unit}, which is the limit. "
                "Check that it is the right file, or remove what is not needed"
            )


TABLE_SIZE = Limit(100, "MB")
UNZIPPED_SIZE = Limit(300, "MB once unzipped")
TABLE_ROWS = Limit(1_100_000, "rows")
TABLE_CELLS = Limit(10_000_000, "cells")
COLUMNS = Limit(16_384, "columns")
LINE_LENGTH = Limit(1_000_000, "characters in one line")
DRAWS_SIZE = Limit(4_000, "MB")
DRAWS_ROWS = Limit(20_000_000, "rows")
DRAWS_VALUES = Limit(200_000_000, "numbers to keep")
STRATEGIES = Limit(10_000, "strategies")
ROWS_SEARCHED_FOR_HEADER = 200
