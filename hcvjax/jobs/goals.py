"""How each strategy stands against the study's goals, over all of a run's draws."""

import warnings

import numpy as np
import pandas as pd

from hcvjax.batch.kernel import shapes
from hcvjax.decision.labels import Labels
from hcvjax.jobs.findings import Findings
from hcvjax.report import goals as report
from hcvjax.report.page import Section
from hcvjax.simulation.goals import Goal, beyond_horizon


def goal_results(run: Findings) -> tuple[dict[str, pd.DataFrame], list[Section]]:
    if not run.study.goals:
        return {}, []
    table, gaps = goals_table(run), _gaps(run)
    for gap in gaps:
        warnings.warn(gap, stacklevel=2)
    return {"goals.csv": table}, [report.section(run.study, table, gaps)]


def goal_lines(run: Findings, label: Labels) -> list[str]:
    return report.lines(run.study, goals_table(run), label) if run.study.goals else []


def goals_table(run: Findings) -> pd.DataFrame:
    """`goals.csv`. The first year is that by which half of the draws have met the goal."""
    names = run.study.strategy_names
    table = pd.concat(_rows(run, goal) for goal in run.study.goals)
    order = np.argsort([names.index(name) for name in table["strategy"]], kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _rows(run: Findings, goal: Goal) -> pd.DataFrame:
    values, first_years = run.results.goals[goal.name][run.results.ok].swapaxes(0, 1)
    known = pd.DataFrame(values).where(np.isfinite(values))
    first_year = np.quantile(first_years, 0.5, axis=0, method="lower")
    first = pd.Series(np.where(np.isfinite(first_year), first_year, np.nan))
    chance = pd.Series(goal.is_met(values).mean(axis=0))
    return pd.DataFrame(
        {
            "strategy": run.study.strategy_names,
            "goal": goal.name,
            "value": known.mean(),
            "probability_met": chance.where(known.notna().any()),
            "first_year_met": first,
            "lower": known.quantile(0.025) if run.psa else np.nan,
            "upper": known.quantile(0.975) if run.psa else np.nan,
            "required": goal.target,
            "year": goal.year,
        }
    )


def _gaps(run: Findings) -> list[str]:
    """Why a goal has no value, in some draws or in all."""
    study, found = run.study, []
    for goal in study.goals:
        values = run.results.goals[goal.name][run.results.ok, 0]
        if not (count := (~np.isfinite(values)).any(axis=1).sum()):
            continue
        start, outcomes = study.simulation.first_year, shapes(study.program())
        late = beyond_horizon(goal, outcomes, start, study.horizon())
        where = f" in {count:,} of {len(values):,} draws, which count as not meeting it"
        found.append(
            f"There is no value for a goal: {late}."
            if late
            else f"The goal '{goal.name}' has no value{where * int(count < len(values))}: "
            "it is a fall from 0, or its year lies beyond the horizon."
        )
    return found
