"""The model's `varying` functions, traced so that every number they use is an argument."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from hcvjax.compile.assembly import Assembly, Fixed, opened
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.compile.switches import ALL_TIES, EQUAL_TIES, NUDGE, Anatomy, Origins, Traced
from hcvjax.errors import InputError
from hcvjax.model.life_table import cycles_lasting
from hcvjax.model.quantity import Driver, Quantity

_MOST_SEPARATE_TOTALS = 8  # beyond this, one matrix product compiles and runs sooner
_ALMOST_NOBODY = 1e-100


class Function(eqx.Module):
    """One `varying` function of the time and its own totals.

    `used_by` names a flow or a reward that has it. `idle_if` has, for each total, where the
    function's value is multiplied by nobody if that total is 0.
    """

    traced: Traced = eqx.field(static=True)
    constants: tuple[Array | Fixed, ...]
    used_by: str = eqx.field(static=True)
    idle_if: tuple[Fixed, ...]

    @property
    def anatomy(self) -> Anatomy:
        return self.traced.anatomy

    def __call__(
        self, time: ArrayLike, totals: Sequence[Array], ties: frozenset[str] = frozenset()
    ) -> Array:
        def value(totals: Sequence[Array]) -> Array:
            return jnp.asarray(self.traced(self._arguments(time, totals), ties))

        masks = list(map(opened, self.idle_if))
        if not (self.anatomy.divides_by_people and any(mask.any() for mask in masks)):
            return value(totals)
        # A share of nobody is 0/0. It moves nobody, and its limit gives the right gradient.
        undefined = jnp.isnan(lax.stop_gradient(value(lax.stop_gradient(totals))))
        empty = [total == 0 for total in totals]
        limit = value(
            [
                total + jnp.where(undefined.any() & is_empty, _ALMOST_NOBODY, 0.0)
                for total, is_empty in zip(totals, empty, strict=True)
            ]
        )
        idle = jnp.stack(list(map(jnp.logical_and, empty, masks))).any(axis=0)
        return jnp.where(undefined & ~idle, jnp.nan, limit)

    def signature(
        self, time: ArrayLike, totals: Sequence[Array], wanted: Callable[[Origins], bool]
    ) -> Array:
        return self.traced.signature(self._arguments(time, totals), wanted)

    def _arguments(self, time: ArrayLike, totals: Sequence[Array]) -> list[Array]:
        return [*(jnp.asarray(opened(each)) for each in self.constants), jnp.float64(time), *totals]


class Drivers(eqx.Module):
    """Gives each driver's value, a number or one for each state, from the time and the people."""

    stored_weights: tuple[Vector | Fixed, ...]
    functions: tuple[Function, ...]
    in_cycles: bool = eqx.field(static=True)

    @property
    def weights(self) -> tuple[Vector, ...]:
        return tuple(map(opened, self.stored_weights))

    def totals(self, people: Vector) -> list[Float[Array, ""]]:
        if len(self.weights) > _MOST_SEPARATE_TOTALS:
            fixed = all(isinstance(each, Fixed) for each in self.stored_weights)
            return list(people @ (np if fixed else jnp).stack(self.weights, axis=1))
        return [people @ weights for weights in self.weights]

    def with_their_totals(self, totals: Sequence[Array]) -> list[tuple[Function, list[Array]]]:
        remaining = iter(totals)
        return [(each, list(islice(remaining, len(each.idle_if)))) for each in self.functions]

    def from_totals(self, time: ArrayLike, totals: Sequence[Array], side: int = 0) -> list[Array]:
        """With a `side` of 1 or −1, a switch at `time` counts as just passed, or just ahead."""
        values = []
        for function, own in self.with_their_totals(totals):
            if side and function.anatomy.switches_in_time:
                values.append(function(time + side * NUDGE, own, EQUAL_TIES))
            else:
                values.append(function(time, own, ALL_TIES if self.in_cycles else frozenset()))
        return values

    def __call__(self, time: ArrayLike, people: Vector, side: int = 0) -> list[Array]:
        return self.from_totals(time, self.totals(people), side)


def compile_drivers(assembly: Assembly, used_by: Callable[[Driver], str], cycle: float) -> Drivers:
    """`cycle` is the length of a cycle, or 0 in continuous time."""
    layout = assembly.layout

    def packed(total: Quantity) -> Vector | Fixed:
        term = total.fixed_term("a total")
        return Fixed.of(layout.pack_literal(term)) if term.is_literal else layout.pack(total, "")

    with cycles_lasting(cycle):
        functions = [
            _trace(driver, layout, used_by(driver), assembly.states_moved_by(driver))
            for driver in assembly.drivers
        ]
    weights = [packed(each) for driver in assembly.drivers for each in driver.totals]
    return Drivers(tuple(weights), tuple(functions), cycle > 0)


def _trace(driver: Driver, layout: Layout, used_by: str, moved: np.ndarray | None) -> Function:
    def evaluate(time: Array, *totals: Array) -> Array:
        value = driver.function(time, *totals)
        if isinstance(value, Quantity):
            value = layout.pack(value, "the result of a varying function")
        elif jnp.ndim(value) != 0:
            raise InputError(
                f"the varying function of {used_by} must return one number or an Axis.by(...)"
            )
        return jnp.asarray(value, dtype=jnp.float64)

    try:
        closed = jax.make_jaxpr(evaluate)(*[jnp.zeros(())] * (1 + len(driver.totals)))
    except (TypeError, IndexError) as error:
        message = f"the varying function of {used_by} {_advice(error)}"
        raise InputError(message).with_traceback(error.__traceback__) from error
    is_parameter = [isinstance(constant, jax.core.Tracer) for constant in closed.consts]
    constants = tuple(
        constant if varies else Fixed.of(constant)
        for constant, varies in zip(closed.consts, is_parameter, strict=True)
    )
    by_state = closed.out_avals[0].ndim > 0
    idle_if = tuple(Fixed.of(_idle_if(each, layout, moved, by_state)) for each in driver.totals)
    return Function(Traced(closed.jaxpr, is_parameter), constants, used_by, idle_if)


def _idle_if(total: Quantity, layout: Layout, moved: np.ndarray | None, by_state: bool) -> Any:
    idle = np.zeros(layout.width, dtype=bool)
    if moved is not None:
        idle = ~moved
        idle[layout.occupied(total.fixed_term("a total"))] = True
    return idle if by_state else idle.all()


def _advice(error: Exception) -> str:
    table = "jnp.asarray(table)[jnp.floor(time / YEARS_A_ROW).astype(int)]"
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return "uses `if`, `and`, `min` or `max` on a JAX number: use jnp.where, & or jnp.minimum"
    if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
        return (
            f"treats a JAX number as a plain one: use jax.numpy in place of math and NumPy, and "
            f"look up a table with {table}"
        )
    if "index" in str(error).lower():
        return f"indexes a table with a number that is not whole. The time is in years: use {table}"
    return f"fails: {error}"
