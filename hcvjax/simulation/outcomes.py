"""What a study gives for one set of parameter values."""

import warnings
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from hcvjax.decision.outcome import Outcome
from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check, all_hold, raise_first_broken


class Attainment(NamedTuple):
    """A goal's value in its year, and the first year in which it is met: inf if there is none."""

    value: Float[Array, "*draws strategies"]
    first_year: Float[Array, "*draws strategies"]


class Outcomes(eqx.Module):
    """Where a check fails, the totals and series are NaN.

    - `totals`: cost, QALYs and the other outputs, for each strategy.
    - `series`: at each of `times`, the measures, and the rewards summed from the start.
    - `derived`: what the study worked out on the way, such as fitted rates.
    - `initial`: the measures of the starting state, before any run-in.
    - `goals`: how each strategy stands against each of the study's goals.
    - `smooth`: false if a parameter moves a jump in a `varying` function, and so has no gradient.
    - `cautions`: where the study may not do what its author meant.

    `derived` and `initial` are at the study's own values, before any strategy's changes.
    """

    strategies: tuple[str, ...] = eqx.field(static=True)
    comparator: str = eqx.field(static=True)
    times: tuple[float, ...] = eqx.field(static=True)
    measures: tuple[str, ...] = eqx.field(static=True)
    states: int = eqx.field(static=True)  # solved at once, over all strategies
    totals: dict[str, Float[Array, "*draws strategies"]]
    series: dict[str, Float[Array, "*draws strategies times"]]
    derived: dict[str, Float[Array, "*draws"]]
    initial: dict[str, Float[Array, "*draws"]]
    willingness_to_pay: Float[Array, "*draws"]
    checks: tuple[Check, ...]
    smooth: Bool[Array, "*draws"] | None = None
    cautions: tuple[str, ...] = eqx.field(static=True, default=())
    outcome: str = eqx.field(static=True, default="qalys")
    goals: dict[str, Attainment] = eqx.field(default_factory=dict)

    @property
    def cost(self) -> Float[Array, "*draws strategies"]:
        return self.totals["cost"]

    @property
    def qalys(self) -> Float[Array, "*draws strategies"]:
        return self.totals["qalys"]

    @property
    def effect(self) -> Float[Array, "*draws strategies"]:
        """The study's outcome, signed so that more is better: QALYs, or minus the DALYs."""
        return Outcome.among(self.outcome, self.totals).effect(self.totals)

    @property
    def ok(self) -> Bool[Array, "*draws"]:
        return all_hold(self.checks)

    def total(self, output: str, strategy: str) -> Array:
        if output not in self.totals:
            raise InputError(unknown("output", output, self.totals))
        return self.totals[output][..., self._column(strategy)]

    def increment(self, output: str, strategy: str, comparator: str | None = None) -> Array:
        return self.total(output, strategy) - self.total(output, comparator or self.comparator)

    def gain(self, strategy: str, comparator: str | None = None) -> Array:
        """In the study's outcome: QALYs gained, or DALYs averted."""
        one, other = self._column(strategy), self._column(comparator or self.comparator)
        return self.effect[..., one] - self.effect[..., other]

    def icer(self, strategy: str, comparator: str | None = None) -> Array:
        gain = self.gain(strategy, comparator)
        return self.increment("cost", strategy, comparator) / gain

    def net_benefit(self, strategy: str, comparator: str | None = None) -> Array:
        """The incremental net monetary benefit."""
        gain = self.gain(strategy, comparator)
        return self.willingness_to_pay * gain - self.increment("cost", strategy, comparator)

    def at(self, output: str, time: float) -> Float[Array, "*draws strategies"]:
        """A measure at `time`, or what a reward adds up to in the year that begins then."""
        if output not in self.series:
            raise InputError(unknown("output over time", output, self.series))
        now = self.series[output][..., self._stop(time)]
        return (
            now if output in self.measures else self.series[output][..., self._stop(time + 1)] - now
        )

    def raise_if_not_ok(self) -> None:
        raise_first_broken(self.checks)

    def warn(self) -> None:
        for caution in self.cautions:
            warnings.warn(caution, stacklevel=1)

    def _column(self, strategy: str) -> int:
        if strategy not in self.strategies:
            raise InputError(unknown("strategy", strategy, self.strategies))
        return self.strategies.index(strategy)

    def _stop(self, time: float) -> int:
        distances = np.abs(np.subtract(self.times, time))
        if distances.min() > 1e-6:
            raise InputError(
                f"nothing was recorded at {time:g}: the model ran from {self.times[0]:g} to "
                f"{self.times[-1]:g}"
            )
        return int(distances.argmin())
