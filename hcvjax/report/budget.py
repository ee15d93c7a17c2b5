"""An optimised plan in words, a table and a plot."""

import pandas as pd

from hcvjax.decision.labels import AS_TYPED, Labels
from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import in_full, money, number, percent, with_unit
from hcvjax.report.goals import named, shown
from hcvjax.report.graphics.looks import colour
from hcvjax.report.graphics.shapes import DOTTED
from hcvjax.report.page import Plot, Section, TableBlock
from hcvjax.report.paths import by_year
from hcvjax.sensitivity.budget import UNCONVERGED, Optimum
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.levers import CoverageLever
from hcvjax.simulation.study import Study


def answer(study: Study, optimum: Optimum, label: Labels = AS_TYPED) -> str:
    text = (
        _for_goals(study, optimum, label) if optimum.goals else _for_budget(study, optimum, label)
    )
    text += _chance(optimum) + Outcome.named(study.outcome).explained()
    return " ".join(text + [UNCONVERGED] * (not optimum.converged))


def _chance(optimum: Optimum) -> list[str]:
    if not optimum.draws:
        return []
    which = "every goal" if len(optimum.goals) > 1 else "the goal"
    share = percent(optimum.comparison["probability_met"].iloc[0])
    return [
        f"That is at the base values: the plan meets {which} in {share} of {optimum.draws:,} draws."
    ]


def _caps(study: Study, optimum: Optimum, label: Labels) -> str:
    caps = {"": optimum.budget, " a year": optimum.yearly_budget}
    given = [money(cap, study.currency) + per for per, cap in caps.items() if cap is not None]
    usual = label.quoted(study.comparator)
    return f"With {' and '.join(given)} to spend above {usual}" if given else ""


def _health(study: Study, gain: float) -> str:
    return Outcome.named(study.outcome).change(number(abs(gain)), better=bool(gain >= 0))


def _for_budget(study: Study, optimum: Optimum, label: Labels) -> list[str]:
    text = [
        f"{_caps(study, optimum, label)}, the best plan found {_health(study, optimum.qalys)} for "
        f"{money(optimum.cost, study.currency)}."
    ]
    fixed = optimum.comparison.iloc[1:]
    if len(affordable := fixed[fixed["within_budget"]]):
        best = affordable.loc[affordable["incremental_qalys"].idxmax()]
        text.append(
            f"The best fixed strategy within the budget, {label.quoted(best['strategy'])}, gains "
            f"{number(best['incremental_qalys'])}."
        )
        if best["incremental_qalys"] > optimum.qalys + 1e-4 * abs(optimum.qalys) + 1e-9:
            text.append("That is more: the levers cannot express it, or give it another cost.")
    return text


def _for_goals(study: Study, optimum: Optimum, label: Labels) -> list[str]:
    opening = f"{caps}, the" if (caps := _caps(study, optimum, label)) else "The"
    amount = money(abs(optimum.cost), study.currency)
    price = (
        f"costs {amount} {'less' if optimum.cost < 0 else 'more'} than "
        f"{label.quoted(study.comparator)}, and {_health(study, optimum.qalys)}"
    )
    if not optimum.met:
        missed = [(goal, value) for goal, value in _values(optimum) if not goal.is_met(value)]
        together = " together" * (len(optimum.goals) > 1)
        return [
            f"{opening} {'goals are' if together else 'goal is'} out of reach of the "
            f"levers{together}. The nearest plan found {price}.",
            *(f"For {named(g, label)} it reaches {shown(g, at, 4)}." for g, at in missed),
        ]
    names = " and ".join(named(goal, label) for goal in optimum.goals)
    text = [f"{opening} cheapest plan found that meets {names} {price}."]
    fixed = optimum.comparison.iloc[1:]
    rivals = fixed[fixed["goals_met"] & fixed["within_budget"]]
    if optimum.listed is not None:
        text.append(
            f"It is the strategy {label.quoted(optimum.listed)}: the levers cannot express that, "
            "or give it a higher cost, so there is no schedule."
        )
    elif len(rivals):
        best = rivals.loc[rivals["incremental_cost"].idxmin()]
        text.append(
            f"The cheapest fixed strategy that does so, {label.quoted(best['strategy'])}, has an "
            f"extra cost of {money(best['incremental_cost'], study.currency)}."
        )
    else:
        text.append("No fixed strategy does so.")
    return text


def _values(optimum: Optimum) -> list[tuple[Goal, float]]:
    values = [] if optimum.reached is None else optimum.reached["value"]
    return list(zip(optimum.goals, values, strict=False))  # the plan's rows come first


def comparison_table(study: Study, optimum: Optimum, label: Labels) -> pd.DataFrame:
    table, yes_or_no = optimum.comparison, {True: "yes", False: "no"}
    cells = {
        "Strategy": table["strategy"].map(label.strategy),
        with_unit("Extra cost", study.currency): table["incremental_cost"].map(in_full),
        Outcome.named(study.outcome).heading("Extra "): table["incremental_qalys"].map(number),
    }
    if optimum.spending is not None:
        peaks = optimum.spending["incremental_cost"].to_numpy().reshape(len(table), -1).max(axis=1)
        cells[with_unit("In the dearest year", study.currency)] = pd.Series(peaks).map(in_full)
    if _caps(study, optimum, label):
        cells["Within budget"] = table["within_budget"].map(yes_or_no)
    if optimum.reached is not None:
        by_goal = optimum.reached["value"].to_numpy().reshape(len(table), -1).T
        for goal, values in zip(optimum.goals, by_goal, strict=True):
            reached = pd.Series([shown(goal, value, 4) for value in values])
            cells[f"Goal {label.quoted(goal.name, 'goal')}"] = reached
        cells["Goals met"] = table["goals_met"].map(yes_or_no)
    if optimum.draws:
        cells["Chance of meeting all"] = table["probability_met"].map(percent)
    return pd.DataFrame(cells)


def settings_in_words(optimum: Optimum, label: Labels = AS_TYPED) -> list[str]:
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
            f"{label(name)}, by year: {'; '.join(stretches)}."
            if len(rows) > 1
            else f"{label(name)}: {levels.iloc[0]}."
        )
        if "comparator_rounds" in rows and pd.notna(fate := rows["comparator_rounds"].iloc[0]):
            text[-1] += f" The comparator's own rounds of that event are {fate}."
    return text


def section(study: Study, optimum: Optimum, *, with_answer: bool = True) -> Section:
    label = study.labeller
    rounds = [lever.name for lever in study.levers if isinstance(lever, CoverageLever)]
    plots = [
        _lever_plot(str(name), rows, label, is_round=name in rounds)
        for name, rows in optimum.schedule.groupby("lever", sort=False)
        if len(rows) > 1
    ]
    if optimum.spending is not None and optimum.yearly_budget is not None:
        plots.append(_spending_plot(study, optimum.spending, optimum.yearly_budget))
    caption = (
        "Discounted over the horizon, at base values. Extra cost includes treatment, less the "
        "care saved."
    ) + " Goals and single years are undiscounted." * bool(
        optimum.goals or optimum.spending is not None
    )
    text = [*[answer(study, optimum, label)] * with_answer, *settings_in_words(optimum, label)]
    return Section(
        "The cheapest plan for the goals" if optimum.goals else "The best plan for the budget",
        text,
        [TableBlock(comparison_table(study, optimum, label), caption)],
        plots,
    )


def _lever_plot(name: str, rows: pd.DataFrame, label: Labels, *, is_round: bool) -> Plot:
    figure = by_year(label(name) + " (share reached)" * is_round, from_zero=True)
    figure.bars(rows["year"], 0, rows["value"], colour(0))
    reading = (
        "Each bar is the share that the year's round should reach. A year with no bar has no round."
        if is_round
        else "Each bar is the value that the parameter should have during that year."
    )
    return Plot(f"optimised_{name}", figure, reading)


def _spending_plot(study: Study, spending: pd.DataFrame, cap: float) -> Plot:
    rows = spending.iloc[: spending["year"].nunique()]
    figure = by_year(with_unit("Extra cost", study.currency), from_zero=True)
    figure.bars(rows["year"], 0, rows["incremental_cost"], colour(0))
    figure.rule(y=cap, dash=DOTTED)
    reading = (
        f"Each bar is what the plan costs above {study.labeller.quoted(study.comparator)} in that "
        "year, undiscounted. The dotted line is the cap."
    )
    return Plot("optimised_spending", figure, reading)
