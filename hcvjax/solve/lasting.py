"""Rewards that go on after a flow, such as the years of life that the dead would have lived.

Their people are followed outside the solver, as if each interval's arrived evenly through it.
"""

import jax.numpy as jnp
from jaxtyping import Array

from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Operator
from hcvjax.solve.clock import Earned, Interval, Span
from hcvjax.solve.earnings import nothing


def carry_on(
    operator: Operator,
    running: tuple[Vector, ...],
    people: Vector,
    at_stop: Earned,
    between: Earned,
    interval: Interval,
    span: Span,
) -> tuple[tuple[Vector, ...], Earned]:
    """`running` has each reward's yearly amounts that are still being earned. Gives them at the
    interval's end, and what they earn in it, by Simpson's rule."""
    length, (amounts, by_state), after = interval.covered, nothing(operator, span), []
    drivers = operator.drivers(interval.time + length / 2, people)
    simpson = length * jnp.array([1, 4, 1]) / 6
    for reward, before in zip(operator.lasting, running, strict=True):
        begun, account = (operator.accounts[each] for each in (reward.begun, reward.account))
        first, arriving = (
            before + at_stop.by_state[begun.output][1],
            between.by_state[begun.output][1],
        )
        staying, of_arrivals = _in_half(length / 2 * reward.ending(drivers))
        middle = first * staying + arriving / 2 * of_arrivals
        after.append(middle * staying + arriving / 2 * of_arrivals)
        worth = span.discount(account.discount, interval.time + length * jnp.array([0, 0.5, 1]))
        both = [w[0] * first + w[1] * middle + w[2] * after[-1] for w in (simpson * worth, simpson)]
        amounts = amounts.at[:, reward.account].add(
            jnp.stack([each @ jnp.ones_like(each) for each in both])
        )
        if account.output in by_state:
            by_state[account.output] = tuple(map(jnp.add, by_state[account.output], both))
    return tuple(after), Earned(amounts, by_state)


def _in_half(hazard: Array) -> tuple[Array, Array]:
    """The share who last half an interval: of those at its start, and of those who arrive in it."""
    staying, small = jnp.exp(-hazard), jnp.abs(hazard) < 1e-3
    series = 1 - hazard / 2 * (1 - hazard / 3 * (1 - hazard / 4))  # expm1 is not vectorised
    return staying, jnp.where(small, series, (1 - staying) / jnp.where(small, 1.0, hazard))
