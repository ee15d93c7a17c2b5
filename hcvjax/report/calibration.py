"""A calibration's report: estimates, targets, prior against posterior, pairs and traces."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hcvjax.inference.result import Calibration
from hcvjax.report import fit, style
from hcvjax.report.formats import number
from hcvjax.report.page import Plot, Section, TableBlock

_MOST_PANELS = 24
_MOST_PAIRS = 9
_MOST_POINTS = 600
_WAYS = {
    "optax": "The point fit by optax",
    "nuts": "The posterior from NUTS",
    "importance": "The posterior from importance sampling",
}


def answer(found: Calibration) -> str:
    targets = found.targets
    inside = targets["observed"].between(targets["lower"], targets["upper"])
    way = _WAYS[found.method]
    text = (
        f"{way} puts {inside[~targets['held_out']].sum()} of {(~targets['held_out']).sum()} "
        "targets inside their 95% predictive intervals"
    )
    if targets["held_out"].any():
        text += (
            f", and {inside[targets['held_out']].sum()} of the {targets['held_out'].sum()} that "
            "were held out"
        )
    return f"{text}. " + (
        "Read the warnings before using it." if found.warnings else "No diagnostic objects to it."
    )


def estimates(found: Calibration) -> pd.DataFrame:
    table = found.table
    shown = {"Parameter": table["parameter"]}
    for heading, column in {
        "Value": "value",
        "SD": "sd",
        "2.5%": "lower",
        "97.5%": "upper",
    }.items():
        shown[heading] = table[column].map(lambda value: number(value, 4))
    if found.method == "nuts":
        shown |= {
            "R-hat": table["r_hat"].map("{:.3f}".format),
            "ESS": table["ess"].map("{:,.0f}".format),
        }
    return pd.DataFrame(shown)


def predictions(found: Calibration) -> pd.DataFrame:
    targets = found.targets
    shown = {"Target": targets["target"]}
    for heading, column in {
        "Observed": "observed",
        "Fitted": "predicted",
        "2.5%": "lower",
        "97.5%": "upper",
    }.items():
        shown[heading] = targets[column].map(lambda value: number(value, 4, compact=True))
    if targets["held_out"].any():
        shown["Held out"] = targets["held_out"].map({True: "yes", False: ""})
    return pd.DataFrame(shown)


def sections(found: Calibration) -> list[Section]:
    kind = (
        "Posterior means and intervals"
        if found.method != "optax"
        else "The mode, with Laplace intervals"
    )
    table = estimates(found).assign(Prior=[row.distribution for row in found.priors])
    plots = [prior_against_posterior(found)]
    plots += [pairs(found)] if len(found.priors) > 1 else []
    result = [
        Section(
            "Estimates", found.notes, [TableBlock(table, f"{kind}. Every value here is fitted.")]
        ),
        Section(
            "Targets",
            tables=[TableBlock(predictions(found))],
            figures=[*fit.plots(found), targets_plot(found)],
        ),
        Section("What the targets taught", figures=plots),
    ]
    return result + ([Section("Chains", figures=[traces(found)])] if found.method == "nuts" else [])


def fit_in_words(found: Calibration) -> list[str]:
    table = found.table
    mixing = (
        f"{len(table)} parameters were fitted, and are in calibration.csv. The largest R-hat is "
        f"{table['r_hat'].max():.3f}, and the smallest ESS {table['ess'].min():,.0f}."
    )
    return [answer(found), " ".join([mixing, *found.notes[:1]])]


def fit_section(found: Calibration) -> Section:
    """For the report of a run that began with this calibration."""
    plots = [fit.observed_series(found) or targets_plot(found), fit.drifting_rates(found)]
    return Section("The fit", fit_in_words(found), fit.misses(found), list(filter(None, plots)))


def targets_plot(found: Calibration) -> Plot:
    targets = found.targets.head(80)
    half = ((targets["upper"] - targets["lower"]) / 2).where(lambda width: width > 0, 1.0)
    lower, upper, observed = (
        (targets[column] - targets["predicted"]) / half for column in ("lower", "upper", "observed")
    )
    figure, axes = style.new_figure(
        "Distance from the fit (half-widths)", height=1.1 + 0.27 * len(targets)
    )
    places = -np.arange(len(targets))
    handles: list[Any] = [axes.hlines(places, lower, upper, color=style.colour(5), linewidth=7)]
    labels = ["95% predictive interval"]
    for i, (held_out, label) in enumerate([(False, "Observed"), (True, "Held out")]):
        if (chosen := (targets["held_out"] == held_out).to_numpy()).any():
            handles += axes.plot(
                observed[chosen].clip(-5, 5),
                places[chosen],
                style.marker(i),
                color=(style.INK, style.colour(1))[i],
            )
            labels.append(label)
    axes.set_yticks(places, [style.plain(name, 48) for name in targets["target"]], fontsize=8)
    axes.set_ylim(places[-1] - 0.7, 0.7)
    style.add_legend(figure, handles, labels)
    reading = (
        "A marker on its bar is a target that the model can account for. Misses beyond 5 "
        "half-widths are drawn at 5."
    )
    return Plot("targets", figure, reading)


def prior_against_posterior(found: Calibration) -> Plot:
    figure, panels = _panels([(row.name, "") for row in found.priors])
    for axes, row, values in zip(panels, found.priors, found.posterior.to_numpy().T, strict=False):
        # The prior is drawn near the posterior only, or a wide one would squeeze it to a line.
        reach = 2 * np.ptp(values) + 1e-12
        low = min(max(row.quantile(0.001), values.min() - reach), values.min())
        high = max(min(row.quantile(0.999), values.max() + reach), values.max())
        edges = np.linspace(low, high + 1e-12, 61)
        prior = (
            np.diff([row.uncertainty.cdf(edge) for edge in edges])
            if row.uncertainty
            else np.zeros(60)
        )
        handles = [
            axes.stairs(
                np.histogram(values, edges)[0] / len(values),
                edges,
                fill=True,
                color=style.colour(0),
                alpha=0.7,
            ),
            axes.stairs(prior, edges, color=style.colour(1), linestyle="--", baseline=None),
        ]
        axes.set_yticks([])
    style.add_legend(
        figure,
        handles,
        ["Posterior" if found.method != "optax" else "Laplace approximation", "Prior"],
    )
    reading = (
        "Where the filled shape is much narrower than the dashed line, the targets decided the "
        "parameter. Where they match, the prior did."
    )
    return Plot("prior_and_posterior", figure, reading)


def pairs(found: Calibration) -> Plot:
    draws = found.posterior
    strength = draws.corr().abs().fillna(0)
    chosen = sorted(combinations(draws.columns, 2), key=lambda pair: -strength.loc[pair])[
        :_MOST_PAIRS
    ]
    figure, panels = _panels(chosen)
    thinned = draws.iloc[:: math.ceil(len(draws) / _MOST_POINTS)]
    for axes, (across, up) in zip(panels, chosen, strict=True):
        axes.plot(thinned[across], thinned[up], ".", color=style.colour(0), markersize=3, alpha=0.4)
    reading = (
        "The most strongly related pairs. A thin, slanted cloud means that one parameter can make "
        "up for the other."
    )
    return Plot("pairs", figure, reading)


def traces(found: Calibration) -> Plot:
    figure, panels = _panels([("Draw", row.name) for row in found.priors])
    steps = np.arange(found.draws.shape[1])[:: math.ceil(found.draws.shape[1] / 300)]
    for axes, chains in zip(panels, np.moveaxis(found.draws, -1, 0), strict=False):
        for i, chain in enumerate(chains):
            axes.plot(steps, chain[steps], color=style.colour(i), linewidth=0.5, alpha=0.7)
    reading = (
        "Each colour is a chain. They should overlap in one level band; a chain that drifts or "
        "sits apart has not converged."
    )
    return Plot("traces", figure, reading)


def _panels(labels: Sequence[tuple[str, str]]) -> tuple[Figure, list[Any]]:
    labels = labels[:_MOST_PANELS]
    columns = min(len(labels), 3)
    rows = math.ceil(len(labels) / columns)
    figure, panels = Figure(figsize=(6.4, 0.2 + 1.8 * rows), layout="constrained"), []
    for place, (across, up) in enumerate(labels, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
        axes.set_xlabel(style.plain(across, 26), fontsize=8.5)
        axes.set_ylabel(style.plain(up, 20), fontsize=8.5)
        panels.append(axes)
    return figure, panels
