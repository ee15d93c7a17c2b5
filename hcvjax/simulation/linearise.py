"""A function's value and some rows of its Jacobian, from one compiled program."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


def linearise(
    function: Callable[[Array], tuple[Array, Any]],
    point: Float[Array, " inputs"],
    mixes: Float[Array, "rows outputs"],
    rows: Any,
) -> tuple[Array, Float[Array, "rows inputs"], Any]:
    """The outputs, the gradients of the first `rows` mixes of them, and what else it returns.

    `rows` is data. Compiling a gradient takes far longer than running it, so the same program
    also serves, with no rows, where only the outputs are wanted.
    """
    outputs, pull_back, extra = jax.vjp(function, point, has_aux=True)
    gradients = lax.fori_loop(
        0,
        rows,
        lambda row, so_far: so_far.at[row].set(pull_back(mixes[row])[0]),
        jnp.zeros((len(mixes), len(point))),
    )
    return outputs, gradients, extra
