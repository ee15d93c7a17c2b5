"""Where each strategy stands against the goals, in words, a table and a plot."""

import textwrap

import numpy as np
import pandas as pd

from hcvjax.report import style
from hcvjax.report.formats import MISSING, number, percent
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.study import Study


def demand(goal: Goal) -> str:
    """What the goal asks: "chronic prevalence at most 0.25 in 2030"."""
    output = goal.output.replace("_", " ")
    if goal.since is not None:
        return f"{output} down {shown(goal, goal.target, 6)} from {goal.since:g} to {goal.year:g}"
    side = "least" if goal.at_most is None else "most"
    return f"{output} at {side} {shown(goal, goal.target, 6)} in year {goal.year:g}"


def shown(goal: Goal, value: float, digits: int = 3) -> str:
    if goal.since is None or np.isnan(value):
        return number(value, digits)
    return f"{number(100 * value, digits)}%"


def lines(study: Study, table: pd.DataFrame) -> list[str]:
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
                f"no strategy meets it; the nearest is {nearest['strategy']}, at "
                f"{shown(goal, nearest['value'])}"
            )
        elif rows["lower"].isna().all():
            verdict = f"met by {', '.join(name for name, met in chances.items() if met)}"
        else:
            each = ", ".join(f"{name} {percent(chance)}" for name, chance in chances.items())
            verdict = f"the chance of meeting it is {each}"
        text.append(f"Goal {goal.name} ({demand(goal)}): {verdict}.")
    return text


def section(study: Study, table: pd.DataFrame, gaps: list[str]) -> Section:
    uncertain, blocks, plots = table["lower"].notna().any(), [], []
    for goal in study.goals:
        rows = table[table["goal"] == goal.name]
        if rows["value"].notna().any():
            caption = f"{goal.name}: {demand(goal)}. {goal.description}".strip()
            blocks.append(TableBlock(_cells(goal, rows, uncertain), caption))
            plots.append(_plot(goal, rows, uncertain))
    method = (
        "Values are undiscounted means. The first year is that by which half of the draws have "
        "met the goal; it may be lost again later."
        if uncertain
        else "Values are undiscounted. A goal that is met in one year may be lost again later."
    )
    return Section("Goals", [*lines(study, table), *gaps, *[method] * bool(blocks)], blocks, plots)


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


def _plot(goal: Goal, rows: pd.DataFrame, uncertain: bool) -> Plot:
    label = textwrap.shorten(f"{goal.name}: {demand(goal)}", 75, placeholder="…")
    figure, axes = style.new_figure(label, height=1.0 + 0.3 * len(rows))
    for i, row in enumerate(rows.itertuples()):
        axes.plot([row.lower, row.upper], [-i, -i], color=style.colour(i), linewidth=2)
        axes.plot(row.value, -i, color=style.colour(i), marker=style.marker(i), markersize=8)
    axes.axvline(goal.target, color=style.INK, linestyle=":")
    ends = axes.get_xlim()
    good = (goal.target, ends[goal.at_most is None])
    axes.axvspan(*good, color=style.colour(2), alpha=0.1, linewidth=0)
    axes.set(xlim=ends, ylim=(0.5 - len(rows), 0.5))
    axes.set_yticks(-np.arange(len(rows)), [style.plain(name, 32) for name in rows["strategy"]])
    axes.grid(axis="y", visible=False)
    if goal.since is not None:
        axes.xaxis.set_major_formatter("{x:.0%}")
    reading = "A strategy in the shaded part, beyond the dotted line, meets the goal."
    return Plot(f"goal_{goal.name}", figure, reading + " Bars hold 95% of draws." * int(uncertain))
