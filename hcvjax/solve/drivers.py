"""The model's `varying` functions, traced so that every number they use is an argument."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal
from jaxtyping import Array, ArrayLike, Float

from hcvjax.errors import InputError
from hcvjax.model.quantity import Driver, Quantity
from hcvjax.solve.assembly import Fixed, opened
from hcvjax.solve.layout import Layout
from hcvjax.solve.matrix import Vector

_JUMPS = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "sign", "floor", "ceil", "round", "rem"})
_MOST_SEPARATE_TOTALS = 8  # beyond this, one matrix product compiles and runs sooner


class Drivers(eqx.Module):
    """Gives each driver's value, a number or one for each state, from the time and the people."""

    stored_weights: tuple[Vector | Fixed, ...]
    constants: tuple[Array | Fixed, ...]
    jaxpr: Any = eqx.field(static=True)
    switches_on_parameter: bool = eqx.field(static=True)

    @property
    def weights(self) -> tuple[Vector, ...]:
        return tuple(map(opened, self.stored_weights))

    def totals(self, people: Vector) -> list[Float[Array, ""]]:
        if len(self.weights) > _MOST_SEPARATE_TOTALS:
            fixed = all(isinstance(each, Fixed) for each in self.stored_weights)
            return list(people @ (np if fixed else jnp).stack(self.weights, axis=1))
        return [people @ weights for weights in self.weights]

    def from_totals(self, time: ArrayLike, totals: Sequence[Array]) -> list[Array]:
        constants = [jnp.asarray(opened(each)) for each in self.constants]
        return jax.core.eval_jaxpr(self.jaxpr, constants, jnp.float64(time), *totals)

    def __call__(self, time: ArrayLike, people: Vector) -> list[Array]:
        return self.from_totals(time, self.totals(people))


def compile_drivers(drivers: Sequence[Driver], layout: Layout) -> Drivers:
    def evaluate(time: Array, *totals: Array) -> list[Array]:
        remaining, values = iter(totals), []
        for driver in drivers:
            value = driver.function(time, *(next(remaining) for _ in driver.totals))
            if isinstance(value, Quantity):
                value = layout.pack(value, "the result of a varying function")
            elif jnp.ndim(value) != 0:
                raise InputError("a varying function must return one number or an Axis.by(...)")
            values.append(jnp.asarray(value, dtype=jnp.float64))
        return values

    def packed(total: Quantity) -> Vector | Fixed:
        term = total.fixed_term("a total")
        return Fixed.of(layout.pack_literal(term)) if term.is_literal else layout.pack(total, "")

    weights = [packed(each) for driver in drivers for each in driver.totals]
    traced = jax.make_jaxpr(evaluate)(*[jnp.zeros(())] * (1 + len(weights)))
    is_parameter = [isinstance(constant, jax.core.Tracer) for constant in traced.consts]
    constants = tuple(
        constant if varies else Fixed.of(constant)
        for constant, varies in zip(traced.consts, is_parameter, strict=True)
    )
    return Drivers(tuple(weights), constants, traced.jaxpr, _switches(traced.jaxpr, is_parameter))


def _switches(jaxpr: Any, is_parameter: list[bool]) -> bool:
    """Whether a comparison or rounding mixes the time with a parameter, as `time > p.start` does.

    Differentiating through one gives zero, where the true gradient is not.
    """
    origins = {
        variable: {"parameter"}
        for variable, traced in zip(jaxpr.constvars, is_parameter, strict=True)
        if traced
    }
    origins[jaxpr.invars[0]] = {"time"}
    return _follow(jaxpr, origins)


def _follow(jaxpr: Any, origins: dict[Any, set[str]]) -> bool:
    for equation in jaxpr.eqns:
        inputs = [
            set() if isinstance(variable, Literal) else origins.get(variable, set())
            for variable in equation.invars
        ]
        mixed = set().union(*inputs)
        if len(mixed) == 2:
            if equation.primitive.name in _JUMPS:
                return True
            if equation.primitive.name == "jit":
                inner = equation.params["jaxpr"].jaxpr
                if _follow(inner, dict(zip(inner.invars, inputs, strict=True))):
                    return True
        origins.update(dict.fromkeys(equation.outvars, mixed))
    return False
