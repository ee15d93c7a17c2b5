"""A study's levers as one differentiable function of their settings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.series import listed_years, name_in
from hcvjax.parameters.values import Values
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.levers import CoverageLever, Lever, lever_cost, parameters_in_cost
from hcvjax.simulation.linearise import linearise
from hcvjax.simulation.simulate import simulate
from hcvjax.simulation.strategy import Change, Round, Strategy, resolve
from hcvjax.simulation.study import Study

_PLAN = " plan"


class Plans:
    """The comparator with the study's levers added. A plan lists every lever's settings.

    A lever on a parameter takes the place of the comparator's changes to it. The comparator's
    rounds stay, except those of the `replaced` events. `derived` has the base case's such values.

    A plan's results are its incremental cost and effect, its margin on each of the `goals`, and,
    with `yearly`, its incremental cost in each year.
    """

    def __init__(
        self,
        study: Study,
        derived: Mapping[str, float] | None = None,
        replaced: Collection[str] = (),
        goals: Sequence[Goal] = (),
        yearly: bool = False,
    ) -> None:
        self.study, self.refinement, self._yearly = study, study.refinement, yearly
        self.values = study.simulation.values(study.base_values | dict(derived or {}))
        _check_names(study, self.values)
        self.years = study.simulation.first_year + np.arange(study.program().years)
        sizes = [len(self.years) if lever.by_year else 1 for lever in study.levers]
        ends = np.cumsum(sizes)
        self.slices = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.lower, self.upper = np.repeat(
            [_bounds(study, each) for each in study.levers], sizes, 0
        ).T
        self.results = 2 + len(goals) + yearly * len(self.years)

        self._usual = usual = study.strategies[study.strategy_names.index(study.comparator)]
        self.replaced = tuple(replaced)
        set_by_lever = [
            lever.name for lever in study.levers if not isinstance(lever, CoverageLever)
        ]
        rounds = [each for each in usual.rounds if each.event not in replaced]
        changes = [each for each in usual.changes if each.parameter not in set_by_lever]
        for lever, part in zip(study.levers, self.slices, strict=True):
            more_rounds, more_changes = self._pull(lever, part)
            rounds, changes = rounds + more_rounds, changes + more_changes
        strategies = usual, Strategy(_PLAN, rounds, changes)
        self.program = replace(study.program(), strategies=strategies, goals=tuple(goals))
        self._linearise = jax.jit(self._with_rows)

    def like(self, strategy: Strategy) -> np.ndarray:
        """The nearest plan to one of the study's strategies."""
        plan = np.zeros(len(self.lower))
        for lever, part in zip(self.study.levers, self.slices, strict=True):
            if isinstance(lever, CoverageLever):
                missed = self._missed(strategy, lever.event)
                if lever.event not in self.replaced:
                    already = self._missed(self._usual, lever.event)
                    missed = np.divide(missed, already, out=np.ones_like(missed), where=already > 0)
                plan[part] = 1 - missed
            else:
                years = self.years if lever.by_year else self.years[-1:]
                plan[part] = [self._in_force(strategy, year)[lever.name] for year in years]
        return np.clip(plan, self.lower, self.upper)

    def evaluate(self, plan: np.ndarray, mixes: Any = (), refinement: float | None = None) -> Any:
        """The results; the gradient of each of the `mixes` of them; and the checks."""
        padded = np.zeros((self.results + 1, self.results))
        padded[: len(mixes)] = np.reshape(mixes, (-1, self.results))
        steps = np.float64(refinement or self.refinement)
        results, gradients, checks = jax.device_get(
            self._linearise(plan, steps, padded, len(mixes))
        )
        return results, gradients[: len(mixes)], checks

    def goals_in_draws(self, plan: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of values: what the plan reaches on each goal, and whether it was solved."""

        def one(row: Any) -> Any:
            values = dict(zip(dict(self.program.ranges), row, strict=True)) | {_PLAN: plan}
            outcomes = simulate(self.program, values, jnp.float64(self.refinement))
            reached = [outcomes.goals[goal.name].value[1] for goal in self.program.goals]
            return jnp.stack(reached), outcomes.ok

        return jax.device_get(jax.lax.map(one, rows))

    def _missed(self, strategy: Strategy, event: str) -> np.ndarray:
        """The share that the strategy's rounds of `event` miss, at the start of each year."""
        missed = np.ones(len(self.years))
        for each in (each for each in strategy.rounds if each.event == event):
            for i, time in enumerate(each.times(self.years[0], self.years[-1] + 1)):
                if (now := np.abs(self.years - time) < 1e-6).any():
                    share = resolve(each.coverage, self._in_force(strategy, time))
                    missed[now] *= 1 - float(share[i] if np.ndim(share) else share)
        return missed

    def _base(self, time: Any) -> Values:
        """The base values, with each series' at `time`."""
        year = np.floor(time + 1e-9)
        return self.values | {
            name: np.interp(year, listed, [self.values[name_in(name, each)] for each in listed])
            for name, listed in listed_years(self.study.base_values).items()
        }

    def _in_force(self, strategy: Strategy, time: float) -> Values:
        now = base = self._base(time)
        for change in sorted(strategy.changes, key=lambda each: each.begins(self.years[0])):
            share = change.share_at(np.array([self.years[0], time]))[1]
            blend = (1 - share) * now[change.parameter] + share * change.new_value(base)
            now |= {change.parameter: blend}
        return now

    def _pull(self, lever: Lever, part: slice) -> tuple[list[Round], list[Change]]:
        """A lever as rounds and changes. They find the plan among the parameters, under a name
        that no table can hold."""

        def setting(p: Values) -> Any:
            return p[_PLAN][part if lever.by_year else part.start]

        def cost(p: Values) -> Any:
            if not isinstance(lever, CoverageLever):  # so that `value - p.rate` is what was bought
                p |= {lever.name: jnp.float64(self._base(self.years)[lever.name])}
            return lever_cost(lever, p, setting(p))

        def in_year(number: int) -> Change:
            year = float(self.years[number])
            return Change(lever.name, lambda p: setting(p)[number], year=year, from_outset=False)

        if isinstance(lever, CoverageLever):
            return [Round(lever.event, every=1, coverage=setting, cost=cost)], []
        paying = [Round(None, every=1, cost=cost)]
        if lever.by_year:
            return paying, [in_year(number) for number in range(len(self.years))]
        # It reaches as far back as the strategies' own changes do, so that it can express them.
        listed = (c for each in (self._usual, *self.study.strategies) for c in each.changes)
        alike = [each for each in listed if each.parameter == lever.name and each.year is None]
        return paying, [
            Change(lever.name, setting, from_outset=bool(alike and alike[0].from_outset))
        ]

    def _with_rows(self, plan: Any, refinement: Any, mixes: Any, rows: Any) -> Any:
        def results(plan: Any) -> Any:
            values = {name: jnp.float64(value) for name, value in self.study.base_values.items()}
            outcomes = simulate(self.program, values | {_PLAN: plan}, refinement)
            found = [jnp.diff(outcomes.cost), jnp.diff(outcomes.effect)]
            found += [
                goal.margin(outcomes.goals[goal.name].value[1:]) for goal in self.program.goals
            ]
            if self._yearly:
                found.append(jnp.diff(outcomes.yearly["cost"], axis=0)[0, -len(self.years) :])
            return jnp.concatenate(found), outcomes.checks

        return linearise(results, plan, mixes, rows)


def _bounds(study: Study, lever: Lever) -> tuple[float, float]:
    """The lever's own, inside those at which the study gives a result."""
    if isinstance(lever, CoverageLever):
        return 0.0, min(float(lever.upper), 1.0)
    listed = listed_years(study.base_values).get(lever.name)
    name = name_in(lever.name, listed[0]) if listed else lever.name
    if name not in study.parameters:
        return float(lever.lower), float(lever.upper)
    valid = study.parameters[name].valid
    return float(max(lever.lower, valid.least)), float(min(lever.upper, valid.most))


def check_levers(study: Study) -> None:
    names, problems = [lever.name for lever in study.levers], []
    for lever in study.levers:
        lower, upper = _bounds(study, lever)
        if not 0 <= upper - lower < 1e300:
            problems.append(
                f"the lever {lever.name} has no settings to search. Give it finite bounds, the "
                "lower first, inside the valid range"
            )
        if names.count(lever.name) > 1 and not isinstance(lever, CoverageLever):
            problems.append(f"two levers set {lever.name}, so one overrides the other. Keep one")
    if problems:
        raise InputError(*dict.fromkeys(problems))


def _check_names(study: Study, values: Values) -> None:
    """Only the base case shows which derived values there are."""
    known = [*values, *listed_years(study.base_values)]
    if problems := [
        f"the lever {lever.name}: {unknown('parameter', name, known)}"
        for lever in study.levers
        for name in parameters_in_cost(lever)
        + [lever.name] * (not isinstance(lever, CoverageLever))
        if name not in known
    ]:
        raise InputError(*problems)
