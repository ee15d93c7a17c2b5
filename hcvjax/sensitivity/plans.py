"""A study's levers as one differentiable function of their settings."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.errors import InputError
from hcvjax.parameters.values import Values
from hcvjax.simulation.levers import CoverageLever, Lever
from hcvjax.simulation.linearise import linearise
from hcvjax.simulation.simulate import simulate
from hcvjax.simulation.strategy import Change, Round, Strategy, resolve
from hcvjax.simulation.study import Study

_PLAN = " plan"


class Plans:
    """The comparator with the study's levers added. A plan lists every lever's settings.

    A lever on a parameter takes the place of the comparator's changes to it. The comparator's
    rounds stay, except those of the `replaced` events. `derived` has the base case's such values.
    """

    def __init__(
        self, study: Study, derived: Mapping[str, float], replaced: Collection[str]
    ) -> None:
        self.study, self.values = study, study.simulation.values(study.base_values | dict(derived))
        start = study.simulation.first_year
        self.years = start + np.arange(study.program().years)
        sizes = [
            len(self.years) if isinstance(lever, CoverageLever) else 1 for lever in study.levers
        ]
        ends = np.cumsum(sizes)
        self.slices = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.lower, self.upper = np.repeat(
            [_bounds(study, each) for each in study.levers], sizes, 0
        ).T

        self._usual = usual = study.strategies[study.strategy_names.index(study.comparator)]
        self.replaced = tuple(replaced)
        set_by_lever = [
            lever.name for lever in study.levers if not isinstance(lever, CoverageLever)
        ]
        rounds = [each for each in usual.rounds if each.event not in replaced]
        changes = [each for each in usual.changes if each.parameter not in set_by_lever]
        listed = [change for each in (usual, *study.strategies) for change in each.changes]
        for lever, part in zip(study.levers, self.slices, strict=True):
            more_rounds, more_changes = _pull(lever, part, self.values, listed)
            rounds, changes = rounds + more_rounds, changes + more_changes
        self._program = replace(
            study.program(), strategies=(usual, Strategy(_PLAN, rounds, changes))
        )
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
                plan[part] = self._in_force(strategy, self.years[-1])[lever.name]
        return np.clip(plan, self.lower, self.upper)

    def cost(self, plan: np.ndarray) -> float:
        return self.evaluate(plan)[0][0]

    def evaluate(self, plan: np.ndarray, rows: int = 0) -> Any:
        """Incremental cost and QALYs; with `rows` of 2, their gradients; and the checks."""
        return jax.device_get(self._linearise(plan, rows))

    def _missed(self, strategy: Strategy, event: str) -> np.ndarray:
        """The share that the strategy's rounds of `event` miss, at the start of each year."""
        missed = np.ones(len(self.years))
        for each in (each for each in strategy.rounds if each.event == event):
            for i, time in enumerate(each.times(self.years[0], self.years[-1] + 1)):
                if (now := np.abs(self.years - time) < 1e-6).any():
                    share = resolve(each.coverage, self._in_force(strategy, time))
                    missed[now] *= 1 - float(share[i] if np.ndim(share) else share)
        return missed

    def _in_force(self, strategy: Strategy, time: float) -> Values:
        def year(change: Change) -> float:
            return self.years[0] if change.year is None else change.year

        begun = [each for each in sorted(strategy.changes, key=year) if year(each) <= time + 1e-6]
        return self.values | {each.parameter: each.new_value(self.values) for each in begun}

    def _with_rows(self, plan: Any, rows: Any) -> Any:
        def increments(plan: Any) -> Any:
            values = {name: jnp.float64(value) for name, value in self.study.base_values.items()}
            outcomes = simulate(
                self._program, values | {_PLAN: plan}, jnp.float64(self.study.refinement)
            )
            return jnp.diff(jnp.stack([outcomes.cost, outcomes.effect])).ravel(), outcomes.checks

        return linearise(increments, plan, jnp.eye(2), rows)


def _bounds(study: Study, lever: Lever) -> tuple[float, float]:
    """The lever's own, inside those at which the study gives a result."""
    if isinstance(lever, CoverageLever):
        lower, upper = 0.0, min(lever.upper, 1.0)
    elif lever.name in study.parameters:
        valid = study.parameters[lever.name].valid
        lower, upper = max(lever.lower, valid.least), min(lever.upper, valid.most)
    else:
        lower, upper = lever.lower, lever.upper
    return float(lower), float(upper)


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


def _pull(
    lever: Lever, part: slice, base: Values, listed: list[Change]
) -> tuple[list[Round], list[Change]]:
    """A lever as rounds and changes. They find the plan among the parameters, under a name that
    no table can hold."""

    def setting(p: Values) -> Any:
        return p[_PLAN][part] if isinstance(lever, CoverageLever) else p[_PLAN][part.start]

    def cost(p: Values) -> Any:
        if not isinstance(lever, CoverageLever):  # so that `value - p.rate` is what was bought
            p |= {lever.name: base[lever.name]}
        return lever.cost(p, setting(p)) if lever.cost else 0.0

    if isinstance(lever, CoverageLever):
        return [Round(lever.event, every=1, coverage=setting, cost=cost)], []
    # It reaches as far back as the strategies' own changes do, so that it can express them.
    alike = [each for each in listed if each.parameter == lever.name and each.year is None]
    change = Change(lever.name, setting, from_outset=bool(alike and alike[0].from_outset))
    return [Round(None, every=1, cost=cost)], [change]
