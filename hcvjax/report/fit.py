"""A calibration over time: each observed series on its predictive band, and the drifting rates."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hcvjax.inference.result import Calibration
from hcvjax.parameters.series import listed_years, name_in
from hcvjax.report import style
from hcvjax.report.formats import number
from hcvjax.report.page import Plot, TableBlock

_DATED = r"^(?P<output>.+) at (?P<year>-?[\d.]+)(?P<strategy> \(.*\))?$"
_MOST_PANELS = 12
_MOST_MISSES = 20
_WIDEST_GAP = 5  # years; a band across a longer one would show what was never predicted


def plots(found: Calibration) -> list[Plot]:
    return [plot for plot in (observed_series(found), drifting_rates(found)) if plot]


def misses(found: Calibration) -> list[TableBlock]:
    targets = found.targets
    outside = targets[~targets["observed"].between(targets["lower"], targets["upper"])]
    if outside.empty:
        return []
    worst = outside.loc[outside["standard_errors"].abs().nlargest(_MOST_MISSES).index].sort_index()
    columns = {"Observed": "observed", "Fitted": "predicted", "2.5%": "lower", "97.5%": "upper"}
    cells = {"Target": worst["target"] + worst["held_out"].map({True: " (held out)", False: ""})}
    cells |= {heading: worst[name].map(number) for heading, name in columns.items()}
    which = f"The worst {len(worst)} of the" if len(worst) < len(outside) else "The"
    caption = f"{which} targets outside their intervals. One in twenty would be, by chance."
    return [TableBlock(pd.DataFrame(cells), caption)]


def observed_series(found: Calibration) -> Plot | None:
    """Of the targets that have a year."""
    parts = found.targets["target"].str.extract(_DATED)
    dated = found.targets.assign(
        series=parts["output"] + parts["strategy"].fillna(""), year=parts["year"].astype(float)
    ).dropna(subset="year")
    series = list(dated.sort_values("year").groupby("series"))[:_MOST_PANELS]
    if len(dated) < 2:
        return None
    figure, panels = _panels([str(name) for name, _ in series])
    legend: dict[str, Any] = {}
    for axes, (_, rows) in zip(panels, series, strict=True):
        band = rows.groupby("year").agg({"predicted": "mean", "lower": "min", "upper": "max"})
        legend["95% predictive interval"] = axes.vlines(
            band.index, band["lower"], band["upper"], color=style.colour(5), lw=3, alpha=0.5
        )
        stretches = (band.index.to_series().diff() > _WIDEST_GAP).cumsum()
        for _, near in band.groupby(stretches):
            axes.fill_between(
                near.index, near["lower"], near["upper"], color=style.colour(5), alpha=0.25, lw=0
            )
            (legend["Fitted"],) = axes.plot(near["predicted"], "-_", color=style.colour(0), ms=3)
        for held_out, own in rows.groupby("held_out"):
            look = ("s", style.colour(1)) if held_out else ("o", style.INK)
            (legend["Held out" if held_out else "Observed"],) = axes.plot(
                own["year"], own["observed"], look[0], color=look[1], markersize=3
            )
        axes.set_ylim(bottom=min(0, rows["lower"].min(), rows["observed"].min()))
        if len(band) == 1:
            axes.set_xlim(band.index[0] - 2, band.index[0] + 2)
    style.add_legend(figure, list(legend.values()), list(legend))
    reading = (
        "The band is where the model expects an observation to fall, with its own error. A run of "
        "markers on one side of the line is a sign that the model misses something."
    )
    return Plot("observed_series", figure, reading)


def drifting_rates(found: Calibration) -> Plot | None:
    """Of the series that have more than one fitted year."""
    draws = found.posterior
    series = [each for each in listed_years(list(draws)).items() if len(each[1]) > 1]
    if not (series := series[:_MOST_PANELS]):
        return None
    figure, panels = _panels([name for name, _ in series])
    for axes, (name, years) in zip(panels, series, strict=True):
        values = draws[[name_in(name, year) for year in years]].to_numpy()
        lowest, low, middle, high, highest = np.quantile(values, [0.025, 0.25, 0.5, 0.75, 0.975], 0)
        handles = [
            *axes.plot(years, middle, ".-", color=style.colour(0), markersize=4),
            axes.fill_between(years, low, high, color=style.colour(0), alpha=0.3, lw=0),
            axes.fill_between(years, lowest, highest, color=style.colour(0), alpha=0.12, lw=0),
        ]
        axes.set_ylim(bottom=min(0, lowest.min()))
    style.add_legend(figure, handles, ["Median", "50% interval", "95% interval"])
    reading = (
        "Each dot is a fitted value, and years between are interpolated. Where the band is wide, "
        "the data say little."
    )
    return Plot("drifting_rates", figure, reading)


def _panels(titles: list[str]) -> tuple[Figure, list[Any]]:
    columns = min(len(titles), 2)
    rows = math.ceil(len(titles) / columns)
    figure, panels = Figure(figsize=(6.4, 0.4 + 2.0 * rows), layout="constrained"), []
    for place, title in enumerate(titles, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(style.plain(title, 36), fontsize=9.5)
        axes.tick_params(labelsize=8)
        axes.locator_params("y", nbins=4)
        style.year_axis(axes)
        panels.append(axes)
    return figure, panels
