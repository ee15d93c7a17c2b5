"""Rewards that go on after a flow, such as the years of life that the dead would have lived.

Their people are followed outside the solver, as if each interval's arrived evenly through it.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Operator
from hcvjax.solve.clock import Earned, Interval, Span
from hcvjax.solve.earnings import itemised, mean_survival, nothing

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def carry_on(
    operator: Operator,
    running: Float[Array, "rewards states"],
    people: Vector,
    at_stop: Earned,
    between: Earned,
    interval: Interval,
    span: Span,
) -> tuple[Array, Earned]:
    """`running` has the yearly amounts still being earned. Gives them at the interval's end, and
    what they earn in it."""
    outputs, length = itemised(operator.accounts, span), interval.covered
    drivers, earned = operator.drivers(interval.time + length / 2, people), nothing(operator, span)
    for number, reward in enumerate(operator.lasting):
        row, account = outputs.index(operator.accounts[reward.begun].output), reward.account
        first, arriving = running[number] + at_stop.by_state[1, row], between.by_state[1, row]
        shares = np.r_[_GAUSS_POINTS, 1.0][:, None]
        hazards = shares * length * reward.ending(drivers)
        surviving = mean_survival(hazards)
        *during, last = first * (1 - hazards * surviving) + shares * arriving * surviving
        output, _, discount = operator.accounts[account]
        worth = span.discount(discount, interval.time + length * _GAUSS_POINTS)
        both = length / 2 * jnp.stack([worth[0] * during[0] + worth[1] * during[1], sum(during)])
        by_state = earned.by_state
        if output in outputs:
            by_state = by_state.at[:, outputs.index(output)].add(both)
        earned = Earned(earned.amounts.at[:, account].add(both.sum(axis=1)), by_state)
        running = running.at[number].set(last)
    return running, earned
