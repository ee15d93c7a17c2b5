"""The further columns of a table of draws that turn out to be parameters."""

import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from hcvjax.decision.draw_files.names import is_derived, per_strategy
from hcvjax.tables import limits
from hcvjax.tables.blocks import Block
from hcvjax.tables.header import normalise
from hcvjax.tables.numbers import readings
from hcvjax.tables.table import Table

# What R, readr, pandas and dampack call a column of row numbers.
ROW_COUNTERS = ("x", "x.1", "...1", "unnamed:_0", "index", "row", "id", "nsamp", "n_sim", "sim_id")
_MOST_NAMED = 20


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

    def leave_out_results(self, strategies: Collection[str]) -> None:
        """Results would top the EVPPI. `strategies` are those that have columns of their own."""
        names = [
            self._names[position] for position in self._values if position in self._with_numbers
        ]
        outputs, doubtful = per_strategy((n for n in names if not is_derived(n)), strategies)
        results = [name for name in names if is_derived(name) or name in outputs]
        self._values = {
            at: each for at, each in self._values.items() if self._names[at] not in results
        }
        if results:
            warnings.warn(
                f"{self._source}: left out {_listed(results)}, as results and not parameters. "
                "To keep one that is an input, give it a plain name",
                stacklevel=2,
            )
        if doubtful:
            warnings.warn(
                f"{self._source}: {_listed(doubtful)} come once for each strategy, and are taken "
                "to be parameters. If they are results, remove them",
                stacklevel=2,
            )

    def frame(self, kept: np.ndarray) -> pd.DataFrame:
        """The parameters of the draws whose indices are `kept`."""
        columns: dict[str, np.ndarray] = {}
        for position, stored in self._values.items():
            name, values = self._names[position], stored[kept]
            if normalise(name) in ROW_COUNTERS and _counts_rows(values, kept):
                continue
            if np.isnan(values).any():
                if position in self._with_numbers:
                    self._warn(name, self._first_gap[position])
            elif not np.array_equal(columns.setdefault(name, values), values):
                self._warn(name, "it is the second column of that name")
        return pd.DataFrame(columns, index=pd.RangeIndex(len(kept)))

    def _warn(self, name: str, why: str) -> None:
        warnings.warn(f"{self._source}: '{name}' is not used as a parameter; {why}", stacklevel=2)


def _counts_rows(values: np.ndarray, rows: np.ndarray) -> bool:
    return len(rows) > 1 and any(np.array_equal(values, rows + start) for start in (0, 1))


def _listed(names: list[str]) -> str:
    shown = ", ".join(f"'{' '.join(name.split())}'" for name in names[:_MOST_NAMED])
    return shown + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
