"""How people enter, move and leave: flows over time, and events in an instant."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

import equinox as eqx

from hcvjax.errors import InputError
from hcvjax.model.axis import Axis, Level, NextLevel, Selection
from hcvjax.model.quantity import Amount, Quantity, as_quantity

Kind: TypeAlias = Literal["rate", "probability", "share"]


class Flow(eqx.Module):
    """People move from `source` to `target`, or leave the model when `target` is None.

    `target` names one level on each axis that changes; the other axes stay as they are.
    Give one of:

    - `rate`: per person per year.
    - `probability`: within a year. A state's probabilities may sum to at most 1.
    - `share`: in an `Event`, of those reached; in a model of cycles, of those who would
      otherwise stay for another cycle.

    Flows may share a name, and a reward on that name counts them all. A flow back to the same
    state can carry a reward, but is no exit and competes with none.
    """

    name: str = eqx.field(static=True)
    source: Selection
    target: Selection | NextLevel | None
    kind: Kind = eqx.field(static=True)
    amount: Quantity

    def __init__(
        self,
        name: str,
        source: Selection,
        target: Selection | NextLevel | None,
        rate: "Amount | None" = None,
        *,
        probability: "Amount | None" = None,
        share: "Amount | None" = None,
    ) -> None:
        kinds: dict[Kind, Amount | None] = {
            "rate": rate,
            "probability": probability,
            "share": share,
        }
        given = [(kind, amount) for kind, amount in kinds.items() if amount is not None]
        if len(given) != 1:
            raise InputError(f"the flow '{name}' needs one of rate, probability and share")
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

    def leaving_and_staying(self) -> tuple[Quantity, Quantity]:
        """The amount, split by whether it takes people to another state or leaves them put."""
        there = self.target.last if isinstance(self.target, NextLevel) else self.target
        if there is None or not (self.source & there).terms[0].support.any():
            return self.amount, as_quantity(0.0)
        return self.amount * ~there, self.amount * there


class Inflow(eqx.Module):
    """New people: `people` a year, in each state. Name a level on every axis."""

    name: str = eqx.field(static=True)
    people: Quantity = eqx.field(converter=as_quantity)


class Event(eqx.Module):
    """Flows that happen together in an instant, such as a screening round. Each has a `share`."""

    name: str = eqx.field(static=True)
    flows: Sequence[Flow] = eqx.field(converter=tuple)

    def __check_init__(self) -> None:
        for flow in self.flows:
            if flow.kind != "share":
                raise InputError(
                    f"the event '{self.name}' takes no time, so its flow '{flow.name}' "
                    f"needs a share, not a {flow.kind}"
                )


def tunnel(name: str, axis: Axis, levels: Sequence[Level]) -> list[Flow]:
    """Flows that hold people in each of `levels` for one cycle, and leave them in the last."""
    return [Flow(name, axis[here], axis[there], share=1.0) for here, there in pairwise(levels)]


def _is_one_place(target: object) -> bool:
    return isinstance(target, Selection) and target.terms[0].support.sum() == 1
