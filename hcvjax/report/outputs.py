"""Report sections on what a model counts besides money, and on what went into it."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from hcvjax.inference.diagnostics import LARGEST_MISS
from hcvjax.inference.predictive import Predictions
from hcvjax.parameters import correlations
from hcvjax.parameters.series import listed_years
from hcvjax.parameters.table import Parameters
from hcvjax.report import style
from hcvjax.report.formats import number
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.simulation.study import Study

_MOST_MEASURES = 2
_MOST_YEARS = 6


def in_words(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def sections(totals: pd.DataFrame, over_time: pd.DataFrame, *, uncertain: bool) -> list[Section]:
    found = []
    others = totals[~totals["output"].isin(["cost", "qalys"])]
    if len(others):
        cells = others["mean"].map(number)
        table = {"Output": [in_words(name) for name in others["output"].unique()]}
        table |= {
            name: cells[others["strategy"].to_numpy() == name].tolist()
            for name in others["strategy"].unique()
        }
        caption = (
            "Means over the horizon. outputs.csv has intervals."
            if uncertain
            else "Over the horizon."
        )
        found.append(Section("Other outcomes", tables=[TableBlock(pd.DataFrame(table), caption)]))
    measures = list(over_time.groupby("measure", sort=False))[:_MOST_MEASURES]
    if plots := [_over_time(str(name), rows) for name, rows in measures]:
        found.append(Section("Over time", figures=plots))
    return found


def _over_time(measure: str, rows: pd.DataFrame) -> Plot:
    figure, band = style.paths(rows, in_words(measure))
    reading = (
        f"Each line is a strategy, measured before that year's rounds; lines may coincide.{band}"
    )
    return Plot(measure, figure, reading)


def target_table(found: Predictions) -> pd.DataFrame:
    table = found.table
    shown = {"Target": table["target"] + table["held_out"].map({True: " (held out)", False: ""})}
    headings = {"Observed": "observed", "Mean": "predicted", "2.5%": "lower", "97.5%": "upper"}
    for heading, column in headings.items():
        shown[heading] = table[column].map(lambda value: number(value, 4, compact=True))
    return pd.DataFrame(shown | {"Draws that miss": table["missed"].map("{:.0%}".format)})


def target_section(found: Predictions) -> Section:
    caption = (
        f"What the first {found.draws:,} draws give for each target of the calibration. A draw "
        f"misses if it is more than {LARGEST_MISS} standard errors away."
    )
    return Section(
        "The draws against the targets", tables=[TableBlock(target_table(found), caption)]
    )


def input_sections(
    study: Study, derived: pd.DataFrame, method: Sequence[str], remarks: Sequence[str] = ()
) -> list[Section]:
    inputs = _compact(study.parameters)
    counts = ", ".join(
        f"{count} {status}" for status, count in Counter(inputs["status"]).most_common()
    )
    shown = inputs[["name", "value", "unit", "status", "distribution", "description", "source"]]
    strategies = pd.DataFrame(
        [(each.name, each.description) for each in study.strategies],
        columns=["Strategy", "What it does"],
    )
    tables = [TableBlock(strategies, "Strategies")] if strategies["What it does"].any() else []
    tables.append(TableBlock(shown.rename(columns=str.capitalize), "Parameters"))
    if len(pairs := correlations.to_frame(study.parameters)):
        pairs["correlation"] = pairs["correlation"].map("{:.3g}".format)
        tables.append(TableBlock(pairs.rename(columns=str.capitalize), "Correlations"))
    if len(derived):
        fitted = pd.DataFrame(
            {
                "Name": derived["name"],
                "Value": derived["value"].map("{:,.6g}".format),
                "Status": "fitted",
            }
        )
        tables.append(TableBlock(fitted, "Worked out from the base values, and again in each draw"))
    legend = (
        f"Of the inputs, {counts}. Published ones are in the study's paper, borrowed ones come "
        "from another source, assumed ones have none, and fitted ones come from a calibration."
    )
    text = [legend, *(" ".join(each) for each in (remarks, method) if each)]
    return [Section("Inputs and method", text, tables)]


def _compact(table: Parameters) -> pd.DataFrame:
    """The table as text, with one row for each series."""
    inputs = table.to_frame().set_index("name", drop=False)
    inputs["value"] = inputs["value"].map("{:,.6g}".format)
    for name, years in listed_years(table).items():
        rows = inputs.loc[list(table.series[name])]
        values = [f"{value} in {year}" for year, value in zip(years, rows["value"], strict=True)]
        if len(values) > _MOST_YEARS:
            values[2:-2] = [f"{len(values) - 4} more"]
        first = rows.index[0]
        for column in ("status", "distribution", "source"):
            texts = [text for text in rows[column].unique() if text]
            inputs.loc[first, column] = "; ".join(texts[:3] + ["…"] * (len(texts) > 3))
        inputs.loc[first, ["name", "value"]] = [name, "; ".join(values)]
        inputs = inputs.drop(rows.index[1:])
    return inputs.reset_index(drop=True)


def axis_label(study: Study, parameter: str) -> str:
    unit = study.parameters.find(parameter).unit
    return f"{parameter} ({unit})" if unit else parameter
