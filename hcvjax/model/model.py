"""A model: its axes, flows, events, rewards and measures."""

import re
from collections.abc import Sequence

import equinox as eqx

from hcvjax.errors import InputError, caution, unknown
from hcvjax.model.axis import EVERYONE, Axis, Selection
from hcvjax.model.flows import Event, Flow, Inflow
from hcvjax.model.quantity import Dimensions
from hcvjax.model.rewards import Account, Discount, Measure, Ratio, Reward

LIFE_YEARS = "life_years"
_DEAD = re.compile(r"(?<![a-z])(dead|deaths?|died|deceased)(?![a-z])")


class Model(eqx.Module):
    """A description of who moves where, and what it is worth. A clock solves it.

    Args:
        axes: The ways of dividing people. A state is one level of each.
        flows: The moves and inflows that happen over time.
        rewards: What adds up. Unless one is named `life_years`, that output counts everyone who
            is not in a level named for death, such as "dead" or "liver_death".
        events: Moves in an instant, which strategies' rounds call.
        measures: Numbers and shares of people over time, and ratios by year.
    """

    axes: Sequence[Axis] = eqx.field(static=True, converter=tuple)
    flows: Sequence[Flow | Inflow] = eqx.field(converter=tuple)
    rewards: Sequence[Reward] = eqx.field(default=(), converter=tuple)
    events: Sequence[Event] = eqx.field(default=(), converter=tuple)
    measures: Sequence[Measure | Ratio] = eqx.field(default=(), converter=tuple)

    def __check_init__(self) -> None:
        problems, discounts = [], self.discounts
        flow_names = [flow.name for flow in (*self.flows, *self.event_flows)]
        for reward in self.rewards:
            if reward.on is not None and reward.on not in flow_names:
                problems.append(
                    f"the reward '{reward.name}': {unknown('flow', reward.on, flow_names)}"
                )
            if reward.discount != discounts[reward.name]:
                problems.append(f"the rewards named '{reward.name}' are discounted differently")
        for ratio in (each for each in self.measures if isinstance(each, Ratio)):
            # No error, so that a program may replace the rewards of a model that has ratios.
            for name in {ratio.reward, ratio.per} - discounts.keys():
                fault = unknown("reward", name, discounts)
                caution(f"the ratio '{ratio.name}' is left out: {fault}")
        for kind, names in {
            "axis": [axis.name for axis in self.axes],
            "event": [event.name for event in self.events],
            "output": [*discounts, *(measure.name for measure in self.measures)],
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
    def head_counts(self) -> tuple[Measure, ...]:
        return tuple(each for each in self.measures if isinstance(each, Measure))

    @property
    def ratios(self) -> tuple[Ratio, ...]:
        ratios = (each for each in self.measures if isinstance(each, Ratio))
        return tuple(each for each in ratios if {each.reward, each.per} <= self.discounts.keys())

    @property
    def alive(self) -> Selection:
        alive = EVERYONE
        for axis in self.axes:
            words = [re.sub("(?<=[a-z])(?=[A-Z])", " ", str(each)).lower() for each in axis.levels]
            dead = [
                each for each, name in zip(axis.levels, words, strict=True) if _DEAD.search(name)
            ]
            alive = alive & ~axis[tuple(dead)] if dead else alive
        return alive

    @property
    def has_own_life_years(self) -> bool:
        named: list[Reward | Measure | Ratio] = [*self.rewards, *self.measures]
        return any(each.name == LIFE_YEARS for each in named)

    @property
    def all_rewards(self) -> tuple[Reward, ...]:
        usual = () if self.has_own_life_years else (Reward(LIFE_YEARS, self.alive),)
        return (*self.rewards, *usual)

    @property
    def discounts(self) -> dict[str, Discount]:
        """Each output that rewards add up to, and how it is discounted."""
        outputs: dict[str, Discount] = {"cost": "cost", "qalys": "health"}
        return outputs | {reward.name: reward.discount for reward in self.all_rewards}

    @property
    def accounts(self) -> tuple[Account, ...]:
        return tuple(dict.fromkeys(reward.account for reward in self.all_rewards))
