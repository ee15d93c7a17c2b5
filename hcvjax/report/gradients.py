"""Report sections for the elasticities and the nearest reversal."""

import pandas as pd

from hcvjax.decision.labels import AS_TYPED, Labels
from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import MISSING, number
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import colour
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.report.sweeps import MOST_BARS
from hcvjax.sensitivity.boundary import FURTHEST
from hcvjax.sensitivity.reversal import Reversal
from hcvjax.simulation.study import Study


def elasticity_section(study: Study, table: pd.DataFrame, strategy: str) -> Section:
    headings = {
        "incremental_cost": "Extra cost",
        "incremental_qalys": Outcome.named(study.outcome).heading("Extra "),
        "icer": "ICER",
        "net_benefit": "Net benefit",
    }
    rows = table[table["strategy"] == strategy]
    jumping = rows.loc[rows["net_benefit_slope"].isna(), "parameter"]
    rows = rows.drop(jumping.index)
    result = "icer" if rows["icer"].notna().any() else "net_benefit"
    top = rows.sort_values(result, key=abs, ascending=False).head(MOST_BARS)
    label = study.labeller
    names = top["parameter"].map(label.parameter)
    frame = (
        top[list(headings)]
        .map(lambda value: MISSING if pd.isna(value) else f"{value:+.2f}")
        .rename(columns=headings)
    )
    frame.insert(0, "Input", names)
    figure = _bars(names, top[result], f"{headings[result]}: % change for 1% more of the input")
    reading = (
        "A bar to the right means that the result rises with the input. At 1, it rises in "
        "proportion."
    )
    pair = f"{label.quoted(strategy)} against {label.quoted(study.comparator)}"
    caption = f"Elasticities of {pair}, at base values."
    blank = (
        f"There is no elasticity for {label.listed(jumping, 'parameter')}: the results have no "
        "slope there, as when an input moves a jump in a varying function. The "
        "tornado uses values, and needs none."
    )
    return Section(
        "What the result responds to",
        [blank] * (len(jumping) > 0),
        [TableBlock(frame, caption)],
        [Plot("elasticities", figure, reading)],
    )


def reversal_section(reversal: Reversal | None, label: Labels = AS_TYPED) -> Section:
    title = "The nearest reversal"
    if reversal is None:
        return Section(
            title,
            [
                "The search found no change of the uncertain inputs that alters the decision. It "
                "followed the slopes, and moved the inputs alone and in some combinations by up to "
                f"{FURTHEST:g} standard deviations. That does not prove that there is none: see "
                "how often each strategy is best in the draws."
            ],
        )
    text = [
        f"At base values {label.quoted(reversal.best)} is best. The smallest joint change of the "
        f"uncertain inputs that was found to let {label.quoted(reversal.rival)} catch up is "
        f"{reversal.distance:.2f} standard deviations long. Under 2, "
        "such a change is quite plausible."
    ]
    if reversal.objection:
        text.append(f"The study's own rules object to that point: {reversal.objection}.")
    top = reversal.changes.head(8)
    names = top["parameter"].map(label.parameter)
    frame = pd.DataFrame(
        {
            "Input": names,
            "Base value": top["base_value"].map(number),
            "At the reversal": top["value"].map(number),
        }
    )
    figure = _bars(names, top["standard_deviations"], "Change (standard deviations of the input)")
    reading = "Together, these changes reverse the decision. The longest bars do most of the work."
    return Section(title, text, [TableBlock(frame)], [Plot("nearest_reversal", figure, reading)])


def _bars(names: pd.Series, values: pd.Series, across: str) -> Chart:
    chart = Chart(Scale(across), rows=list(names))
    for row, value in enumerate(values):
        chart.bars(row, 0, value, colour(int(value < 0)))
    chart.rule(x=0)
    return chart
