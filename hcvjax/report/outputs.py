"""Report sections on what a model counts besides money, and on what went into it."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from hcvjax.decision.labels import Labels
from hcvjax.inference.diagnostics import LARGEST_MISS
from hcvjax.inference.predictive import Predictions
from hcvjax.parameters import correlations
from hcvjax.parameters.series import listed_years, plain_name
from hcvjax.parameters.table import Parameters
from hcvjax.report.formats import number, together
from hcvjax.report.page import Cell, Plot, Section, TableBlock
from hcvjax.report.paths import paths
from hcvjax.report.targets import target_labels
from hcvjax.simulation.study import Study

_MOST_MEASURES = 2
_MOST_YEARS = 6
_MOST_TARGETS = 20
_TARGETS = "The draws against the targets"


def sections(
    totals: pd.DataFrame, over_time: pd.DataFrame, label: Labels, *, uncertain: bool
) -> list[Section]:
    found = []
    others = totals[~totals["output"].isin(["cost", "qalys"])]
    if len(others):
        cells = others["mean"].map(lambda mean: number(mean, compact=True))
        table = {"Output": [label.output(name) for name in others["output"].unique()]}
        table |= {
            label.strategy(name): cells[others["strategy"].to_numpy() == name].tolist()
            for name in others["strategy"].unique()
        }
        caption = (
            "Means of the totals over the horizon. The workbook has intervals."
            if uncertain
            else "Totals over the horizon."
        )
        found.append(Section("Other outcomes", tables=[TableBlock(pd.DataFrame(table), caption)]))
    measures = list(over_time.groupby("measure", sort=False))[:_MOST_MEASURES]
    if plots := [_over_time(str(name), rows, label) for name, rows in measures]:
        found.append(Section("Over time", figures=plots))
    return found


def _over_time(measure: str, rows: pd.DataFrame, label: Labels) -> Plot:
    figure, band = paths(rows, measure, label)
    reading = (
        f"Each line is a strategy, measured before that year's rounds; lines may coincide.{band}"
    )
    return Plot(measure, figure, reading)


def target_table(found: Predictions, label: Labels) -> pd.DataFrame:
    table = found.table
    held_out = table["held_out"].map({True: " (held out)", False: ""})
    shown = {"Target": target_labels(table, label) + held_out}
    headings = {"Observed": "observed", "Mean": "predicted", "2.5%": "lower", "97.5%": "upper"}
    for heading, column in headings.items():
        shown[heading] = table[column].map(lambda value: number(value, 4, compact=True))
    return pd.DataFrame(shown | {"Draws that miss": table["missed"].map("{:.0%}".format)})


def target_section(found: Predictions, label: Labels) -> Section:
    caption = (
        f"What the first {found.draws:,} draws give for each target of the calibration. A draw "
        f"misses if it is more than {LARGEST_MISS} standard errors away."
    )
    table = target_table(found, label)
    if len(table) > _MOST_TARGETS:
        caption += f" These {_MOST_TARGETS} of the {len(table)} are missed most often; all are in "
        caption += "the workbook."
        table = table.loc[found.table["missed"].nlargest(_MOST_TARGETS).index]
    return Section(_TARGETS, [found.warning] if found.warning else [], [TableBlock(table, caption)])


def target_notes(found: Predictions | None) -> list[str]:
    """For the first page, whose reader cannot act on the warning itself."""
    note = f"Some draws miss an observation that the model was fitted to. See “{_TARGETS}”."
    return [note] if found and found.warning else []


def input_sections(
    study: Study, derived: pd.DataFrame, method: Sequence[str], remarks: Sequence[str] = ()
) -> list[Section]:
    inputs, label = _compact(study.parameters), study.labeller
    strategies = [
        (label.strategy(each.name), each.name, each.description) for each in study.strategies
    ]
    listed = pd.DataFrame(strategies, columns=["Strategy", "Name in files", "What it does"])
    shown = pd.DataFrame(
        {
            "Input": [Cell(label.parameter(name), name) for name in inputs["name"]],
            "Value": list(map(Cell, inputs["value"], inputs["unit"])),
            "Distribution": inputs["distribution"],
            "Status": inputs["status"],
            "Source": [
                Cell(source, description * (description != label.parameter(name)))
                for name, source, description in inputs[
                    ["name", "source", "description"]
                ].to_numpy()
            ],
        }
    )
    tables = [
        TableBlock(listed, "Strategies", stacked=True),
        TableBlock(shown, "Inputs. Under each is its name in files and commands.", stacked=True),
    ]
    if len(pairs := correlations.to_frame(study.parameters)):
        for column in pairs.columns[:2]:
            pairs[column] = pairs[column].map(label.parameter)
        pairs["correlation"] = pairs["correlation"].map("{:.3g}".format)
        tables.append(TableBlock(pairs.rename(columns=str.capitalize), "Correlations"))
    if len(derived):
        fitted = pd.DataFrame(
            {
                "Input": [Cell(label.parameter(name), name) for name in derived["name"]],
                "Value": derived["value"].map("{:,.6g}".format),
                "Status": "fitted",
            }
        )
        tables.append(TableBlock(fitted, "Worked out from the base values, and again in each draw"))
    legend = (
        f"{statuses(study)} Published ones are in the study's paper, borrowed ones come from "
        "another source, assumed ones have none, and fitted ones come from a calibration."
    )
    text = [legend, *(" ".join(each) for each in (method, remarks) if each)]
    return [Section("Inputs and method", text, tables)]


def statuses(study: Study) -> str:
    """How many inputs have each status. A series counts once."""
    of_each = {(plain_name(name), row.status) for name, row in study.parameters.items()}
    counts = Counter(status for _, status in sorted(of_each)).most_common()
    first, *others = (f"{n} {status.replace('user', 'set by the user')}" for status, n in counts)
    first = first.replace(" ", " are " if counts[0][1] > 1 else " is ", 1)
    return f"Of the inputs, {together([first, *others])}."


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
    unit, name = study.parameters.find(parameter).unit, study.label(parameter, "parameter")
    return f"{name} ({unit})" if unit else name
