"""Watches that no state sends away more people than it has."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array, Float

from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.model.checks import Check

_ROUNDING = 1e-9
_SLOT = 1024.0


def without_negatives(people: Vector) -> Vector:
    """Exits that sum to 1 can leave a rounding error below zero. Its gradient is real, and kept."""
    return people - stop_gradient(jnp.minimum(people, 0.0))


class Exits(NamedTuple):
    """For each state, its largest sum of probabilities or shares so far, and a margin that is
    below 0 if such a sum or the state went negative."""

    most: Float[Array, "..."]
    margin: Float[Array, "..."]

    @classmethod
    def none(cls) -> "Exits":
        return cls(jnp.zeros(()), jnp.zeros(()))

    def including(self, sums: Vector) -> "Exits":
        sums = stop_gradient(sums)
        return Exits(_larger(sums, self.most), _smaller(sums + _ROUNDING, self.margin))

    def including_states(self, after: Vector, before: Vector) -> "Exits":
        margin = stop_gradient(after + _ROUNDING * before + 1e-300)
        return Exits(self.most, _smaller(margin, self.margin))


def _larger(new: Array, old: Array) -> Array:
    """One instruction, where `maximum` takes several to pass NaN on."""
    return jnp.where(new > old, new, old)


def _smaller(new: Array, old: Array | float) -> Array:
    return jnp.where(new < old, new, old)


class Faults(NamedTuple):
    """For each lane and state, the first interval whose exits were impossible, and their sum,
    which is -1 for a negative flow.

    They share one number, interval × 1024 + 1 + sum, which takes one pass to keep up.
    """

    first: Float[Array, "lanes states"]

    @classmethod
    def none(cls, people: Array) -> "Faults":
        return cls(jnp.full(people.shape, jnp.inf))

    def including(self, exits: Exits, number: Array, active: Array) -> "Faults":
        negative = jnp.where(exits.margin < 0, -1.0, jnp.inf)
        fault = jnp.where(exits.most > 1 + _ROUNDING, _smaller(exits.most, _SLOT - 2), negative)
        return Faults(_smaller(jnp.where(active, number * _SLOT + 1, jnp.inf) + fault, self.first))

    def check(self, layout: Layout, moment: Callable[[int], str]) -> Check:
        def message(code: float, place: int) -> str:
            number, total = int(code // _SLOT), code % _SLOT - 1
            state = layout.describe(place % layout.width)
            if total < 0:
                return f"a flow to or from the state {state} is negative {moment(number)}"
            return (
                f"the exits from the state {state} sum to {total:.9g} {moment(number)}; "
                f"the most is 1"
            )

        place = jnp.argmin(self.first)
        code = self.first.ravel()[place]
        return Check(jnp.isinf(code), message, code, place, consequence="invalid")
