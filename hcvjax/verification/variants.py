"""Copies of a study that are altered to have a known answer."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity, Term, as_quantity
from hcvjax.model.rewards import Reward
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.parameters.values import Values
from hcvjax.simulation.strategy import Change, Setting, Strategy, resolve
from hcvjax.simulation.study import Study

# Each is 1 in the study as it is. No user's parameter can be read as `p._name`.
PRICES, UTILITIES, DISCOUNTING = SWITCHES = "_prices", "_utilities", "_discounting"
RATES = ("discount_rate", "discount_rate_health")


def with_switches(study: Study) -> Study:
    """A price is the amount of a reward named cost, or a round's cost; a utility is the amount
    of one named qalys. With its switch at 0, each price is 0 and each utility is 1."""
    simulation, base = study.simulation, study.base_values
    rates = {name: base[name] for name in RATES if name in base}

    def price(cost: Setting, p: Values) -> Any:
        # Equipment may be spread over its life at the discount rate, which is no discounting.
        as_given = {k: p[k] + (1 - p[DISCOUNTING]) * rate for k, rate in rates.items()}
        return p[PRICES] * resolve(cost, p | as_given)

    def priced(strategy: Strategy) -> Strategy:
        rounds = [
            each if each.cost == 0 else replace(each, cost=partial(price, each.cost))
            for each in strategy.rounds
        ]
        return replace(strategy, rounds=rounds)

    def discounted(values: Any) -> dict[str, Setting]:
        own = {k: partial(_times, DISCOUNTING, values[k]) for k in RATES if k in values}
        return {**values, **own}

    table = study.parameters
    switches = [Parameter(name, 1.0) for name in SWITCHES]
    return replace(
        study,
        simulation=replace(simulation, model=lambda p: _switched(simulation.model(p), p)),
        parameters=Parameters([*table.values(), *switches], table.optional.values()),
        strategies=list(map(priced, study.strategies)),
        subgroups=[replace(each, values=discounted(each.values)) for each in study.subgroups],
        detailed=True,
    )


def all_alike(study: Study) -> tuple[Study, Strategy]:
    """Every strategy does what the busiest does, under its own name; and that strategy.

    The engine solves equal strategies once. So all but the comparator are written another way.
    """
    original = max(study.strategies, key=lambda each: len(each.rounds) + len(each.changes))

    def reworded(setting: Any) -> Any:
        return None if setting is None else partial(resolve, setting)

    def changed(change: Change) -> Change:
        return replace(change, value=reworded(change.value), factor=reworded(change.factor))

    rounds = [replace(each, coverage=reworded(each.coverage)) for each in original.rounds]
    changes = [each if each.from_outset else changed(each) for each in original.changes]
    copy = replace(original, rounds=rounds, changes=changes)
    strategies = [
        replace(original if name == study.comparator else copy, name=name)
        for name in study.strategy_names
    ]
    return replace(study, strategies=strategies, detailed=False), original


def _times(switch: str, setting: Setting, p: Values) -> Any:
    return p[switch] * resolve(setting, p)


def _switched(model: Model, p: Values) -> Model:
    factors = {"cost": p[PRICES], "qalys": p[UTILITIES]}
    rewards = [
        Reward(
            each.name,
            each.amount * factors.get(each.name, 1.0),
            on=each.on,
            discount=each.discount,
            category=each.category,
            lasting=each.lasting,
        )
        for each in model.rewards
    ]
    if utilities := [each for each in model.rewards if each.name == "qalys" and each.on is None]:
        one = _wherever([each.amount for each in utilities]) * (1 - p[UTILITIES])
        first = utilities[0]
        rewards.append(Reward("qalys", one, discount=first.discount, category=first.category))
    return replace(model, rewards=rewards)


def _wherever(amounts: list[Quantity]) -> Quantity:
    """1 in each state that any of them gives a number to."""
    count = as_quantity(0.0)
    for term in (term for amount in amounts for term in amount.terms):
        count += Quantity((Term.of(term.dimensions, 1.0 * term.support, term.support),))
    term = count.fixed_term("a utility")
    return Quantity((Term.of(term.dimensions, np.float64(term.support), term.support),))
