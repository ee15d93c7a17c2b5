"""The table that the decision analysis works on. It knows no model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hcvjax.errors import InputError, unknown


@dataclass(frozen=True, eq=False)
class Draws:
    """Each strategy's cost and QALYs in each draw, and the inputs behind each draw.

    `cost` and `qalys` have a row a draw and a column a strategy; `parameters` has a row a draw,
    or no columns.
    """

    strategies: tuple[str, ...]
    cost: np.ndarray
    qalys: np.ndarray
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)

    def index(self, strategy: str | None) -> int:
        """The column of `strategy`; of the first strategy when it is None."""
        if strategy is None:
            return 0
        if strategy not in self.strategies:
            raise InputError(unknown("strategy", strategy, self.strategies))
        return self.strategies.index(strategy)
