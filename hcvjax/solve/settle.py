"""The iterations that find a steady state, and their implicit gradient.

Jacobi's iteration is quick, but does not conserve people. So where a model may keep the size that
it is given, the search *marches*: it takes small steps of one length in every state, as time does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from hcvjax.compile.matrix import Vector, largest, transposes_in, with_transposes
from hcvjax.compile.operator import Operator
from hcvjax.solve.both_modes import with_derivatives
from hcvjax.solve.continuous import Continuous, Field
from hcvjax.solve.cycles import Cycles

FOUND, UNSETTLED, NO_SIZE, NOT_UNIQUE, EMPTY, NEGATIVE = range(6)
_SWEEPS_A_TEST = 20
_MOST_TESTS, _MOST_TESTS_MARCHING = 10_000, 100_000
_TOLERANCE = 1e-13
_SAME, _NOBODY = 1e-6, 1e-9  # as shares of the population


class Balance(eqx.Module):
    """A model's flows at one moment."""

    operator: Operator
    time: Float[Array, ""]
    clock: Continuous | Cycles = eqx.field(static=True)

    def entering(self, people: Vector) -> Vector:
        drivers = self.operator.drivers(self.time, people)
        return sum((each.inflow(drivers) for each in self.operator.transfers.values()), 0 * people)

    def sweep(self, people: Vector, marching: ArrayLike, stride: ArrayLike = 0.5) -> Vector:
        """A step towards the steady state. `stride` is the most of a state that marching moves."""
        if isinstance(self.clock, Cycles):
            return people + stride * (self.clock.move(self.operator, self.time, people)[0] - people)
        field = Field.of(self.operator)
        exits = field.exit_rates(field.drivers(self.time, people), people)
        exits = lax.stop_gradient(jnp.where(marching, largest(exits) / stride, exits))
        return people + field.derivative(self.time, people)[0] / jnp.where(exits > 0, exits, 1.0)


def _settle(
    is_guess: bool, balance: Balance, first: Vector, marching: Bool[Array, ""]
) -> tuple[Vector, Int[Array, ""]]:
    """The steady state from `first`, and `FOUND` or what went wrong."""
    return _keep(is_guess, balance, first, marching)[0]


def _keep(is_guess: bool, balance: Balance, first: Vector, marching: Array) -> Any:
    """Up to three searches. The last repeats the one before in a way that should not matter."""
    everywhere = first > 0

    def search(before: tuple[Vector, Array], number: Array) -> Any:
        people, settled = before
        start, wanted = first, (number == 0) | marching
        stride = jnp.where(is_guess & (number == 1), 0.25, 0.5)
        if not is_guess:
            # A search that lost the infection is begun again with most people where it was lost.
            size = jnp.where(settled, jnp.maximum(people.sum(), first.sum()), first.sum())
            totals = jnp.asarray(balance.operator.drivers.totals(people))
            wanted |= (number == 1) & (jnp.abs(totals) < _NOBODY * people.sum()).any()
            emptied = jnp.where(people < _NOBODY * people.sum(), 100.0, 1.0)
            start = jnp.where(number == 0, first, everywhere * emptied * size * (1 + number))
        most = jnp.where(wanted, _most_tests(balance, marching), 0)
        found = _fixed_point(
            lambda each: balance.sweep(each, marching, stride), start, most, 1e-3, 1e-9
        )
        after = jax.tree.map(partial(jnp.where, wanted), found, before)
        return after, after[0]

    (people, settled), each = lax.scan(
        search, (first, jnp.asarray(False)), jnp.arange(2 if is_guess else 3)
    )
    size = jnp.abs(people).sum()
    faults = {
        UNSETTLED: ~settled,
        EMPTY: (marching & (size < _SAME * first.sum())) | (size == 0),
        NOT_UNIQUE if is_guess else NO_SIZE: jnp.abs(each[-1] - each[-2]).sum() > _SAME * size,
        NEGATIVE: people.min() < -_NOBODY * size,
    }
    fault = jnp.select(list(faults.values()), list(faults), FOUND)
    people = jnp.where(people < 0, 0.0, people)  # a state that should be empty, after rounding
    return (people, fault), (balance, people, marching)


def _push(is_guess: bool, kept: Any, tangents: Any) -> tuple[Vector, None]:
    balance, people, marching = kept
    _, pushed = jax.jvp(lambda each: each.sweep(people, marching), (balance,), (tangents[0],))
    _, sweep = jax.linearize(lambda each: balance.sweep(each, marching), people)
    return _summed(sweep, pushed, tangents[1], is_guess, kept)[1], None


def _pull(is_guess: bool, kept: Any, cotangents: Any) -> tuple[Balance, Vector, None]:
    balance, people, marching = kept
    transposes = transposes_in(balance)
    _, pull_back = eqx.filter_vjp(
        lambda each, people: with_transposes(each, transposes).sweep(people, marching),
        balance,
        people,
    )
    # What no number of steps forgets is owed to the guess. The rest is owed to the flows.
    of_first, adjoint = _summed(lambda each: pull_back(each)[1], cotangents[0], 0.0, is_guess, kept)
    return pull_back(adjoint)[0], of_first, None


def _summed(
    sweep: Callable[[Vector], Vector], source: Vector, first: Any, is_guess: bool, kept: Any
) -> tuple[Array, ...]:
    """What a linear `sweep` never forgets of `source`; and the rest, summed over all sweeps, with
    what it never forgets of `first`."""
    balance, _, marching = kept
    remembers, most = marching & is_guess, _most_tests(balance, marching)

    def solve(start: Vector, number: Array) -> tuple[Vector, Vector]:
        # The entries can cancel to nothing, and then carry the rounding of the largest.
        wanted, guess = (number == 1) | remembers, start + number * remembers * first
        point, settled = _fixed_point(
            lambda each: number * start + sweep(each), guess, wanted * most, 1.0, 1.0
        )
        point = jnp.where(wanted, jnp.where(settled, point, jnp.nan), 0.0)
        return start - point, point

    return jnp.unstack(lax.scan(solve, source, jnp.arange(2))[1])


settle = with_derivatives(_settle, _keep, _push, _pull)


def _most_tests(balance: Balance, marching: Array) -> Array:
    slow = marching | isinstance(balance.clock, Cycles)
    return jnp.where(slow, _MOST_TESTS_MARCHING, _MOST_TESTS)


def _fixed_point(
    update: Callable[[Vector], Vector], first: Vector, most: Array, floor: float, least: float
) -> tuple[Vector, Array]:
    """An entry below `floor` times the largest need only settle to that size's tolerance. The
    largest counts as no less than `least` times what it was at first."""
    smallest = least * jnp.abs(first).max()

    def test(carried: Any) -> Any:
        tests, before, _ = carried
        # Averaging the last two sweeps damps a population that alternates between two values.
        older, after = lax.fori_loop(
            0, _SWEEPS_A_TEST, lambda _, pair: (pair[1], update(pair[1])), (before, before)
        )
        size = jnp.abs(after) + floor * jnp.maximum(largest(jnp.abs(after)), smallest) + 1e-300
        return tests + 1, (older + after) / 2, largest(jnp.abs(after - older) / size)

    def unsettled(carried: Any) -> Array:
        return (carried[0] < most) & (carried[2] > _TOLERANCE)

    _, point, change = lax.while_loop(unsettled, test, (0, first, jnp.asarray(jnp.inf)))
    return point, change <= _TOLERANCE
