"""An optimised plan in words, a table and a plot."""

import pandas as pd

from hcvjax.decision.outcome import Outcome
from hcvjax.report import style
from hcvjax.report.formats import in_full, money, number, with_unit
from hcvjax.report.outputs import in_words
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.sensitivity.budget import UNCONVERGED, Optimum
from hcvjax.simulation.study import Study


def answer(study: Study, optimum: Optimum) -> str:
    outcome = Outcome.named(study.outcome)
    text = (
        f"With {money(optimum.budget, study.currency)} to spend above {study.comparator}, the "
        f"best plan found {outcome.change(number(optimum.qalys))} for "
        f"{money(optimum.cost, study.currency)}."
    )
    fixed = optimum.comparison.iloc[1:]
    if len(affordable := fixed[fixed["within_budget"]]):
        best = affordable.loc[affordable["incremental_qalys"].idxmax()]
        text += (
            f" The best fixed strategy within the budget, {best['strategy']}, gains "
            f"{number(best['incremental_qalys'])}."
        )
        if best["incremental_qalys"] > optimum.qalys + 1e-4 * abs(optimum.qalys) + 1e-9:
            text += " That is more: the levers cannot express it, or give it another cost."
    return " ".join([text, *outcome.explained(), *[UNCONVERGED] * (not optimum.converged)])


def comparison_table(study: Study, optimum: Optimum) -> pd.DataFrame:
    table = optimum.comparison
    return pd.DataFrame(
        {
            "Strategy": table["strategy"],
            with_unit("Extra cost", study.currency): table["incremental_cost"].map(in_full),
            Outcome.named(study.outcome).heading("Extra "): table["incremental_qalys"].map(number),
            "Within budget": table["within_budget"].map({True: "yes", False: "no"}),
        }
    )


def settings_in_words(optimum: Optimum) -> list[str]:
    """Years in a row at one level are given together."""
    text = []
    for name, rows in optimum.schedule.groupby("lever", sort=False):
        levels = rows["value"].map("{:.3g}".format)
        stretches = [
            f"{level} in {years.iloc[0]:g}" + f" to {years.iloc[-1]:g}" * (len(years) > 1)
            for (_, level), years in rows["year"].groupby(
                [(levels != levels.shift()).cumsum(), levels]
            )
        ]
        text.append(
            f"{name}, by year: {'; '.join(stretches)}."
            if len(rows) > 1
            else f"{name}: {levels.iloc[0]}."
        )
        if "comparator_rounds" in rows and pd.notna(fate := rows["comparator_rounds"].iloc[0]):
            text[-1] += f" The comparator's own rounds of that event are {fate}."
    return text


def section(study: Study, optimum: Optimum, *, with_answer: bool = True) -> Section:
    plots = []
    for name, rows in optimum.schedule.groupby("lever", sort=False):
        if len(rows) > 1:
            figure, axes = style.new_figure("Year", f"{in_words(str(name))} (share reached)")
            axes.bar(rows["year"], rows["value"], color=style.colour(0))
            axes.xaxis.set_major_formatter("{x:g}")
            reading = (
                "Each bar is the share that the year's round should reach. A year with no bar has "
                "no round."
            )
            plots.append(Plot(f"optimised_{name}", figure, reading))
    caption = (
        "Discounted over the horizon, at base values. Extra cost includes treatment, less the "
        "care saved."
    )
    text = [*[answer(study, optimum)] * with_answer, *settings_in_words(optimum)]
    return Section(
        "The best plan for the budget",
        text,
        [TableBlock(comparison_table(study, optimum), caption)],
        plots,
    )
