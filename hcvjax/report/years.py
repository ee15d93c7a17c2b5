"""Report sections on the budget, the payback and the outputs, year by year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.report import style
from hcvjax.report.formats import MISSING, money, number, with_unit
from hcvjax.report.outputs import in_words
from hcvjax.report.page import Plot, Section, TableBlock

FIRST_YEARS = 5
_YEARS_OF_BARS = 15


def first_years_table(
    budget: pd.DataFrame, together: pd.DataFrame, comparator: str, currency: str
) -> pd.DataFrame:
    """Each strategy's extra cost in each of the first years, and `together`, as short text."""
    by_year = budget.pivot_table("incremental_cost", "strategy", "year", "sum", sort=False)
    by_year, together = by_year.iloc[:, :FIRST_YEARS].drop(comparator), together.drop(comparator)
    table = {with_unit("Extra cost", currency): by_year.index}
    dated = "{:g}" if by_year.columns[0] >= 1000 else "Year {:g}"
    table |= {dated.format(year): costs.map(_short).array for year, costs in by_year.items()}
    table[f"{by_year.shape[1]} year" + "s" * (by_year.shape[1] > 1)] = (
        together["value"].map(_short).array
    )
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
    budget: pd.DataFrame, first_years: TableBlock, strategy: str, currency: str
) -> Section:
    rows = budget[budget["strategy"] == strategy]
    costs = rows.pivot_table("incremental_cost", "year", "category", "sum", sort=False)
    costs = costs.iloc[:_YEARS_OF_BARS]
    costs = costs.loc[:, (costs != 0).any()]
    figure, axes = style.new_figure("Year", with_unit("Extra cost", currency))
    handles: list[Any] = []
    above, below = np.zeros((2, len(costs)))
    for i, (_, column) in enumerate(costs.items()):
        bottom = np.where(column > 0, above, below)
        handles.append(axes.bar(costs.index, column, 0.72, bottom, color=style.colour(i), lw=0))
        above, below = above + np.maximum(column, 0), below + np.minimum(column, 0)
    handles += axes.plot(costs.index, costs.sum(axis=1), "o", color=style.INK, markersize=4)
    axes.use_sticky_edges = False
    axes.axhline(0, color=style.INK, linewidth=0.8)
    style.year_axis(axes)
    style.add_legend(figure, handles, [*map(in_words, costs.columns), "All together"])
    reading = (
        f"What {strategy} adds to each year's spending, by category; bars below the line are "
        f"savings. budget_impact.csv has every strategy and year."
    )
    return Section("Budget impact", tables=[first_years], figures=[Plot("budget", figure, reading)])


def payback_section(
    payback: pd.DataFrame, strategies: Sequence[str], comparator: str, currency: str
) -> Section:
    figure, axes = style.new_figure("Last year counted", with_unit("Net benefit", currency))
    handles, rows = [], []
    for i, name in enumerate(strategies):
        if name != comparator:
            own = payback[payback["strategy"] == name]
            handles += axes.plot(own["year"], own["net_benefit"], **style.line(i))
            turning = (own["net_benefit"] > 0, own["incremental_cost"] < 0)
            rows.append([name, *(_for_good(own["year"], holds) for holds in turning)])
    axes.axhline(0, color=style.INK, linewidth=0.8)
    style.year_axis(axes)
    style.add_legend(figure, handles, [row[0] for row in rows])
    table = pd.DataFrame(rows, columns=["Strategy", "Cost-effective from", "Cost-saving from"])
    caption = f"The first year from which each stays so against {comparator}, to the horizon."
    reading = "Each point counts the discounted costs and health up to the end of that year."
    plot = Plot("payback", figure, reading)
    return Section("When it pays back", tables=[TableBlock(table, caption)], figures=[plot])


def _for_good(years: pd.Series, holds: pd.Series) -> str:
    lasting = holds[::-1].cummin()[::-1]
    return f"{years[lasting].iloc[0]:g}" if lasting.any() else "not within the horizon"


def outputs_section(by_year: pd.DataFrame, outputs: Sequence[str], start: float) -> Section:
    plots = []
    for name in outputs:
        rows = by_year[by_year["output"] == name].rename(columns={"year": "time", "value": "mean"})
        figure, band = style.paths(rows, in_words(name), start)
        reading = (
            f"In each year, undiscounted; lines may coincide.{band} by_year.csv has every output."
        )
        plots.append(Plot(f"{name}_by_year", figure, reading))
    return Section("Year by year", figures=plots)


def _short(value: float) -> str:
    return MISSING if np.isnan(value) else money(value, compact=True)
