"""How people enter, move and leave: flows over time, and events in an instant."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from hcvjax.errors import InputError
from hcvjax.model.axis import Axis, Level, NextLevel, Selection
from hcvjax.model.conversions import probability_from_rate
from hcvjax.model.quantity import Amount, Quantity, as_quantity, state_by_state, varying

Kind: TypeAlias = Literal["rate", "probability", "share", "people"]
_FASTEST_RATE = 52.0  # at which a flow of so many people takes the last few: they wait a week
_ALMOST_NOBODY = 1e-100


class Flow(eqx.Module):
    """People move from one set of states to another, or leave the model.

    Flows may share a name, and a reward on that name counts them all. A flow back to the same
    state can carry a reward, but is no exit and competes with none.

    Args:
        name: What rewards and turns call it.
        source: A selection of states.
        target: One level on each axis that changes, `axis.next`, or None to leave the model.
        rate: Per person per year. Give this, `probability`, `share` or `people`.
        probability: Within a year. A state's probabilities may sum to at most 1.
        share: In an `Event`, of those reached; in a model of cycles, of those who would otherwise
            stay for another cycle.
        people: So many a year from the whole source, for as long as there are any. With a `rate`
            as well, it is the most that the rate may move.

    Example:
        >>> care = hx.Axis("care", ["waiting", "cured"])
        >>> treatment = hx.Flow("treatment", care["waiting"], care["cured"], people=500)
    """

    name: str = eqx.field(static=True)
    source: Selection
    target: Selection | NextLevel | None
    kind: Kind = eqx.field(static=True)
    amount: Quantity
    people: Quantity | None

    def __init__(
        self,
        name: str,
        source: Selection,
        target: Selection | NextLevel | None,
        rate: "Amount | None" = None,
        *,
        probability: "Amount | None" = None,
        share: "Amount | None" = None,
        people: "Amount | None" = None,
    ) -> None:
        kinds: dict[Kind, Amount | None] = {
            "rate": rate,
            "probability": probability,
            "share": share,
            "people": None if people is None or rate is not None else 1.0,
        }
        given = [(kind, amount) for kind, amount in kinds.items() if amount is not None]
        if len(given) != 1:
            raise InputError(
                f"the flow '{name}' needs one of rate, probability and share, or a number of people"
            )
        if not isinstance(source, Selection):
            raise InputError(f"the source of the flow '{name}' must be a selection, axis[level]")
        if not (target is None or isinstance(target, NextLevel) or _is_one_place(target)):
            raise InputError(
                f"the target of the flow '{name}' must name one level on each axis that it "
                f"changes, or be None to leave the model"
            )
        self.name, self.source, self.target = name, source, target
        self.kind = given[0][0]
        self.amount = source * given[0][1]
        self.people = None if people is None else as_quantity(people)
        if self.people is not None and any(term.dimensions for term in self.people.terms):
            raise InputError(
                f"the flow '{name}' moves one number of people from its whole source. For a "
                f"number from each level, give each a flow of its own"
            )

    def as_rate(self) -> "Flow":
        """For continuous time, where the last few people cannot all leave at once."""
        if self.people is None:
            return self
        rate = self.amount * _FASTEST_RATE if self.kind == "people" else self.amount
        return Flow(self.name, self.source, self.target, rate * self._served(rate, 1.0))

    def as_share(self, years: float) -> "Flow":
        """For a cycle of `years`, in which a flow of so many people takes a turn of its own."""
        share = self.amount if self.kind == "people" else probability_from_rate(self.amount, years)
        return Flow(self.name, self.source, self.target, share=share * self._served(share, years))

    def _served(self, demand: Quantity, years: float) -> Quantity:
        """The share of the demand that the limit lets through."""

        def served(wanted: Array, most: Array) -> Array:
            return years * most / jnp.maximum(jnp.maximum(wanted, years * most), _ALMOST_NOBODY)

        demand.fixed_term(f"the rate of the flow '{self.name}', which has a limit,")
        wanted = varying(lambda time, total: total, demand)
        return state_by_state(served, wanted, 0.0 if self.people is None else self.people)

    def leaving_and_staying(self) -> tuple[Quantity, Quantity]:
        """The amount, split by whether it takes people to another state or leaves them put."""
        there = self.target.last if isinstance(self.target, NextLevel) else self.target
        if there is None or not (self.source & there).terms[0].support.any():
            return self.amount, as_quantity(0.0)
        return self.amount * ~there, self.amount * there


class Inflow(eqx.Module):
    """New people.

    Args:
        name: What rewards call it.
        people: How many arrive a year, times a selection that names a level on every axis.
    """

    name: str = eqx.field(static=True)
    people: Quantity = eqx.field(converter=as_quantity)


class Event(eqx.Module):
    """Flows that happen together in an instant, such as a screening round.

    Args:
        name: What a strategy's `Round` calls it.
        flows: Each has a `share` of those whom the round reaches.
    """

    name: str = eqx.field(static=True)
    flows: Sequence[Flow] = eqx.field(converter=tuple)

    def __check_init__(self) -> None:
        for flow in self.flows:
            if flow.kind != "share":
                raise InputError(
                    f"the event '{self.name}' takes no time, so its flow '{flow.name}' "
                    f"needs a share, not a {'number of people' if flow.people else flow.kind}"
                )


def tunnel(name: str, axis: Axis, levels: Sequence[Level]) -> list[Flow]:
    """Flows that hold people in each of `levels` for one cycle, and leave them in the last.

    Args:
        name: The flows' name.
        axis: The axis that they move along.
        levels: In the order that people pass through them.
    """
    return [Flow(name, axis[here], axis[there], share=1.0) for here, there in pairwise(levels)]


def _is_one_place(target: object) -> bool:
    return isinstance(target, Selection) and target.terms[0].support.sum() == 1
