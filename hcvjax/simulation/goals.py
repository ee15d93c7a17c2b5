"""Goals for a year, such as the WHO's targets, and how each strategy stands against them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.errors import InputError, unknown
from hcvjax.simulation.outcomes import Attainment, Outcomes

TOLERANCE = 1e-6  # of the target: a miss this small is the solver's, and counts as met
_SAME_TIME = 1e-6


@dataclass(frozen=True)
class Goal:
    """A target for one output in one year. Give one of `at_most`, `at_least` and `fall`.

    Args:
        name: For results and commands.
        output: A measure, which is taken at that time; or a reward or a ratio, which is taken over
            the year that starts then, undiscounted.
        year: On the study's calendar.
        at_most: The highest value that meets the goal.
        at_least: The lowest.
        fall: The share by which the output is to fall. The goal's value is then the fall reached.
        since: The year that a fall is from. It may lie in a recorded run-in.
        description: For the report, such as the target's source.

    Example:
        >>> goal = hx.Goal("fewer_deaths", "liver_deaths", 2030, fall=0.65, since=2015)
    """

    name: str
    output: str
    year: float
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    fall: float | None = None
    since: float | None = None
    description: str = ""

    def __post_init__(self) -> None:
        targets = [each for each in (self.at_most, self.at_least, self.fall) if each is not None]
        numbers = [self.year, *targets, *[self.since] * (self.since is not None)]
        if not (self.name and self.output) or self.year is None:
            raise InputError("a goal needs a name, an output and a year")
        if len(targets) != 1:
            raise InputError("a goal needs one of at_most, at_least and fall, and only one")
        if not all(isinstance(each, Real) and math.isfinite(each) for each in numbers):
            raise InputError("a goal's years and its target must be fixed, finite numbers")
        if (self.fall is None) != (self.since is None):
            raise InputError("fall and since go together, as in fall = 0.8 with since = 2015")
        if self.fall is not None and not 0 <= self.fall <= 1:
            raise InputError(f"a fall is a share from 0 to 1, not {self.fall:g}: 80% is 0.8")
        if self.since is not None and self.since >= self.year:
            raise InputError(f"since is {self.since:g}, and must come before {self.year:g}")

    @property
    def target(self) -> float:
        return next(each for each in (self.at_most, self.at_least, self.fall) if each is not None)

    def margin(self, value: Any) -> Any:
        """How far `value` lies on the good side of the target, as a share of the target."""
        return (value - self.target) / self._scale

    def value_at(self, margin: Any) -> Any:
        return self.target + margin * self._scale

    def is_met(self, value: Any) -> Any:
        return self.margin(value) >= -TOLERANCE

    def shifted(self, years: float) -> "Goal":
        since = None if self.since is None else self.since + years
        return replace(self, year=self.year + years, since=since)

    @property
    def _scale(self) -> float:
        return (abs(self.target) or 1.0) * (1 if self.at_most is None else -1)


def find_goal(goals: Sequence[Goal], name: str) -> Goal:
    by_name = {goal.name: goal for goal in goals}
    if not goals:
        raise InputError(f"there is no goal '{name}': the study has none. Add [[goals]] to it")
    if name not in by_name:
        raise InputError(unknown("goal", name, by_name))
    return by_name[name]


def beyond_horizon(goal: Goal, outcomes: Outcomes, start: float, horizon: float) -> str:
    """Why the goal has no value, if the horizon is too short for it."""
    needed = _known_by(goal, outcomes, goal.year) - start
    if needed <= horizon + _SAME_TIME:
        return ""
    when = "at" if goal.output in outcomes.measures else "over the year that starts at"
    return (
        f"the goal '{goal.name}' takes {goal.output} {when} {goal.year:g}, but the horizon ends at "
        f"{start + horizon:g}. Make the horizon {needed:g} years or more, or the goal earlier"
    )


def attain(goals: Sequence[Goal], outcomes: Outcomes, start: float, horizon: Any) -> Outcomes:
    """`outcomes` with each goal's value, which is NaN beyond the horizon, and first year."""
    found = {}
    for goal in goals:
        try:
            found[goal.name] = _attain(goal, outcomes, start, start + horizon + _SAME_TIME)
        except InputError as error:
            raise InputError(f"the goal '{goal.name}': {error}") from None
    return replace(outcomes, goals=found)


def _attain(goal: Goal, outcomes: Outcomes, start: float, end: Any) -> Attainment:
    times, path = _recorded(goal.output, outcomes)

    def at(year: float) -> Array:
        distances = np.abs(times - year)
        if year > times[-1] + _SAME_TIME:
            return jnp.full(len(path), jnp.nan)
        if distances.min() > _SAME_TIME:
            raise InputError(
                f"{goal.output} is not recorded at {year:g}. Choose a whole year from "
                f"{times[0]:g} on, on the study's calendar, where the analysis starts at {start:g}"
            )
        return path[:, distances.argmin()]

    def as_value(levels: Float[Array, "... strategies"]) -> Array:
        if goal.since is None:
            return levels
        before = at(goal.since)  # nothing can fall from 0
        return jnp.where(before > 0, 1 - levels / jnp.where(before > 0, before, 1.0), jnp.nan)

    in_time = _known_by(goal, outcomes, goal.year) <= end
    value = jnp.where(in_time, as_value(at(goal.year)), jnp.nan)
    whole = np.abs(times - start - np.round(times - start)) < _SAME_TIME
    earliest = start if goal.since is None else max(start, goal.since)
    counted = (whole & (times > earliest - _SAME_TIME)) | (np.abs(times - goal.year) < _SAME_TIME)
    met = goal.is_met(as_value(path.T)).T & counted & (_known_by(goal, outcomes, times) <= end)
    first = jnp.where(met, times, jnp.inf).min(axis=1)
    return Attainment(value, jnp.where(outcomes.ok, first, jnp.nan))


def _recorded(output: str, outcomes: Outcomes) -> tuple[np.ndarray, Float[Array, "strategies _"]]:
    if output in outcomes.measures:
        return np.array(outcomes.times), outcomes.series[output]
    if output in outcomes.yearly:
        return np.array(outcomes.years), outcomes.yearly[output]
    raise InputError(unknown("output by year", output, [*outcomes.measures, *outcomes.yearly]))


def _known_by(goal: Goal, outcomes: Outcomes, year: Any) -> Any:
    return year + (goal.output not in outcomes.measures)
