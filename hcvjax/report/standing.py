"""The opening of a calibrated run's report: the goals at a glance, and the yearly cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.report.formats import money, percent
from hcvjax.report.goals import demand, shown
from hcvjax.report.page import TableBlock
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.study import Study

TITLE = "Where things stand"


def likely_met(goals: pd.DataFrame) -> pd.Series:
    """By strategy, how many of the goals in `goals.csv` it is more likely than not to meet."""
    return (goals["probability_met"] > 0.5).groupby(goals["strategy"], sort=False).sum()


@dataclass(frozen=True, eq=False)
class Standing:
    """`goals` is `goals.csv`, `now` has a row a goal, and `costs` each strategy's yearly cost."""

    study: Study
    goals: pd.DataFrame
    now: pd.DataFrame
    costs: pd.Series
    years: int

    def answer(self, label: Labels) -> str:
        likely, usual = likely_met(self.goals), self.study.comparator
        best = self.costs[likely.index[likely == likely.max()]].idxmin()
        cost, its = (money(self.costs[name], self.study.currency) for name in (usual, best))
        text = (
            f"{label.quoted(usual)} costs {cost} a year. Its chance is better than even for "
            f"{likely[usual] or 'none'} of the {len(self.study.goals)} goals, taken one by one."
        )
        if likely[best] == likely[usual]:
            return text + " No other option meets more." * (len(likely) > 1)
        return f"{text} {label.quoted(best)} costs {its}, and raises that number to {likely[best]}."

    def by_goal(self, label: Labels) -> TableBlock:
        study, goals = self.study, self.goals
        usual = goals[goals["strategy"] == study.comparator].set_index("goal")
        years = {goal.year for goal in study.goals}
        then = f"In {years.pop():g}" if len(years) == 1 else "In the goal's year"
        table = pd.DataFrame(
            {
                "Goal": label.goal(goal.name),
                "Target": demand(goal, label),
                "Now": _with_interval(goal, self.now.loc[goal.name]),
                then: _with_interval(goal, usual.loc[goal.name]),
                "Chance": percent(usual["probability_met"][goal.name]),
            }
            for goal in study.goals
        )
        caption = (
            f"Means, 95% intervals and the chance of meeting each goal with "
            f"{label.quoted(study.comparator)}. Now is the start of "
            f"{study.simulation.first_year:g}, or for a count the year before."
        )
        return TableBlock(table, caption, stacked=True)

    def by_strategy(self, label: Labels) -> TableBlock:
        study, costs = self.study, self.costs
        chances = self.goals.pivot(index="goal", columns="strategy", values="probability_met")
        rows = [["Cost a year", *(money(cost, study.currency, compact=True) for cost in costs)]]
        rows += [
            [label.goal(goal.name), *chances[costs.index].loc[goal.name].map(percent)]
            for goal in study.goals
        ]
        return TableBlock(
            pd.DataFrame(rows, columns=["", *map(label.strategy, costs.index)]),
            f"Each strategy's whole cost a year, over the first {self.years} years at most and "
            "undiscounted, and its chance of meeting each goal.",
        )


def _with_interval(goal: Goal, row: Any) -> str:
    value, lower, upper = (shown(goal, row[name], 2) for name in ("value", "lower", "upper"))
    return value if np.isnan(row["lower"]) else f"{value} ({lower} to {upper})"
