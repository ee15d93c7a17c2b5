"""Prices, utilities and the like move nobody, so one solve of the people serves all their values.

They are found from the model's traced operations, whatever they are called. So is the division of
the work, which is therefore right for any parameters, and quick only for these.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray
from jax.extend import linear_util
from jax.extend.core import jaxpr_as_fun
from jax.interpreters import partial_eval
from jaxtyping import Array

from hcvjax.simulation.program import Program
from hcvjax.simulation.simulate import unchecked

Types = tuple[jax.ShapeDtypeStruct, ...]
# JAX does not promise to keep these. Without them, prices are solved for like any parameter.
_NEEDED = ("PartialVal", "dce_jaxpr", "trace_to_jaxpr_nounits")
_NUMBER = jax.ShapeDtypeStruct((), jnp.float64)


Stage = tuple[Callable[..., Any], Types]  # a function, and what it takes


def price_parameters(program: Program) -> frozenset[str]:
    """Those on which no head count depends."""
    if not all(hasattr(partial_eval, name) for name in _NEEDED):
        return frozenset()
    names = [name for name, _ in program.ranges]

    def people(*values: Array) -> Any:
        given = dict(zip(names, values, strict=True))
        return unchecked(replace(program, detailed=True), given, jnp.float64(1)).trace

    jaxpr = jax.make_jaxpr(people)(*[_NUMBER] * len(names)).jaxpr
    _, needed = partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))
    return frozenset(np.array(names)[~np.array(needed)].tolist())


def in_stages(function: Callable[..., Any], early: Types, late: Types) -> tuple[Stage, Stage]:
    """`function(*early, *late)`, as `second(*late, *first(*early))`. All that needs no late
    argument is done first."""
    unknown = [
        partial_eval.PartialVal.unknown(ShapedArray(each.shape, each.dtype)) for each in late
    ]
    found: dict[str, Any] = {}

    def first(*known: Array) -> list[Array]:
        def flat(*others: Array) -> list[Array]:
            leaves, found["structure"] = jax.tree.flatten(function(*known, *others))
            return leaves

        about = jax.api_util.debug_info("in_stages", flat, late, {})
        found["rest"], _, carried = partial_eval.trace_to_jaxpr_nounits(
            linear_util.wrap_init(flat, debug_info=about), unknown, instantiate=True
        )
        return list(carried)

    def second(*given: Array) -> Any:
        others, carried = given[: len(late)], given[len(late) :]
        leaves = jax.core.eval_jaxpr(found["rest"], carried, *others)
        return jax.tree.unflatten(found["structure"], leaves)

    traced = jax.make_jaxpr(first)(*early)
    between = (jax.ShapeDtypeStruct(each.shape, each.dtype) for each in traced.out_avals)
    return (jaxpr_as_fun(traced), early), (second, (*late, *between))
