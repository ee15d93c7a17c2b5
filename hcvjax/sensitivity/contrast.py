"""The increments of one strategy over another, and their gradients."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.batch.accuracy import MOST_HALVINGS
from hcvjax.batch.runner import as_rows
from hcvjax.cache.traces import kept_for_each_program
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.simulation.linearise import linearise
from hcvjax.simulation.simulate import Program, simulate
from hcvjax.simulation.study import Study
from hcvjax.solve.continuous import Continuous

_TOLERANCE = 1e-5


def totals(program: Program, values: dict[str, Any], refinement: Any) -> Any:
    """Every strategy's cost, then effect, then net benefit; and the checks."""
    outcomes = simulate(program, values, refinement)
    benefit = outcomes.willingness_to_pay * outcomes.effect - outcomes.cost
    return jnp.concatenate([outcomes.cost, outcomes.effect, benefit]), outcomes.checks


def _totals_of_row(program: Program, refinement: Any, row: Any) -> Any:
    return totals(program, dict(zip(dict(program.ranges), row, strict=True)), refinement)


@kept_for_each_program
def totals_and_gradients(
    program: Program, row: Any, refinement: Any, mixes: Any, passes: Any
) -> Any:
    """`linearise` of the `totals`."""
    return linearise(partial(_totals_of_row, program, refinement), row, mixes, passes)


@kept_for_each_program
def totals_and_slopes(program: Program, row: Any, refinement: Any, direction: Any) -> Any:
    """The `totals`, their slopes in one direction, and the checks."""
    return jax.jvp(partial(_totals_of_row, program, refinement), (row,), (direction,), has_aux=True)


class Contrast:
    """A row has a value for each of `names`. Where the study gives no result, it gives NaN."""

    def __init__(self, study: Study, program: Program, strategy: str, comparator: str) -> None:
        if strategy == comparator:
            others = ", ".join(name for name in study.strategy_names if name != strategy)
            raise InputError(f"'{strategy}' is the comparator too. Choose from: {others}")
        self.study, self.program, self.comparator = study, program, comparator
        self.names = [name for name, _ in program.ranges]
        self.refinement = study.refinement
        signs = [(each.name == strategy) - (each.name == comparator) for each in program.strategies]
        self._differences = np.kron(np.eye(3), np.array(signs, dtype=float))
        self._mixes = np.tile(self._differences[2], (3 * len(signs), 1))

    def row(self, values: Mapping[str, Any]) -> np.ndarray:
        return as_rows(self.study, self.program, values)[0]

    def increments(self, row: np.ndarray, finer: float = 1.0) -> np.ndarray:
        """In cost, effect and net benefit."""
        return self._differences @ self._call(row, 0, finer)[0]

    def net_benefits(self, row: np.ndarray) -> np.ndarray:
        """Of every strategy in the program."""
        return self._call(row, 0)[0].reshape(3, -1)[2]

    def slope(self, row: np.ndarray) -> tuple[float, np.ndarray]:
        """The incremental net benefit, and its gradient: NaN for a parameter that moves a jump."""
        values, gradients, _ = self._call(row, 1)
        return float(self._differences[2] @ values), gradients[0]

    def at_stake(self, row: np.ndarray, ends: float) -> float:
        """What a net benefit at `row` is small against. `ends` is its size on either side."""
        return abs(self.increments(row)[0]) + 1e-3 * ends

    def explain(self, row: np.ndarray) -> None:
        """Raise the reason why the study objects to `row`, if it does."""
        raise_first_broken(self._call(row, 0)[2])

    def settle(self, row: np.ndarray) -> bool:
        """Shorten the solver's steps until the increments at `row` are accurate; say if it did."""
        if not isinstance(self.program.simulation.clock, Continuous):
            return False
        before, rough = self.refinement, self.increments(row)
        for _ in range(MOST_HALVINGS):
            cost, _, benefit = finer = self.increments(row, finer=2.0)
            at_stake = abs(cost) + abs(benefit + cost)
            if not np.abs(finer - rough)[[0, 2]].max() > _TOLERANCE * at_stake + 1e-4:
                return self.refinement > before
            rough, self.refinement = finer, 2 * self.refinement
        raise InputError("the solver cannot reach the accuracy that this analysis needs")

    def _call(self, row: np.ndarray, passes: int, finer: float = 1.0) -> Any:
        refinement = np.float64(finer * self.refinement)
        return jax.device_get(
            totals_and_gradients(self.program, row, refinement, self._mixes, passes)
        )


class ForwardContrast(Contrast):
    """For a search along a line. One slope compiles and runs sooner than a whole gradient."""

    _has_forward_mode = True

    def slope_along(self, row: np.ndarray, direction: np.ndarray) -> tuple[float, float]:
        if found := self._forward(row, 1.0, direction):
            benefit, slope = (float(self._differences[2] @ each) for each in found[:2])
            # A parameter that has no slope spoils this one, even though it is held still.
            if np.isfinite(slope) or not np.isfinite(benefit):
                return benefit, slope
        benefit, gradient = self.slope(row)
        moved = direction != 0
        return benefit, float(gradient[moved] @ direction[moved])

    def _call(self, row: np.ndarray, passes: int, finer: float = 1.0) -> Any:
        found = None if passes else self._forward(row, finer, np.zeros_like(row))
        return found or super()._call(row, passes, finer)

    def _forward(self, row: np.ndarray, finer: float, direction: np.ndarray) -> Any:
        """None for a model that has reverse mode alone, as with `jax.custom_vjp`."""
        if self._has_forward_mode:
            try:
                refinement = np.float64(finer * self.refinement)
                return jax.device_get(totals_and_slopes(self.program, row, refinement, direction))
            except (TypeError, NotImplementedError):  # any other cause recurs in reverse mode
                self._has_forward_mode = False
        return None
