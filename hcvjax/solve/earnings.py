"""Puts a price on people and their moves."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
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


class Act(NamedTuple):
    """A transfer acting at `time` on `people`, with `years` of its inflows."""

    time: ArrayLike
    transfer: Transfer
    people: Vector
    drivers: Sequence[Array]
    years: float = 1.0


def earned_at(operator: Operator, span: Span, act: Act) -> Earned:
    """Its rewards, discounted from its time."""
    return Earned(_amounts(operator, span, act), _by_state(operator, span, act))


def earned_in(operator: Operator, span: Span, weighted: Sequence[tuple[Act, Any]]) -> Earned:
    """The weighted sum of `earned_at`. Its breakdown is 0 unless the span is `tracing`."""

    def summed(of_act: Callable[..., Any], span: Span) -> Any:
        terms = [
            jax.tree.map(partial(jnp.multiply, weight), of_act(operator, span, act))
            for act, weight in weighted
        ]
        return jax.tree.map(lambda first, *others: sum(others, first), *terms)

    by_state = summed(_by_state, span._replace(detailed=False))
    if span.detailed:
        unwanted = nothing(operator, span).by_state
        shown = lax.cond(span.tracing, lambda: summed(_by_state, span), lambda: unwanted)
        by_state = shown | by_state
    return Earned(summed(_amounts, span), by_state)


def _amounts(operator: Operator, span: Span, act: Act) -> Array:
    amounts = act.transfer.earned(act.people, act.drivers, act.years)
    factors = {each.discount: span.discount(each.discount, act.time) for each in operator.accounts}
    discounts = jnp.stack([factors[each.discount] for each in operator.accounts])
    return jnp.stack([discounts * amounts, amounts])


def _by_state(operator: Operator, span: Span, act: Act) -> dict[str, tuple[Array, ...]]:
    def of_account(number: int) -> tuple[Any, Any]:
        vector = act.years * act.transfer.inflow_rewards[number](act.drivers)
        if act.transfer.rewards[number].parts:
            vector = vector + act.transfer.rewards[number](act.drivers) * act.people
        return span.discount(operator.accounts[number].discount, act.time) * vector, vector

    return by_output(operator, span, of_account)


def by_output(
    operator: Operator, span: Span, of_account: Callable[[int], Sequence[Any]]
) -> dict[str, tuple[Array, ...]]:
    """`Earned.by_state`, from each account's discounted and undiscounted amounts by state."""
    sums = nothing(operator, span).by_state
    for number, account in enumerate(operator.accounts):
        if account.output in sums:
            sums[account.output] = tuple(map(jnp.add, sums[account.output], of_account(number)))
    return sums
