"""A plot of each strategy's path through the years."""

import math

import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED


def by_year(up: str, *, from_zero: bool = False, across: str = "Year") -> Chart:
    return Chart(Scale(across, scales.year), Scale(up, from_zero=from_zero))


def paths(
    rows: pd.DataFrame, output: str, label: Labels, start: float = -math.inf
) -> tuple[Chart, str]:
    """A line of `mean` by `time` for each `strategy`, and a band from `lower` to `upper` for the
    first; and a sentence on that band, if there is one."""
    chart, band = by_year(label.output(output), from_zero=True), ""
    names, table = rows["strategy"].to_numpy(), rows[["time", "mean", "lower", "upper"]].to_numpy()
    for i, name in enumerate(dict.fromkeys(names)):
        time, mean, lower, upper = table[names == name].T
        if i == 0 and (lower < upper).any():
            chart.band(time, lower, upper, colour(0))
            band = f" The band holds 95% of draws for {label.quoted(name)}."
        chart.line(time, mean, look(i), label.strategy(name))
    if table[:, 0].min() < start:
        chart.rule(x=start, dash=DOTTED, label="The strategies start")
    return chart, band
