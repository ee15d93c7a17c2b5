"""A model compiled for a clock: every flow, event, reward and measure as arrays."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from hcvjax.compile.assembly import Assembly
from hcvjax.compile.drivers import Drivers, compile_drivers
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.compile.transfer import Transfer, Weights, assemble_transfer, assemble_weights
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Driver, Quantity


class Group(NamedTuple):
    """Flows that a clock wants as one `Transfer`, with or without the rewards on states."""

    flows: Sequence[Flow | Inflow]
    state_rewards: bool = False


class Operator(eqx.Module):
    drivers: Drivers
    transfers: dict[str, Transfer]
    events: dict[str, Transfer]
    measures: dict[str, tuple[Weights, Weights | None]]
    # Static, and the same for every strategy and phase.
    layout: Layout = eqx.field(static=True)
    discounts: tuple[tuple[str, str], ...] = eqx.field(static=True)

    def measure(self, time: ArrayLike, people: Vector) -> dict[str, Float[Array, ""]]:
        drivers, results = self.drivers(time, people), {}
        for name, (counted, among) in self.measures.items():
            results[name] = jnp.float64(counted.dot(people, drivers))
            if among is not None:
                everyone = among.dot(people, drivers)
                results[name] /= jnp.where(everyone > 0, everyone, 1.0)
        return results


def compile_operator(
    model: Model, layout: Layout, groups: dict[str, Group], cycle: float = 0.0
) -> Operator:
    """`cycle` is the length of a cycle, or 0 in continuous time."""
    assembly = Assembly(layout)

    def amounts(on: str | None) -> list[list[Quantity]]:
        return [
            [reward.amount for reward in model.rewards if (reward.name, reward.on) == (name, on)]
            for name in model.discounts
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
        for measure in model.measures
    }
    return Operator(
        compile_drivers(assembly, partial(_first_user, model), cycle),
        *assembly.fill((transfers, compiled_events, measures)),
        layout,
        tuple(model.discounts.items()),
    )


def _first_user(model: Model, driver: Driver) -> str:
    users = [
        *(
            (f"the flow '{each.name}'", each.amount if isinstance(each, Flow) else each.people)
            for each in (*model.flows, *model.event_flows)
        ),
        *((f"the reward '{each.name}'", each.amount) for each in model.rewards),
        *((f"the measure '{each.name}'", each.people) for each in model.measures),
    ]
    named = (
        name
        for name, quantity in users
        if any(driver.identity in term.driver_identities for term in quantity.terms)
    )
    return next(named, "a measure")
