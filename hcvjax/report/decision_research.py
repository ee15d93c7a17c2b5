"""The report's sections on where the uncertainty comes from, and what reducing it is worth."""

import numpy as np
import pandas as pd

from hcvjax.decision.ancova import UNEXPLAINED
from hcvjax.decision.assessment import Assessment
from hcvjax.decision.information import evpi
from hcvjax.decision.labels import Labels
from hcvjax.report import decision_plots
from hcvjax.report.formats import money, number, percent, with_unit
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import INK
from hcvjax.report.page import Plot, Section, TableBlock

MOST_BARS = 12


def evpi_section(assessment: Assessment, table: pd.DataFrame, currency: str) -> Section:
    """The value of removing all uncertainty."""
    value, error = evpi(assessment.draws, assessment.wtp, assessment.clusters)
    text = [
        f"At {money(assessment.wtp, currency)} per {assessment.draws.outcome.unit}, the expected "
        f"value of perfect information (EVPI) is {money(value, currency)} (standard error "
        f"{money(error, currency)}), for the person or group that the costs refer to. "
        "No research can be worth more."
    ]
    if value == 0:
        text.append(
            "No strategy does better than the chosen one in any draw, so no parameter and no "
            "study has a value of information here."
        )
    elif assessment.population is not None:
        text.append(
            f"Over a population of {number(assessment.population)} such decisions, it is "
            f"{money(value * assessment.population, currency)}."
        )
    plot = decision_plots.evpi(assessment, table, currency)
    return Section("The value of removing all uncertainty", text, figures=[plot])


def evppi_section(table: pd.DataFrame, currency: str, label: Labels) -> Section:
    """The value of learning each parameter or group."""
    title = "Which parameters are worth learning"
    text = [
        "The expected value of partial perfect information (EVPPI) is the gain from learning one "
        "parameter, or one group, exactly. The values do not add up to the EVPI."
    ]
    top = table[table["evppi"] > 0].head(MOST_BARS)
    if top.empty:
        verdict = "None of them was found to change the decision: every EVPPI is 0."
        if (error := table["standard_error"].max()) > 0:
            verdict += f" These draws could miss a value of up to {money(2 * error, currency)}."
        return Section(title, [*text, verdict])
    if len(top) < len(table):
        text.append(f"Shown: {len(top)} of {len(table)}, largest first. All are in evppi.csv.")
    names = [
        label.parameter(name) if members == name else f"{label(name, 'group')} (group)"
        for name, members in zip(top["parameter"], top["members"], strict=True)
    ]
    figure = Chart(Scale(with_unit("EVPPI", currency), from_zero=True), rows=names)
    figure.bars(np.arange(len(top)), 0, top["evppi"], colour(5))
    for row, (value, error) in enumerate(top[["evppi", "standard_error"]].to_numpy()):
        figure.line([max(value - 1.96 * error, 0), value + 1.96 * error], row, Look(INK), width=1)
    plot = Plot(
        "evppi",
        figure,
        "A longer bar is a better subject for research. Whiskers are 95% intervals for the error "
        "of a finite number of draws; a bar whose whisker reaches 0 may be only that error.",
    )
    cells = {"Parameter or group": names, **_value_columns(top, "evppi", currency)}
    return Section(title, text, [TableBlock(pd.DataFrame(cells))], [plot])


def evsi_section(table: pd.DataFrame, currency: str, label: Labels) -> Section:
    """The value of each study, by its size."""
    across, up = "Sample size (people)", with_unit("EVSI", currency)
    figure = Chart(Scale(across, from_zero=True), Scale(up, from_zero=True))
    for i, ((name, design), rows) in enumerate(table.groupby(["parameter", "design"], sort=False)):
        ordered, title = rows.sort_values("sample_size"), f"{label.parameter(name)} ({design})"
        figure.line(ordered["sample_size"], ordered["evsi"], look(i), title)
        figure.line([-np.inf, np.inf], rows["evppi"].iloc[0], Look(colour(i)), width=0.8)
    plot = Plot(
        "evsi",
        figure,
        "Each curve is the value of a study of that size. The thin level line of the same colour "
        "is the parameter's EVPPI, which no study can pass.",
    )
    cells = {
        "Parameter": table["parameter"].map(label.parameter),
        "Design": table["design"],
        "Sample size": [f"{size:,}" for size in table["sample_size"]],
        **_value_columns(table, "evsi", currency),
    }
    text = (
        "The expected value of sample information (EVSI) is the gain from deciding after a study. "
        "A study pays when its EVSI, over everyone the decision affects, exceeds its cost."
    )
    return Section("What a study would be worth", [text], [TableBlock(pd.DataFrame(cells))], [plot])


def ancova_section(assessment: Assessment, table: pd.DataFrame, label: Labels) -> Section:
    """The shares of variance for the best strategy, or else for its nearest rival."""
    title = "Where the uncertainty comes from"
    summary = assessment.summary.set_index("strategy").drop(assessment.comparator)
    name = assessment.best if assessment.best in summary.index else summary["net_benefit"].idxmax()
    pair = f"{label.quoted(name)} against {label.quoted(assessment.comparator)}"
    shares = table[table["strategy"] == name].set_index("parameter")[["cost_share", "qalys_share"]]
    if shares.isna().all(axis=None):
        return Section(title, [f"The increments of {pair} are the same in every draw."])
    explained = shares.drop(UNEXPLAINED)
    ranked = explained.max(axis=1).sort_values(ascending=False, kind="stable")
    top = explained.loc[ranked[ranked >= 0.005].index[:MOST_BARS]]
    rest = explained.drop(top.index)
    others = [rest.sum(min_count=1).to_frame(f"({len(rest)} more)").T] if len(rest) else []
    shown = pd.concat([top, *others, shares.loc[[UNEXPLAINED]]])

    names = [*map(label.parameter, top.index), *shown.index[len(top) :]]
    figure = Chart(Scale("Share of variance", scales.share, from_zero=True), rows=names)
    rows, outcome = np.arange(len(shown)), assessment.draws.outcome
    figure.bars(rows - 0.2, 0, shown["cost_share"], colour(0), "Extra cost", 0.4)
    figure.bars(rows + 0.2, 0, shown["qalys_share"], colour(4), outcome.heading("Extra "), 0.4)
    plot = Plot(
        "ancova",
        figure,
        "A longer bar accounts for more of the spread between draws. The unexplained share is "
        "due to curvature, interactions, and inputs that are not in the table. A parameter can "
        "move the results a long way and still not change the decision.",
    )
    text = [f"An analysis of covariance (ANCOVA) splits the variance in the increments of {pair}."]
    for column, words in (("cost_share", "cost"), ("qalys_share", outcome.gains)):
        if explained[column].notna().any():
            text.append(
                f"For {words}, the largest share is that of "
                f"{label.quoted(explained[column].idxmax(), 'parameter')}: "
                f"{percent(explained[column].max())}."
            )
    text.append("Every strategy is in ancova.csv.")
    return Section(title, [" ".join(text)], figures=[plot])


def _value_columns(table: pd.DataFrame, name: str, currency: str) -> dict[str, list[str]]:
    headings = {
        name: name.upper(),
        "standard_error": "Standard error",
        f"population_{name}": f"Population {name.upper()}",
    }
    return {
        heading: [money(value, currency) for value in table[column]]
        for column, heading in headings.items()
        if column in table
    }
