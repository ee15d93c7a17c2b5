"""Report sections for the tornado, the two-way grid and the scenarios."""

import numpy as np
import pandas as pd

from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import icer_text, in_full, number, with_unit
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED, INK, MUTED
from hcvjax.report.outputs import axis_label
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.simulation.study import Study

MOST_BARS = 12
OVERRIDDEN = "The strategies' changes or a derived value may override it, or nothing may read it."


def tornado_section(study: Study, table: pd.DataFrame, base: float) -> Section:
    top, label = table.head(MOST_BARS), study.labeller
    strategy, usual = label.quoted(table["strategy"].iloc[0]), label.quoted(study.comparator)
    names = [
        label.parameter(name) + " *" * (kind != "95%")
        for name, kind in zip(top["parameter"], top["range"], strict=True)
    ]
    figure = Chart(Scale(with_unit("Net benefit", study.currency)), rows=names)
    for end, shift, fill in [("low", -0.2, colour(0)), ("high", 0.2, colour(4))]:
        places, reached = np.arange(len(top)) + shift, top[f"net_benefit_{end}"]
        figure.bars(places, base, reached, fill, f"Input at its {end} end", 0.4)
    figure.rule(x=base)
    if figure.view()[0].prod() < 0:
        figure.rule(x=0, dash=DOTTED)
    flips = table[(table[["net_benefit_low", "net_benefit_high"]] * base < 0).any(axis=1)][
        "parameter"
    ]
    text = (
        f"Taken alone, these can reverse the choice between {strategy} and {usual}: "
        f"{label.listed(flips, 'parameter')}."
        if len(flips)
        else (f"No one input reverses the choice between {strategy} and {usual} within its range.")
    )
    reading = (
        f"Each pair of bars is the net benefit of {strategy} against {usual} when one "
        "input moves to the ends of its 95% interval (* has none, and moves by 20%). The solid "
        "line is the base case; a bar that crosses zero changes the choice."
    )
    return Section("One input at a time", [text], figures=[Plot("tornado", figure, reading)])


def two_way_section(study: Study, grid: pd.DataFrame) -> Section:
    across, up = grid.columns[:2]
    figure = Chart(Scale(axis_label(study, across)), Scale(axis_label(study, up)), height=260)
    for i, name in enumerate([*study.strategy_names, ""]):
        if len(cells := grid[grid["best"] == name]):
            own = look(i) if name else Look(MUTED, marker="cross")
            title = study.label(name, "strategy") if name else "No result"
            figure.markers(cells[across], cells[up], own, title, 6)
    x, y = (study.parameters.find(name).value for name in (across, up))
    figure.markers(x, y, Look("#ffffff", marker="star"), "Base case", 7, INK)
    reading = "Each marker is a run, and shows the best strategy there. " + (
        "Where the marker changes, so does the decision."
        if grid["best"].nunique() > 1
        else "It is the same in all of them."
    )
    return Section("Two inputs at a time", figures=[Plot("two_way", figure, reading)])


def scenario_section(study: Study, table: pd.DataFrame) -> Section:
    rows, text, label = [], [], study.labeller
    figures = table.reindex(columns=["cost", "qalys", "net_benefit"]).to_numpy()
    base = figures[table["scenario"] == table["scenario"].iloc[0]]
    for name, results in table.groupby("scenario", sort=False):
        called = label.quoted(name, "scenario")
        if problem := results["problem"].iloc[0]:
            text.append(f"{called} has no result: {problem}.")
            continue
        values = study.scenarios.get(str(name), {}).items()
        moved = [key for key, value in values if value != study.base_values.get(key)]
        if moved and np.array_equal(figures[table["scenario"] == name], base):
            inputs = label.listed(moved, "parameter")
            text.append(f"{called} sets {inputs}, which changes no result. {OVERRIDDEN}")
        best = results.loc[results["net_benefit"].idxmax(), "strategy"]
        others = results[results["strategy"] != study.comparator]
        shown = others.loc[others["net_benefit"].idxmax()]
        cost, qalys = shown["incremental_cost"], shown["incremental_qalys"]
        rows.append(
            (
                label(name, "scenario"),
                label.strategy(best),
                label.strategy(shown["strategy"]),
                in_full(cost),
                number(qalys),
                icer_text(cost, qalys),
                in_full(shown["net_benefit"]),
            )
        )
    outcome = Outcome.named(study.outcome)
    money = [
        with_unit("Extra cost", study.currency),
        outcome.heading("Extra "),
        with_unit("ICER", study.currency, outcome.unit),
        with_unit("Net benefit", study.currency),
    ]
    frame = pd.DataFrame(rows, columns=["Scenario", "Best", "Leading option", *money])
    if (frame["Best"] == frame["Leading option"]).all():
        frame = frame.drop(columns="Leading option")
    caption = (
        f"The leading option against {label.quoted(study.comparator)}. Each row is one run at the "
        "base values, so it can differ from a mean over draws. scenarios.csv has every strategy."
    )
    if any(icer.endswith("*") for icer in frame[money[2]]):
        caption += f" An ICER marked * is a saving per {outcome.unit_lost}."
    return Section("Scenarios", text, [TableBlock(frame, caption)])
