"""A folder's tables as one workbook for people: a sheet a table, with labels and units."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.decision.labels import Labels, in_a_sentence, in_words
from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import with_unit
from hcvjax.report.targets import target_labels
from hcvjax.tables.sheets import MOST_ROWS, Column, workbook

FILE = "results.xlsx"
# By file, in the workbook's order. The draws are left out: they are for programs, and can be huge.
SHEETS = {
    "summary": ("Summary", "Each strategy's results: means over the draws, if there are any"),
    "base_case": ("Base case", "Each strategy's results at the base values"),
    "goals": ("Goals", "Each strategy against each goal"),
    "budget_impact": ("Budget impact", "Undiscounted cost by year and category"),
    "payback": ("Payback", "Results as if the horizon ended with each year"),
    "outputs": ("Totals", "Every output over the horizon"),
    "by_year": ("By year", "Every output in each year, undiscounted"),
    "over_time": ("Over time", "Each measure, such as prevalence, through time"),
    "breakdown": ("Breakdown", "Base-case totals by category and by state"),
    "trace": ("People by state", "The people at each level through time, in the base case"),
    "subgroups": ("Subgroups", "Each strategy's results in each subgroup"),
    "acceptability": ("Acceptability", "The chance of being best, by willingness to pay"),
    "evpi": ("EVPI", "The value of removing all uncertainty"),
    "evppi": ("EVPPI", "The value of learning each parameter"),
    "evppi_groups": ("EVPPI of groups", "The value of learning each group of parameters"),
    "evsi": ("EVSI", "The value of each proposed study"),
    "ancova": ("Shares of variance", "How much of the spread each parameter accounts for"),
    "tornado": ("One input at a time", "Results at both ends of each input's range"),
    "two_way": ("Two inputs at a time", "Net benefit on a grid of two inputs"),
    "scenarios": ("Scenarios", "Each strategy's results in each scenario"),
    "elasticities": ("Elasticities", "The % change in each result for 1% more of each input"),
    "reversal": ("Nearest reversal", "The smallest change found that alters the decision"),
    "threshold": ("Thresholds", "The values at which the decision flips"),
    "schedule": ("Best plan", "What the optimised plan does in each year"),
    "optimum": ("Best plan compared", "The optimised plan beside the strategies"),
    "calibration": ("Calibration", "The fitted parameters"),
    "fit": ("Fit", "Each target beside its predictive interval"),
    "predictions": ("Draws against targets", "What the draws give for each target"),
    "parameters": ("Inputs", "Every input, with its distribution and source"),
    "derived": ("Derived inputs", "Values that the model worked out from the inputs"),
    "cheers": ("CHEERS 2022", "The reporting table, with a column for the author to complete"),
}
_KINDS = {
    **dict.fromkeys(("strategy", "comparator", "best"), "strategy"),
    **dict.fromkeys(("parameter", "name", "same_draw_as"), "parameter"),
    **dict.fromkeys(("output", "measure"), "output"),
    **{name: name for name in ("goal", "category", "scenario", "axis", "subgroup", "lever")},
    "by": "axis",
}
_ENDINGS = {
    "_lower": ", 2.5%",
    "_upper": ", 97.5%",
    "_mc_error": ", Monte Carlo error",
    "_low": " at the low end",
    "_high": " at the high end",
}
_MONEY = {
    "cost": "Cost",
    "incremental_cost": "Extra cost",
    "net_benefit": "Net benefit",
    "expected_loss": "Expected loss",
    **{name: name.upper() for name in ("evpi", "evppi", "evsi")},
    **{f"population_{name}": f"Population {name.upper()}" for name in ("evpi", "evppi", "evsi")},
}
_RATIOS = {"icer": "ICER", "frontier_icer": "Frontier ICER", "wtp": "Willingness to pay"}
_SHARES = {
    "probability": "Chance of being best",
    "probability_best": "Chance of being best",
    "probability_met": "Chance of meeting it",
    "cost_share": "Share of the variance in cost",
    "qalys_share": "Share of the variance in the outcome",
    "missed": "Draws that miss",
    "share": "Share",
}
_OTHERS = {
    **{"lower": "2.5%", "upper": "97.5%", "sd": "SD", "r_hat": "R-hat", "ess": "ESS"},
    **{"name": "Parameter", "frontier": "Best on average", "by": "Split by"},
    **{"for_the_author": "For the author to supply", "predicted": "Fitted"},
}
# What a table's bare intervals and errors are of.
_INTERVALS_OF = {"budget_impact": "incremental_cost", "payback": "net_benefit"}
# Where fewer is better, the files hold minus the total, so its interval is the other way round.
_MIRRORED = {"qalys": "qalys", "qalys_lower": "qalys_upper", "qalys_upper": "qalys_lower"}
_UNFORMATTED = ("year", "time", "first_year_met", "item")


def results_workbook(
    files: Mapping[str, Any], title: str, label: Labels, currency: str, outcome: Outcome
) -> dict[str, bytes]:
    """The workbook, by its file name. `files` are a folder's."""
    tables = {name: files[f"{name}.csv"] for name in SHEETS if len(files.get(f"{name}.csv", ()))}
    tables = {name: table for name, table in tables.items() if len(table) < MOST_ROWS}
    others = [
        n for n, each in files.items() if n.endswith(".csv") and n[:-4] not in tables and len(each)
    ]
    rows = [(*SHEETS[name], f"{name}.csv") for name in tables]
    rows += [("", "Only as a file", name) for name in others]
    headings = ("Sheet", f"What it holds: {title}", "File with the same figures")
    sheets = {"Contents": list(map(Column, headings, zip(*rows, strict=True)))}
    for name, table in tables.items():
        sheets[SHEETS[name][0]] = _Sheet(name, table, label, currency, outcome).columns()
    return {FILE: workbook(sheets)}


class _Sheet:
    def __init__(
        self, name: str, table: pd.DataFrame, label: Labels, currency: str, outcome: Outcome
    ) -> None:
        self.name, self.table, self.label = name, table, label
        self.currency, self.outcome = currency * (name != "elasticities"), outcome

    def columns(self) -> list[Column]:
        found = []
        for name, cells in self.table.items():
            if cells.dtype.kind not in "iuf":
                found += self._text(str(name), cells.to_numpy(object).tolist())
            elif not cells.isna().all():
                found.append(self._numbers(str(name), cells.to_numpy(float)))
        return found + [Column("The author's text", [""] * len(self.table))] * (
            self.name == "cheers"
        )

    def _text(self, name: str, cells: list[Any]) -> list[Column]:
        heading, label = _OTHERS.get(name, in_words(name)), self.label
        if name == "target":
            return [Column(heading, target_labels(self.table, label))]
        if name == "level":
            axes = self.table["by" if "by" in self.table else "axis"].tolist()
            return [
                Column(heading, _each(lambda pair: label(*pair), [*zip(cells, axes, strict=True)]))
            ]
        if name not in _KINDS:
            return [Column(heading, cells)]
        kind = "group" if self.name == "evppi_groups" else _KINDS[name]
        found = [Column(heading, _each(lambda cell: label(cell, kind), cells))]
        if kind == "output" and self.name != "over_time":
            units = {
                "cost": self.currency,
                "qalys": "QALYs",
                "dalys": "DALYs",
                "life_years": "years",
            }
            found.append(Column("Unit", [units.get(cell, "") for cell in cells]))
        return found + [Column("Name in files", cells)] * (name == "name")

    def _numbers(self, name: str, values: np.ndarray) -> Column:
        if self.name == "two_way":
            if name in self.table.columns[:2]:
                return Column(self.label.parameter(name), values, _format(values))
            strategy = self.label.strategy(name.removeprefix("net_benefit_"))
            return Column(
                with_unit(f"Net benefit: {strategy}", self.currency), values, _format(values)
            )
        if name in _SHARES:
            return Column(_SHARES[name], values, "0.0%")
        if name in _UNFORMATTED or (self.name, name) == ("parameters", "value"):
            return Column(in_words(name), values)
        if name in ("lower", "upper") and self.name in _INTERVALS_OF:
            name = f"{_INTERVALS_OF[self.name]}_{name}"
        if name in _MIRRORED and self.outcome.sign < 0:
            values = self.outcome.signed(self.table[_MIRRORED[name]].to_numpy(float))
        return Column(self._heading(name), values, _format(values))

    def _heading(self, name: str) -> str:
        ending = next((each for each in _ENDINGS if name.endswith(each)), "")
        stem, after, outcome = name.removesuffix(ending), _ENDINGS.get(ending, ""), self.outcome
        if stem in _MONEY:
            return with_unit(_MONEY[stem] + after, self.currency)
        if stem in _RATIOS:
            per = outcome.unit * (self.name != "elasticities")
            return with_unit(_RATIOS[stem] + after, self.currency, per)
        if stem == "standard_error" and self.name.startswith("ev"):
            return with_unit("Standard error", self.currency)
        health = {
            "qalys": outcome.heading(),
            "incremental_qalys": outcome.heading("Extra "),
            "incremental_effect": outcome.heading("Extra "),
            "net_health_benefit": f"Net health benefit in {in_a_sentence(outcome.gains)}",
        }
        return (health | _OTHERS).get(stem, in_words(stem)) + after


def _each(words: Callable[[Any], str], cells: list[Any]) -> list[str]:
    known = {cell: words(cell) if cell == cell and cell else "" for cell in set(cells)}
    return [known[cell] for cell in cells]


def _format(values: np.ndarray) -> str:
    """Enough decimals for the column's smaller numbers, and never a 0 for one that is not."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or (sizes % 1 == 0).all() or sizes.min() >= 1000:
        return "#,##0"
    return "#,##0.00" if sizes.min() >= 1 else "[>=100]#,##0;[<=-100]-#,##0;0.0000##"
