"""The plan that gains the most QALYs within a budget, found by gradients."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.batch.accuracy import solve_base_case
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent
from hcvjax.sensitivity.ascent import cheapest_near, climb, within
from hcvjax.sensitivity.plans import Plans, check_levers
from hcvjax.simulation.levers import CoverageLever
from hcvjax.simulation.strategy import Strategy
from hcvjax.simulation.study import Study

OPTIMISED = "optimised"
UNCONVERGED = (
    "The optimiser did not converge on this plan, so a better one may lie close by. A jump or a "
    "sharp corner in a lever's cost or effect can cause that: make it a smooth ramp."
)


@dataclass(frozen=True, eq=False)
class Optimum:
    """The plan that `optimise` found.

    Attributes:
        budget: What it could spend.
        schedule: `lever, year, value`. Where the comparator has rounds of a lever's event, it also
            has `comparator_rounds`: whether the plan has "kept" or "replaced" them.
        comparison: `strategy, incremental_cost, incremental_qalys, within_budget`, first for the
            plan, then for the study's own strategies.
        cost: The plan's cost above the comparator's.
        qalys: The QALYs that it gains.
        converged: Whether the optimiser converged on it.
    """

    budget: float
    schedule: pd.DataFrame
    comparison: pd.DataFrame
    converged: bool = True

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"schedule.csv": self.schedule, "optimum.csv": self.comparison}

    @property
    def cost(self) -> float:
        return float(self.comparison["incremental_cost"].iloc[0])

    @property
    def qalys(self) -> float:
        return float(self.comparison["incremental_qalys"].iloc[0])


class _Candidate(NamedTuple):
    cost: float
    qalys: float
    converged: bool
    plans: Plans
    plan: np.ndarray


def optimise(study: Study, budget: float, *, progress: Progress = silent) -> Optimum:
    """The settings of a study's levers that gain the most QALYs for a budget.

    The search starts from each of the study's strategies, so the result is at least as good as any
    of them that the levers can express.

    Args:
        study: One that has `levers`.
        budget: Caps the discounted cost above the comparator's, at the base values.
        progress: Called with a task's name, the units done, and the units in all or None.
    """
    check_budget(study, budget)
    progress("Compiling the model and its gradient", 0, None)
    base = solve_base_case(study)
    settled = replace(study, refinement=base.steps.refinement)
    derived = {name: values[0] for name, values in base.results.derived.items()}
    shared = _events_of_both(study)
    candidates = [
        candidate
        for count in range(len(shared) + 1)
        for replaced in combinations(shared, count)
        for candidate in _search(Plans(settled, derived, replaced), budget, progress)
    ]
    if not (feasible := [each for each in candidates if each.cost <= budget]):
        raise InputError(
            f"no plan was found that costs under {budget:,.0f}; the cheapest costs "
            f"{np.nanmin([each.cost for each in candidates]):,.0f}"
        )
    most = max(each.qalys for each in feasible)
    best = min(
        (each for each in feasible if each.qalys >= most - 1e-12 * abs(most)),
        key=lambda each: each.cost,
    )
    converged = any(each.converged and each.qalys >= most - 1e-4 * abs(most) for each in feasible)
    if not converged:
        warnings.warn(UNCONVERGED, stacklevel=2)

    listed = base.results.both_increments(study.program())[0]
    comparison = pd.DataFrame({"strategy": [OPTIMISED, *study.strategy_names]})
    for column, output in enumerate(("cost", "qalys")):
        comparison[f"incremental_{output}"] = [best[column], *listed[column]]
    comparison["within_budget"] = comparison["incremental_cost"] <= budget
    return Optimum(budget, _schedule(best, shared), comparison, converged)


def check_budget(study: Study, budget: float) -> None:
    if not study.levers:
        raise InputError(f"{study.name} declares no levers, so there is nothing to optimise")
    if not np.isfinite(budget):
        raise InputError(f"the budget is {budget}: give a finite amount")
    check_levers(study)


def _events_of_both(study: Study) -> list[str]:
    """The events that have both a lever and rounds of the comparator's."""
    usual = study.strategies[study.strategy_names.index(study.comparator)]
    events = {lever.event for lever in study.levers if isinstance(lever, CoverageLever)}
    return sorted(events.intersection(each.event for each in usual.rounds))


def _search(plans: Plans, budget: float, progress: Progress) -> Iterator[_Candidate]:
    """Each start, and the plan that the optimiser reaches from it, kept to the budget."""

    def candidate(plan: np.ndarray, converged: bool = False) -> _Candidate:
        cost, qalys = plans.evaluate(plan)[0]
        return _Candidate(cost, qalys, converged, plans, plan)

    cheap = plans.like(Strategy("no lever pulled"))
    raise_first_broken(plans.evaluate(cheap)[2])
    starts = np.unique([plans.upper, *map(plans.like, plans.study.strategies)], axis=0)
    if plans.cost(cheap) > budget:
        cheap = min([cheap, plans.lower, *starts], key=plans.cost)
    if plans.cost(cheap) > budget:
        cheap = cheapest_near(plans, cheap)
    if plans.cost(cheap) > budget:
        yield candidate(cheap)
        return
    for number, start in enumerate(starts):
        progress("Optimising from each start", number, len(starts))
        affordable = within(plans, budget, cheap, start)
        reached, converged = climb(plans, budget, affordable)
        yield candidate(affordable)
        yield candidate(within(plans, budget, cheap, reached), converged)


def _schedule(best: _Candidate, shared: list[str]) -> pd.DataFrame:
    plans, tables = best.plans, []
    for lever, part in zip(plans.study.levers, plans.slices, strict=True):
        years = plans.years[: part.stop - part.start]
        table = pd.DataFrame({"lever": lever.name, "year": years, "value": best.plan[part]})
        if isinstance(lever, CoverageLever) and lever.event in shared:
            table["comparator_rounds"] = "replaced" if lever.event in plans.replaced else "kept"
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
