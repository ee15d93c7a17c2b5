"""The second solver: each subgroup and strategy of a study in turn, from its description alone.

It calls the study's own `derive` and `start`, so a steady state that they find is the engine's.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.errors import InputError
from hcvjax.parameters.series import listed_years, name_in
from hcvjax.simulation.steps import Derived
from hcvjax.simulation.strategy import Change, Setting, Strategy, resolve
from hcvjax.simulation.study import Study
from hcvjax.simulation.subgroup import Subgroup
from hcvjax.solve.steady import Outset, starting
from hcvjax.verification.plain_clocks import Cohort, cycle_weights
from hcvjax.verification.plain_model import PlainModel, in_every_state, reading

_SAME_TIME = 1e-7


class Solution(NamedTuple):
    """Arrays have a row a strategy. `people` and `net_entries` go on by time; the latter has
    the entries less the exits since the start, of everyone and of the living."""

    totals: dict[str, np.ndarray]
    people: np.ndarray
    net_entries: np.ndarray


class PlainStudy:
    """`read` has the parameters that it has seen used, and `negative` any flows that ran
    backwards."""

    def __init__(self, study: Study) -> None:
        self.study, self.simulation = study, study.simulation
        self.series, self.read = listed_years(study.parameters), set[str]()
        self.negative: list[str] = []
        self._first_step = cache(lambda outset: jax.jit(partial(self._derive_and_start, outset)))
        self.subgroups = study.subgroups or [Subgroup("everyone", 1.0)]
        self.first_values = self._begin(self._values_of(self.subgroups[0]), ())[0]
        self.plain = PlainModel(self.simulation, self.first_values, self.read)

    def solve(self, elapsed: np.ndarray, careful: bool = False) -> Solution:
        """`elapsed` has the times at which to count people, in years from the start."""
        parts, weights = [], []
        for subgroup in self.subgroups:
            values, inside = self._values_of(subgroup), self._inside(subgroup)
            usual, first = self._begin(values, ())
            found = (inside @ first) / first.sum() if subgroup.start else 1.0
            given = self._number(subgroup.share or 0.0, self.study.base_values)
            weights.append(found if subgroup.share is None else given)
            pasts, each = {}, []
            for strategy in self.study.strategies:
                if strategy.outset not in pasts:
                    own, first = self._begin(values, strategy.outset)
                    people = self._run_in(own, inside * first / (found or 1.0), careful)
                    pasts[strategy.outset] = own, people
                own, people = pasts[strategy.outset]
                each.append(self._follow(strategy, own, usual, people, elapsed, careful))
            parts.append(jax.tree.map(lambda *arrays: np.stack(arrays), *each))
        shares = np.divide(weights, sum(weights))
        return jax.tree.map(lambda *arrays: np.tensordot(shares, arrays, 1), *parts)

    def _values_of(self, subgroup: Subgroup) -> dict[str, Any]:
        values = self.study.base_values
        for name, setting in subgroup.values.items():
            rows = self.study.parameters.expand([name])
            values |= dict.fromkeys(rows, self._number(setting, self.study.base_values))
        return values

    def _inside(self, subgroup: Subgroup) -> np.ndarray:
        levels, inside = self.plain.by_level(np.eye(self.plain.size)) if subgroup.start else {}, 1
        for axis, chosen in subgroup.start.items():
            inside = inside * sum(levels[axis, level] for level in set(chosen))
        return np.ones(self.plain.size) * inside

    def _begin(
        self, values: Mapping[str, Any], outset: tuple[Change, ...]
    ) -> tuple[dict[str, Any], np.ndarray]:
        """The values with those that the first steps work out, and the first people."""
        given, values = self._at_the_outset(values), dict(values)
        for change in outset:
            for name in self.study.parameters.expand([change.parameter]):
                if name in values:
                    values[name] = self._changed(change, given, given[name])
        arrays = jax.tree.map(np.float64, (self._at_the_outset(values), given))
        return jax.device_get(self._first_step(outset)(*arrays))

    def _derive_and_start(
        self, outset: tuple[Change, ...], values: dict[str, Any], given: dict[str, Any]
    ) -> tuple[dict[str, Any], Any]:
        def with_found(found: Derived) -> dict[str, Any]:
            new = {name: jnp.float64(value) for name, value in found.values.items()}
            for change in outset:
                if (name := change.parameter) in new and name not in values:
                    new[name] = jnp.float64(self._changed(change, given, found.values[name]))
            return values | new

        simulation = self.simulation
        with starting(Outset(simulation.clock, lambda: self._first_moment(values))):
            if simulation.derive:
                values = with_found(simulation.derive(reading(simulation, values, self.read)))
            begun = simulation.start(reading(simulation, values, self.read))
        people, found = begun if isinstance(begun, tuple) else (begun, Derived())
        values = with_found(found)
        return values, in_every_state(
            people, simulation.model(simulation.values(values)).dimensions
        )

    def _first_moment(self, values: Mapping[str, Any]) -> Any:
        try:
            return self.simulation.own_start - self._number(self.simulation.run_in, values)
        except InputError:  # its length is yet to be worked out
            return self.simulation.own_start

    def _at_the_outset(self, values: Mapping[str, Any]) -> dict[str, Any]:
        year = math.floor(self._first_moment(values) + self.simulation.to_calendar + 1e-9)
        return self._during(values, year, year + 1)

    def _during(self, values: Mapping[str, Any], opens: float, closes: float) -> dict[str, Any]:
        """With each series' mean between two times on the calendar."""
        years = np.arange(math.floor(opens), math.ceil(closes))
        lengths = np.minimum(years + 1, closes) - np.maximum(years, opens)
        means = {
            name: np.interp(years, listed, [values[name_in(name, year)] for year in listed])
            @ (lengths / lengths.sum())
            for name, listed in self.series.items()
        }
        return {**values, **means}

    def _run_in(self, values: dict[str, Any], people: np.ndarray, careful: bool) -> np.ndarray:
        simulation, years = self.simulation, float(self._number(self.simulation.run_in, values))
        cohort = Cohort(self.plain, people, 0.0, np.zeros(len(self.plain.rewards)), careful)
        first = simulation.first_year - years
        for opens, closes in pairwise(self._stops(first, years, [])):
            row = self.plain.packed(self._during(values, first + opens, first + closes))
            cohort.advance(row, simulation.own_start + (opens - years), closes - opens, (0, 0))
        self.negative += [f"In the run-in, {cohort.negative}"] * bool(cohort.negative)
        return cohort.people

    def _follow(
        self,
        strategy: Strategy,
        values: dict[str, Any],
        usual: dict[str, Any],
        people: np.ndarray,
        elapsed: np.ndarray,
        careful: bool,
    ) -> Solution:
        plain, first, start = self.plain, self.simulation.first_year, self.simulation.own_start
        horizon = float(self._number(self.simulation.horizon, usual))
        rates = {"none": 0.0, "cost": usual["discount_rate"]}
        rates["health"] = usual.get("discount_rate_health", rates["cost"])
        decay = np.log1p([rates[each.discount] for each in plain.rewards])
        cohort, fixed_cost = Cohort(plain, people, start, decay, careful), 0.0
        stops = self._stops(first, horizon, [*elapsed, *_moments(strategy, first, horizon)])
        counting = getattr(self.simulation.clock, "counting", "start")
        seen = [(cohort.people, cohort.net_entries)]
        for (opens, closes), weights in zip(
            pairwise(stops), cycle_weights(counting, len(stops) - 1), strict=True
        ):
            now = self._during(values, first + opens, first + closes)
            now = self._under(strategy, now, first + opens)
            coverage, cost = self._rounds(strategy, now, first + opens, first + horizon)
            fixed_cost += cost / (1 + rates["cost"]) ** opens
            cohort.hold_rounds(row := plain.packed(now), start + opens, coverage)
            cohort.advance(row, start + opens, min(closes, horizon) - opens, weights)
            seen.append((cohort.people, cohort.net_entries))
        totals = dict.fromkeys(plain.model.discounts, 0.0) | {"cost": fixed_cost}
        for reward, total in zip(plain.rewards, cohort.totals, strict=True):
            totals[reward.name] += total
        if cohort.negative:
            label = self.study.labeller.quoted(strategy.name)
            self.negative.append(f"Under {label}, {cohort.negative}")
        places = np.minimum(np.searchsorted(stops, elapsed - _SAME_TIME), len(stops) - 1)
        counts = (np.stack(each)[places] for each in zip(*seen, strict=True))
        return Solution({name: np.asarray(each) for name, each in totals.items()}, *counts)

    def _stops(self, first: float, years: float, wanted: Sequence[float]) -> np.ndarray:
        """Counted from `first`, up to `years`, or to the end of the cycle that it falls in."""
        if cycle := self.plain.cycle:
            cycles, a_year = np.arange(math.ceil(years / cycle - 1e-9) + 1), round(1 / cycle)
            return cycles / a_year if math.isclose(a_year * cycle, 1) else cycles * cycle
        new_years = np.arange(math.ceil(first), first + years if self.series else first) - first
        stops = np.unique(np.clip([0.0, *wanted, *new_years, years], 0, years))
        return stops[np.diff(stops, prepend=-1) > _SAME_TIME]

    def _under(self, strategy: Strategy, values: dict[str, Any], time: float) -> dict[str, Any]:
        first, now = self.simulation.first_year, dict(values)
        for change in sorted(strategy.later_changes, key=lambda each: each.begins(first)):
            name, share = change.parameter, change.share_at(np.array([first, time]))[1]
            if share:
                new = np.asarray(self._changed(change, values, values[name]))
                now[name] = new if share == 1 else now[name] + share * (new - now[name])
        return now

    def _rounds(
        self, strategy: Strategy, values: dict[str, Any], time: float, end: float
    ) -> tuple[dict[str, float], float]:
        """The share that each event reaches at a time, and the fixed cost."""
        coverage, cost = dict[str, float](), 0.0
        for each in strategy.rounds:
            times = each.times(self.simulation.first_year, end)
            for number in np.flatnonzero(np.abs(times - time) < 10 * _SAME_TIME):
                share, paid = (
                    float(amount[number] if amount.ndim else amount)
                    for amount in (
                        np.asarray(self._number(setting, values))
                        for setting in (each.coverage, each.cost)
                    )
                )
                cost += paid
                if each.event:
                    coverage[each.event] = 1 - (1 - coverage.get(each.event, 0.0)) * (1 - share)
        return coverage, cost

    def _changed(self, change: Change, values: Mapping[str, Any], before: Any) -> Any:
        p = reading(self.simulation, {**values, change.parameter: before}, self.read)
        return change.new_value(p)

    def _number(self, setting: Setting, values: Mapping[str, Any]) -> Any:
        return resolve(setting, reading(self.simulation, values, self.read))


def _moments(strategy: Strategy, first: float, horizon: float) -> list[float]:
    """When it does something, in years from the start."""
    times = [time for each in strategy.rounds for time in each.times(first, first + horizon)]
    for change in strategy.later_changes:
        times += list(change.begins(first) + np.arange(min(max(change.ramp or 1, 1), horizon)))
        times += [] if change.until is None else [change.until]
    return [time - first for time in times]
