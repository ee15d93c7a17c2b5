"""Puts a price on people and their moves."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Operator
from hcvjax.compile.transfer import Transfer
from hcvjax.model.rewards import BEGUN, ITEMISED, Account
from hcvjax.solve.clock import Earned, Span


def itemised(accounts: Sequence[Account], span: Span) -> list[str]:
    """The outputs that are kept by state: those of the breakdown, and then the hidden ones."""
    present = [account.output for account in accounts]
    shown = [name for name in ITEMISED if span.detailed and name in present]
    return shown + [name for name in present if name.startswith(BEGUN)]


def nothing(operator: Operator, span: Span, *lanes: int) -> Earned:
    empty = jnp.zeros((*lanes, operator.layout.width))
    by_state = dict.fromkeys(itemised(operator.accounts, span), (empty, empty))
    return Earned(jnp.zeros((*lanes, 2, len(operator.accounts))), dict(by_state))


def earned_at(
    operator: Operator,
    span: Span,
    time: ArrayLike,
    transfer: Transfer,
    people: Vector,
    drivers: Sequence[Array],
    years: float = 1.0,
) -> Earned:
    """The transfer's rewards on `people` and on `years` of its inflows, discounted from `time`."""
    factors = {each.discount: span.discount(each.discount, time) for each in operator.accounts}
    amounts = transfer.earned(people, drivers, years)

    def by_state(number: int) -> tuple[Any, Any]:
        vector = years * transfer.inflow_rewards[number](drivers)
        if transfer.rewards[number].parts:
            vector = vector + transfer.rewards[number](drivers) * people
        return factors[operator.accounts[number].discount] * vector, vector

    discounts = jnp.stack([factors[each.discount] for each in operator.accounts])
    return Earned(jnp.stack([discounts * amounts, amounts]), by_output(operator, span, by_state))


def by_output(
    operator: Operator, span: Span, of_account: Callable[[int], Sequence[Any]]
) -> dict[str, tuple[Array, ...]]:
    """`Earned.by_state`, from each account's discounted and undiscounted amounts by state."""
    sums = nothing(operator, span).by_state
    for number, account in enumerate(operator.accounts):
        if account.output in sums:
            sums[account.output] = tuple(map(jnp.add, sums[account.output], of_account(number)))
    return sums
