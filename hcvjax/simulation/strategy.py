"""Strategies: rounds of an event, and changes to parameters from a given year."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from hcvjax.errors import InputError
from hcvjax.parameters.values import Values
from hcvjax.simulation.formula import evaluate_formula

# A number, a formula such as "round_cost * 2", or a function of the parameters.
Setting: TypeAlias = float | str | Callable[[Values], Any]
_ON_THE_CALENDAR = ". Years are on the study's calendar, and not counted from its start"
_SHORTEST_REPEAT = 1 / 366


def resolve(setting: Setting, values: Values) -> Any:
    if isinstance(setting, str):
        return values[setting] if setting in values else evaluate_formula(setting, values)
    return setting(values) if callable(setting) else setting


@dataclass(frozen=True)
class Round:
    """An event that reaches some of the people, at a fixed cost each time.

    Rounds from the horizon on do not happen. An amount is a number, a formula or a function of `p`.

    Args:
        event: One of the model's. With None, the round is only a cost, such as that of setting up.
        at: One time or several. By default it is the start.
        every: Repeats it from `at`, so many years apart.
        until: No round happens from this time on.
        coverage: The share of people that it reaches.
        cost: Paid at each round.
        category: The cost's line in the budget. By default it is the event's name, or "programme".

    Example:
        >>> hx.Round("screening", at=1, every=2, until=6, coverage=0.5).times(0, 10).tolist()
        [1.0, 3.0, 5.0]
    """

    event: str | None
    at: float | Sequence[float] | None = None
    every: float | None = None
    until: float | None = None
    coverage: Setting = 1.0
    cost: Setting = 0.0
    category: str | None = None

    def __post_init__(self) -> None:
        listed = (
            tuple(self.at) if isinstance(self.at, list | tuple | range | np.ndarray) else (self.at,)
        )
        for time in (*listed, self.every, self.until):
            if time is not None:
                _require_fixed(time, "the time of a round")
        if self.at is not None:
            object.__setattr__(self, "at", listed)
        if not listed or len(set(listed)) < len(listed):
            raise InputError("a round needs at least one time, and none of them twice")
        if self.every is not None and (self.every < _SHORTEST_REPEAT or len(listed) > 1):
            raise InputError(
                "a repeated round needs one first time, and a day or more between rounds"
            )
        if isinstance(self.coverage, Real) and not 0 <= float(self.coverage) <= 1:
            raise InputError(f"a round's coverage must be from 0 to 1, not {self.coverage}")

    @property
    def cost_category(self) -> str:
        return self.category or self.event or "programme"

    def times(self, start: float, end: float) -> np.ndarray:
        """When it happens.

        Args:
            start: The analysis's first year.
            end: Its horizon, on the same calendar.
        """
        times = np.atleast_1d(np.asarray(start if self.at is None else self.at, dtype=float))
        if times.min() < start:
            raise InputError(
                f"a round at {times.min():g} comes before the start, {start:g}{_ON_THE_CALENDAR}"
            )
        if self.every is not None:
            times = times[0] + self.every * np.arange(math.ceil((end - times[0]) / self.every))
        return times[times < min(end, math.inf if self.until is None else self.until) - 1e-9]


@dataclass(frozen=True)
class Change:
    """A parameter takes another value, for one strategy. It does not rewrite the past.

    It reaches the model, the strategy's rounds and `finish`.

    Args:
        parameter: Its name, or that of a derived value.
        value: What it becomes: a number, a formula or a function of `p`. Give this or `factor`.
        factor: Times its base value, or times its series.
        year: From when. By default it is the start.
        from_outset: If true, it holds from before `derive`, `start` and the run-in. False says that
            they are meant to keep the base value, and silences the warning that they do.
        ramp: The years that it takes, in equal yearly steps: with 3, a third of the way in the
            first year, two thirds in the second, and all of it in the third.
        until: When it ends, and the parameter is again what it would have been.

    Example:
        >>> scale_up = hx.Change("treatment_rate", factor=4, year=2026, ramp=3, until=2031)
    """

    parameter: str
    value: Setting | None = None
    factor: Setting | None = None
    year: float | None = None
    from_outset: bool | None = None
    ramp: float | None = None
    until: float | None = None

    def __post_init__(self) -> None:
        opening = f"a change to {self.parameter}"
        if (self.value is None) == (self.factor is None):
            raise InputError(f"{opening} needs a value or a factor, not both")
        timing = {"year": self.year, "ramp": self.ramp, "end": self.until}
        for role, time in timing.items():
            if time is not None:
                _require_fixed(time, f"the {role} of a change")
                if self.from_outset:
                    raise InputError(
                        f"{opening} holds from the outset or from a year, not both; from the "
                        f"outset, it can neither ramp nor end"
                    )
        if self.ramp is not None and self.ramp < 0:
            raise InputError(f"{opening} cannot ramp over {self.ramp:g} years")

    def begins(self, start: float) -> float:
        """Its year, once that is known to be possible.

        Args:
            start: The analysis's first year.
        """
        year = start if self.year is None else self.year
        if year < start:
            raise InputError(
                f"a change at {year:g} comes before the start, {start:g}{_ON_THE_CALENDAR}"
            )
        if self.until is not None and self.until <= year:
            raise InputError(
                f"a change to {self.parameter} ends at {self.until:g}, which is not after it "
                f"begins, at {year:g}. `until` is a year, not a duration"
            )
        return year

    def share_at(self, times: np.ndarray) -> np.ndarray:
        """How much of the change is in force, from 0 to 1.

        Args:
            times: In order, from the analysis's first year.
        """
        steps = np.floor(times - self.begins(times[0]) + 1e-6) + 1
        ended = times > (math.inf if self.until is None else self.until) - 1e-6
        return np.where(ended, 0.0, np.clip(steps / (self.ramp or 1), 0, 1))

    def new_value(self, values: Values) -> Any:
        """The parameter under the whole change.

        Args:
            values: The base values.
        """
        if self.factor is not None:
            return values[self.parameter] * resolve(self.factor, values)
        return resolve(0.0 if self.value is None else self.value, values)


@dataclass(frozen=True)
class Strategy:
    """One of the options that are compared. With no rounds and no changes, it does nothing new.

    Args:
        name: As results show it.
        rounds: Events and fixed costs, at given times.
        changes: To parameters, from given years.
        description: A line for the report.
    """

    name: str
    rounds: Sequence[Round] = ()
    changes: Sequence[Change] = ()
    description: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", tuple(self.rounds))
        object.__setattr__(self, "changes", tuple(self.changes))

    @property
    def outset(self) -> tuple[Change, ...]:
        return tuple(change for change in self.changes if change.from_outset)

    @property
    def later_changes(self) -> tuple[Change, ...]:
        return tuple(change for change in self.changes if not change.from_outset)

    def _later_by(self, years: float) -> "Strategy":
        def later(time: Any) -> Any:
            return None if time is None else np.add(time, years).tolist()

        return replace(
            self,
            rounds=[
                replace(each, at=later(each.at), until=later(each.until)) for each in self.rounds
            ],
            changes=[
                replace(each, year=later(each.year), until=later(each.until))
                for each in self.changes
            ],
        )

    @property
    def dynamics(self) -> "Strategy":
        """What decides the trajectory. Strategies that differ only in fixed costs share one."""
        rounds = [
            replace(each, cost=0.0, category=None) for each in self.rounds if each.event is not None
        ]
        return Strategy("", rounds, self.later_changes)


def _require_fixed(time: object, role: str) -> None:
    if not isinstance(time, Real) or not math.isfinite(time):
        raise InputError(
            f"{role} must be a fixed number, not {time!r}: results are not differentiated with "
            f"respect to it. Compare strategies with different times instead"
        )
