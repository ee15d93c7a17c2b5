"""What could change the answer, and whether it rests on assumed inputs, for the first page."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.parameters.series import plain_name
from hcvjax.report.formats import money, number, percent
from hcvjax.report.outputs import statuses
from hcvjax.report.page import Cell, Section, TableBlock
from hcvjax.sensitivity.reversal import Reversal
from hcvjax.sensitivity.sweeps import OneWay
from hcvjax.simulation.study import Study

TITLE = "What could change the answer"
_MOST = 3
_ROUNDING = 1e-9
_NOT_UNITS = ("utility", "ratio", "weight", "probability")
_BASES = {
    "published": "Published",
    "borrowed": "From another study",
    "assumed": "Assumed",
    "fitted": "Fitted to data",
    "user": "Set by the user",
}


class Doubt(NamedTuple):
    parameter: str
    effect: str


def section(
    study: Study,
    assessment: Assessment,
    benefits: np.ndarray,
    one_way: OneWay | None,
    reversal: Reversal | None,
) -> Section:
    """`benefits` has each strategy's net benefit at the base values."""
    label, best = study.labeller, study.strategy_names.index(assessment.best)
    text = [_by_willingness_to_pay(assessment, study.currency)]
    if benefits[best] < benefits.max():
        best = int(benefits.argmax())
        text.append(
            "It is an average over the draws, though: with every input at its central "
            f"value, {label.quoted(study.strategy_names[best])} is ahead. The tests below start "
            "from there."
        )
    doubts: list[Doubt] = []
    if one_way is not None:
        doubts, verdict = _one_at_a_time(study, one_way, benefits, best)
    elif reversal is not None:
        rows = reversal.changes[["parameter", "value"]].to_numpy()[:_MOST]
        doubts = [Doubt(n, f"It would have to be {_value(study, n, value)}.") for n, value in rows]
        verdict = (
            f"These inputs do most of the work in the smallest joint change that was found to let "
            f"{label.quoted(reversal.rival)} catch up."
        )
    else:
        verdict = "No input was varied in this run; a run with draws tests each in turn."
    text += [verdict, _assumed(study, doubts)]
    return Section(TITLE, [" ".join(text)], [_table(study, doubts)] if doubts else [])


def _by_willingness_to_pay(assessment: Assessment, currency: str) -> str:
    rows, unit = assessment.summary.set_index("strategy"), assessment.draws.outcome.unit
    best = rows.loc[assessment.best]
    steps = best["frontier_icer"], rows["frontier_icer"][rows["cost"] > best["cost"]].min()
    low, high = ("" if pd.isna(each) else money(each, currency) for each in steps)
    if not (low or high):
        return f"The answer holds whatever we would pay per {unit}."
    span = (
        f"from {low} to {high}" if low and high else f"up to {high}" if high else f"{low} or more"
    )
    return f"The answer holds if we would pay {span} per {unit}."


def _one_at_a_time(
    study: Study, found: OneWay, base: np.ndarray, best: int
) -> tuple[list[Doubt], str]:
    """The inputs that cut the lead of the best strategy over all the others by most."""
    benefits = found.net_benefits(study.base_values["willingness_to_pay"])
    leads, usual = benefits[..., [best]] - benefits, base[best] - base
    noise = _ROUNDING * np.nanmax(np.abs(benefits), initial=np.abs(base).max())
    is_rival = (np.abs(leads) > noise).any(axis=(0, 1)) | (usual > noise)
    leads = np.where(is_rival & ~np.isnan(leads), leads, np.inf)
    least, lead = leads.min(axis=(1, 2)), usual.min(where=is_rival, initial=np.inf)
    ranked = [i for i in np.argsort(least, kind="stable") if least[i] < lead - noise]
    worst_years = dict[str, int]()  # a series is one input
    for i in ranked:
        worst_years.setdefault(plain_name(found.parameters[i]), i)
    narrowing = list(worst_years.values())

    def effect(i: int) -> str:
        end, rival = np.unravel_index(leads[i].argmin(), leads[i].shape)
        value = _value(study, found.parameters[i], found.ends[i, end])
        at = f"If it is as {('low', 'high')[end]} as {value}"
        name = study.labeller.quoted(study.strategy_names[rival])
        if least[i] < -noise:
            return f"{at}, {name} takes the lead."
        return f"{at}, the lead over {name} shrinks by {percent(1 - least[i] / usual[rival])}."

    flips = int((least[narrowing] < -noise).sum())
    tried = "Each input was tried alone at a plausible low and high value"
    if flips:
        verdict = f"{tried}, and {flips} of them can change the best option."
    elif narrowing:
        verdict = f"{tried}, and none changes the best option."
    else:
        verdict = f"{tried}, and none brings a rival nearer."
    return [Doubt(found.parameters[i], effect(i)) for i in narrowing[:_MOST]], verdict


def _assumed(study: Study, doubts: list[Doubt]) -> str:
    if not doubts:
        return statuses(study)
    count = sum(study.parameters.find(each.parameter).status == "assumed" for each in doubts)
    if len(doubts) == 1:
        return f"The one that matters most is {'not ' * (not count)}an assumption."
    verb = "are assumptions" if count > 1 else "is an assumption"
    return f"Of the {len(doubts)} that matter most, {count or 'none'} {verb}."


def _value(study: Study, parameter: str, value: float) -> str:
    unit = study.parameters.find(parameter).unit
    if unit == "share":
        return f"{number(100 * value)}%"
    if study.currency and unit.partition(" ")[0] == study.currency:
        return money(value, study.currency) + unit.removeprefix(study.currency)
    return f"{number(value)} {unit * (unit not in _NOT_UNITS)}".strip()


def _table(study: Study, doubts: list[Doubt]) -> TableBlock:
    rows = []
    for name, effect in doubts:
        row = study.parameters.find(name)
        basis = Cell(_BASES[row.status], kind="marked" * (row.status == "assumed"))
        value = _value(study, name, row.value)
        rows.append((study.label(name, "parameter"), value, effect, basis))
    headings = ["Input", "Value used", "What happens", "Its basis"]
    return TableBlock(pd.DataFrame(rows, columns=headings), stacked=True)
