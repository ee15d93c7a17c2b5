"""The value of perfect information: on everything (EVPI), or on some parameters (EVPPI)."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from hcvjax.decision.draws import Draws, varies
from hcvjax.decision.frontier import best_strategy
from hcvjax.decision.monte_carlo import effective_draws, mc_error
from hcvjax.decision.regression import conditional_mean
from hcvjax.errors import InputError

FEWEST_DRAWS = 50
DRAWS_PER_GROUP_MEMBER = 10


class Estimate(NamedTuple):
    """A value of information for one decision, and its standard error."""

    value: float
    standard_error: float

    @property
    def clear_of_noise(self) -> bool:
        return self.value > 2 * self.standard_error


def gains_from_switching(draws: Draws, wtp: float) -> np.ndarray:
    """Net benefit against the strategy that is best on current evidence."""
    return draws.net_benefit(wtp, best_strategy(draws, wtp))


def evpi(draws: Draws, wtp: float, clusters: np.ndarray | None = None) -> Estimate:
    """The expected value of perfect information."""
    gain = gains_from_switching(draws, wtp).max(axis=1)
    return Estimate(float(gain.mean()), float(mc_error(gain, clusters)))


def evppi(draws: Draws, wtp: float, parameters: str | Sequence[str]) -> Estimate:
    """The expected value of perfect information on one parameter, or on several together."""
    names = [parameters] if isinstance(parameters, str) else parameters
    return _Appraiser(draws, wtp, None).group(names)


def evppi_table(
    draws: Draws,
    wtp: float,
    groups: Mapping[str, Sequence[str]],
    clusters: np.ndarray | None = None,
) -> pd.DataFrame:
    """`parameter, evppi, standard_error, members` for each named group, largest first."""
    appraiser = _Appraiser(draws, wtp, clusters)
    rows = [
        (name, *appraiser.group(members), "; ".join(members)) for name, members in groups.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "evppi", "standard_error", "members"])
    return table.sort_values("evppi", ascending=False, kind="stable", ignore_index=True)


def draws_needed(inputs: int) -> int:
    """The fewest draws on which a regression on so many inputs is attempted."""
    return max(FEWEST_DRAWS, DRAWS_PER_GROUP_MEMBER * inputs)


def value_of_knowing(
    inputs: Sequence[np.ndarray], gains: np.ndarray, clusters: np.ndarray | None = None
) -> tuple[Estimate, float]:
    """The expected gain from choosing a strategy after seeing `inputs`, between 0 and the EVPI;
    and the regression's evidence that they bear on net benefit at all."""
    if len(gains) < draws_needed(len(inputs)):
        raise InputError(
            f"this value of information needs at least {draws_needed(len(inputs))} draws, and "
            f"there are {len(gains)}. Run more draws."
        )
    perfect = gains.max(axis=1).mean()
    inputs = [values for values in inputs if varies(values)]
    if perfect == 0 or not inputs:
        return Estimate(0.0, 0.0), 0.0
    expected, evidence = conditional_mean(inputs, gains, clusters)
    chosen = np.arange(len(gains)), expected.argmax(axis=1)
    value = float(np.clip(expected[chosen].mean(), 0, perfect))
    # An error in the rule for choosing matters only to second order, as the rule is optimal. So
    # the estimate varies as the mean of what that rule really gains in each draw.
    found = Estimate(value, float(mc_error(gains[chosen], clusters)))
    if found.clear_of_noise:
        return found, evidence
    # A rule that seldom or never switches hardly varies, however wrong it is.
    missed = min(_most_overlooked(inputs, gains, expected, clusters), perfect) - value
    best_gain = gains.max(axis=1)
    one_draw = best_gain[best_gain > 0].mean() / len(gains)
    return Estimate(value, float(np.max([found.standard_error, missed / 2, one_draw]))), evidence


def _most_overlooked(
    inputs: Sequence[np.ndarray],
    gains: np.ndarray,
    expected: np.ndarray,
    clusters: np.ndarray | None,
) -> float:
    """The value if the inputs had the largest further effect that the residuals could hide."""
    residuals, draws = gains - expected, effective_draws(inputs, gains, clusters)
    lines = np.column_stack([(values - values.mean()) / values.std() for values in inputs])
    explained = (lines @ np.linalg.lstsq(lines, residuals, rcond=None)[0]).var(axis=0)
    noise = np.maximum(residuals.var(axis=0) / draws, np.finfo(float).tiny)
    # In units of `noise`, what straight lines explain is a non-central chi-square. This is its
    # non-centrality, and then roughly the upper 95% limit of that.
    seen = np.maximum(explained / noise - len(inputs), 0)
    hidden = np.sqrt(noise * (seen + 2 * np.sqrt(2 * len(inputs) + 4 * seen) + 4))
    z = np.clip(expected / hidden, -30, 30)
    gain = expected * scipy.special.ndtr(z) + hidden * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return float(gain.mean(axis=0).max())


class _Appraiser:
    """Values sets of parameters, fitting each set once."""

    def __init__(self, draws: Draws, wtp: float, clusters: np.ndarray | None) -> None:
        gains = gains_from_switching(draws, wtp)
        self._fit = cache(
            lambda *names: value_of_knowing([*map(draws.parameter, names)], gains, clusters)
        )

    def group(self, names: Sequence[str]) -> Estimate:
        """Idle members can drown the others in a regression on them all. But knowing more is
        never worth less, so then the value is that of the members that matter."""
        whole, evidence = self._fit(*names)
        members = [self._fit(name)[0] for name in names]
        best = max(members)
        if len(names) == 1 or (evidence > 0 and whole.value >= best.value):
            return whole
        # The best of many idle members looks good by chance, so the bar rises with their number.
        influential = [name for name in names if self._fit(name)[1] > 2 * math.log(len(names))]
        parts = [member for member in members if member.clear_of_noise]
        found = max([whole, *parts, *([self._fit(*influential)[0]] if influential else [])])
        if found.value >= best.value and found.clear_of_noise:
            return found
        errors = [each.standard_error for each in (found, whole, best)]
        return Estimate(found.value, float(np.max(errors)))


def discounted_population(people_a_year: float, years: float, rate: float) -> float:
    """The people whom a decision affects, with the first year undiscounted.

    Args:
        people_a_year: How many face the decision each year.
        years: How long it stands. A part of a year counts in proportion.
        rate: The yearly discount rate.

    Example:
        >>> round(hx.discounted_population(1000, years=2, rate=0.25))
        1800
    """
    given = {"people a year": people_a_year, "years": years, "discount rate": rate}
    for name, value in given.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} is {value}. Give a finite number, 0 or more.")
    whole, factor = math.floor(years), 1 / (1 + rate)
    annuity = whole if factor == 1 else (1 - factor**whole) / (1 - factor)
    return people_a_year * (annuity + (years - whole) * factor**whole)
