"""Report sections on the parts of a result: categories, states and subgroups."""

import pandas as pd

from hcvjax.decision.outcome import Outcome
from hcvjax.report import style
from hcvjax.report.formats import icer_text, money, number, percent, with_unit
from hcvjax.report.outputs import in_words
from hcvjax.report.page import Plot, Section, TableBlock

_MOST_LEVELS = 12


def breakdown_section(
    breakdown: pd.DataFrame, trace: pd.DataFrame, strategy: str, comparator: str, currency: str
) -> Section:
    rows = breakdown[(breakdown["output"] == "cost") & (breakdown["by"] == "category")]
    costs = rows.pivot_table("discounted", "level", "strategy", "sum", sort=False)
    tables = []
    if len(costs):
        shown = {
            name: each.map(lambda x: money(x, compact=True)).array for name, each in costs.items()
        }
        table = pd.DataFrame({with_unit("Cost", currency): costs.index.map(in_words), **shown})
        caption = (
            "Discounted, in the base case. breakdown.csv also has health, states and plain totals."
        )
        tables.append(TableBlock(table, caption))
    plots = _people_moved(trace, strategy, comparator)
    return Section("Where the costs and the people go", tables=tables, figures=plots)


def _people_moved(trace: pd.DataFrame, strategy: str, comparator: str) -> list[Plot]:
    """Along the axis on which the strategy makes the most difference."""
    own, usual = (trace[trace["strategy"] == name] for name in (strategy, comparator))
    own = own.assign(extra=own["people"].to_numpy() - usual["people"].to_numpy())
    by_axis = own.groupby("axis", sort=False)
    moved = (
        own["extra"].abs().groupby(own["axis"]).sum()[by_axis["level"].nunique() <= _MOST_LEVELS]
    )
    if not moved.any():
        return []
    figure, axes = style.new_figure("Year", "Extra people")
    levels = list(by_axis.get_group(moved.idxmax()).groupby("level", sort=False))
    handles = [
        axes.plot(rows["time"], rows["extra"], **style.line(i))[0]
        for i, (_, rows) in enumerate(levels)
    ]
    style.year_axis(axes)
    style.add_legend(figure, handles, [in_words(str(level)) for level, _ in levels])
    reading = (
        f"How many more people are in each level of {moved.idxmax()} under {strategy} than under "
        f"{comparator}, in the base case. trace.csv has the people in every level."
    )
    return [Plot("people_by_state", figure, reading)]


def subgroup_table(
    subgroups: pd.DataFrame, outcome: Outcome, comparator: str, currency: str
) -> TableBlock:
    """Each subgroup's increments, as short text."""
    rows = subgroups[subgroups["verdict"] != "comparator"]
    increments = rows[["incremental_cost", "incremental_qalys"]].to_numpy()
    table = pd.DataFrame(
        {
            "Subgroup": rows["subgroup"],
            "Share": rows["share"].map(percent),
            "Strategy": rows["strategy"],
            with_unit("Extra cost", currency): [
                money(cost, compact=True) for cost, _ in increments
            ],
            outcome.heading("Extra "): [number(gain, compact=True) for _, gain in increments],
            "ICER": [icer_text(*each, compact=True) for each in increments],
            "Verdict": rows["verdict"],
        }
    )
    caption = f"Each subgroup, against {comparator}. Every other result is their weighted mean."
    return TableBlock(table, caption)
