"""Report sections on the parts of a result: categories, states and subgroups."""

import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import icer_text, money, number, percent, with_unit
from hcvjax.report.graphics.looks import look
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.report.paths import by_year
from hcvjax.simulation.study import Study

_MOST_LEVELS = 12


def breakdown_section(
    study: Study, breakdown: pd.DataFrame, trace: pd.DataFrame, strategy: str
) -> Section:
    label, currency = study.labeller, study.currency
    rows = breakdown[(breakdown["output"] == "cost") & (breakdown["by"] == "category")]
    costs = rows.pivot_table("discounted", "level", "strategy", "sum", sort=False)
    tables = []
    if len(costs):
        shown = {
            label.strategy(name): [money(x, compact=True) for x in each]
            for name, each in costs.items()
        }
        categories = [label(name, "category") for name in costs.index]
        table = pd.DataFrame({with_unit("Cost", currency): categories, **shown})
        caption = (
            "Discounted, in the base case. breakdown.csv also has health, states and plain totals."
        )
        tables.append(TableBlock(table, caption))
    since_start = trace[trace["time"] >= study.simulation.first_year - 1e-9]
    plots = _people_moved(since_start, strategy, study.comparator, label)
    return Section("Where the costs and the people go", tables=tables, figures=plots)


def _people_moved(trace: pd.DataFrame, strategy: str, comparator: str, label: Labels) -> list[Plot]:
    """Along the axis on which the strategy makes the most difference."""
    own, usual = (trace[trace["strategy"] == name] for name in (strategy, comparator))
    own = own.assign(extra=own["people"].to_numpy() - usual["people"].to_numpy())
    by_axis = own.groupby("axis", sort=False)
    moved = (
        own["extra"].abs().groupby(own["axis"]).sum()[by_axis["level"].nunique() <= _MOST_LEVELS]
    )
    if not moved.any():
        return []
    figure, axis = by_year("Extra people"), str(moved.idxmax())
    for i, (level, rows) in enumerate(by_axis.get_group(axis).groupby("level", sort=False)):
        figure.line(rows["time"], rows["extra"], look(i), label(level, axis))
    reading = (
        f"How many more people are at each level of {label.quoted(axis, 'axis')} with "
        f"{label.quoted(strategy)} than with {label.quoted(comparator)}, in the base case. "
        "trace.csv has the people in every level."
    )
    return [Plot("people_by_state", figure, reading)]


def subgroup_table(
    subgroups: pd.DataFrame, outcome: Outcome, comparator: str, currency: str, label: Labels
) -> TableBlock:
    """Each subgroup's increments, as short text."""
    rows = subgroups[subgroups["verdict"] != "comparator"]
    increments = rows[["incremental_cost", "incremental_qalys"]].to_numpy()
    table = pd.DataFrame(
        {
            "Subgroup": [label(name, "subgroup") for name in rows["subgroup"]],
            "Share": rows["share"].map(percent),
            "Strategy": rows["strategy"].map(label.strategy),
            with_unit("Extra cost", currency): [
                money(cost, compact=True) for cost, _ in increments
            ],
            outcome.heading("Extra "): [number(gain, compact=True) for _, gain in increments],
            "ICER": [icer_text(*each, compact=True) for each in increments],
            "Verdict": rows["verdict"],
        }
    )
    usual = label.quoted(comparator)
    caption = f"Each subgroup, against {usual}. Every other result is their weighted mean."
    return TableBlock(table, caption)
