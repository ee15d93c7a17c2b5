"""The further columns of a table of draws that turn out to be parameters."""

import warnings

import numpy as np
import pandas as pd

from hcvjax.io import limits
from hcvjax.io.blocks import Block
from hcvjax.io.numbers import readings
from hcvjax.io.tables import Table


class ParameterColumns:
    """Keeps one value a draw of each column, until the column proves to vary or to be text."""

    def __init__(self, names: dict[int, str], source: str) -> None:
        self._names, self._source = names, source
        self._values = {position: np.empty(0) for position in names}
        self._first_gap: dict[int, str] = {}
        self._with_numbers: set[int] = set()

    def add(self, block: Table | Block, draws: np.ndarray, failed: np.ndarray) -> None:
        """Take in a block. `draws` is each row's draw, counted from 0."""
        needed = int(draws.max()) + 1
        limits.DRAWS_VALUES.check(needed * len(self._values), self._source)
        for position, stored in list(self._values.items()):
            values, faults = block.parse(position)
            present = ~np.isnan(values) & ~failed
            gaps = np.flatnonzero(~present & ~failed)
            if present.any():
                self._with_numbers.add(position)
            elif faults and not any(map(readings, block.cells(position))):
                if position not in self._with_numbers and gaps.size:
                    del self._values[position]  # a column of text
                    continue
            elif faults:
                self._with_numbers.add(position)  # numbers, but none that can be used
            if gaps.size and position not in self._first_gap:
                why = faults.get(int(gaps[0]), "the cell is blank")
                self._first_gap[position] = f"row {block.row_numbers[gaps[0]]}: {why}"
            if needed > len(stored):
                room = np.full(max(needed - len(stored), len(stored) // 2), np.nan)
                stored = self._values[position] = np.concatenate([stored, room])
            at, values = draws[present], values[present]
            unseen = np.isnan(stored[at])
            stored[at[unseen]] = values[unseen]
            if not np.array_equal(stored[at], values):
                del self._values[position]  # an output of each strategy

    def frame(self, kept: np.ndarray) -> pd.DataFrame:
        """The parameters of the draws whose indices are `kept`."""
        columns: dict[str, np.ndarray] = {}
        for position, stored in self._values.items():
            name, values = self._names[position], stored[kept]
            if np.isnan(values).any():
                if position in self._with_numbers:
                    self._warn(name, self._first_gap[position])
            elif not np.array_equal(columns.setdefault(name, values), values):
                self._warn(name, "it is the second column of that name")
        return pd.DataFrame(columns, index=pd.RangeIndex(len(kept)))

    def _warn(self, name: str, why: str) -> None:
        warnings.warn(f"{self._source}: '{name}' is not used as a parameter; {why}", stacklevel=2)
