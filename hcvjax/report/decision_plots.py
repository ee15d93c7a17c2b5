"""Plots of the decision: the cost-effectiveness plane, and curves against willingness to pay."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.decision.frontier import mean_frontier
from hcvjax.report import style
from hcvjax.report.page import Plot

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 4000


def plane(assessment: Assessment, currency: str) -> Plot:
    """Each strategy's increments, with the frontier and the willingness to pay."""
    draws = assessment.draws
    figure, axes = style.new_figure(
        draws.outcome.heading("Incremental "),
        style.with_unit("Incremental cost", currency),
        height=4.4,
    )
    cost, qalys = draws.increments(assessment.comparator)
    shown = min(draws.count, 1000, max(1, MOST_POINTS // len(draws.strategies)))
    rows = np.linspace(0, draws.count - 1, shown).round().astype(int)
    means = assessment.summary[["incremental_qalys", "incremental_cost"]].to_numpy()
    axes.axhline(0, color="#8c959f", linewidth=0.8)
    axes.axvline(0, color="#8c959f", linewidth=0.8)
    handles: list[Artist] = []
    for i, name in enumerate(draws.strategies):
        look: dict = {"color": style.colour(i), "marker": style.marker(i), "linestyle": ""}
        if draws.count > 1 and name != assessment.comparator:
            axes.plot(qalys[rows, i], cost[rows, i], ms=3, alpha=0.3, mew=0, **look)
        handles += axes.plot(*means[i], ms=8, mec=style.INK, zorder=4, **look)
    corners = means[list(mean_frontier(draws).order)]
    handles += axes.plot(*corners.T, color=style.INK, linewidth=1.5, zorder=3)
    # Fix the view first, so that a steep line cannot stretch it.
    left, right = axes.get_xlim()
    axes.set(xlim=(left, right), ylim=axes.get_ylim())
    ends = np.array([left, right])
    handles += axes.plot(ends, assessment.wtp * ends, color=style.INK, linestyle=":")
    style.add_legend(
        figure, handles, [*draws.strategies, "Frontier", _wtp_label(assessment, currency)]
    )
    points = "Each marker is a strategy. "
    if draws.count > 1:
        thinned = f" ({shown:,} of {draws.count:,} are shown)" * (shown < draws.count)
        points = f"Large markers are means, and small ones are single draws{thinned}. "
    return Plot(
        "cost_effectiveness_plane",
        figure,
        f"{points}Further right is more health than {assessment.comparator}, and higher is more "
        "cost. Points below the dotted line are good value against it. The solid line joins the "
        "strategies that are best at some willingness to pay.",
    )


def acceptability(assessment: Assessment, table: pd.DataFrame, currency: str) -> Plot:
    """The acceptability curves, with their frontier."""
    figure, axes = _curves(assessment, table, "probability", "Chance of being best", currency)
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter("{x:.0%}")
    return Plot(
        "acceptability",
        figure,
        "Each curve is the share of draws in which a strategy has the highest net benefit. The "
        "grey band follows the strategy to choose, the one with the highest expected net benefit, "
        "which is not always the top curve.",
    )


def expected_loss(assessment: Assessment, table: pd.DataFrame, currency: str) -> Plot:
    """The expected loss from choosing each strategy."""
    label = style.with_unit("Expected loss", currency)
    figure, _ = _curves(assessment, table, "expected_loss", label, currency)
    return Plot(
        "expected_loss",
        figure,
        "Each curve is the net benefit given up, on average, by choosing that strategy rather "
        "than whichever turns out to be best. The lowest curve, in the grey band, is the one to "
        "choose; the gap to another is the price of choosing that one instead.",
    )


def evpi(assessment: Assessment, table: pd.DataFrame, currency: str) -> Plot:
    """The value of perfect information against willingness to pay."""
    figure, axes, wtp_line = _against_wtp(
        assessment, table, style.with_unit("EVPI", currency), currency
    )
    (curve,) = axes.plot(table["wtp"], table["evpi"], color=style.colour(0), linewidth=2)
    axes.set_ylim(bottom=0)
    style.add_legend(figure, [curve, wtp_line], ["EVPI", _wtp_label(assessment, currency)])
    return Plot(
        "evpi",
        figure,
        "The height is the most that it could be worth to remove all uncertainty before "
        "deciding. It has a corner wherever the best strategy changes.",
    )


def _curves(
    assessment: Assessment, table: pd.DataFrame, column: str, label: str, currency: str
) -> tuple["Figure", "Axes"]:
    figure, axes, wtp_line = _against_wtp(assessment, table, label, currency)
    handles: list[Artist] = []
    for i, name in enumerate(assessment.draws.strategies):
        curve = table[table["strategy"] == name]
        handles += axes.plot(curve["wtp"], curve[column], **style.line(i))
        # A stretch ends at the next grid point, which is exactly where the decision changes.
        chosen = curve["frontier"] | curve["frontier"].shift(fill_value=False)
        (band,) = axes.plot(
            curve["wtp"],
            curve[column].where(chosen),
            color="#d0d4d9",
            linewidth=8,
            solid_capstyle="butt",
            zorder=1,
        )
    labels = [*assessment.draws.strategies, "Best on average", _wtp_label(assessment, currency)]
    style.add_legend(figure, [*handles, band, wtp_line], labels)
    return figure, axes


def _against_wtp(
    assessment: Assessment, table: pd.DataFrame, label: str, currency: str
) -> tuple["Figure", "Axes", "Artist"]:
    across = style.with_unit("Willingness to pay", currency, assessment.draws.outcome.unit)
    figure, axes = style.new_figure(across, label)
    axes.set_xlim(0, table["wtp"].max())
    return figure, axes, axes.axvline(assessment.wtp, color=style.INK, linestyle=":")


def _wtp_label(assessment: Assessment, currency: str) -> str:
    return f"{style.money(assessment.wtp, currency)} per {assessment.draws.outcome.unit}"
