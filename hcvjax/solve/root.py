"""Solves for one unknown inside a model, in compiled code and with implicit gradients."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from hcvjax.model.checks import Check

_MOST_STEPS = 100
_TOLERANCE = 1e-13
_LARGEST_MISS = 1e-7  # of the wanted value


def solve_for(
    function: Callable[[Array], ArrayLike], wanted: ArrayLike, between: tuple[ArrayLike, ArrayLike]
) -> tuple[Float[Array, ""], Check]:
    """The number at which `function` gives `wanted`, and a check that there is one.

    Its gradient follows `wanted` and every parameter that `function` uses.

    Args:
        function: From one number to one number, such as from a rate to a steady prevalence.
        wanted: The value to be met.
        between: Where to search. The function must be below `wanted` at one end, and above it at
            the other.

    Returns:
        The number, which is NaN if the check fails, and the check.

    Example:
        >>> side, found = hx.solve_for(lambda x: x**2, 9.0, between=(0, 10))
        >>> round(float(side), 9), bool(found.holds)
        (3.0, True)
    """
    wanted, ends = jnp.float64(wanted), jnp.asarray(between, dtype=jnp.float64)
    traced = jax.make_jaxpr(lambda x: jnp.float64(function(x)) - wanted)(ends[0])

    # Only what is traced has a gradient. A steady state's own arrays must not be asked for one.
    inputs = {i: each for i, each in enumerate(traced.consts) if isinstance(each, jax.core.Tracer)}
    fixed = [None if i in inputs else each for i, each in enumerate(traced.consts)]
    jaxpr = traced.jaxpr

    def miss(x: Array, inputs: dict[int, Array]) -> Array:
        constants = [inputs.get(i, each) for i, each in enumerate(fixed)]
        return jax.core.eval_jaxpr(jaxpr, constants, x)[0]

    root, left, at_ends = _root(miss, inputs, lax.stop_gradient(ends))
    scale = jnp.where(wanted == 0, jnp.abs(at_ends).max(), jnp.abs(wanted))
    found = jnp.abs(left) <= _LARGEST_MISS * scale
    check = Check(found, _explain, wanted, *ends, *(at_ends + wanted), root, consequence="failed")
    return root * jnp.where(found, 1.0, jnp.nan), check


def _explain(wanted: float, low: float, high: float, first: float, last: float, x: float) -> str:
    opening = f"solve_for finds no value from {low:g} to {high:g} that gives {wanted:g}"
    if (first - wanted) * (last - wanted) < 0:
        return f"{opening}: near {x:g} the function jumps past it, or is not a number"
    return f"{opening}: the ends give {first:g} and {last:g}. Change `between`"


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(miss: Callable[..., Array], constants: Any, ends: Array) -> tuple[Array, Array, Array]:
    """Chandrupatla's method: the root, the miss there, and the misses at the ends.

    `a` is the newest point, `b` the other end of the bracket, and `c` the point last dropped.
    """
    at_ends = lax.map(lambda x: miss(x, constants), ends)

    def step(carried: Any) -> Any:
        count, share, (a, fa), (b, fb) = carried
        x = a + share * (b - a)
        fx = miss(x, constants)
        same = jnp.sign(fx) == jnp.sign(fa)
        c, fc, b, fb = jnp.where(same, jnp.stack([a, fa, b, fb]), jnp.stack([b, fb, a, fa]))
        along, up = (x - b) / (c - b), (fx - fb) / (fc - fb)
        quadratic = fx / (fb - fx) * fc / (fb - fc) + (c - x) / (b - x) * fx / (fc - fx) * fb / (
            fc - fb
        )
        share = jnp.where((up**2 < along) & ((1 - up) ** 2 < 1 - along), quadratic, 0.5)
        margin = jnp.minimum(_TOLERANCE * jnp.abs(x / (b - x)), 0.5)
        return count + 1, jnp.clip(share, margin, 1 - margin), (x, fx), (b, fb)

    def searching(carried: Any) -> Array:
        count, _, (a, fa), (b, fb) = carried
        wide = jnp.abs(b - a) > 2 * _TOLERANCE * jnp.abs(a)
        return (count < _MOST_STEPS) & wide & (jnp.sign(fa) * jnp.sign(fb) < 0)

    first = 0, jnp.float64(0.5), (ends[0], at_ends[0]), (ends[1], at_ends[1])
    _, _, (a, fa), (b, fb) = lax.while_loop(searching, step, first)
    newest = ~(jnp.abs(fb) < jnp.abs(fa))
    return jnp.where(newest, a, b), jnp.where(newest, fa, fb), at_ends


@_root.defjvp
def _follow_the_root(miss: Callable[..., Array], primals: Any, tangents: Any) -> Any:
    root, left, at_ends = _root(miss, *primals)
    by_root, by_constants = jax.grad(miss, (0, 1), allow_int=True)(root, primals[0])
    pushes = [
        jnp.vdot(slope, tangents[0][i])
        for i, slope in by_constants.items()
        if slope.dtype != jax.dtypes.float0
    ]
    moved = -sum(pushes, jnp.zeros(())) / by_root
    return (root, left, at_ends), (moved, jnp.zeros(()), jnp.zeros(2))
