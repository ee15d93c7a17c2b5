"""A calibration over time: each observed series on its predictive band, and the drifting rates."""

import numpy as np
import pandas as pd

from hcvjax.decision.labels import AS_TYPED, Labels
from hcvjax.inference.result import Calibration
from hcvjax.parameters.series import listed_years, name_in
from hcvjax.report.formats import number
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart, Panels
from hcvjax.report.graphics.looks import Look, colour
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import INK
from hcvjax.report.page import Plot, TableBlock
from hcvjax.report.targets import target_label, target_labels

_DATED = r"^(?P<output>.+) at (?P<year>-?[\d.]+)(?P<strategy> \(.*\))?$"
_MOST_PANELS = 12
_MOST_MISSES = 20
_BAND = "#aad9f4"
_WIDEST_GAP = 5  # years; a band across a longer one would show what was never predicted
OBSERVATIONS = {"Observed": Look(INK), "Held out": Look(colour(1), marker="square")}


def plots(found: Calibration, label: Labels = AS_TYPED) -> list[Plot]:
    return [plot for plot in (observed_series(found, label), drifting_rates(found, label)) if plot]


def misses(found: Calibration, label: Labels = AS_TYPED) -> list[TableBlock]:
    targets = found.targets
    outside = targets[~targets["observed"].between(targets["lower"], targets["upper"])]
    if outside.empty:
        return []
    worst = outside.loc[outside["standard_errors"].abs().nlargest(_MOST_MISSES).index].sort_index()
    columns = {"Observed": "observed", "Fitted": "predicted", "2.5%": "lower", "97.5%": "upper"}
    held_out = worst["held_out"].map({True: " (held out)", False: ""})
    cells = {"Target": target_labels(worst, label) + held_out}
    cells |= {heading: worst[name].map(number) for heading, name in columns.items()}
    which = f"The worst {len(worst)} of the" if len(worst) < len(outside) else "The"
    caption = f"{which} targets outside their intervals. One in twenty would be, by chance."
    return [TableBlock(pd.DataFrame(cells), caption)]


def observed_series(found: Calibration, label: Labels = AS_TYPED) -> Plot | None:
    """Of the targets that have a year."""
    parts = found.targets["target"].str.extract(_DATED)
    dated = found.targets.assign(
        series=parts["output"] + parts["strategy"].fillna(""), year=parts["year"].astype(float)
    ).dropna(subset="year")
    series = list(dated.sort_values("year").groupby("series"))[:_MOST_PANELS]
    if len(dated) < 2:
        return None
    charts = []
    for name, rows in series:
        chart = _panel(target_label(str(name), label))
        band = rows.groupby("year").agg({"predicted": "mean", "lower": "min", "upper": "max"})
        chart.bars(band.index, band["lower"], band["upper"], _BAND, "95% predictive interval", 0.4)
        stretches = (band.index.to_series().diff() > _WIDEST_GAP).cumsum()
        for _, near in band.groupby(stretches):
            chart.band(near.index, near["lower"], near["upper"], _BAND, 0.5)
            years = near.index if len(near) > 1 else near.index[0] + np.array([-0.3, 0.3])
            chart.line(years, near["predicted"], Look(colour(0)), "Fitted")
        for held_out, own in rows.groupby("held_out"):
            kind, marker = list(OBSERVATIONS.items())[bool(held_out)]
            chart.markers(own["year"], own["observed"], marker, kind, 2.3)
        if len(band) == 1:
            chart.across.low, chart.across.high = band.index[0] - 2, band.index[0] + 2
        charts.append(chart)
    reading = (
        "The band is where the model expects an observation to fall, with its own error. A run of "
        "markers on one side of the line is a sign that the model misses something."
    )
    return Plot("observed_series", Panels(charts), reading)


def drifting_rates(found: Calibration, label: Labels = AS_TYPED) -> Plot | None:
    """Of the series that have more than one fitted year."""
    draws = found.posterior
    series = [each for each in listed_years(list(draws)).items() if len(each[1]) > 1]
    if not (series := series[:_MOST_PANELS]):
        return None
    charts = [_panel(label.parameter(name)) for name, _ in series]
    for chart, (name, years) in zip(charts, series, strict=True):
        values = draws[[name_in(name, year) for year in years]].to_numpy()
        lowest, low, middle, high, highest = np.quantile(values, [0.025, 0.25, 0.5, 0.75, 0.975], 0)
        chart.band(years, lowest, highest, colour(0), 0.12, "95% interval")
        chart.band(years, low, high, colour(0), 0.3, "50% interval")
        chart.line(years, middle, Look(colour(0)), "Median")
        chart.markers(years, middle, Look(colour(0)), radius=2.3)
    reading = (
        "Each dot is a fitted value, and years between are interpolated. Where the band is wide, "
        "the data say little."
    )
    return Plot("drifting_rates", Panels(charts), reading)


def _panel(title: str) -> Chart:
    return Chart(Scale("", scales.year), Scale(title, from_zero=True), height=115)
