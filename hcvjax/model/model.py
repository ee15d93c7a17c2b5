"""A model: its axes, flows, events, rewards and measures."""

from collections.abc import Sequence

import equinox as eqx

from hcvjax.errors import InputError, unknown
from hcvjax.model.axis import Axis
from hcvjax.model.flows import Event, Flow, Inflow
from hcvjax.model.quantity import Dimensions
from hcvjax.model.rewards import Discount, Measure, Reward


class Model(eqx.Module):
    """A description of who moves where, and what it is worth. A clock solves it."""

    axes: Sequence[Axis] = eqx.field(static=True, converter=tuple)
    flows: Sequence[Flow | Inflow] = eqx.field(converter=tuple)
    rewards: Sequence[Reward] = eqx.field(default=(), converter=tuple)
    events: Sequence[Event] = eqx.field(default=(), converter=tuple)
    measures: Sequence[Measure] = eqx.field(default=(), converter=tuple)

    def __check_init__(self) -> None:
        problems = []
        flow_names = [flow.name for flow in (*self.flows, *self.event_flows)]
        for reward in self.rewards:
            if reward.on is not None and reward.on not in flow_names:
                problems.append(
                    f"the reward '{reward.name}': {unknown('flow', reward.on, flow_names)}"
                )
            if reward.discount != self.discounts[reward.name]:
                problems.append(f"the rewards named '{reward.name}' are discounted differently")
        for kind, names in {
            "axis": [axis.name for axis in self.axes],
            "event": [event.name for event in self.events],
            "output": [*self.discounts, *(measure.name for measure in self.measures)],
        }.items():
            repeated = sorted({name for name in names if names.count(name) > 1})
            problems += [f"more than one {kind} is named '{name}'" for name in repeated]
        if problems:
            raise InputError(*problems)

    @property
    def dimensions(self) -> Dimensions:
        return tuple(axis.dimension for axis in self.axes)

    @property
    def event_flows(self) -> tuple[Flow, ...]:
        return tuple(flow for event in self.events for flow in event.flows)

    @property
    def discounts(self) -> dict[str, Discount]:
        """Each output that rewards add up to, and how it is discounted."""
        outputs: dict[str, Discount] = {"cost": "cost", "qalys": "health"}
        return outputs | {reward.name: reward.discount for reward in self.rewards}
