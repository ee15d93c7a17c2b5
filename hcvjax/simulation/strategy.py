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
_SHORTEST_REPEAT = 1 / 366


def resolve(setting: Setting, values: Values) -> Any:
    if isinstance(setting, str):
        return values[setting] if setting in values else evaluate_formula(setting, values)
    return setting(values) if callable(setting) else setting


@dataclass(frozen=True)
class Round:
    """The model's `event` reaches a share `coverage` of people, at a fixed `cost` each time.

    It happens `at` one time or several (by default the start), or from then on `every` so many
    years, before `until`. Rounds from the horizon on do not happen. With no event it is a cost.
    """

    event: str | None
    at: float | Sequence[float] | None = None
    every: float | None = None
    until: float | None = None
    coverage: Setting = 1.0
    cost: Setting = 0.0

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

    def times(self, start: float, end: float) -> np.ndarray:
        times = np.atleast_1d(np.asarray(start if self.at is None else self.at, dtype=float))
        if times.min() < start:
            raise InputError(f"a round at {times.min():g} comes before the start, {start:g}")
        if self.every is not None:
            times = times[0] + self.every * np.arange(math.ceil((end - times[0]) / self.every))
        return times[times < min(end, math.inf if self.until is None else self.until) - 1e-9]


@dataclass(frozen=True)
class Change:
    """From `year` on (by default the start), `parameter` becomes `value`, or `factor` times its
    base value.

    It reaches the model, the strategy's rounds and `finish`, and does not rewrite the past. With
    `from_outset` true, it holds from before `derive`, `start` and the run-in. False says that they
    are meant to keep the base value, and silences the warning that they do.
    """

    parameter: str
    value: Setting | None = None
    factor: Setting | None = None
    year: float | None = None
    from_outset: bool | None = None

    def __post_init__(self) -> None:
        if (self.value is None) == (self.factor is None):
            raise InputError(f"a change to {self.parameter} needs a value or a factor, not both")
        if self.year is not None:
            _require_fixed(self.year, "the year of a change")
            if self.from_outset:
                raise InputError(
                    f"a change to {self.parameter} holds from the outset or from a year, not both"
                )

    def new_value(self, values: Values) -> Any:
        if self.factor is not None:
            return values[self.parameter] * resolve(self.factor, values)
        return resolve(0.0 if self.value is None else self.value, values)


@dataclass(frozen=True)
class Strategy:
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

    @property
    def dynamics(self) -> "Strategy":
        """What decides the trajectory. Strategies that differ only in fixed costs share one."""
        rounds = [replace(each, cost=0.0) for each in self.rounds if each.event is not None]
        return Strategy("", rounds, self.later_changes)


def _require_fixed(time: object, role: str) -> None:
    if not isinstance(time, Real) or not math.isfinite(time):
        raise InputError(
            f"{role} must be a fixed number, not {time!r}: results are not differentiated with "
            f"respect to it. Compare strategies with different times instead"
        )
