"""The numbers on a schedule: series, changed values, and each round's coverage and cost."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.series import name_in
from hcvjax.parameters.values import Values
from hcvjax.simulation.phases import in_each_phase
from hcvjax.simulation.schedule import Schedule
from hcvjax.simulation.strategy import Round, Setting, resolve


class Amounts:
    """A schedule's numbers, for one set of values. `read` collects the names that rounds read."""

    def __init__(self, schedule: Schedule, p: Values, read: set[str]) -> None:
        self.schedule, self.p, self.read = schedule, p, read
        self.series = schedule.phases.of_series(p)
        self._changed = [
            schedule.phases.of_changes(each.changes, p, self.series) for each in schedule.distinct
        ]

    def by_lane(self) -> dict[str, Float[Array, "phases lanes"]]:
        """The parameters that some strategy changes."""
        names = dict.fromkeys(name for changed in self._changed for name in changed)
        return {
            name: jnp.stack(
                jnp.broadcast_arrays(
                    *((self.series | each).get(name, self.p[name]) for each in self._changed)
                ),
                axis=1,
            )
            for name in names
        }

    def change_checks(self) -> list[Check]:
        program, checks = self.schedule.program, []
        ranges: dict[str, Range] = dict(program.ranges)
        ranges |= {name: ranges[name_in(name, years[0])] for name, years in program.series.items()}
        for lane, changed in enumerate(self._changed):
            for name, values in changed.items():
                if valid := ranges.get(name):
                    message = _literal(f"'{self._name(lane)}' changes {name} to ")
                    message += f"{{:.4g}}; it must be {valid.in_words()}"
                    outside = (values < valid.least) | (values > valid.most)
                    worst = values[jnp.argmax(outside)]
                    checks.append(Check(~outside.any(), message, worst, consequence="invalid"))
        return checks

    def coverage(self, events: Sequence[str]) -> tuple[list[tuple[str, Array]], list[Check]]:
        """For each event that is used, the share that it reaches, by interval and lane."""
        missed: dict[str, list[Any]] = {}
        checks = []
        for lane, strategy in enumerate(self.schedule.distinct):
            for each in strategy.rounds:
                if each.event is None or each.event not in events:
                    raise InputError(unknown("event", str(each.event), events))
                shares = self._by_interval(lane, each, each.coverage)
                by_lane = missed.setdefault(
                    each.event, [jnp.ones_like(shares)] * len(self._changed)
                )
                by_lane[lane] *= 1 - shares  # rounds at one moment reach people independently
                message = _literal(f"a round of '{self._name(lane)}' has a coverage of ")
                worst = jnp.where(shares.min() < 0, shares.min(), shares.max())
                holds = ~((worst < 0) | (worst > 1 + 1e-12))
                message += "{:.4g}; it must be from 0 to 1"
                checks.append(Check(holds, message, worst, consequence="invalid"))
        return [(name, 1 - jnp.stack(missed[name], 1)) for name in events if name in missed], checks

    def fixed_costs(self, horizon: Array) -> Float[Array, "strategies intervals categories"]:
        """Undiscounted, of the rounds that come before the horizon."""
        schedule = self.schedule
        categories, nothing = schedule.cost_categories, np.zeros(len(schedule.elapsed) - 1)
        costs = [dict.fromkeys(categories, nothing) for _ in schedule.strategies]
        for own, strategy, lane in zip(costs, schedule.strategies, schedule.lanes, strict=True):
            for each in (each for each in strategy.rounds if each.cost != 0):
                paid: Any = self._by_interval(lane, each, each.cost)
                own[each.cost_category] = paid + own[each.cost_category]
        table = jnp.asarray([list(own.values()) for own in costs])
        table = table.reshape(len(costs), len(categories), len(nothing))
        return jnp.where(schedule.before(horizon), table, 0.0).swapaxes(1, 2)

    def at_the_horizon(self, lane: int | None, horizon: Array) -> Values:
        """The values in force just before it: in a lane, or with no strategy's changes."""
        last = jnp.asarray(self.schedule.phases.of_interval)[
            self.schedule.before(horizon).sum() - 1
        ]
        varying = self.series | ({} if lane is None else self._changed[lane])
        return Values({**self.p, **{name: each[last] for name, each in varying.items()}})

    def _by_interval(self, lane: int, each: Round, setting: Setting) -> Float[Array, " intervals"]:
        """A round's `setting`, at the values in force each time. It gives one number, or one for
        each of the round's times."""
        times, varying = self.schedule.times, self.series | self._changed[lane]
        places = np.searchsorted(times, each.times(times[0], times[-1]) - 1e-6)
        amounts, read = in_each_phase(partial(resolve, setting), self.p, varying)
        self.read.update(read)
        if not read.isdisjoint(varying):
            phases = self.schedule.phases.of_interval[places]
            amounts = (
                amounts[phases, np.arange(len(places))] if amounts.ndim > 1 else amounts[phases]
            )
        amounts = amounts[: len(places)] if amounts.ndim else amounts
        return jnp.zeros(len(times) - 1).at[places].set(amounts)

    def _name(self, lane: int) -> str:
        return self.schedule.strategies[self.schedule.lanes.tolist().index(lane)].name


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
