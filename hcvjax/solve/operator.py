"""A model compiled for a clock: every flow, event, reward and measure as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity
from hcvjax.solve.assembly import Assembly
from hcvjax.solve.drivers import Drivers, compile_drivers
from hcvjax.solve.layout import Layout
from hcvjax.solve.matrix import Vector
from hcvjax.solve.transfer import Transfer, Weights, assemble_transfer, assemble_weights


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


def compile_operator(model: Model, layout: Layout, groups: dict[str, Group]) -> Operator:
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
        compile_drivers(assembly.drivers, layout),
        *assembly.fill((transfers, compiled_events, measures)),
        layout,
        tuple(model.discounts.items()),
    )
