"""Lays the strategies' rounds and changes out on the clock's stops."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation.program import Program
from hcvjax.simulation.strategy import Change, Round, Setting, Strategy, resolve
from hcvjax.solve.clock import Span


@dataclass(frozen=True, eq=False)
class Schedule:
    """Strategies that move people alike share a lane. `distinct` has one for each lane."""

    strategies: tuple[Strategy, ...]
    times: np.ndarray

    @classmethod
    def of(cls, program: Program) -> "Schedule":
        start, years = program.simulation.first_year, program.years
        wanted = {time - start: f"the time {time:g}" for time in program.also_at}
        for strategy in program.strategies:
            for time in (t for each in strategy.rounds for t in each.times(start, start + years)):
                wanted[time - start] = f"the round of '{strategy.name}' at {time:g}"
            for change in strategy.changes:
                if change.year is not None:
                    wanted[change.year - start] = (
                        f"the change of '{strategy.name}' at {change.year:g}"
                    )
        inside = {time: purpose for time, purpose in wanted.items() if 0 <= time <= years}
        return cls(program.strategies, start + program.simulation.clock.stops(years, inside))

    @cached_property
    def distinct(self) -> tuple[Strategy, ...]:
        return tuple(dict.fromkeys(strategy.dynamics for strategy in self.strategies))

    @cached_property
    def lanes(self) -> np.ndarray:
        return np.array([self.distinct.index(strategy.dynamics) for strategy in self.strategies])

    def starting_with(self, outset: tuple[Change, ...]) -> "Schedule":
        return Schedule(
            tuple(each for each in self.strategies if each.outset == outset), self.times
        )

    def coverage(
        self, events: Sequence[str], p: Values, read: set[str]
    ) -> tuple[list[tuple[str, Array]], list[Check]]:
        """For each event that is used, the share that it reaches, by interval and lane."""
        missed: dict[str, list[Any]] = {}
        checks = []
        for lane, strategy in enumerate(self.distinct):
            for each in strategy.rounds:
                if each.event is None or each.event not in events:
                    raise InputError(unknown("event", str(each.event), events))
                shares = self._by_interval(strategy, each, each.coverage, p, read)
                by_lane = missed.setdefault(
                    each.event, [jnp.ones_like(shares)] * len(self.distinct)
                )
                by_lane[lane] *= 1 - shares  # rounds at one moment reach people independently
                message = _literal(f"a round of '{self._name(lane)}' has a coverage of ")
                worst = jnp.where(shares.min() < 0, shares.min(), shares.max())
                holds = ~((worst < 0) | (worst > 1 + 1e-12))
                message += "{:.4g}; it must be from 0 to 1"
                checks.append(Check(holds, message, worst, consequence="invalid"))
        return [(name, 1 - jnp.stack(missed[name], 1)) for name in events if name in missed], checks

    def round_costs(
        self, p: Values, span: Span, read: set[str]
    ) -> Float[Array, "strategies intervals"]:
        """The discounted fixed costs of the rounds that come before the horizon."""
        elapsed = self.times[:-1] - span.start
        weights = jnp.where(span.horizon - elapsed > 1e-9, jnp.exp(-span.decay[0] * elapsed), 0.0)
        costs = [
            [self._by_interval(strategy, each, each.cost, p, read) for each in strategy.rounds]
            for strategy in self.strategies
        ]
        return weights * jnp.stack([sum(each, 0 * elapsed) for each in costs])

    def at_the_horizon(self, strategy: Strategy, p: Values, span: Span) -> Values:
        """The values in force for the strategy just before the horizon."""
        last = p
        for first, values in self._stages(strategy, p):
            begun = span.horizon - (self.times[first] - span.start) > 1e-9
            last |= {name: jnp.where(begun, value, last[name]) for name, value in values.items()}
        return last

    def phases(
        self, p: Values, ranges: Mapping[str, Range]
    ) -> tuple[np.ndarray, dict[str, Float[Array, "phases lanes"]], list[Check]]:
        """Each interval's phase, and the values in each phase of the parameters that change."""
        changes = [change for strategy in self.distinct for change in strategy.changes]
        firsts = sorted({0, *map(self._first_interval, changes)} - {len(self.times) - 1})
        table = {
            change.parameter: [[p[change.parameter]] * len(self.distinct) for _ in firsts]
            for change in changes
        }
        checks = []
        for lane, strategy in enumerate(self.distinct):
            for change in sorted(strategy.changes, key=self._first_interval):
                value = jnp.float64(change.new_value(p))
                for phase, first in enumerate(firsts):
                    if first >= self._first_interval(change):
                        table[change.parameter][phase][lane] = value
                if valid := ranges.get(change.parameter):
                    message = _literal(f"'{self._name(lane)}' changes {change.parameter} to ")
                    message += f"{{:.4g}}; it must be {valid.in_words()}"
                    holds = ~((value < valid.least) | (value > valid.most))
                    checks.append(Check(holds, message, value, consequence="invalid"))
        phases = np.searchsorted(firsts, np.arange(len(self.times) - 1), side="right") - 1
        return phases, {name: jnp.asarray(rows) for name, rows in table.items()}, checks

    def _first_interval(self, change: Change) -> int:
        year = self.times[0] if change.year is None else change.year
        if year < self.times[0]:
            raise InputError(f"a change at {year:g} comes before the start, {self.times[0]:g}")
        return min(int(np.searchsorted(self.times, year - 1e-6)), len(self.times) - 1)

    def _stages(self, strategy: Strategy, p: Values) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each interval in which a change begins, and the changed values from then on."""
        values: dict[str, Any] = {}
        in_order = sorted(strategy.later_changes, key=self._first_interval)
        for first, changes in groupby(in_order, self._first_interval):
            values = values | {each.parameter: jnp.float64(each.new_value(p)) for each in changes}
            yield first, values

    def _by_interval(
        self, strategy: Strategy, each: Round, setting: Setting, p: Values, read: set[str]
    ) -> Float[Array, " intervals"]:
        """A round's `setting`, at the values in force each time. It gives one number, or one for
        each of the round's times. The names that it reads are added to `read`."""
        places = np.searchsorted(self.times, each.times(self.times[0], self.times[-1]) - 1e-6)

        def spread(values: Values) -> Array:
            amounts = resolve(setting, values)
            amounts = amounts[: len(places)] if jnp.ndim(amounts) else amounts
            return jnp.zeros(len(self.times) - 1).at[places].set(amounts)

        seen, names = watched(p)
        amounts = spread(seen)
        read.update(names)
        for first, values in self._stages(strategy, p):
            if names.intersection(values):
                amounts = jnp.where(np.arange(len(amounts)) >= first, spread(p | values), amounts)
        return amounts

    def _name(self, lane: int) -> str:
        return self.strategies[self.lanes.tolist().index(lane)].name


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
