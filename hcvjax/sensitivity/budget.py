"""The best plan within a budget, or the cheapest that meets some goals, found by gradients."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from hcvjax.batch.accuracy import solve_base_case
from hcvjax.errors import InputError
from hcvjax.parameters.sampling import without_chosen
from hcvjax.progress import Progress, silent
from hcvjax.sensitivity.chances import Chances, chances
from hcvjax.sensitivity.goal_margin import chosen_goals, require_in_horizon
from hcvjax.sensitivity.plans import Plans, check_levers
from hcvjax.sensitivity.search import Candidate, Demands, search
from hcvjax.simulation.goals import TOLERANCE, Goal
from hcvjax.simulation.levers import CoverageLever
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
        budget: What it could spend in all.
        schedule: `lever, year, value`. Where the comparator has rounds of a lever's event, it also
            has `comparator_rounds`: whether the plan has "kept" or "replaced" them.
        comparison: `strategy, incremental_cost, incremental_qalys, within_budget`, first for the
            plan, then for the study's own strategies. With goals, it also has `goals_met`.
        cost: The plan's cost above the comparator's.
        qalys: What it gains in the study's outcome.
        converged: Whether the optimiser converged on it.
        yearly_budget: What it could spend in each year.
        goals: Those that it was to meet.
        reached: `strategy, goal, value, met`, for the plan and the strategies.
        met: False if the goals are out of reach. The plan is then the nearest to them.
        spending: With a yearly budget, `strategy, year, incremental_cost`, undiscounted.
        listed: A strategy that meets the goals more cheaply than the levers can. It is then the
            plan, and `schedule` is empty.
        draws: How many rows of the `sample` had a result. With any, `comparison` has the
            `probability_met` of all the goals together, and `reached` has that of each.
    """

    budget: float | None
    schedule: pd.DataFrame
    comparison: pd.DataFrame
    converged: bool = True
    yearly_budget: float | None = None
    goals: tuple[Goal, ...] = ()
    reached: pd.DataFrame | None = None
    spending: pd.DataFrame | None = None
    listed: str | None = None
    draws: int = 0

    def tables(self) -> dict[str, pd.DataFrame]:
        """By file name."""
        tables = {
            "schedule.csv": self.schedule,
            "optimum.csv": self.comparison,
            "optimum_goals.csv": self.reached,
            "optimum_by_year.csv": self.spending,
        }
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def cost(self) -> float:
        return float(self.comparison["incremental_cost"].iloc[0])

    @property
    def qalys(self) -> float:
        return float(self.comparison["incremental_qalys"].iloc[0])

    @property
    def met(self) -> bool:
        return not self.goals or bool(self.comparison["goals_met"].iloc[0])


def optimise(
    study: Study,
    budget: float | None = None,
    *,
    goals: Sequence[str | Goal] = (),
    yearly_budget: float | None = None,
    sample: pd.DataFrame | None = None,
    progress: Progress = silent,
) -> Optimum:
    """The settings of a study's levers that gain the most, or meet some goals at the least cost.

    The search starts from each of the study's strategies, so the result is at least as good as any
    of them that the levers can express. It is at the base values.

    Args:
        study: One that has `levers`.
        budget: Caps the discounted cost above the comparator's.
        goals: The study's by name, or others in full. The plan is the cheapest that meets them.
        yearly_budget: Caps the undiscounted cost above the comparator's in each year.
        sample: Draws of the parameters, such as `run.psa.inputs`, in which to count how often the
            plan meets the goals. A value from `with_values` stands.
        progress: Called with a task's name, the units done, and the units in all or None.
    """
    demands = Demands(budget, yearly_budget, chosen_goals(study, goals))
    check_demands(study, demands)
    if sample is not None:
        sample = _usable(study, sample, demands)
    progress("Compiling the model and its gradient", 0, None)
    study = replace(study, goals=demands.goals)
    require_in_horizon(study, study.program())
    base = solve_base_case(study)
    study = replace(study, refinement=base.steps.refinement)
    derived = {name: values[0] for name, values in base.results.derived.items()}
    shared, yearly = _events_of_both(study), yearly_budget is not None
    candidates = [
        candidate
        for count in range(len(shared) + 1)
        for replaced in combinations(shared, count)
        for candidate in search(
            Plans(study, derived, replaced, demands.goals, yearly), demands, progress
        )
    ]
    steps = max(each.plans.refinement for each in candidates)
    own = _of_strategies(replace(study, refinement=steps), demands)
    best, converged = _best(candidates, demands)
    listed = _cheaper_strategy(own, best, demands)
    if listed is None and not demands.affords(best.results):
        raise InputError(_over_budget(candidates, demands))
    if not converged:
        warnings.warn(UNCONVERGED, stacklevel=2)
    results = np.array([best.results if listed is None else own[listed], *own])
    names, schedule = [OPTIMISED, *study.strategy_names], _schedule(best, shared)
    optimum = Optimum(
        budget,
        schedule if listed is None else schedule.iloc[:0],
        _comparison(names, results, demands),
        converged,
        yearly_budget,
        tuple(demands.goals),
        _reached(names, results, demands) if demands.goals else None,
        _spending(names, results[:, demands.margins.stop :], best.plans.years) if yearly else None,
        None if listed is None else study.strategy_names[listed],
    )
    if sample is None:
        return optimum
    progress("Trying the plan in each draw", 0, None)
    found = chances(study, best, listed, sample)
    if failed := len(sample) - found.solved:
        warnings.warn(f"{failed:,} draws have no result, and are left out", stacklevel=2)
    return _with_chances(optimum, found)


def _usable(study: Study, sample: pd.DataFrame, demands: Demands) -> pd.DataFrame:
    if not demands.goals:
        raise InputError("draws give a plan's chance of meeting its goals, so they need --goal")
    if sample.empty:
        raise InputError("the sample has no draws: it needs a column a parameter and a row a draw")
    sample = without_chosen(sample, study.parameters)
    for name in sample.columns:
        study.parameters.find(name)
    return sample if len(sample.columns) else sample.assign(**study.base_values)


def _with_chances(optimum: Optimum, found: Chances) -> Optimum:
    assert optimum.reached is not None
    return replace(
        optimum,
        comparison=optimum.comparison.assign(probability_met=found.of_all_goals),
        reached=optimum.reached.assign(probability_met=found.of_each_goal.ravel()),
        draws=found.solved,
    )


def check_demands(study: Study, demands: Demands) -> None:
    caps = [each for each in (demands.budget, demands.yearly_budget) if each is not None]
    if not (caps or demands.goals):
        raise InputError("say what to optimise for: give --budget, --yearly-budget or --goal")
    if not study.levers:
        raise InputError(
            f"{study.name} declares no levers, so there is nothing to optimise. Add [[levers]] to "
            "its study.toml"
        )
    if wrong := [cap for cap in caps if not np.isfinite(cap)]:
        raise InputError(f"the budget is {wrong[0]}: give a finite amount")
    check_levers(study)


def _events_of_both(study: Study) -> list[str]:
    """The events that have both a lever and rounds of the comparator's."""
    usual = study.strategies[study.strategy_names.index(study.comparator)]
    events = {lever.event for lever in study.levers if isinstance(lever, CoverageLever)}
    return sorted(events.intersection(each.event for each in usual.rounds))


def _of_strategies(study: Study, demands: Demands) -> np.ndarray:
    """Each strategy's results, as `Plans` gives them."""
    base, program = solve_base_case(study).results, study.program()
    rows = [*base.both_increments(program)[0]]
    rows += [goal.margin(base.goals[goal.name][0, 0]) for goal in demands.goals]
    if demands.yearly_budget is not None:
        costs = base.by_year["cost_by_category"][0].sum(axis=1)[:, -program.years :]
        rows += [*(costs - costs[program.comparator_index]).T]
    return np.transpose(rows)


def _best(candidates: list[Candidate], demands: Demands) -> tuple[Candidate, bool]:
    """The best of the affordable plans nearest to the goals; and whether a search ended there."""
    kept = [each for each in candidates if demands.affords(each.results)] or candidates[:1]
    least = min(demands.shortfall(each.results) for each in kept)
    nearly = least + TOLERANCE * len(demands.goals) * (least > 0)
    kept = [each for each in kept if demands.shortfall(each.results) <= nearly]
    losses = np.array([demands.loss(each.results) for each in kept])
    behind, size = losses - losses.min(), abs(losses.min()) + 1e-6 * np.abs(losses).max()
    tied = (each for each, gap in zip(kept, behind, strict=True) if not gap > 1e-12 * size)
    ends = np.array([each.converged for each in kept])
    return min(tied, key=lambda each: each.results[0]), bool((behind[ends] <= 1e-4 * size).any())


def _cheaper_strategy(own: np.ndarray, best: Candidate, demands: Demands) -> int | None:
    """One that meets the goals where the levers' `best` plan does not, or does it for less."""

    def serves(results: np.ndarray) -> bool:
        return bool(demands.goals) and demands.affords(results) and not demands.shortfall(results)

    cheapest = min(
        (i for i, each in enumerate(own) if serves(each)), key=lambda i: own[i, 0], default=None
    )
    if cheapest is None or not serves(best.results):
        return cheapest
    cost = own[cheapest, 0]  # the same plan, solved beside other strategies, differs by a hair
    return cheapest if cost < best.results[0] - TOLERANCE * abs(cost) else None


def _over_budget(candidates: list[Candidate], demands: Demands) -> str:
    cheapest = np.nanmin([each.results[0] for each in candidates])
    if demands.yearly_budget is None or (demands.budget is not None and cheapest > demands.budget):
        return (
            f"no plan was found that costs under {demands.budget:,.0f}; the cheapest costs "
            f"{cheapest:,.0f}"
        )
    peak = np.nanmin([demands.peak(each.results) for each in candidates])
    return (
        f"no plan was found that costs under {demands.yearly_budget:,.0f} in every year; the "
        f"nearest costs {peak:,.0f} in its dearest year"
    )


def _comparison(names: list[str], results: np.ndarray, demands: Demands) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "strategy": names,
            "incremental_cost": results[:, 0],
            "incremental_qalys": results[:, 1],
            "within_budget": list(map(demands.affords, results)),
        }
    )
    if demands.goals:
        table["goals_met"] = [not demands.shortfall(each) for each in results]
    return table


def _reached(names: list[str], results: np.ndarray, demands: Demands) -> pd.DataFrame:
    rows = [
        (name, goal.name, goal.value_at(margin), margin >= -TOLERANCE)
        for name, margins in zip(names, results[:, demands.margins], strict=True)
        for goal, margin in zip(demands.goals, margins, strict=True)
    ]
    return pd.DataFrame(rows, columns=["strategy", "goal", "value", "met"])


def _spending(names: list[str], costs: np.ndarray, years: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "strategy": np.repeat(names, len(years)),
            "year": np.tile(years, len(names)),
            "incremental_cost": costs.ravel(),
        }
    )


def _schedule(best: Candidate, shared: list[str]) -> pd.DataFrame:
    plans, tables = best.plans, []
    for lever, part in zip(plans.study.levers, plans.slices, strict=True):
        years = plans.years[: part.stop - part.start]
        table = pd.DataFrame({"lever": lever.name, "year": years, "value": best.plan[part]})
        if isinstance(lever, CoverageLever) and lever.event in shared:
            table["comparator_rounds"] = "replaced" if lever.event in plans.replaced else "kept"
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
