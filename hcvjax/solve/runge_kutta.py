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
        *(0.0, -0.34515631990427675, -0.4772370542843432, -0.6318457154815158),
        *(-0.9156638704141623, -1.814906601395946, 0.1229240200963483, 0.008411190640120414),
        *(-1.0571620967905915, 0.6757470105901541, -0.997475275255974, -4.720021912344796),
        *(-1.1787693066500315, -2.5325639095626395, -0.1438283862912636),
    ),
    (
        *(0.018764065899063806, 0.07029424081270408, 0.09161310565825014, 0.19932752660835115),
        *(0.34305534290158973, 0.13284804759645458, 0.09899459052220742, 0.03939587503211376),
        *(0.10058587533377825, 0.03296150323616492, 1.9081475272228705, 0.2992680894501298),
        *(0.20709042693174498, 0.046351058359490376, 0.04052843358330184),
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
    those, so they need no register.
    """

    # A stage begins by finishing the one before. Each array can then be updated in place.
    def stage(carried: PyTree, coefficients: PyTree) -> PyTree:
        (state, sums, register), (carry, last_weight, fraction, share) = carried, coefficients
        state = lax.optimization_barrier(state + last_weight * register)
        of_state, of_sums = change(fraction, state)
        return (state, _plus(sums, share, of_sums), of_state + carry * register), state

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


def _plus(tree: PyTree, weight: Any, other: PyTree) -> PyTree:
    return jax.tree.map(lambda one, two: one + weight * two, tree, other)
