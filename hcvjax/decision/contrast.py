"""The increments of one strategy over another, and their gradients."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.batch.accuracy import MOST_HALVINGS
from hcvjax.batch.runner import as_rows
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.solve.continuous import Continuous
from hcvjax.study.function import Program, simulate
from hcvjax.study.linearise import linearise
from hcvjax.study.study import Study


class Contrast:
    """One strategy against another. Only those two are solved.

    `reach` gives the largest values that will be asked for, where they lengthen the horizon.
    """

    def __init__(
        self,
        study: Study,
        strategy: str,
        comparator: str | None = None,
        reach: Mapping[str, Any] | None = None,
    ) -> None:
        self.strategy, self.comparator = strategy, comparator or study.comparator
        if strategy == self.comparator:
            others = [name for name in study.strategy_names if name != strategy]
            raise InputError(
                f"'{strategy}' is the comparator too. Choose from: {', '.join(others)}"
            )
        self.study = study.with_strategies(self.comparator, strategy)
        self.program = self.study.program(reach)
        self.names = [name for name, _ in self.program.ranges]
        self.refinement = study.refinement

    def row(self, values: Mapping[str, Any]) -> np.ndarray:
        return as_rows(self.study, self.program, values)[0]

    def increments(self, row: np.ndarray, refinement: float | None = None) -> np.ndarray:
        """Incremental cost, QALYs and net benefit; NaN where the study gives no result."""
        return self._call(row, np.zeros((3, 3)), 0, refinement)[0]

    def slopes(self, row: np.ndarray, weights: Any) -> tuple[np.ndarray, np.ndarray]:
        """The increments, and for each row of `weights` the gradient of that mix of them."""
        weights = np.atleast_2d(weights).astype(float)
        padded = np.pad(weights, ((0, 3 - len(weights)), (0, 0)))
        increments, gradients, _ = self._call(row, padded, len(weights), None)
        return increments, gradients[: len(weights)]

    def explain(self, row: np.ndarray) -> None:
        """Raise the reason why there is no result at `row`."""
        raise_first_broken(self._call(row, np.zeros((3, 3)), 0, None)[2])

    def settle(self, row: np.ndarray, tolerance: float = 1e-5) -> bool:
        """Shorten the solver's steps until the increments at `row` are accurate; say if it did."""
        before, rough = self.refinement, self.increments(row)
        if not isinstance(self.program.simulation.clock, Continuous):
            return False
        for _ in range(MOST_HALVINGS):
            finer = self.increments(row, 2 * self.refinement)
            worth = np.abs(finer[0]) + np.abs(finer[2] + finer[0])  # of cost and QALYs, in money
            if not np.abs(finer - rough)[[0, 2]].max() > tolerance * worth + 1e-6:
                return self.refinement > before
            rough, self.refinement = finer, 2 * self.refinement
        raise InputError("the solver cannot reach the accuracy that this analysis needs")

    def _call(
        self, row: np.ndarray, weights: np.ndarray, passes: int, refinement: float | None
    ) -> Any:
        steps = np.float64(refinement or self.refinement)
        return jax.device_get(_linearise(self.program, row, steps, weights, passes))


@partial(jax.jit, static_argnums=0)
def _linearise(program: Program, row: Any, refinement: Any, weights: Any, passes: Any) -> Any:
    def increments(row: Any) -> Any:
        outcomes = simulate(program, dict(zip(dict(program.ranges), row, strict=True)), refinement)
        strategy = outcomes.strategies[1]
        cost, qalys = (outcomes.increment(output, strategy) for output in ("cost", "qalys"))
        return jnp.stack([cost, qalys, outcomes.net_benefit(strategy)]), outcomes.checks

    return linearise(increments, row, weights, passes)
