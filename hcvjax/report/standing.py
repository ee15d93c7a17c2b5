"""The opening of a calibrated run's report: the goals at a glance, and the yearly cost."""

from typing import Any

import numpy as np
import pandas as pd

from hcvjax.report.formats import money, percent
from hcvjax.report.goals import demand, shown
from hcvjax.report.page import Section, TableBlock
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.study import Study


def answer(study: Study, goals: pd.DataFrame, costs: pd.Series) -> str:
    """`goals` is `goals.csv`, and `costs` has each strategy's yearly cost."""
    likely = (goals["probability_met"] > 0.5).groupby(goals["strategy"], sort=False).sum()
    usual, best = study.comparator, costs[likely.index[likely == likely.max()]].idxmin()
    text = (
        f"With {usual}, {likely[usual]} of the {len(study.goals)} goals will more likely than not "
        f"be met, at {money(costs[usual], study.currency)} a year."
    )
    if likely[best] == likely[usual]:
        return text
    return f"{text} With {best} it is {likely[best]}, at {money(costs[best], study.currency)}."


def tables(
    study: Study, goals: pd.DataFrame, now: pd.DataFrame, costs: pd.Series, years: int
) -> list[TableBlock]:
    usual = goals[goals["strategy"] == study.comparator].set_index("goal")
    standing = pd.DataFrame(
        {
            "Goal": goal.name,
            "Target": demand(goal),
            "Now": _with_interval(goal, now.loc[goal.name]),
            "In the goal's year": _with_interval(goal, usual.loc[goal.name]),
            "Chance": percent(usual["probability_met"][goal.name]),
        }
        for goal in study.goals
    )
    chances = goals.pivot(index="goal", columns="strategy", values="probability_met")
    rows = [["Cost a year", *(money(cost, study.currency, compact=True) for cost in costs)]]
    rows += [[goal.name, *chances[costs.index].loc[goal.name].map(percent)] for goal in study.goals]
    return [
        TableBlock(
            standing,
            f"Means and 95% intervals with {study.comparator}. Now is the start of "
            f"{study.simulation.first_year:g}, or for a count the year before.",
        ),
        TableBlock(
            pd.DataFrame(rows, columns=["", *costs.index]),
            f"Each strategy's whole cost a year, over the first {years} years at most and "
            "undiscounted, and its chance of meeting each goal.",
        ),
    ]


def section(blocks: list[TableBlock]) -> Section:
    return Section("Where things stand", tables=blocks)


def _with_interval(goal: Goal, row: Any) -> str:
    value, lower, upper = (shown(goal, row[name], 2) for name in ("value", "lower", "upper"))
    return value if np.isnan(row["lower"]) else f"{value} ({lower} to {upper})"
