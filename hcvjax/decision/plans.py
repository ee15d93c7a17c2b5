"""A study's levers as one differentiable function of their settings."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.parameters.values import Values
from hcvjax.study.function import simulate
from hcvjax.study.levers import CoverageLever, Lever
from hcvjax.study.linearise import linearise
from hcvjax.study.strategy import Change, Round, Strategy, resolve
from hcvjax.study.study import Study

_PLAN = " plan"


class Plans:
    """The comparator with the study's levers added. A plan lists every lever's settings."""

    def __init__(self, study: Study) -> None:
        self.study, self.values = study, Values(study.base_values)
        start = study.simulation.first_year
        self.years = start + np.arange(study.program().years)
        sizes = [
            len(self.years) if isinstance(lever, CoverageLever) else 1 for lever in study.levers
        ]
        ends = np.cumsum(sizes)
        self.slices = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.lower = np.repeat([getattr(lever, "lower", 0.0) for lever in study.levers], sizes)
        self.upper = np.repeat([lever.upper for lever in study.levers], sizes)

        usual = study.strategies[study.strategy_names.index(study.comparator)]
        rounds, changes = list(usual.rounds), list(usual.changes)
        for lever, part in zip(study.levers, self.slices, strict=True):
            more_rounds, more_changes = _pull(lever, part)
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
                for each in (each for each in strategy.rounds if each.event == lever.event):
                    times = each.times(self.years[0], self.years[-1] + 1)
                    plan[part][np.isin(self.years, times)] = np.max(
                        resolve(each.coverage, self.values)
                    )
            else:
                changed = [
                    c.new_value(self.values) for c in strategy.changes if c.parameter == lever.name
                ]
                plan[part] = changed[-1] if changed else self.values[lever.name]
        return np.clip(plan, self.lower, self.upper)

    def evaluate(self, plan: np.ndarray, rows: int = 0) -> Any:
        """Incremental cost and QALYs; with `rows` of 2, their gradients; and the checks."""
        return jax.device_get(self._linearise(plan, rows))

    def _with_rows(self, plan: Any, rows: Any) -> Any:
        def increments(plan: Any) -> Any:
            values = {name: jnp.float64(value) for name, value in self.values.items()}
            outcomes = simulate(
                self._program, values | {_PLAN: plan}, jnp.float64(self.study.refinement)
            )
            return jnp.diff(jnp.stack([outcomes.cost, outcomes.qalys])).ravel(), outcomes.checks

        return linearise(increments, plan, jnp.eye(2), rows)


def _pull(lever: Lever, part: slice) -> tuple[list[Round], list[Change]]:
    """A lever as rounds and changes. They find the plan among the parameters, under a name that
    no table can hold."""

    def setting(p: Values) -> Any:
        return p[_PLAN][part] if isinstance(lever, CoverageLever) else p[_PLAN][part.start]

    def cost(p: Values) -> Any:
        return lever.cost(p, setting(p)) if lever.cost else 0.0

    if isinstance(lever, CoverageLever):
        return [Round(lever.event, every=1, coverage=setting, cost=cost)], []
    return [Round(None, every=1, cost=cost)], [Change(lever.name, setting)]
