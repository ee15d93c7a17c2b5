"""A study that is compiled once, and solved at any settings of its sliders."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np

from hcvjax.batch.accuracy import settle_draws, solve_base_case
from hcvjax.batch.kernel import shapes
from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy
from hcvjax.errors import InputError
from hcvjax.jobs.by_year import first_head_count
from hcvjax.parameters.table import Parameter
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation.coverage import Coverage, coverages, split_scenario
from hcvjax.simulation.strategy import resolve
from hcvjax.simulation.study import Study

WTP = "willingness_to_pay"
_UNMOVED = -1e300

# The sliders that have been moved: parameters and coverages by name, as in a scenario.
Settings: TypeAlias = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Solved:
    """The base case at some settings. `study` has them fixed."""

    settings: Settings
    study: Study
    results: OutcomesByDraw
    refinement: float

    @property
    def wtp(self) -> float:
        return self.study.parameters[WTP].value

    @property
    def comparator(self) -> int:
        return self.study.strategy_names.index(self.study.comparator)

    @cached_property
    def years(self) -> int:
        return math.ceil(self.study.horizon() - 1e-9)

    @cached_property
    def draws(self) -> Draws:
        return Draws.from_totals(self.study.strategy_names, self.results.totals, self.study.outcome)

    @cached_property
    def best(self) -> int:
        return self.draws.index(best_strategy(self.draws, self.wtp))

    @cached_property
    def net_benefit(self) -> np.ndarray:
        return self.draws.net_benefit(self.wtp, self.study.comparator)[0]


class LiveStudy:
    """Each coverage becomes a parameter, so that moving it compiles nothing."""

    def __init__(self, study: Study) -> None:
        self.study, self.coverages = study, {each.name: each for each in _movable(study)}
        strategies, rows = {each.name: each for each in study.strategies}, []
        for name, each in self.coverages.items():
            cost = partial(_cost, each) if each.cost != 0 else 0.0
            own = strategies[each.strategy.name]
            strategies[own.name] = each.put_in(own, partial(_setting, each), cost)
            rows += [Parameter(name, _UNMOVED, range="(-inf, inf)")]
            rows += [Parameter(f"{name} cost", 1.0, range="(-inf, inf)")]
        self._study = replace(
            study,
            parameters=study.parameters.updated(rows),
            strategies=list(strategies.values()),
            detailed=True,
        )
        settled, self.program = solve_base_case(self._study), self._study.program()
        self.base = Solved({}, self._study, settled.results, settled.steps.refinement)
        self.shapes, self._runner = shapes(self.program), LocalRunner(self.program, draws=1)

    def solve(self, settings: Settings, refinement: float | None = None) -> Solved:
        """Raises `InputError` if the study refuses. With a `refinement`, the steps go unchecked."""
        study = self._at(settings)
        row = as_rows(study, self.program, {})
        if refinement is None:
            results, steps, _ = settle_draws(self._runner, row, self.base.refinement)
        else:
            results = run_all(self._runner, row, steps := Steps(refinement))
        if results.reasons:
            raise InputError(results.reasons[0])
        return Solved(settings, study, results, steps.refinement)

    def value(self, name: str, solved: Solved) -> float:
        """A slider that has not been moved may follow others, as a share of a whole does."""
        if name not in self.coverages or name in solved.settings:
            return solved.study.parameters[name].value
        with np.errstate(all="ignore"):
            return float(resolve(self.coverages[name].setting, _values(solved.study)))

    def people_at_start(self, solved: Solved) -> float:
        trace = solved.results.details["trace"][0]
        return first_head_count(self.shapes, trace, self.study.simulation.first_year)

    def _at(self, settings: Settings) -> Study:
        values, covered = split_scenario(settings, self.coverages)
        study, moved = self._study.with_values(values), dict[str, float]()
        if not 0 < (horizon := study.horizon()) <= self.program.years + 1e-9:
            raise InputError(
                f"that makes the horizon {horizon:g} years, and this page can go up to "
                f"{self.program.years}. For a longer one, start it again with --set"
            )
        for each, value in covered:
            factor = each.cost_factor(value, _values(study), math.ceil(horizon - 1e-9))
            moved |= {each.name: value, f"{each.name} cost": factor}
        return study.with_values(moved) if moved else study


def _values(study: Study) -> Values:
    """As NumPy's numbers, which can be divided by 0."""
    values = study.parameters.values_in(study.simulation.first_year)
    return study.simulation.values({name: np.float64(each) for name, each in values.items()})


def _movable(study: Study) -> Iterator[Coverage]:
    """Those that are one number, in every year and subgroup, which the table alone gives."""
    in_subgroups = {name for each in study.subgroups for name in each.values}
    for each in coverages(study.strategies, study.levers).values():
        p, read = watched(study.simulation.values(study.base_values))
        try:
            own: Any = resolve(each.setting, p)
            each.cost_factor(own, _values(study), study.program().years)
        except InputError:  # it reads a series, or a value that the study works out
            continue
        changed = {change.parameter for change in each.strategy.changes}
        if np.ndim(own) == 0 and read.isdisjoint(changed | in_subgroups):
            yield each


def _setting(coverage: Coverage, p: Values) -> Any:
    return jnp.where(p[coverage.name] == _UNMOVED, resolve(coverage.setting, p), p[coverage.name])


def _cost(coverage: Coverage, p: Values) -> Any:
    return p[f"{coverage.name} cost"] * resolve(coverage.cost, p)
