"""A small least-squares fit by optax that runs inside compiled code and has implicit gradients."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float

Point = Float[Array, " unknowns"]
_MOST_STEPS = 200
_SMALLEST_STEP = 1e-11
_RIDGE = 1e-12


def gauss_newton(longest_step: float) -> optax.GradientTransformationExtraArgs:
    """Levenberg–Marquardt steps. `update` takes the `curvature`, JᵀJ, and a `damping`."""

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        damped = extra["curvature"] + (extra["damping"] + _RIDGE) * jnp.eye(len(gradient))
        return jnp.linalg.solve(damped, gradient), state

    scale = optax.GradientTransformationExtraArgs(lambda params: optax.EmptyState(), update)
    return optax.chain(scale, optax.clip_by_global_norm(longest_step), optax.sgd(1.0))


def least_squares(residuals: Callable[[Point], Array], first: Point) -> Point:
    """The point that minimises a sum of squares. It works inside a model, under `jit` and `grad`.

    Its gradient with respect to whatever `residuals` closes over comes from the condition for
    a minimum, and not from the optimiser's steps. It takes at most 200 steps, each no longer than
    1, so scale the unknowns to be of order 1. It does not say whether the fit is good: put the
    residuals at the result in a `Check`.

    Args:
        residuals: From a vector of unknowns to a vector of misses.
        first: The vector of floats from which the search starts.

    Example:
        >>> def misses(x):
        ...     return jnp.stack([x[0] + x[1] - 3, x[0] - x[1] - 1])
        >>> [round(each, 6) for each in hx.least_squares(misses, jnp.zeros(2)).tolist()]
        [2.0, 1.0]
    """
    optimiser = gauss_newton(longest_step=1.0)

    def step(carried: Any) -> Any:
        count, point, state, _ = carried
        jacobian, misses = jax.jacfwd(lambda x: (residuals(x),) * 2, has_aux=True)(point)
        move, state = optimiser.update(
            jacobian.T @ misses,
            state,
            curvature=jacobian.T @ jacobian,
            damping=0.01 * misses @ misses,
        )
        return count + 1, optax.apply_updates(point, move), state, jnp.abs(move).max()

    def descend(_: Any, first: Point) -> Point:
        return lax.while_loop(
            lambda carried: (carried[0] < _MOST_STEPS) & (carried[3] > _SMALLEST_STEP),
            step,
            (0, first, optimiser.init(first), jnp.asarray(jnp.inf)),
        )[1]

    def invert(hessian_times: Callable[[Point], Point], vector: Point) -> Point:
        identity = jnp.eye(len(vector))
        return jnp.linalg.solve(jax.vmap(hessian_times)(identity) + _RIDGE * identity, vector)

    slope = jax.grad(lambda point: jnp.sum(residuals(point) ** 2) / 2)
    return lax.custom_root(slope, first, descend, invert)
