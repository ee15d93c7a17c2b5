"""The plan that gains the most QALYs within a budget, found by gradients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hcvjax.batch.accuracy import solve_base_case
from hcvjax.decision.plans import Plans
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent
from hcvjax.study.strategy import Strategy
from hcvjax.study.study import Study

OPTIMISED = "optimised"


@dataclass(frozen=True, eq=False)
class Optimum:
    """`schedule` has `lever, year, value`. `comparison` has `strategy, incremental_cost,
    incremental_qalys, within_budget`, first for the optimised plan, then for the study's own."""

    budget: float
    schedule: pd.DataFrame
    comparison: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"schedule.csv": self.schedule, "optimum.csv": self.comparison}

    @property
    def cost(self) -> float:
        return float(self.comparison["incremental_cost"].iloc[0])

    @property
    def qalys(self) -> float:
        return float(self.comparison["incremental_qalys"].iloc[0])


def optimise(study: Study, budget: float, *, progress: Progress = silent) -> Optimum:
    """The budget caps the discounted cost above the comparator's, at the base values.

    SLSQP starts from each of the study's strategies, so the result is at least as good as any
    of them that the levers can express.
    """
    check_budget(study, budget)
    progress("Compiling the model and its gradient", 0, None)
    base = solve_base_case(study)
    plans = Plans(replace(study, refinement=base.steps.refinement))
    idle = plans.like(Strategy("no lever pulled"))
    raise_first_broken(plans.evaluate(idle)[2])

    starts = np.unique([plans.upper, *map(plans.like, study.strategies)], axis=0)
    candidates = []
    for number, start in enumerate(starts):
        progress("Optimising from each start", number, len(starts))
        affordable = _within(plans, budget, idle, start)
        candidates += [affordable, _within(plans, budget, idle, _climb(plans, budget, affordable))]
    results = np.array([plans.evaluate(plan)[0] for plan in candidates])
    if not (feasible := results[:, 0] <= budget).any():
        raise InputError(
            f"no plan was found that costs under {budget:,.0f}; the cheapest costs "
            f"{np.nanmin(results[:, 0]):,.0f}"
        )
    best = int(np.argmax(np.where(feasible, results[:, 1], -np.inf)))

    schedule = pd.concat(
        pd.DataFrame(
            {
                "lever": lever.name,
                "year": plans.years[: part.stop - part.start],
                "value": candidates[best][part],
            }
        )
        for lever, part in zip(study.levers, plans.slices, strict=True)
    )
    comparator = study.strategy_names.index(study.comparator)
    comparison = pd.DataFrame({"strategy": [OPTIMISED, *study.strategy_names]})
    for column, output in enumerate(("cost", "qalys")):
        comparison[f"incremental_{output}"] = [
            results[best, column],
            *base.results.increments(output, comparator)[0],
        ]
    comparison["within_budget"] = comparison["incremental_cost"] <= budget
    return Optimum(budget, schedule.reset_index(drop=True), comparison)


def check_budget(study: Study, budget: float) -> None:
    if not study.levers:
        raise InputError(f"{study.name} declares no levers, so there is nothing to optimise")
    if not np.isfinite(budget):
        raise InputError(f"the budget is {budget}: give a finite amount")


def _climb(plans: Plans, budget: float, start: np.ndarray) -> np.ndarray:
    span = plans.upper - plans.lower
    # Measured against the steepest slopes, both cost and QALYs are of order 1 for SLSQP.
    scales = np.abs(plans.evaluate(start, 2)[1] * span).max(axis=1) + 1e-300

    @lru_cache(maxsize=2)
    def scaled(position: bytes, rows: int) -> tuple[np.ndarray, np.ndarray]:
        plan = plans.lower + span * np.clip(np.frombuffer(position), 0, 1)
        increments, gradients, _ = plans.evaluate(plan, rows)
        return (increments - [budget, 0]) / scales, gradients * span / scales[:, None]

    def negative(output: int, gradient: bool) -> Callable[[np.ndarray], Any]:
        return lambda position: -scaled(position.tobytes(), 2 * gradient)[gradient][output]

    found = minimize(
        negative(1, False),
        (start - plans.lower) / span,
        jac=negative(1, True),
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={"type": "ineq", "fun": negative(0, False), "jac": negative(0, True)},
        options={"maxiter": 150, "ftol": 1e-7},
    )
    position = np.clip(np.nan_to_num(found.x), 0, 1).round(9)  # a coverage of 1e-16 is no round
    return plans.lower + span * position


def _within(plans: Plans, budget: float, idle: np.ndarray, plan: np.ndarray) -> np.ndarray:
    """`plan`, drawn towards `idle` just far enough to keep to the budget."""
    if plans.evaluate(plan)[0][0] <= budget:
        return plan
    low, high = 0.0, 1.0
    for _ in range(32):
        middle = (low + high) / 2
        affordable = plans.evaluate(idle + middle * (plan - idle))[0][0] <= budget
        low, high = (middle, high) if affordable else (low, middle)
    return idle + low * (plan - idle)
