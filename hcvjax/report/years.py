"""Report sections on the budget, the payback and the outputs, year by year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.report.formats import (
    FIRST_CALENDAR_YEAR,
    MISSING,
    count_of_years,
    money,
    number,
    with_unit,
)
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.shapes import INK
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.report.paths import by_year, paths

FIRST_YEARS = 5
_YEARS_OF_BARS = 15


def first_years_table(
    budget: pd.DataFrame, together: pd.DataFrame, comparator: str, currency: str, label: Labels
) -> pd.DataFrame:
    """Each strategy's extra cost in each of the first years, and `together`, as short text."""
    costs = budget.pivot_table("incremental_cost", "strategy", "year", "sum", sort=False)
    costs, together = costs.iloc[:, :FIRST_YEARS].drop(comparator), together.drop(comparator)
    table = {with_unit("Extra cost", currency): costs.index.map(label.strategy)}
    dated = "{:g}" if costs.columns[0] >= FIRST_CALENDAR_YEAR else "Year {:g}"
    table |= {dated.format(year): each.map(_short).array for year, each in costs.items()}
    table[count_of_years(costs.shape[1])] = together["value"].map(_short).array
    if together["lower"].notna().any():
        table["95% interval"] = [
            f"{_short(a)} to {_short(b)}" for a, b in together[["lower", "upper"]].to_numpy()
        ]
    return pd.DataFrame(table)


def budget_caption(comparator: str, entrants: np.ndarray | None) -> str:
    caption = f"The budget impact against {comparator}, undiscounted."
    if entrants is None:
        return caption
    people = ", ".join(number(each) for each in entrants[:FIRST_YEARS])
    return f"{caption} It is for the people who enter in those years: {people}."


def budget_section(
    budget: pd.DataFrame, first_years: TableBlock, strategy: str, currency: str, label: Labels
) -> Section:
    rows = budget[budget["strategy"] == strategy]
    costs = rows.pivot_table("incremental_cost", "year", "category", "sum", sort=False)
    costs = costs.iloc[:_YEARS_OF_BARS]
    costs = costs.loc[:, (costs != 0).any()]
    figure = by_year(with_unit("Extra cost", currency))
    above, below = np.zeros((2, len(costs)))
    for i, (category, column) in enumerate(costs.items()):
        start = np.where(column > 0, above, below)
        figure.bars(costs.index, start, start + column, colour(i), label(category, "category"))
        above, below = above + np.maximum(column, 0), below + np.minimum(column, 0)
    figure.rule(y=0)
    figure.markers(costs.index, costs.sum(axis=1), Look(INK), "All together", 3)
    reading = (
        f"What {label.quoted(strategy)} adds to each year's spending, by category; bars below the "
        "line are savings. budget_impact.csv has every strategy and year."
    )
    return Section("Budget impact", tables=[first_years], figures=[Plot("budget", figure, reading)])


def payback_section(
    payback: pd.DataFrame, strategies: Sequence[str], comparator: str, currency: str, label: Labels
) -> Section:
    figure, rows = by_year(with_unit("Net benefit", currency), across="Last year counted"), []
    figure.rule(y=0)
    for i, name in enumerate(strategies):
        if name != comparator:
            own = payback[payback["strategy"] == name]
            figure.line(own["year"], own["net_benefit"], look(i), label.strategy(name))
            turning = (own["net_benefit"] > 0, own["incremental_cost"] < 0)
            rows.append(
                [label.strategy(name), *(_for_good(own["year"], holds) for holds in turning)]
            )
    table = pd.DataFrame(rows, columns=["Strategy", "Cost-effective from", "Cost-saving from"])
    usual = label.quoted(comparator)
    caption = f"The first year from which each stays so against {usual}, to the horizon."
    reading = "Each point counts the discounted costs and health up to the end of that year."
    plot = Plot("payback", figure, reading)
    return Section("When it pays back", tables=[TableBlock(table, caption)], figures=[plot])


def _for_good(years: pd.Series, holds: pd.Series) -> str:
    lasting = holds[::-1].cummin()[::-1]
    if not lasting.any():
        return "not within the horizon"
    first = years[lasting].iloc[0]
    return "year " * int(first < FIRST_CALENDAR_YEAR) + f"{first:g}"


def outputs_section(
    table: pd.DataFrame, outputs: Sequence[str], start: float, label: Labels
) -> Section:
    plots = []
    for name in outputs:
        rows = table[table["output"] == name].rename(columns={"year": "time", "value": "mean"})
        figure, band = paths(rows, name, label, start)
        reading = (
            f"In each year, undiscounted; lines may coincide.{band} by_year.csv has every output."
        )
        plots.append(Plot(f"{name}_by_year", figure, reading))
    return Section("Year by year", figures=plots)


def _short(value: float) -> str:
    return MISSING if np.isnan(value) else money(value, compact=True)
