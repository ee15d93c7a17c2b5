"""Report sections for the tornado, the two-way grid and the scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from hcvjax.decision.outcome import Outcome
from hcvjax.report import style
from hcvjax.report.formats import icer_text, in_full, number, with_unit
from hcvjax.report.outputs import axis_label
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.simulation.study import Study

MOST_BARS = 12
OVERRIDDEN = "The strategies' changes or a derived value may override it, or nothing may read it."


def tornado_section(study: Study, table: pd.DataFrame, base: float) -> Section:
    top, strategy = table.head(MOST_BARS).iloc[::-1], table["strategy"].iloc[0]
    figure, axes = style.new_figure(
        with_unit("Net benefit", study.currency), height=1.1 + 0.3 * len(top)
    )
    places = np.arange(len(top))
    handles: list[Any] = [
        axes.barh(
            places + shift,
            top[f"net_benefit_{end}"] - base,
            0.4,
            base,
            color=style.colour(i),
            hatch=hatch,
            edgecolor="white",
            linewidth=0,
        )
        for i, (end, shift, hatch) in enumerate([("low", 0.2, ""), ("high", -0.2, "///")])
    ]
    labels = [
        style.plain(name + " *" * (kind != "95%"), 32)
        for name, kind in zip(top["parameter"], top["range"], strict=True)
    ]
    axes.set_yticks(places, labels, fontsize=9)
    axes.grid(axis="y", visible=False)
    axes.use_sticky_edges = False
    axes.axvline(base, color=style.INK, linewidth=1)
    if axes.get_xlim()[0] < 0 < axes.get_xlim()[1]:
        axes.axvline(0, color=style.INK, linestyle=":")
    style.add_legend(figure, handles, ["Input at its low end", "Input at its high end"])
    flips = table[(table[["net_benefit_low", "net_benefit_high"]] * base < 0).any(axis=1)][
        "parameter"
    ]
    text = (
        f"Taken alone, these can reverse the choice between {strategy} and {study.comparator}: "
        f"{', '.join(flips)}."
        if len(flips)
        else (
            f"No one input reverses the choice between {strategy} and {study.comparator} within "
            "its range."
        )
    )
    reading = (
        f"Each pair of bars is the net benefit of {strategy} against {study.comparator} when one "
        "input moves to the ends of its 95% interval (* has none, and moves by 20%). The solid "
        "line is the base case; a bar that crosses zero changes the choice."
    )
    return Section("One input at a time", [text], figures=[Plot("tornado", figure, reading)])


def two_way_section(study: Study, grid: pd.DataFrame) -> Section:
    across, up = grid.columns[:2]
    figure, axes = style.new_figure(axis_label(study, across), axis_label(study, up), height=4.2)
    axes.grid(visible=False)
    handles, labels = [], []
    for i, name in enumerate([*study.strategy_names, ""]):
        if len(cells := grid[grid["best"] == name]):
            look: dict[str, Any] = (
                {"marker": style.marker(i), "color": style.colour(i)}
                if name
                else {"marker": "x", "color": "#8c959f"}
            )
            handles += axes.plot(cells[across], cells[up], linestyle="", markersize=10, **look)
            labels.append(name or "No result")
    base = (study.parameters.find(name).value for name in (across, up))
    handles += axes.plot(
        *base, linestyle="", marker="*", markersize=16, color="white", mec=style.INK
    )
    style.add_legend(figure, handles, [*labels, "Base case"])
    reading = (
        "Each marker is a run, and shows the best strategy there. Where the marker changes, so "
        "does the decision."
    )
    return Section("Two inputs at a time", figures=[Plot("two_way", figure, reading)])


def scenario_section(study: Study, table: pd.DataFrame) -> Section:
    rows, text = [], []
    figures = table.reindex(columns=["cost", "qalys", "net_benefit"]).to_numpy()
    base = figures[table["scenario"] == table["scenario"].iloc[0]]
    for name, results in table.groupby("scenario", sort=False):
        if problem := results["problem"].iloc[0]:
            text.append(f"{name} has no result: {problem}.")
            continue
        values = study.scenarios.get(str(name), {}).items()
        moved = [key for key, value in values if value != study.base_values.get(key)]
        if moved and np.array_equal(figures[table["scenario"] == name], base):
            text.append(f"{name} sets {', '.join(moved)}, which changes no result. {OVERRIDDEN}")
        best = results.loc[results["net_benefit"].idxmax(), "strategy"]
        others = results[results["strategy"] != study.comparator]
        shown = others.loc[others["net_benefit"].idxmax()]
        cost, qalys = shown["incremental_cost"], shown["incremental_qalys"]
        rows.append(
            (
                name,
                best,
                shown["strategy"],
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
        f"At base values. The figures are those of the leading option against {study.comparator}; "
        "scenarios.csv has every strategy."
    )
    return Section("Scenarios", text, [TableBlock(frame, caption)])
