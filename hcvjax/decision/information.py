"""The value of perfect information: on everything (EVPI), or on some parameters (EVPPI)."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy
from hcvjax.decision.regression import conditional_mean
from hcvjax.decision.summary import mc_error
from hcvjax.errors import InputError

FEWEST_DRAWS = 50
DRAWS_PER_GROUP_MEMBER = 10


class Estimate(NamedTuple):
    """A value of information for one decision, and its standard error."""

    value: float
    standard_error: float


def gains_from_switching(draws: Draws, wtp: float) -> np.ndarray:
    """Net benefit against the strategy that is best on current evidence."""
    return draws.net_benefit(wtp, best_strategy(draws, wtp))


def evpi(draws: Draws, wtp: float) -> Estimate:
    """The expected value of perfect information."""
    gain = gains_from_switching(draws, wtp).max(axis=1)
    return Estimate(float(gain.mean()), float(mc_error(gain)))


def evppi(draws: Draws, wtp: float, parameters: str | Sequence[str]) -> Estimate:
    """The expected value of perfect information on one parameter, or on several together."""
    names = [parameters] if isinstance(parameters, str) else parameters
    inputs = [draws.parameter(name) for name in names]
    return value_of_knowing(inputs, gains_from_switching(draws, wtp))


def evppi_table(draws: Draws, wtp: float, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """`parameter, evppi, standard_error, members` for each named group, largest first."""
    gains = gains_from_switching(draws, wtp)
    rows = [
        (name, *value_of_knowing([draws.parameter(m) for m in members], gains), "; ".join(members))
        for name, members in groups.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "evppi", "standard_error", "members"])
    return table.sort_values("evppi", ascending=False, kind="stable", ignore_index=True)


def draws_needed(inputs: int) -> int:
    """The fewest draws on which a regression on so many inputs is attempted."""
    return max(FEWEST_DRAWS, DRAWS_PER_GROUP_MEMBER * inputs)


def value_of_knowing(inputs: Sequence[np.ndarray], gains: np.ndarray) -> Estimate:
    """The expected gain from choosing a strategy after seeing `inputs`, between 0 and the EVPI."""
    if len(gains) < draws_needed(len(inputs)):
        raise InputError(
            f"this value of information needs at least {draws_needed(len(inputs))} draws, and "
            f"there are {len(gains)}. Run more draws."
        )
    perfect = gains.max(axis=1).mean()
    if perfect == 0:
        return Estimate(0.0, 0.0)
    expected = conditional_mean(inputs, gains)
    chosen = np.arange(len(gains)), expected.argmax(axis=1)
    # An error in the rule for choosing matters only to second order, as the rule is optimal. So
    # the estimate varies as the mean of what that rule really gains in each draw.
    error = mc_error(gains[chosen])
    return Estimate(float(np.clip(expected[chosen].mean(), 0, perfect)), float(error))


def discounted_population(people_a_year: float, years: float, rate: float) -> float:
    """The people whom a decision affects over `years`, with the first year undiscounted."""
    given = {"people a year": people_a_year, "years": years, "discount rate": rate}
    for name, value in given.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} is {value}. Give a finite number, 0 or more.")
    whole, factor = math.floor(years), 1 / (1 + rate)
    annuity = whole if factor == 1 else (1 - factor**whole) / (1 - factor)
    return people_a_year * (annuity + (years - whole) * factor**whole)
