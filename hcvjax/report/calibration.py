"""A calibration's report: estimates, targets, prior against posterior, pairs and traces."""

import math
from itertools import combinations

import numpy as np
import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.inference.result import Calibration
from hcvjax.report import fit
from hcvjax.report.formats import number
from hcvjax.report.graphics.chart import Chart, Panels
from hcvjax.report.graphics.looks import Look, colour
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.report.targets import target_labels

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


def in_plain_words(found: Calibration) -> str:
    """For a reader who does not know what a posterior is."""
    targets = found.targets
    inside = targets["observed"].between(targets["lower"], targets["upper"])
    held_out = f" ({targets['held_out'].sum()} of them kept back as a test)"
    return (
        f"The model was first fitted to {len(targets)} observations"
        f"{held_out * bool(targets['held_out'].any())}. It expects 95% of them to lie within its "
        f"ranges, and {inside.sum()} ({inside.mean():.0%}) do."
        + " The fit has warnings, below."
        * bool(found.warnings)
    )


def estimates(found: Calibration, label: Labels) -> pd.DataFrame:
    table = found.table
    shown = {"Parameter": table["parameter"].map(label.parameter)}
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


def predictions(found: Calibration, label: Labels) -> pd.DataFrame:
    targets = found.targets
    shown = {"Target": target_labels(targets, label)}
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


def sections(found: Calibration, label: Labels) -> list[Section]:
    kind = (
        "Posterior means and intervals"
        if found.method != "optax"
        else "The mode, with Laplace intervals"
    )
    table = estimates(found, label).assign(Prior=[row.distribution for row in found.priors])
    table.insert(1, "Name in files", found.table["parameter"])
    plots = [prior_against_posterior(found, label)]
    plots += [pairs(found, label)] if len(found.priors) > 1 else []
    result = [
        Section(
            "Estimates", found.notes, [TableBlock(table, f"{kind}. Every value here is fitted.")]
        ),
        Section(
            "Targets",
            tables=[TableBlock(predictions(found, label))],
            figures=[*fit.plots(found, label), targets_plot(found, label)],
        ),
        Section("What the targets taught", figures=plots),
    ]
    return result + (
        [Section("Chains", figures=[traces(found, label)])] if found.method == "nuts" else []
    )


def fit_in_words(found: Calibration) -> list[str]:
    table = found.table
    mixing = (
        f"{len(table)} parameters were fitted, and are in calibration.csv. The largest R-hat is "
        f"{table['r_hat'].max():.3f}, and the smallest ESS {table['ess'].min():,.0f}."
    )
    return [answer(found), " ".join([mixing, *found.notes[:1]])]


def fit_section(found: Calibration, label: Labels) -> Section:
    """For the report of a run that began with this calibration."""
    plots = [
        fit.observed_series(found, label) or targets_plot(found, label),
        fit.drifting_rates(found, label),
    ]
    return Section(
        "The fit", fit_in_words(found), fit.misses(found, label), list(filter(None, plots))
    )


def targets_plot(found: Calibration, label: Labels) -> Plot:
    targets = found.targets.head(80)
    half = ((targets["upper"] - targets["lower"]) / 2).where(lambda width: width > 0, 1.0)
    lower, upper, observed = (
        (targets[column] - targets["predicted"]) / half for column in ("lower", "upper", "observed")
    )
    names, places = target_labels(targets, label), np.arange(len(targets))
    figure = Chart(Scale("Distance from the fit (half-widths)"), rows=names)
    figure.bars(places, lower, upper, colour(5), "95% predictive interval", 0.45)
    for held_out, (name, own) in enumerate(fit.OBSERVATIONS.items()):
        if (chosen := (targets["held_out"] == bool(held_out)).to_numpy()).any():
            figure.markers(observed[chosen].clip(-5, 5), places[chosen], own, name)
    reading = (
        "A marker on its bar is a target that the model can account for. Misses beyond 5 "
        "half-widths are drawn at 5."
    )
    return Plot("targets", figure, reading)


def prior_against_posterior(found: Calibration, label: Labels) -> Plot:
    charts, fitted = [], "Posterior" if found.method != "optax" else "Laplace approximation"
    for row, values in zip(found.priors[:_MOST_PANELS], found.posterior.to_numpy().T, strict=False):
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
        chart = Chart(Scale(), Scale(label.parameter(row.name), None, from_zero=True), height=80)
        steps, shares = edges.repeat(2)[1:-1], np.histogram(values, edges)[0] / len(values)
        chart.band(steps, 0, shares.repeat(2), colour(0), 0.7, fitted)
        chart.line(steps, prior.repeat(2), Look(colour(1), (5, 3)), "Prior", 1.3)
        charts.append(chart)
    reading = (
        "Where the filled shape is much narrower than the dashed line, the targets decided the "
        "parameter. Where they match, the prior did."
    )
    return Plot("prior_and_posterior", Panels(charts, 3), reading)


def pairs(found: Calibration, label: Labels) -> Plot:
    draws = found.posterior
    strength = draws.corr().abs().fillna(0)
    chosen = sorted(combinations(draws.columns, 2), key=lambda pair: -strength.loc[pair])[
        :_MOST_PAIRS
    ]
    thinned, charts = draws.iloc[:: math.ceil(len(draws) / _MOST_POINTS)], []
    for across, up in chosen:
        charts.append(Chart(Scale(label.parameter(across)), Scale(label.parameter(up)), 110))
        charts[-1].cloud(thinned[across], thinned[up], colour(0))
    reading = (
        "The most strongly related pairs. A thin, slanted cloud means that one parameter can make "
        "up for the other."
    )
    return Plot("pairs", Panels(charts, 3), reading)


def traces(found: Calibration, label: Labels) -> Plot:
    steps, charts = np.arange(found.draws.shape[1])[:: math.ceil(found.draws.shape[1] / 150)], []
    by_parameter = np.moveaxis(found.draws, -1, 0)
    for row, chains in zip(found.priors[:_MOST_PANELS], by_parameter, strict=False):
        charts.append(Chart(Scale("Draw"), Scale(label.parameter(row.name)), height=80))
        for i, chain in enumerate(chains):
            charts[-1].line(steps, chain[steps], Look(colour(i)), width=0.6)
    reading = (
        "Each colour is a chain. They should overlap in one level band; a chain that drifts or "
        "sits apart has not converged."
    )
    return Plot("traces", Panels(charts, 3), reading)
