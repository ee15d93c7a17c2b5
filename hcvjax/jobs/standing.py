"""Where things stand against the goals as the strategies start, and what each strategy costs."""

import numpy as np
import pandas as pd

from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.goals import goals_table
from hcvjax.report.standing import Standing
from hcvjax.simulation.goals import Goal

YEARS_OF_COST = 5


def where_things_stand(found: YearlyTables) -> Standing | None:
    """Only a fitted study with goals can say so."""
    if found.run.posterior is None or not found.study.goals:
        return None
    goals, costs = goals_table(found.run), yearly_cost(found)
    return Standing(found.study, goals, standing_now(found), costs, YEARS_OF_COST)


def standing_now(found: YearlyTables) -> pd.DataFrame:
    """By goal: the comparator's `value`, `lower` and `upper`, at the start or the year before."""
    goals = found.study.goals
    rows = [_summary(_now(found, goal)) for goal in goals]
    return pd.DataFrame(rows, [goal.name for goal in goals])


def yearly_cost(found: YearlyTables) -> pd.Series:
    """By strategy: the undiscounted mean of the first years."""
    budget = found.budget_impact
    by_year = budget.pivot_table("cost", "strategy", "year", "sum", sort=False)
    return by_year.iloc[:, :YEARS_OF_COST].mean(axis=1)


def _now(found: YearlyTables, goal: Goal) -> np.ndarray:
    """By draw."""
    results, shapes, start = found.run.results, found.shapes, found.study.simulation.first_year
    if goal.output in shapes.measures:
        times, paths, now = shapes.times, results.measures[goal.output], start
    else:
        every = results.by_year["yearly"][:, :, shapes.yearly.labels.index(goal.output)]
        times, paths, now = shapes.years, every, start - 1
    paths = paths[results.ok[: len(paths)], found.comparator]

    def at(year: float) -> np.ndarray:
        recorded = np.flatnonzero(np.isclose(times, year, rtol=0, atol=1e-6))
        return paths[:, recorded[0]] if len(recorded) else np.full(len(paths), np.nan)

    if goal.since is None:
        return at(now)
    before = at(goal.since) if goal.since <= now else np.nan
    return 1 - at(now) / np.where(before > 0, before, np.nan)


def _summary(draws: np.ndarray) -> dict[str, float]:
    known = pd.Series(draws)
    lower, upper = known.quantile([0.025, 0.975]) if len(known) > 1 else (np.nan, np.nan)
    return {"value": known.mean(), "lower": lower, "upper": upper}
