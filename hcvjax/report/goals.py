"""Where each strategy stands against the goals, in words, a table and a plot."""

import numpy as np
import pandas as pd

from hcvjax.decision.labels import AS_TYPED, Labels, in_a_sentence
from hcvjax.report.formats import FIRST_CALENDAR_YEAR, MISSING, number, percent
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.study import Study


def demand(goal: Goal, label: Labels = AS_TYPED) -> str:
    """What the goal asks: "chronic prevalence at most 0.25 in 2030"."""
    output = in_a_sentence(label.output(goal.output))
    if goal.since is not None:
        return f"{output} down {shown(goal, goal.target, 6)} from {goal.since:g} to {goal.year:g}"
    side = "least" if goal.at_most is None else "most"
    when = f"{goal.year:g}" if goal.year >= FIRST_CALENDAR_YEAR else f"year {goal.year:g}"
    return f"{output} at {side} {shown(goal, goal.target, 6)} in {when}"


def named(goal: Goal, label: Labels) -> str:
    return f"{label.quoted(goal.name, 'goal')} ({demand(goal, label)})"


def is_share(goal: Goal) -> bool:
    return goal.since is not None or (goal.output.endswith("_share") and 0 <= goal.target <= 1)


def shown(goal: Goal, value: float, digits: int = 3) -> str:
    if not is_share(goal) or np.isnan(value):
        return number(value, digits)
    return f"{number(100 * value, digits)}%"


def lines(study: Study, table: pd.DataFrame, label: Labels) -> list[str]:
    """A sentence for each goal that has a value."""
    text = []
    for goal in study.goals:
        rows = table[(table["goal"] == goal.name) & table["value"].notna()]
        if rows.empty:
            continue
        chances = dict(zip(rows["strategy"], rows["probability_met"], strict=True))
        if not any(chances.values()):
            nearest = rows.iloc[goal.margin(rows["value"]).argmax()]
            verdict = (
                f"no strategy meets it; the nearest is {label.quoted(nearest['strategy'])}, at "
                f"{shown(goal, nearest['value'])}"
            )
        elif rows["lower"].isna().all():
            verdict = f"met by {label.listed(name for name, met in chances.items() if met)}"
        else:
            each = ", ".join(f"{label.quoted(name)} {percent(p)}" for name, p in chances.items())
            verdict = f"the chance of meeting it is {each}"
        text.append(f"Goal {named(goal, label)}: {verdict}.")
    return text


def section(study: Study, table: pd.DataFrame, gaps: list[str]) -> Section:
    uncertain, blocks, plots = table["lower"].notna().any(), [], []
    label = study.labeller
    for goal in study.goals:
        rows = table[table["goal"] == goal.name]
        rows = rows.assign(strategy=rows["strategy"].map(label.strategy))
        if rows["value"].notna().any():
            title = f"{label.goal(goal.name)}: {demand(goal, label)}"
            caption = f"{title}. {goal.description}".strip()
            blocks.append(TableBlock(_cells(goal, rows, uncertain), caption))
            plots.append(_plot(goal, rows, title, uncertain))
    method = (
        "Values are undiscounted means. The first year is that by which half of the draws have "
        "met the goal; it may be lost again later."
        if uncertain
        else "Values are undiscounted. A goal that is met in one year may be lost again later."
    )
    # A list of every strategy's chance is easier to read in the tables.
    said = [] if uncertain else lines(study, table, label)
    return Section("Goals", [*said, *gaps, *[method] * bool(blocks)], blocks, plots)


def _cells(goal: Goal, rows: pd.DataFrame, uncertain: bool) -> pd.DataFrame:
    value, lower, upper = (
        rows[column].map(lambda value: shown(goal, value)) for column in ("value", "lower", "upper")
    )
    cells = {"Strategy": rows["strategy"], "Value" if goal.since is None else "Fall": value}
    if uncertain:
        cells["95% of draws"] = lower + " to " + upper
        cells["Chance of meeting it"] = rows["probability_met"].map(percent)
    else:
        cells["Met"] = rows["probability_met"].map({1: "yes", 0: "no"}).fillna(MISSING)
    first = rows["first_year_met"]
    cells["First year met"] = first.map("{:g}".format).where(first.notna(), "not in the horizon")
    return pd.DataFrame(cells)


def _plot(goal: Goal, rows: pd.DataFrame, title: str, uncertain: bool) -> Plot:
    across = Scale(title, scales.share if is_share(goal) else scales.amount)
    figure = Chart(across, rows=list(rows["strategy"]))
    good = np.inf if goal.at_most is None else -np.inf
    figure.band([goal.target, good], -np.inf, np.inf, colour(2), 0.1)
    figure.rule(x=goal.target, dash=DOTTED)
    for i, row in enumerate(rows.itertuples()):
        figure.line([row.lower, row.upper], i, Look(colour(i)), width=2.5)
        figure.markers(row.value, i, look(i), radius=4.5)
    reading = "A strategy in the shaded part, beyond the dotted line, meets the goal."
    return Plot(f"goal_{goal.name}", figure, reading + " Bars hold 95% of draws." * int(uncertain))
