"""The table that the decision analysis works on. It knows no model."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hcvjax.decision.outcome import QALYS, Outcome
from hcvjax.errors import InputError, unknown

OUTCOMES = ("cost", "qalys")


@dataclass(frozen=True, eq=False)
class Draws:
    """Each strategy's cost and QALYs in each draw, and the inputs behind each draw.

    Args:
        strategies: Their names.
        cost: A row a draw and a column a strategy. One value a strategy is a single draw.
        qalys: Shaped like `cost`.
        parameters: A row a draw and a column a parameter, for the value of information.
        outcome: Set by `from_frame` and `read_draws`. With another outcome, `qalys` holds that,
            signed so that more is better.

    Example:
        >>> draws = hx.Draws(["old", "new"], cost=[[0, 500], [0, 700]], qalys=[[1, 2], [1, 3]])
        >>> draws.net_benefit(wtp=1000).tolist()
        [[0.0, 500.0], [0.0, 1300.0]]
    """

    strategies: tuple[str, ...]
    cost: np.ndarray
    qalys: np.ndarray
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    outcome: Outcome = QALYS

    def __post_init__(self) -> None:
        object.__setattr__(self, "strategies", tuple(str(name) for name in self.strategies))
        if not isinstance(self.outcome, Outcome):
            raise InputError("to name an outcome, use Draws.from_frame(frame, outcome=...)")
        if not self.strategies:
            raise InputError("there are no strategies. Give at least one.")
        _require_distinct("strategy", list(self.strategies))
        for name in OUTCOMES:
            object.__setattr__(self, name, _outcome(name, getattr(self, name), self.strategies))
        if len(self.cost) != len(self.qalys):
            raise InputError(
                f"cost has {len(self.cost)} draws but qalys has {len(self.qalys)}. "
                "Give both for every draw."
            )
        object.__setattr__(self, "parameters", _parameters(self.parameters, len(self.cost)))

    @classmethod
    def from_totals(
        cls,
        strategies: tuple[str, ...],
        totals: Mapping[str, np.ndarray],
        outcome: str,
        parameters: pd.DataFrame | None = None,
    ) -> "Draws":
        """From every output by name, of which `outcome` says which to weigh against cost."""
        chosen = Outcome.among(outcome, totals)
        inputs = pd.DataFrame() if parameters is None else parameters
        effect = chosen.signed(_outcome(chosen.output, totals[chosen.output], strategies))
        return cls(strategies, totals["cost"], effect, inputs, chosen)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, outcome: str = "qalys") -> "Draws":
        """Draws from a tidy table.

        Args:
            frame: Has `strategy`, `cost`, the outcome and, optionally, `draw`. Without `draw`, a
                strategy's nth row is its nth draw. Any further numeric column that is constant
                within each draw is a parameter.
            outcome: The column that cost is weighed against.
        """
        _require_distinct("column", [str(name) for name in frame.columns])
        outputs = "cost", Outcome.named(outcome, frame.columns).output
        missing = [name for name in ("strategy", *outputs) if name not in frame.columns]
        if missing:
            raise InputError(*(f"the table has no '{name}' column. Add it." for name in missing))
        if frame.empty:
            raise InputError("the table has no rows. Give one for each draw and strategy.")
        strategies, rows = _row_numbers(frame)
        parameters = {}
        for name in frame.columns.drop(["draw", "strategy", *OUTCOMES, *outputs], errors="ignore"):
            if pd.api.types.is_numeric_dtype(frame[name]):
                values = frame[name].to_numpy(float, na_value=np.nan)[rows]
                if np.isfinite(values).all() and (values == values[:, :1]).all():
                    parameters[name] = values[:, 0].copy()
        totals = {name: frame[name].to_numpy()[rows] for name in outputs}
        return cls.from_totals(strategies, totals, outcome, pd.DataFrame(parameters))

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self.cost)

    def index(self, strategy: str | None) -> int:
        """A strategy's column in `cost` and `qalys`.

        Args:
            strategy: Its name, or None for the first.
        """
        if strategy is None:
            return 0
        if strategy not in self.strategies:
            raise InputError(unknown("strategy", strategy, self.strategies))
        return self.strategies.index(strategy)

    def increments(self, comparator: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Cost and QALYs less the comparator's in the same draw.

        Args:
            comparator: By default, the first strategy.
        """
        column = [self.index(comparator)]
        return self.cost - self.cost[:, column], self.qalys - self.qalys[:, column]

    def net_benefit(self, wtp: float, comparator: str | None = None) -> np.ndarray:
        """Net monetary benefit against the comparator, a row a draw and a column a strategy.

        Args:
            wtp: The willingness to pay for a unit of the outcome.
            comparator: By default, the first strategy.
        """
        cost, qalys = self.increments(comparator)
        return wtp * qalys - cost

    def parameter(self, name: str) -> np.ndarray:
        """One parameter's value in each draw.

        Args:
            name: A column of `parameters`.
        """
        if name not in self.parameters.columns:
            raise InputError(unknown("parameter", name, self.parameters.columns))
        return self.parameters[name].to_numpy()

    def varying(self) -> list[str]:
        """The parameters that differ between draws."""
        return [name for name in self.parameters.columns if varies(self.parameter(name))]


def varies(values: np.ndarray) -> bool:
    """Whether `values` differ by more than rounding error."""
    return bool(np.ptp(values) > 1e-13 * np.abs(values).max())


def _require_distinct(kind: str, names: list[str]) -> None:
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise InputError(*(f"{kind} '{name}' is given twice. Rename one." for name in repeated))


def _outcome(name: str, given: np.ndarray, strategies: tuple[str, ...]) -> np.ndarray:
    try:
        values = np.atleast_2d(np.ascontiguousarray(given, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers: {error}") from None
    if values.ndim != 2 or values.shape[1] != len(strategies):
        raise InputError(
            f"{name} has shape {np.shape(given)}, but there are {len(strategies)} strategies. "
            "Give a row a draw and a column a strategy."
        )
    if not len(values):
        raise InputError(f"{name} has no draws. Give at least one.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{name} of strategy '{strategies[column]}' is {values[row, column]} in draw "
            f"{row + 1} of {len(values)}. Give a finite number, or leave the whole draw out."
        )
    return values


def _parameters(given: pd.DataFrame, count: int) -> pd.DataFrame:
    if given.columns.empty:
        return given
    if len(given) != count:
        raise InputError(
            f"parameters has {len(given)} rows but there are {count} draws. Give a row a draw."
        )
    _require_distinct("parameter", [str(name) for name in given.columns])
    for name, column in given.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        if not numeric or not np.isfinite(column.to_numpy(float, na_value=np.nan)).all():
            raise InputError(
                f"parameter '{name}' is not a finite number in every draw. Fill it in or drop it."
            )
    return given.astype(float).rename(columns=str)


def _row_numbers(frame: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray]:
    """The strategies, and the frame's row for each draw and strategy."""
    for name in frame.columns.intersection(["draw", "strategy"]):
        blank = np.flatnonzero(frame[name].isna())
        if blank.size:
            raise InputError(f"row {blank[0] + 1} has no {name}. Fill it in.")
    strategy, strategies = pd.factorize(frame["strategy"])
    if "draw" in frame.columns:
        draw, labels = pd.factorize(frame["draw"])
    else:
        draw, labels = pd.factorize(pd.Series(strategy).groupby(strategy).cumcount() + 1)
    times = np.zeros((len(labels), len(strategies)), dtype=np.int32)
    np.add.at(times, (draw, strategy), 1)
    if (times != 1).any():
        row, column = np.argwhere(times != 1)[0]
        fault = "is missing" if times[row, column] == 0 else f"appears {times[row, column]} times"
        raise InputError(
            f"draw {labels[row]} {fault} for strategy '{strategies[column]}'. "
            "Give each strategy exactly one row in every draw."
        )
    rows = np.empty(times.shape, dtype=int)
    rows[draw, strategy] = np.arange(len(frame))
    return tuple(strategies), rows
