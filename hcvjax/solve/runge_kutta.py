"""A fourth-order Runge–Kutta method for fast decay, as a diffrax solver.

Explicit steps are limited by the fastest exit rate. This method stays accurate, and not merely
stable, until step × rate is `REACH`, where the classical method fails at 2.8. Like every
Runge–Kutta method it conserves people exactly. `benchmarks/derive_method.py` derives it.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

REACH = 7.3

# Williamson's form. Each stage: register = carry × register + change; state += weight × register.
_CARRY = np.array(
    [
        0.0,
        -0.45511955117879554,
        -0.7800934140552719,
        -1.272820698610113,
        -0.04024364211748699,
        -0.13851638316979148,
        -0.6462088134618021,
        -2.2342150949303425,
        -0.5406165276713563,
        -0.37837789420188944,
        -1.2158838098531821,
    ]
)
_WEIGHT = np.array(
    [
        0.03606814415662289,
        0.22307648516549763,
        0.28650271315642467,
        0.2188953487773641,
        0.09645509111103769,
        0.0793444165079767,
        0.1627993541129497,
        0.7614949946996538,
        0.16030635863139772,
        0.31184443582195825,
        0.08387131705859885,
    ]
)
STAGES = len(_CARRY)


def _stages() -> tuple[np.ndarray, ...]:
    """The coefficients; each stage's time, as a fraction of the step; and its share of a sum."""
    register, states = np.zeros(STAGES), [np.zeros(STAGES)]
    for carry, weight, change in zip(_CARRY, _WEIGHT, np.eye(STAGES), strict=True):
        register = carry * register + change
        states.append(states[-1] + weight * register)
    return _CARRY, _WEIGHT, np.sum(states[:-1], axis=1), states[-1]


def take_step(
    change: Callable[[Array, Array], tuple[Array, PyTree]], state: Array, sums: PyTree
) -> tuple[tuple[Array, PyTree], Array]:
    """One step, and the state at each stage.

    `change(fraction, state)` is step × slope, for the state and for the `sums`. Nothing depends on
    those, so they need no register.
    """

    def stage(carried: PyTree, coefficients: PyTree) -> PyTree:
        (state, sums, register), (carry, weight, fraction, share) = carried, coefficients
        of_state, of_sums = change(fraction, state)
        # Without the barrier XLA computes the change twice, for the register and for the state.
        register, sums = lax.optimization_barrier(
            (of_state + carry * register, _plus(sums, share, of_sums))
        )
        return (state + weight * register, sums, register), state

    (end, sums, _), stages = lax.scan(stage, (state, sums, jnp.zeros_like(state)), _stages())
    return (end, sums), stages


def reverse_step(
    pull_back: Callable[[Array, Array, PyTree, PyTree], tuple[Array, PyTree]],
    stages: Array,
    of_sums: PyTree,
    of_end: Array,
    gathered: PyTree,
) -> tuple[Array, PyTree]:
    """The transpose of `take_step`: the cotangent of its start, from those of its results.

    `pull_back(fraction, stage, cotangent, gathered)` is the transpose of `change`. It gives the
    state's cotangent, and adds that of the parameters to `gathered`.
    """

    def stage(carried: PyTree, inputs: PyTree) -> PyTree:
        of_state, of_register, gathered = carried
        later_carry, weight, fraction, share, state = inputs
        of_register = lax.optimization_barrier(later_carry * of_register + weight * of_state)
        cotangent = of_register, jax.tree.map(lambda leaf: share * leaf, of_sums)
        through_change, gathered = pull_back(fraction, state, cotangent, gathered)
        return (of_state + through_change, of_register, gathered), None

    carry, *others = _stages()
    first = of_end, jnp.zeros_like(of_end), gathered
    inputs = np.roll(carry, -1), *others, stages
    (of_start, _, gathered), _ = lax.scan(stage, first, inputs, reverse=True)
    return of_start, gathered


class LowStorageRungeKutta(diffrax.AbstractSolver):
    """For a pair of a state and the sums that follow from it."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: PyTree, args: PyTree) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: PyTree, args: PyTree) -> PyTree:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: PyTree,
        args: PyTree,
        solver_state: Any,
        made_jump: Any,
    ) -> Any:
        def change(fraction: Array, state: PyTree) -> PyTree:
            return terms.vf_prod(t0 + fraction * (t1 - t0), (state, y0[1]), args, t1 - t0)

        y1, _ = take_step(change, *y0)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


class UnitSteps(diffrax.AbstractStepSizeController):
    """Steps of length 1, for a solve whose time is counted in steps.

    `ConstantStepSize` checks its arguments through a host callback, and a program with one can
    be neither cached on disk nor exported.
    """

    def wrap(self, direction: Any) -> "UnitSteps":
        return self

    def init(self, terms: Any, t0: Any, *args: Any, **kwargs: Any) -> Any:
        return t0 + 1, None

    def adapt_step_size(self, t0: Any, t1: Any, *args: Any, **kwargs: Any) -> Any:
        return True, t1, t1 + 1, False, None, diffrax.RESULTS.successful


def _plus(tree: PyTree, weight: Array, other: PyTree) -> PyTree:
    return jax.tree.map(lambda one, two: one + weight * two, tree, other)
