"""How far each strategy goes, as numbers that a scenario can set: `strategy.lever`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from hcvjax.errors import InputError
from hcvjax.parameters.values import Values
from hcvjax.simulation.levers import CoverageLever, Lever, lever_cost
from hcvjax.simulation.strategy import Setting, Strategy, resolve


@dataclass(frozen=True)
class Coverage:
    """The coverage of one of a strategy's rounds, or the value that it gives a lever's parameter.

    `place` is among the strategy's rounds, or its changes. `number` counts those of one lever.
    """

    strategy: Strategy
    lever: Lever
    place: int
    number: int

    @property
    def name(self) -> str:
        return f"{self.strategy.name}.{self.lever.name}" + f"_{self.number}" * (self.number > 1)

    @property
    def is_round(self) -> bool:
        return isinstance(self.lever, CoverageLever)

    @property
    def setting(self) -> Setting:
        """As the strategy has it."""
        if self.is_round:
            return self.strategy.rounds[self.place].coverage
        return self.strategy.changes[self.place].value or 0.0

    @property
    def cost(self) -> Setting:
        return self.strategy.rounds[self.place].cost if self.is_round else 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        return float(getattr(self.lever, "lower", 0.0)), float(self.lever.upper)

    def check(self, value: float) -> None:
        lower, upper = self.bounds
        if not lower <= value <= upper:
            raise InputError(
                f"{self.name}: {value:g} is out of range: it must be from {lower:g} to {upper:g}"
            )

    def cost_factor(self, value: float, p: Values, years: int) -> float:
        """A round's cost moves in proportion to what its lever charges, if that is anything."""
        if self.lever.cost is None or self.cost == 0:
            return 1.0
        with np.errstate(all="ignore"):
            new, own = (
                float(np.sum(lever_cost(self.lever, p, np.full(years, np.mean(each)))))
                for each in (value, resolve(self.setting, p))
            )
        if not np.isfinite([new, own]).all():
            raise InputError(f"{self.name}: its lever's cost is not a finite number")
        return new / own if own else 1.0

    def put_in(self, strategy: Strategy, setting: Setting, cost: Setting) -> Strategy:
        rounds, changes = list(strategy.rounds), list(strategy.changes)
        if self.is_round:
            rounds[self.place] = replace(rounds[self.place], coverage=setting, cost=cost)
        else:
            changes[self.place] = replace(changes[self.place], value=setting)
        return replace(strategy, rounds=rounds, changes=changes)


def coverages(strategies: Sequence[Strategy], levers: Sequence[Lever]) -> dict[str, Coverage]:
    """Every round of an event; and each change of a lever that the model itself puts a price on."""
    by_event = {each.event: each for each in levers if isinstance(each, CoverageLever)}
    unpriced = {e.name: e for e in levers if not isinstance(e, CoverageLever) and e.cost is None}
    found = []
    for strategy in strategies:
        pulled: list[tuple[Lever, int]] = [
            (by_event.get(each.event) or CoverageLever(each.event), place)
            for place, each in enumerate(strategy.rounds)
            if each.event
        ]
        pulled += [
            (unpriced[each.parameter], place)
            for place, each in enumerate(strategy.changes)
            if each.parameter in unpriced and isinstance(each.value, Real)
        ]
        for index, (lever, place) in enumerate(pulled):
            number = sum(other.name == lever.name for other, _ in pulled[: index + 1])
            found.append(Coverage(strategy, lever, place, number))
    return {each.name: each for each in found}


def split_scenario(
    values: Mapping[str, float], known: Mapping[str, Coverage]
) -> tuple[dict[str, float], list[tuple[Coverage, float]]]:
    """Its parameters' values, and its coverages, which are checked."""
    covered = [(known[name], value) for name, value in values.items() if name in known]
    for coverage, value in covered:
        coverage.check(value)
    return {name: value for name, value in values.items() if name not in known}, covered


def with_coverages(
    strategies: Sequence[Strategy], covered: Sequence[tuple[Coverage, float]], p: Values, years: int
) -> list[Strategy]:
    by_name = {each.name: each for each in strategies}
    for coverage, value in covered:
        cost = _scaled(coverage.cost, coverage.cost_factor(value, p, years))
        name = coverage.strategy.name
        by_name[name] = coverage.put_in(by_name[name], float(value), cost)
    return list(by_name.values())


def _scaled(cost: Setting, factor: float) -> Setting:
    """A formula stays one, so that a run's folder can hold it."""
    if factor == 1:
        return cost
    if isinstance(cost, str):
        return f"({cost}) * {factor!r}"
    return (lambda p: factor * cost(p)) if callable(cost) else factor * cost
