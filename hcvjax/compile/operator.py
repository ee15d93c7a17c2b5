"""A model compiled for a clock: every flow, event, reward and measure as arrays."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from hcvjax.compile.assembly import Assembly
from hcvjax.compile.drivers import Drivers, compile_drivers
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.compile.transfer import Transfer, Weights, assemble_transfer, assemble_weights
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Driver, Quantity
from hcvjax.model.rewards import BEGUN, Account


class Group(NamedTuple):
    """Flows that a clock wants as one `Transfer`, with or without the rewards on states."""

    flows: Sequence[Flow | Inflow]
    state_rewards: bool = False


class Measured(NamedTuple):
    """`wholes` has, for each measure that is a share, the number that it is a share of."""

    values: dict[str, Array]
    wholes: dict[str, Array]


class Lasting(eqx.Module):
    """A lasting reward: the account that notes its beginnings, its own, and the rate it ends at."""

    begun: int = eqx.field(static=True)
    account: int = eqx.field(static=True)
    ending: Weights


class Operator(eqx.Module):
    drivers: Drivers
    transfers: dict[str, Transfer]
    events: dict[str, Transfer]
    measures: dict[str, tuple[Weights, Weights | None]]
    lasting: tuple[Lasting, ...]
    # Static, and the same for every strategy and phase.
    layout: Layout = eqx.field(static=True)
    accounts: tuple[Account, ...] = eqx.field(static=True)

    def measure(self, time: ArrayLike, people: Vector) -> Measured:
        drivers, (results, wholes) = self.drivers(time, people), Measured({}, {})
        for name, (counted, among) in self.measures.items():
            results[name] = jnp.float64(counted.dot(people, drivers))
            if among is not None:
                wholes[name] = jnp.float64(among.dot(people, drivers))
                results[name] = share_of(results[name], wholes[name])
        return Measured(results, wholes)


def share_of(part: Array, whole: Array) -> Array:
    """0 where there is no whole."""
    return jnp.where(whole != 0, part, 0.0) / jnp.where(whole != 0, whole, 1.0)


def compile_operator(
    model: Model, layout: Layout, groups: dict[str, Group], cycle: float = 0.0
) -> Operator:
    """`cycle` is the length of a cycle, or 0 in continuous time."""
    assembly, rewards = Assembly(layout), model.all_rewards
    paid_into = [
        reward.account if reward.lasting is None else Account(f"{BEGUN}{number}", "", "none")
        for number, reward in enumerate(rewards)
    ]
    accounts = tuple(dict.fromkeys([*model.accounts, *paid_into]))

    def amounts(on: str | None) -> list[list[Quantity]]:
        listed = [pair for pair in zip(rewards, paid_into, strict=True) if pair[0].on == on]
        return [
            [reward.amount for reward, into in listed if into == account] for account in accounts
        ]

    transfers = {
        name: assemble_transfer(assembly, group.flows, amounts, state_rewards=group.state_rewards)
        for name, group in groups.items()
    }
    compiled_events = {
        event.name: assemble_transfer(assembly, event.flows, amounts) for event in model.events
    }
    measures = {
        measure.name: (
            assemble_weights(assembly, [measure.people]),
            None if measure.among is None else assemble_weights(assembly, [measure.among]),
        )
        for measure in model.head_counts
    }
    lasting = tuple(
        Lasting(
            accounts.index(into),
            accounts.index(reward.account),
            assemble_weights(assembly, [reward.lasting]),
        )
        for reward, into in zip(rewards, paid_into, strict=True)
        if reward.lasting is not None
    )
    return Operator(
        compile_drivers(assembly, partial(_first_user, model, groups), cycle),
        *assembly.fill((transfers, compiled_events, measures, lasting)),
        layout,
        accounts,
    )


def _first_user(model: Model, groups: dict[str, Group], driver: Driver) -> str:
    users = [
        *(
            (f"the flow '{each.name}'", each.amount if isinstance(each, Flow) else each.people)
            for each in (
                *(flow for group in groups.values() for flow in group.flows),
                *model.event_flows,
            )
        ),
        *((f"the reward '{each.name}'", each.amount) for each in model.rewards),
        *((f"the measure '{each.name}'", each.people) for each in model.head_counts),
    ]
    named = (
        name
        for name, quantity in users
        if any(driver.identity in term.driver_identities for term in quantity.terms)
    )
    return next(named, "a measure")
