"""What a model counts: rewards that add up over time, and measures taken at a moment."""

from typing import Literal, TypeAlias

import equinox as eqx

from hcvjax.errors import InputError
from hcvjax.model.quantity import Amount, Quantity, as_quantity

Discount: TypeAlias = Literal["cost", "health", "none"]
_USUAL_DISCOUNT: dict[str, Discount] = {"cost": "cost", "qalys": "health"}


class Reward(eqx.Module):
    """`amount` for each person-year in a state, or for each person who takes the flow `on`.

    Rewards of one name add up to one output. `cost` is discounted as a cost and `qalys` as
    health; other names are not, unless `discount` says so.
    """

    name: str = eqx.field(static=True)
    amount: Quantity
    on: str | None = eqx.field(static=True)
    discount: Discount = eqx.field(static=True)

    def __init__(
        self,
        name: str,
        amount: Amount = 1.0,
        *,
        on: str | None = None,
        discount: Discount | None = None,
    ) -> None:
        if discount not in (None, "cost", "health", "none"):
            raise InputError(f"the reward '{name}' can be discounted as cost, health or none")
        self.name, self.amount, self.on = name, as_quantity(amount), on
        self.discount = discount or _USUAL_DISCOUNT.get(name, "none")


class Measure(eqx.Module):
    """A weighted number of people over time; with `among`, their share of another number."""

    name: str = eqx.field(static=True)
    people: Quantity
    among: Quantity | None

    def __init__(self, name: str, people: Amount, *, among: "Amount | None" = None) -> None:
        self.name = name
        self.among = None if among is None else as_quantity(among)
        self.people = as_quantity(people) * (1.0 if among is None else among)
