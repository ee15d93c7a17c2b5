"""Plots of the decision: the cost-effectiveness plane, and curves against willingness to pay."""

import numpy as np
import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.decision.frontier import mean_frontier
from hcvjax.decision.labels import AS_TYPED, Labels
from hcvjax.report.formats import money, with_unit
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED, INK
from hcvjax.report.page import Plot

MOST_POINTS = 4000


def plane(assessment: Assessment, currency: str, label: Labels = AS_TYPED) -> Plot:
    """Each strategy's increments, with the frontier and the willingness to pay."""
    draws = assessment.draws
    across, up = draws.outcome.heading("Extra "), with_unit("Extra cost", currency)
    chart = Chart(Scale(across), Scale(up), height=290)
    cost, qalys = draws.increments(assessment.comparator)
    shown = min(draws.count, 1000, max(1, MOST_POINTS // len(draws.strategies)))
    rows = np.linspace(0, draws.count - 1, shown).round().astype(int)
    means = assessment.summary[["incremental_qalys", "incremental_cost"]].to_numpy()
    chart.rule(x=0)
    chart.rule(y=0)
    for i, name in enumerate(draws.strategies):
        if draws.count > 1 and name != assessment.comparator:
            chart.cloud(qalys[rows, i], cost[rows, i], colour(i))
    corners = means[list(mean_frontier(draws).order)]
    chart.line(corners[:, 0], corners[:, 1], Look(INK), "Frontier")
    for i, name in enumerate(draws.strategies):
        chart.markers(means[i, 0], means[i, 1], look(i), label.strategy(name), 5, INK)
    # Only the part that is in view, so that a steep line cannot stretch the plot.
    (left, right), (bottom, top) = chart.view()
    chart.across.low, chart.across.high, chart.up.low, chart.up.high = left, right, bottom, top
    ends, wtp = np.array([left, right]), assessment.wtp
    ends = ends.clip(bottom / wtp, top / wtp) if wtp else ends
    chart.line(ends, wtp * ends, Look(INK, DOTTED), _wtp_label(assessment, currency))
    points = "Each marker is a strategy. "
    if draws.count > 1:
        thinned = f" ({shown:,} of {draws.count:,} are shown)" * (shown < draws.count)
        points = f"Large markers are means, and small ones are single draws{thinned}. "
    return Plot(
        "cost_effectiveness_plane",
        chart,
        f"{points}Further right is more health than {label.quoted(assessment.comparator)}, and "
        "higher is more cost. Points below the dotted line are good value against it. The solid "
        "line joins the strategies that are best at some willingness to pay.",
    )


def acceptability(
    assessment: Assessment, table: pd.DataFrame, currency: str, label: Labels
) -> Plot:
    """The acceptability curves, with their frontier."""
    up = Scale("Chance of being best", scales.share, -0.03, 1.03)
    figure = _curves(assessment, table, "probability", up, currency, label)
    return Plot(
        "acceptability",
        figure,
        "Each curve is the share of draws in which a strategy has the highest net benefit. The "
        "grey band follows the strategy to choose, the one with the highest expected net benefit, "
        "which is not always the top curve.",
    )


def expected_loss(
    assessment: Assessment, table: pd.DataFrame, currency: str, label: Labels
) -> Plot:
    """The expected loss from choosing each strategy."""
    up = Scale(with_unit("Expected loss", currency))
    figure = _curves(assessment, table, "expected_loss", up, currency, label)
    return Plot(
        "expected_loss",
        figure,
        "Each curve is the net benefit given up, on average, by choosing that strategy rather "
        "than whichever turns out to be best. The lowest curve, in the grey band, is the one to "
        "choose; the gap to another is the price of choosing that one instead.",
    )


def evpi(assessment: Assessment, table: pd.DataFrame, currency: str) -> Plot:
    """The value of perfect information against willingness to pay."""
    up = Scale(with_unit("Value of perfect information", currency), from_zero=True)
    figure = _against_wtp(assessment, table, up, currency)
    figure.line(table["wtp"], table["evpi"], Look(colour(0)))
    return Plot(
        "evpi",
        figure,
        "The height is the most that it could be worth to remove all uncertainty before "
        "deciding. It has a corner wherever the best strategy changes.",
    )


def _curves(
    assessment: Assessment,
    table: pd.DataFrame,
    column: str,
    up: Scale,
    currency: str,
    label: Labels,
) -> Chart:
    chart, names = _against_wtp(assessment, table, up, currency), assessment.draws.strategies
    numbers, whose = (
        table[["wtp", column, "frontier"]].to_numpy(float),
        table["strategy"].to_numpy(),
    )
    curves = [numbers[whose == name].T for name in names]
    for i, (wtp, values, chosen) in enumerate(curves):
        # A stretch ends at the next grid point, which is exactly where the decision changes.
        stretch = np.where(chosen + np.r_[0, chosen[:-1]], values, np.nan)
        chart.line(wtp, stretch, Look("#d0d4d9"), "Best on average" * (i == 0), width=9)
    for i, (wtp, values, _) in enumerate(curves):
        chart.line(wtp, values, look(i), label.strategy(names[i]))
    return chart


def _against_wtp(assessment: Assessment, table: pd.DataFrame, up: Scale, currency: str) -> Chart:
    across = with_unit("Willingness to pay", currency, assessment.draws.outcome.unit)
    chart = Chart(Scale(across, low=0, high=table["wtp"].max()), up)
    chart.rule(x=assessment.wtp, dash=DOTTED, label=_wtp_label(assessment, currency))
    return chart


def _wtp_label(assessment: Assessment, currency: str) -> str:
    return f"{money(assessment.wtp, currency)} per {assessment.draws.outcome.unit}"
