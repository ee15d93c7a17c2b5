"""Lays the strategies' rounds and changes out on the clock's stops."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Array

from hcvjax.simulation.phases import Phases
from hcvjax.simulation.program import Program
from hcvjax.simulation.strategy import Change, Strategy


@dataclass(frozen=True, eq=False)
class Schedule:
    """Strategies that move people alike share a lane. `distinct` has one for each lane.

    `elapsed` has the stops, counted from the start, and `times` the same on the calendar.
    """

    program: Program
    strategies: tuple[Strategy, ...]
    elapsed: np.ndarray

    @classmethod
    def of(cls, program: Program) -> "Schedule":
        start, years = program.simulation.first_year, program.years
        wanted = {time - start: f"the time {time:g}" for time in program.also_at}
        welcome = [year - start for year in whole_years(program, start, start + years)]
        for strategy in program.strategies:
            for time in (t for each in strategy.rounds for t in each.times(start, start + years)):
                wanted[time - start] = f"the round of '{strategy.name}' at {time:g}"
            for change in strategy.later_changes:
                for time in (change.begins(start), change.until):
                    if time is not None:
                        wanted[time - start] = f"the change of '{strategy.name}' at {time:g}"
                welcome += list(
                    change.begins(start) - start + np.arange(min(change.ramp or 0, years))
                )
        inside = {time: purpose for time, purpose in wanted.items() if 0 <= time <= years}
        return cls(
            program, program.strategies, program.simulation.clock.stops(years, inside, welcome)
        )

    @property
    def times(self) -> np.ndarray:
        return self.program.simulation.first_year + self.elapsed

    @cached_property
    def distinct(self) -> tuple[Strategy, ...]:
        return tuple(dict.fromkeys(strategy.dynamics for strategy in self.strategies))

    @cached_property
    def lanes(self) -> np.ndarray:
        return np.array([self.distinct.index(strategy.dynamics) for strategy in self.strategies])

    @cached_property
    def phases(self) -> Phases:
        changes = [change for strategy in self.distinct for change in strategy.changes]
        return Phases(self.times, self.program.series, changes)

    @property
    def cost_categories(self) -> tuple[str, ...]:
        """Of the rounds' fixed costs."""
        rounds = (each for strategy in self.program.strategies for each in strategy.rounds)
        return tuple(dict.fromkeys(each.cost_category for each in rounds if each.cost != 0))

    def starting_with(self, outset: tuple[Change, ...]) -> "Schedule":
        return replace(self, strategies=tuple(s for s in self.strategies if s.outset == outset))

    def before(self, horizon: Array) -> Array:
        """Which intervals begin before the horizon."""
        return horizon - self.elapsed[:-1] > 1e-9


def whole_years(program: Program, start: float, end: float) -> range:
    """Those between two times, at which a series can take a new value."""
    listed = [year for years in program.series.values() for year in years]
    if not listed:
        return range(0)
    return range(max(math.floor(start), min(listed)) + 1, min(math.ceil(end), max(listed) + 1))
