"""Lays the strategies' rounds and changes out on the clock's stops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.values import Values
from hcvjax.solve.clock import Clock, Span
from hcvjax.study.strategy import Change, Round, Strategy, resolve


@dataclass(frozen=True, eq=False)
class Schedule:
    """`courses` are the distinct trajectories, a lane each; `lanes` gives each strategy's."""

    strategies: tuple[Strategy, ...]
    courses: tuple[Strategy, ...]
    lanes: np.ndarray
    times: np.ndarray

    @classmethod
    def of(
        cls,
        strategies: Sequence[Strategy],
        clock: Clock,
        start: float,
        years: float,
        also_at: Sequence[float],
    ) -> "Schedule":
        wanted = {time - start: f"the time {time:g}" for time in also_at}
        for strategy in strategies:
            for time in (t for each in strategy.rounds for t in each.times(start, start + years)):
                wanted[time - start] = f"the round of '{strategy.name}' at {time:g}"
            for change in strategy.changes:
                if change.year is not None:
                    wanted[change.year - start] = (
                        f"the change of '{strategy.name}' at {change.year:g}"
                    )
        inside = {time: purpose for time, purpose in wanted.items() if 0 <= time <= years}
        courses = tuple(dict.fromkeys(strategy.course for strategy in strategies))
        lanes = np.array([courses.index(strategy.course) for strategy in strategies])
        return cls(tuple(strategies), courses, lanes, start + clock.stops(years, inside))

    def coverage(
        self, events: Sequence[str], p: Values
    ) -> tuple[list[tuple[str, Array]], list[Check]]:
        """For each event that is used, the share that it reaches, by interval and lane."""
        missed: dict[str, list[Any]] = {}
        checks = []
        for lane, course in enumerate(self.courses):
            for each in course.rounds:
                if each.event is None or each.event not in events:
                    raise InputError(unknown("event", str(each.event), events))
                shares = self._by_interval(each, resolve(each.coverage, p))
                by_lane = missed.setdefault(each.event, [jnp.ones_like(shares)] * len(self.courses))
                by_lane[lane] *= 1 - shares  # rounds at one moment reach people independently
                message = _literal(f"a round of '{self._name(lane)}' has a coverage of ")
                worst = jnp.where(shares.min() < 0, shares.min(), shares.max())
                holds = ~((worst < 0) | (worst > 1 + 1e-12))
                message += "{:.4g}; it must be from 0 to 1"
                checks.append(Check(holds, message, worst, consequence="invalid"))
        return [(name, 1 - jnp.stack(missed[name], 1)) for name in events if name in missed], checks

    def round_costs(self, p: Values, span: Span) -> Float[Array, "strategies intervals"]:
        """The discounted fixed costs of the rounds that come before the horizon."""
        elapsed = self.times[:-1] - span.start
        weights = jnp.where(span.horizon - elapsed > 1e-9, jnp.exp(-span.decay[0] * elapsed), 0.0)
        return weights * jnp.stack(
            [
                sum(
                    (self._by_interval(each, resolve(each.cost, p)) for each in strategy.rounds),
                    0 * elapsed,
                )
                for strategy in self.strategies
            ]
        )

    def phases(
        self, p: Values, ranges: Mapping[str, Range]
    ) -> tuple[np.ndarray, dict[str, Float[Array, "phases lanes"]], list[Check]]:
        """Each interval's phase, and the values in each phase of the parameters that change."""
        changes = [change for course in self.courses for change in course.changes]
        firsts = sorted({0, *map(self._first_interval, changes)} - {len(self.times) - 1})
        table = {
            change.parameter: [[p[change.parameter]] * len(self.courses) for _ in firsts]
            for change in changes
        }
        checks = []
        for lane, course in enumerate(self.courses):
            for change in sorted(course.changes, key=self._first_interval):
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

    def _by_interval(self, each: Round, amounts: Any) -> Float[Array, " intervals"]:
        """`amounts` is one number, or one for each of the round's times."""
        places = np.searchsorted(self.times, each.times(self.times[0], self.times[-1]) - 1e-6)
        amounts = amounts[: len(places)] if jnp.ndim(amounts) else amounts
        return jnp.zeros(len(self.times) - 1).at[places].set(amounts)

    def _name(self, lane: int) -> str:
        return self.strategies[self.lanes.tolist().index(lane)].name


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
