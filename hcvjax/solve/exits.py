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
    """For each state, its largest sum of probabilities or shares so far; -1 if it went negative."""

    sums: Float[Array, "..."]

    @classmethod
    def none(cls) -> "Exits":
        return cls(jnp.zeros(()))

    def including(self, sums: Vector) -> "Exits":
        sums = stop_gradient(sums)
        worse = (self.sums >= 0) & ((sums > self.sums) | (sums < -_ROUNDING))
        return Exits(jnp.where(worse, jnp.where(sums < 0, -1.0, sums), self.sums))

    def including_states(self, after: Vector, before: Vector) -> "Exits":
        negative = (after < -_ROUNDING * before - 1e-300) & (self.sums <= 1 + _ROUNDING)
        return Exits(jnp.where(negative, -1.0, self.sums))


class Faults(NamedTuple):
    """For each lane and state, the first interval whose exits were impossible, and their sum.

    They share one number, interval × 1024 + 1 + sum, which takes one pass to keep up.
    """

    first: Float[Array, "lanes states"]

    @classmethod
    def none(cls, people: Array) -> "Faults":
        return cls(jnp.full(people.shape, jnp.inf))

    def including(self, exits: Exits, number: Array, active: Array) -> "Faults":
        faulty = (exits.sums > 1 + _ROUNDING) | (exits.sums < 0)
        code = jnp.where(active, number * _SLOT + 1, jnp.inf) + jnp.minimum(exits.sums, _SLOT - 2)
        return Faults(jnp.minimum(self.first, jnp.where(faulty, code, jnp.inf)))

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
