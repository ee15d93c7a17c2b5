"""What a study gives for one set of parameter values."""

from dataclasses import KW_ONLY
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from hcvjax.decision.outcome import Outcome
from hcvjax.errors import InputError, caution, unknown
from hcvjax.model.checks import Check, all_hold, raise_first_broken
from hcvjax.simulation.labelled import Labelled
from hcvjax.simulation.moves import Move

# The fields that are NaN where a check fails.
RESULTS = (
    *("totals", "series", "yearly", "cost_by_category", "to_date"),
    *("breakdown", "trace", "by_subgroup"),
)


class Attainment(NamedTuple):
    """A goal's value in its year, and the first year in which it is met: inf if there is none."""

    value: Float[Array, "*draws strategies"]
    first_year: Float[Array, "*draws strategies"]


class Outcomes(eqx.Module):
    """What `Study.evaluate` gives. Arrays have a row for each strategy.

    Where a check fails, the results are NaN. `derived` and `initial` are at the study's own values,
    before any strategy's changes.

    Attributes:
        strategies: Their names.
        comparator: The strategy that increments are against.
        times: The solver's stops, the recorded run-in's among them.
        measures: The names in `series` that are measures.
        states: How many are solved at once, over all strategies.
        totals: Cost, QALYs and the other outputs over the horizon, discounted where they are.
        series: At each of `times`, the measures, and the rewards summed from the start.
        derived: What the study worked out on the way, such as fitted rates.
        initial: The measures of the starting state, before any run-in.
        willingness_to_pay: For a unit of the outcome.
        checks: The conditions that the results rest on.
        smooth: Under `grad`, false if a parameter moves a jump, and so has no gradient.
        cautions: Where the study may not do what its author meant.
        outcome: What cost is weighed against.
        goals: How each strategy stands against each of the study's goals.
        horizon: In years; with subgroups, the longest.
        years: The start of each year that `yearly` has, the recorded run-in's first.
        yearly: Each reward, undiscounted, and each ratio, in each of `years`.
        cost_by_category: The undiscounted cost in each of `years`.
        to_date: Cost and outcome, as if the horizon ended with each year from the start.
        breakdown: In a `detailed` study, by `(output, "category" or an axis, level)`: the total,
            discounted and undiscounted.
        trace: In a `detailed` study, by `(axis, level)`: the people at each of `times`.
        moves: In a `detailed` study, where each flow takes people on each axis.
        subgroups: Their names.
        shares: Each subgroup's weight.
        by_subgroup: `totals`, with a first axis of subgroups.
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
    _: KW_ONLY
    horizon: Float[Array, "*draws"]
    years: tuple[float, ...] = eqx.field(static=True)
    yearly: Labelled
    cost_by_category: Labelled
    to_date: Labelled
    breakdown: Labelled | None = None
    trace: Labelled | None = None
    moves: tuple[Move, ...] = eqx.field(static=True, default=())
    subgroups: tuple[str, ...] = eqx.field(static=True, default=())
    shares: Float[Array, "*draws subgroups"] | None = None
    by_subgroup: dict[str, Float[Array, "*draws subgroups strategies"]] | None = None

    @property
    def cost(self) -> Float[Array, "*draws strategies"]:
        """Discounted, over the horizon."""
        return self.totals["cost"]

    @property
    def qalys(self) -> Float[Array, "*draws strategies"]:
        """Discounted, over the horizon."""
        return self.totals["qalys"]

    @property
    def effect(self) -> Float[Array, "*draws strategies"]:
        """The study's outcome, signed so that more is better: QALYs, or minus the DALYs."""
        return Outcome.among(self.outcome, self.totals).effect(self.totals)

    @property
    def ok(self) -> Bool[Array, "*draws"]:
        """Whether every check holds."""
        return all_hold(self.checks)

    def total(self, output: str, strategy: str) -> Array:
        """One of `totals`.

        Args:
            output: Its name.
            strategy: Whose.
        """
        if output not in self.totals:
            raise InputError(unknown("output", output, self.totals))
        return self.totals[output][..., self._column(strategy)]

    def increment(self, output: str, strategy: str, comparator: str | None = None) -> Array:
        """The difference between two strategies' totals.

        Args:
            output: Its name.
            strategy: Whose.
            comparator: Against whom. By default it is the study's.
        """
        return self.total(output, strategy) - self.total(output, comparator or self.comparator)

    def gain(self, strategy: str, comparator: str | None = None) -> Array:
        """In the study's outcome: QALYs gained, or DALYs averted.

        Args:
            strategy: Whose.
            comparator: Against whom. By default it is the study's.
        """
        one, other = self._column(strategy), self._column(comparator or self.comparator)
        return self.effect[..., one] - self.effect[..., other]

    def icer(self, strategy: str, comparator: str | None = None) -> Array:
        """The extra cost for each unit of the outcome gained.

        Args:
            strategy: Whose.
            comparator: Against whom. By default it is the study's.
        """
        gain = self.gain(strategy, comparator)
        return self.increment("cost", strategy, comparator) / gain

    def net_benefit(self, strategy: str, comparator: str | None = None) -> Array:
        """The incremental net monetary benefit.

        Args:
            strategy: Whose.
            comparator: Against whom. By default it is the study's.
        """
        gain = self.gain(strategy, comparator)
        return self.willingness_to_pay * gain - self.increment("cost", strategy, comparator)

    def at(self, output: str, time: float) -> Float[Array, "*draws strategies"]:
        """A measure at `time`, or what a reward adds up to in the year that begins then.

        Args:
            output: Its name. A reward is discounted as its total is; `in_year` gives it plain.
            time: One of `times`.
        """
        if output in self.yearly and output not in self.series:
            return self.in_year(output, time)
        if output not in self.series:
            raise InputError(unknown("output over time", output, self.series))
        now = self.series[output][..., self._stop(time)]
        return (
            now if output in self.measures else self.series[output][..., self._stop(time + 1)] - now
        )

    def in_year(self, output: str, year: float) -> Float[Array, "*draws strategies"]:
        """A reward, undiscounted, or a ratio.

        Args:
            output: Its name.
            year: The start of one of `years`.
        """
        distances = np.abs(np.subtract(self.years, year))
        if distances.min() > 1e-6:
            raise InputError(
                f"{output} was recorded for the years from {self.years[0]:g} to "
                f"{self.years[-1]:g}, and not for one from {year:g}"
            )
        return self.yearly[output][..., int(distances.argmin())]

    def raise_if_not_ok(self) -> None:
        raise_first_broken(self.checks)

    def warn(self) -> None:
        for text in self.cautions:
            caution(text)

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
