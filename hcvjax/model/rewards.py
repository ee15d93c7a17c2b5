"""What a model counts: rewards that add up over time, and measures taken at a moment."""

from typing import Literal, NamedTuple, TypeAlias

import equinox as eqx

from hcvjax.errors import InputError
from hcvjax.model.quantity import Amount, Quantity, as_quantity

Discount: TypeAlias = Literal["cost", "health", "none"]
_USUAL_DISCOUNT: dict[str, Discount] = {"cost": "cost", "qalys": "health", "dalys": "health"}
ITEMISED = tuple(_USUAL_DISCOUNT)  # the outputs that are broken down by category and by state
ON_STATES = "ongoing"
BEGUN = " begun "  # starts the name of a hidden account, of the lasting rewards that begin


class Account(NamedTuple):
    """The rewards of one output that share a category."""

    output: str
    category: str
    discount: Discount


class Reward(eqx.Module):
    """Something that adds up over time, such as a cost, QALYs or a count of deaths.

    Args:
        name: The output. Rewards of one name add up.
        amount: For each person-year in a state, or for each person who takes the flow `on`.
        on: A flow's name.
        discount: "cost", "health" or "none". By default `cost` is discounted as a cost, `qalys`
            and `dalys` as health, and other names not at all.
        category: Its line in the budget and the breakdown, such as "drugs". By default it is the
            flow's name, or "ongoing" for a reward on states.
        lasting: A yearly rate. Each person who takes the flow then earns `amount` a year, until
            they stop at this rate or the horizon comes. With background mortality, on a flow of
            deaths, it counts years of life lost.

    Example:
        >>> hx.Reward("cost", 30_000, on="treatment", category="drugs").discount
        'cost'
    """

    name: str = eqx.field(static=True)
    amount: Quantity
    on: str | None = eqx.field(static=True)
    discount: Discount = eqx.field(static=True)
    category: str = eqx.field(static=True)
    lasting: Quantity | None

    def __init__(
        self,
        name: str,
        amount: Amount = 1.0,
        *,
        on: str | None = None,
        discount: Discount | None = None,
        category: str = "",
        lasting: "Amount | None" = None,
    ) -> None:
        if lasting is not None and on is None:
            raise InputError(f"the reward '{name}' can last only after a flow: name one with `on`")
        self.lasting = None if lasting is None else as_quantity(lasting)
        if discount not in (None, "cost", "health", "none"):
            raise InputError(f"the reward '{name}' can be discounted as cost, health or none")
        self.name, self.amount, self.on = name, as_quantity(amount), on
        self.discount = discount or _USUAL_DISCOUNT.get(name, "none")
        self.category = category or on or ON_STATES

    @property
    def account(self) -> Account:
        return Account(self.name, self.category if self.name in ITEMISED else "", self.discount)


class Measure(eqx.Module):
    """A number or a share of people, recorded over time.

    Args:
        name: The output.
        people: A selection, or a weight for each state.
        among: If given, the measure is the share of these who are among `people`.
    """

    name: str = eqx.field(static=True)
    people: Quantity
    among: Quantity | None

    def __init__(self, name: str, people: Amount, *, among: "Amount | None" = None) -> None:
        self.name = name
        self.among = None if among is None else as_quantity(among)
        self.people = as_quantity(people) * (1.0 if among is None else among)


class Ratio(eqx.Module):
    """One reward divided by another in each year, undiscounted. It goes among a model's measures.

    Args:
        name: The output.
        reward: The name of the reward that is counted, such as infections.
        per: The name of the reward that it is divided by, such as person-years at risk.
        times: A fixed factor, such as 100. In a year with nothing to divide by, the ratio is 0.

    Example:
        >>> incidence = hx.Ratio("incidence", "infections", per="years_at_risk", times=100)
    """

    name: str = eqx.field(static=True)
    reward: str = eqx.field(static=True)
    per: str = eqx.field(static=True, kw_only=True)
    times: float = eqx.field(static=True, kw_only=True, default=1.0)
