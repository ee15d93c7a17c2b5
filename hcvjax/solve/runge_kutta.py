"""Fourth-order Runge–Kutta methods for fast decay.

Explicit steps are limited by the fastest exit rate. These methods stay accurate, and not merely
stable, until step × rate is their `reach`, where the classical method fails at 2.8. Like every
Runge–Kutta method they conserve people exactly. `benchmarks/derive_method.py` derives them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree


@dataclass(frozen=True)
class Method:
    """In Williamson's form. Each stage: register = carry × register + change, and then
    state += weight × register."""

    reach: float
    carry: tuple[float, ...]
    weight: tuple[float, ...]

    @property
    def stages(self) -> int:
        return len(self.carry)

    def coefficients(self) -> tuple[np.ndarray, ...]:
        """Carries; weights; each stage's time, as a fraction of the step; its share of a sum."""
        register, states = np.zeros(self.stages), [np.zeros(self.stages)]
        for carry, weight, change in zip(self.carry, self.weight, np.eye(self.stages), strict=True):
            register = carry * register + change
            states.append(states[-1] + weight * register)
        return np.array(self.carry), np.array(self.weight), np.sum(states[:-1], axis=1), states[-1]


ELEVEN_STAGES = Method(
    7.3,
    (
        *(0.0, -0.45511955117879554, -0.7800934140552719, -1.272820698610113),
        *(-0.04024364211748699, -0.13851638316979148, -0.6462088134618021, -2.2342150949303425),
        *(-0.5406165276713563, -0.37837789420188944, -1.2158838098531821),
    ),
    (
        *(0.03606814415662289, 0.22307648516549763, 0.28650271315642467, 0.2188953487773641),
        *(0.09645509111103769, 0.0793444165079767, 0.1627993541129497, 0.7614949946996538),
        *(0.16030635863139772, 0.31184443582195825, 0.08387131705859885),
    ),
)
FIFTEEN_STAGES = Method(
    14.6,
    (
        *(0.0, -0.3493073087077102, -0.4747425175934544, -0.6161974595013338),
        *(-0.8902909700859608, -1.819357147597606, 0.03341480968654687, 0.005170037586117996),
        *(-1.0588911787966546, 0.6903529603395187, -0.9968128529231821, -4.551172129021769),
        *(-1.179044068263845, -2.5560510302904094, -0.14621870693562208),
    ),
    (
        *(0.01836149973756264, 0.07044616552460171, 0.09085046934696227, 0.1949642629144986),
        *(0.34344876573348654, 0.1412028726271236, 0.09998184805260425, 0.03898749405691441),
        *(0.10545138399736491, 0.03273486716250651, 1.9127581350921823, 0.2988365776517148),
        *(0.20776565766090668, 0.04624911558555792, 0.04013786653712473),
    ),
)
REACH = FIFTEEN_STAGES.reach


def method_for(reach: float) -> Method:
    """The one with the fewest stages that has this reach."""
    return ELEVEN_STAGES if reach <= ELEVEN_STAGES.reach else FIFTEEN_STAGES


def take_step(
    method: Method,
    change: Callable[[Array, Array], tuple[Array, PyTree]],
    state: Array,
    sums: PyTree,
) -> tuple[tuple[Array, PyTree], Array]:
    """One step, and the state at each stage.

    `change(fraction, state)` is step × slope, for the state and for the `sums`. Nothing depends on
    those, so they need no register. The state's may be a tuple of parts of its last axis.
    """

    # A stage begins by finishing the one before. Each array can then be updated in place.
    def stage(carried: PyTree, coefficients: PyTree) -> PyTree:
        (state, sums, register), (carry, last_weight, fraction, share) = carried, coefficients
        state = lax.optimization_barrier(state + last_weight * register)
        of_state, of_sums = change(fraction, state)
        return (state, _plus(sums, share, of_sums), _refilled(register, carry, of_state)), state

    carry, weight, *others = method.coefficients()
    (last, sums, register), stages = lax.scan(
        stage, (state, sums, jnp.zeros_like(state)), (carry, np.roll(weight, 1), *others)
    )
    return (last + weight[-1] * register, sums), stages


def reverse_step(
    method: Method,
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

    carry, *others = method.coefficients()
    first = of_end, jnp.zeros_like(of_end), gathered
    inputs = np.roll(carry, -1), *others, stages
    (of_start, _, gathered), _ = lax.scan(stage, first, inputs, reverse=True)
    return of_start, gathered


def _refilled(register: Array, carry: Array, change: Any) -> Array:
    """A part at a time and in place, since joining the parts first would undo their saving."""
    parts, first = change if isinstance(change, tuple) else (change,), 0
    if len(parts) == 1:
        return parts[0] + carry * register
    for part in parts:
        old = lax.dynamic_slice_in_dim(register, first, part.shape[-1], -1)
        register = lax.dynamic_update_slice_in_dim(register, part + carry * old, first, -1)
        first += part.shape[-1]
    return register


def _plus(tree: PyTree, weight: Any, other: PyTree) -> PyTree:
    return jax.tree.map(lambda one, two: one + weight * two, tree, other)
