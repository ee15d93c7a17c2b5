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
    outputs = len(itemised(operator.accounts, span))
    return Earned(
        jnp.zeros((*lanes, 2, len(operator.accounts))),
        jnp.zeros((*lanes, 2, outputs, operator.layout.width)),
    )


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
        vector = transfer.rewards[number](drivers) * people
        vector += years * transfer.inflow_rewards[number](drivers)
        return factors[operator.accounts[number].discount] * vector, vector

    discounts = jnp.stack([factors[each.discount] for each in operator.accounts])
    return Earned(jnp.stack([discounts * amounts, amounts]), by_output(operator, span, by_state))


def by_output(operator: Operator, span: Span, of_account: Callable[[int], Sequence[Any]]) -> Array:
    """`Earned.by_state`, from each account's discounted and undiscounted amounts by state."""
    empty = nothing(operator, span).by_state
    sums = [
        sum(
            jnp.stack([jnp.broadcast_to(each, empty.shape[-1:]) for each in of_account(number)])
            for number, account in enumerate(operator.accounts)
            if account.output == name
        )
        for name in itemised(operator.accounts, span)
    ]
    return jnp.stack(sums, axis=1) if sums else empty


def mean_survival(hazard: Array) -> Array:
    """(1 − exp(−hazard)) / hazard, with the right value and gradient at 0."""
    small = jnp.abs(hazard) < 1e-8
    safe = jnp.where(small, 1.0, hazard)
    return jnp.where(small, 1 - hazard / 2, -jnp.expm1(-safe) / safe)
