"""The first page of a run's report, for a reader who may read no other."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.decision.labels import in_a_sentence
from hcvjax.decision.outcome import Outcome
from hcvjax.report.formats import MISSING, count_of_years, money, number, percent, together
from hcvjax.report.page import Cell, Fact, Section, TableBlock
from hcvjax.simulation.study import Study

_MOST_OPTIONS = 8
_LONGEST_DESCRIPTION = 130
_MEANINGS = {
    "qalys": "A QALY (quality-adjusted life year) is one year of life in full health.",
    "dalys": "A DALY (disability-adjusted life year) is one year of healthy life lost.",
}


@dataclass(frozen=True, eq=False)
class Headlines:
    """What the first page is made from.

    Attributes:
        early_cost: By strategy, the `value`, `lower` and `upper` of the undiscounted extra cost in
            the first `early_years`; for a lone strategy, of its whole cost.
        entrants: The people that it is for, if a budget scales it.
        per_person: Whether the model follows one person.
        is_uncertain: Whether the draws differ in any input.
        columns: More for the table of options: by heading, and then by strategy.
    """

    study: Study
    assessment: Assessment
    early_cost: pd.DataFrame
    early_years: float
    entrants: float | None = None
    per_person: bool = False
    is_uncertain: bool = False
    columns: Mapping[str, pd.Series] = field(default_factory=dict)

    @property
    def rows(self) -> pd.DataFrame:
        return self.assessment.summary.set_index("strategy")

    @property
    def outcome(self) -> Outcome:
        return self.assessment.draws.outcome

    @property
    def featured(self) -> str:
        """The best strategy; or, if that is the comparator, its nearest rival."""
        if self.assessment.best != self.study.comparator or len(self.study.strategies) == 1:
            return self.assessment.best
        return str(self.rows["net_benefit"].drop(self.study.comparator).idxmax())


def context(study: Study) -> str:
    parts = [
        study.setting,
        study.perspective and f"Perspective: {study.perspective}",
        study.price_year and f"{study.price_year} prices",
    ]
    return " · ".join(str(part) for part in parts if part)


def question(found: Headlines) -> str:
    study, horizon = found.study, count_of_years(found.study.horizon())
    usual = study.labeller.quoted(study.comparator)
    if len(study.strategies) == 1:
        asked = f"What does {usual} cost over {horizon}, and what does it give?"
    else:
        asked = (
            f"Which of {len(study.strategies)} options is the best value over {horizon}, if we "
            f"would pay up to {money(found.assessment.wtp, study.currency)} per "
            f"{found.outcome.unit_gained}?"
        )
    return " ".join([asked, *terms(found)])


def terms(found: Headlines) -> list[str]:
    """What the figures are of."""
    meaning = _MEANINGS.get(found.outcome.output)
    return [
        *([meaning] if meaning else found.outcome.explained()),
        *["The model follows one person, so its totals are per person."] * found.per_person,
    ]


def answer(found: Headlines) -> str:
    study, rows, label = found.study, found.rows, found.study.labeller
    name, best = found.assessment.best, found.rows.loc[found.assessment.best]
    if len(rows) == 1:
        return (
            f"{_introduced(study, name)} costs {money(best['cost'], study.currency)}, with "
            f"{number(found.outcome.signed(best['qalys']))} {found.outcome.plural}. There is no "
            "other strategy to compare it with."
        )
    twins = _twins(found)
    text = [f"The best value is {_introduced(study, name)}."]
    if others := [label.quoted(each) for each in twins if each != name]:
        text.append(
            f"It ties with {together(others)}, at the same cost and {found.outcome.plural}."
        )
    if study.comparator not in twins:
        text.append(f"Against {label.quoted(study.comparator)} it {_trade(found, name)}.")
    elif len(rivals := rows.drop(twins)):
        rival = str(rivals["net_benefit"].idxmax())
        text.append(f"The nearest rival, {label.quoted(rival)}, {_trade(found, rival)}.")
    chances = rows["probability_best"]
    if found.is_uncertain and (rivalry := chances.drop(twins)).max() > chances[twins].sum():
        text.append(
            f"{label.quoted(rivalry.idxmax())} is best more often ({percent(rivalry.max())} of "
            "draws), but is worse value on average."
        )
    return " ".join(text)


def how_sure(found: Headlines) -> list[str]:
    """A sentence, if the draws can tell."""
    if not found.is_uncertain or len(found.study.strategies) == 1:
        return []
    best, draws = found.assessment.best, found.assessment.draws.count
    return [
        f"{found.study.labeller.quoted(best)} is the best value in "
        f"{percent(found.rows['probability_best'][best])} of {draws:,} runs (“draws”) with "
        "different plausible inputs."
    ]


def facts(found: Headlines) -> list[Fact]:
    several = len(found.study.strategies) > 1
    return [*[_certainty(found)] * several, _early_cost(found), _health(found)]


def options(found: Headlines) -> Section:
    study, rows, label = found.study, found.rows, found.study.labeller
    wanted = {study.comparator, found.assessment.best, found.featured}
    wanted |= set(
        rows["net_benefit"].drop(list(wanted)).nlargest(_MOST_OPTIONS - len(wanted)).index
    )
    shown = [each for each in study.strategies if each.name in wanted]
    names, twins = [each.name for each in shown], _twins(found)

    def extra(values: pd.Series, currency: str | None) -> list[str]:
        cells = (
            number(each, compact=True) if currency is None else money(each, currency, compact=True)
            for each in values[names]
        )
        return [MISSING if n == study.comparator else c for n, c in zip(names, cells, strict=True)]

    table = {
        "Option": [
            Cell(
                label.strategy(each.name), _short(each.description), "marked" * (each.name in twins)
            )
            for each in shown
        ],
        **{heading: list(cells[names]) for heading, cells in found.columns.items()},
    }
    if len(rows) == 1:
        return Section("The option", tables=[TableBlock(pd.DataFrame(table), stacked=True)])
    early, whole = count_of_years(found.early_years), count_of_years(study.horizon())
    gains = found.outcome.gains + " gained" * (found.outcome.unit_gained != found.outcome.unit)
    table |= {
        f"Extra cost, first {early}": extra(found.early_cost["value"], study.currency),
        f"Extra cost, {whole}": extra(rows["incremental_cost"], study.currency),
        gains[:1].upper() + gains[1:]: extra(rows["incremental_qalys"], None),
    }
    if found.is_uncertain:
        table["Chance of being best value"] = list(rows["probability_best"][names].map(percent))
    rate = study.base_values["discount_rate"]
    text = [
        f"Each is set against {label.quoted(study.comparator)}, and the best value is in bold.",
        *["A negative cost is a saving."] * _any_saving(found),
        *[f"The cost over {whole} is discounted at {100 * rate:.3g}% a year."] * (rate > 0),
        *["Later savings can make it less than the early cost."] * _saves_later(found, names),
        *[f"The cost of the first {early} is {_whose(found)}."] * (found.entrants is not None),
        *[f"The results have all {len(rows)} options."] * (len(names) < len(rows)),
    ]
    return Section("The options", tables=[TableBlock(pd.DataFrame(table), " ".join(text), True)])


def _any_saving(found: Headlines) -> bool:
    return bool(min(found.early_cost["value"].min(), found.rows["incremental_cost"].min()) < 0)


def _saves_later(found: Headlines, names: list[str]) -> bool:
    """Discounting alone could not take so much off the early cost."""
    early, whole = found.early_cost["value"][names], found.rows["incremental_cost"][names]
    least = early / (1 + found.study.base_values["discount_rate"]) ** found.early_years
    is_alike = found.entrants is None and found.study.horizon() > found.early_years
    return bool(is_alike and ((early > 0) & (whole < least * (1 - 1e-6))).any())


def _twins(found: Headlines) -> list[str]:
    """The best strategy, and any with the very same results."""
    totals = found.rows[["cost", "qalys"]]
    return list(totals.index[(totals == totals.loc[found.assessment.best]).all(axis=1)])


def _short(description: str) -> str:
    return textwrap.shorten(description, _LONGEST_DESCRIPTION, placeholder="…")


def _introduced(study: Study, name: str) -> str:
    description = _short(study.strategies[study.strategy_names.index(name)].description)
    told = f" ({in_a_sentence(description).rstrip('.')})" if description else ""
    return study.labeller.quoted(name) + told


def _trade(found: Headlines, name: str) -> str:
    """What a strategy gains and costs against the comparator: "gains 3 QALYs and costs €9 more"."""
    row, outcome, currency = found.rows.loc[name], found.outcome, found.study.currency
    cost, gain = row["incremental_cost"], row["incremental_qalys"]
    amount = money(abs(cost), currency)
    spends = f"costs {amount} more" if cost > 0 else f"saves {amount}" if cost else "costs the same"
    health = outcome.change(number(abs(gain)), better=bool(gain > 0))
    both = f"{health if gain else f'gives the same {outcome.plural}'} and {spends}"
    if not (cost and gain):
        return both
    if (cost < 0) != (gain < 0):
        return f"{both}, so it is {'better' if gain > 0 else 'worse'} on both counts"
    per = f"per {outcome.unit_gained}" if gain > 0 else f"saved per {outcome.unit_lost}"
    return f"{both}: {money(cost / gain, currency)} {per}"


def _certainty(found: Headlines) -> Fact:
    draws, twins = found.assessment.draws.count, _twins(found)
    if not found.is_uncertain:
        why = "No input has a distribution" if draws > 1 else "This run has one set of values"
        return Fact("How sure it is", "Not tested", f"{why}, so uncertainty is not allowed for.")
    who = "one of those that tie" if len(twins) > 1 else found.study.labeller.quoted(twins[0])
    return Fact(
        "How sure it is",
        percent(found.rows["probability_best"][twins].sum()),
        f"How often {who} is the best value, in {draws:,} runs (“draws”) with different plausible "
        "inputs.",
    )


def _early_cost(found: Headlines) -> Fact:
    currency = found.study.currency
    value, lower, upper = found.early_cost.loc[found.featured, ["value", "lower", "upper"]]
    figure = money(abs(value), currency)
    if len(found.study.strategies) > 1:
        figure = f"{figure} {'more' if value > 0 else 'less'}" if value else "The same"
    ends = [money(each, currency, compact=True) for each in (lower, upper)]
    detail = ", ".join(filter(None, [_of_whom(found), _whose(found), "undiscounted"]))
    heading = f"Cost in the first {count_of_years(found.early_years)}"
    return Fact(heading, figure, f"{detail}.{_range(found, lower, upper, ends)}")


def _health(found: Headlines) -> Fact:
    outcome, row = found.outcome, found.rows.loc[found.featured]
    is_health = outcome.output in _MEANINGS
    if len(found.study.strategies) == 1:
        value, *limits = (outcome.signed(row[f"qalys{end}"]) for end in ("", "_lower", "_upper"))
        heading, figure = "Health" if is_health else "Outcome", f"{number(value)} {outcome.plural}"
    else:
        value, *limits = (row[f"incremental_qalys{end}"] for end in ("", "_lower", "_upper"))
        heading = ("Health lost", "Health gained")[bool(value >= 0)] if is_health else "Outcome"
        way = "more" if outcome.signed(value) > 0 else "fewer"
        figure = f"{number(abs(value))} {way} {outcome.plural}" if value else "No change"
        limits = limits if value >= 0 else [-each for each in limits]
    lower, upper = sorted(limits)
    ends = [number(each, compact=True) for each in (lower, upper)]
    whole = count_of_years(found.study.horizon())
    detail = f"{_of_whom(found)}{', per person' * found.per_person}, over {whole}."
    return Fact(heading, figure, detail + _range(found, lower, upper, ends))


def _of_whom(found: Headlines) -> str:
    label, study = found.study.labeller, found.study
    against = f" against {label.quoted(study.comparator)}" * (len(study.strategies) > 1)
    return f"{label.quoted(found.featured)}{against}"


def _whose(found: Headlines) -> str:
    if found.entrants is not None:
        return f"for the {number(found.entrants)} people who enter by then"
    return "per person" * found.per_person


def _range(found: Headlines, lower: float, upper: float, ends: list[str]) -> str:
    varies = found.is_uncertain and not np.isnan(lower) and lower < upper
    return f" 95% of draws: {ends[0]} to {ends[1]}." * bool(varies)
