"""What the continuous clock integrates so that rewards can be added up afterwards.

Rewards are linear in the time that people spend in each state. So the solver sums that time, and
knows no price or utility; one more output then costs a product an interval, not one a step.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp

from hcvjax.compile.assembly import Factors, opened
from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Operator
from hcvjax.solve.clock import Earned, Span
from hcvjax.solve.earnings import by_output


class PersonTime(NamedTuple):
    """The integral of `base`, times the drivers `factors` and a discount.

    The base is the people for "rate", those at risk for "probability", and 1 for "inflow".
    """

    base: str
    factors: Factors
    discount: str


def needed_by(operator: Operator, span: Span) -> tuple[PersonTime, ...]:
    numbers = range(len(operator.accounts))
    wanted = (key for n in numbers for terms in _terms(operator, span, n) for key, _ in terms)
    return tuple(sorted(set(wanted)))


def priced(operator: Operator, span: Span, integrals: Mapping[PersonTime, Vector]) -> Earned:
    def summed(number: int, product: Any) -> list[Any]:
        return [
            sum((product(integrals[key], opened(part)) for key, part in terms), 0.0)
            for terms in _terms(operator, span, number)
        ]

    amounts = [summed(number, jnp.matmul) for number in range(len(operator.accounts))]
    by_state = by_output(operator, span, lambda number: summed(number, jnp.multiply))
    return Earned(jnp.asarray(list(zip(*amounts, strict=True))), by_state)


def _terms(operator: Operator, span: Span, number: int) -> Iterator[list[tuple[PersonTime, Any]]]:
    """An account's integrals and their weights by state: discounted, and then undiscounted."""
    weights = {kind: each.rewards[number] for kind, each in operator.transfers.items()}
    weights["inflow"] = operator.transfers["rate"].inflow_rewards[number]
    for discount in (span.kind(operator.accounts[number].discount), "none"):
        yield [
            (PersonTime(base, factors, discount), part)
            for base, each in weights.items()
            for factors, part in each.parts.items()
        ]
