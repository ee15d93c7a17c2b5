"""The decision and its uncertainty, in words and as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from htmltools import Tag, TagList, tags

from hcvjax.decision.acceptability import probability_best
from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy
from hcvjax.decision.summary import TAIL
from hcvjax.errors import InputError
from hcvjax.explore.flips import Stretch
from hcvjax.explore.live import LiveStudy, Solved
from hcvjax.explore.plots import budget_by_year, key, strategy_labels
from hcvjax.jobs.analysis import Run
from hcvjax.jobs.opening import is_per_person
from hcvjax.report.formats import count_of_years, icer_text, money, number, percent
from hcvjax.report.graphics.looks import colour
from hcvjax.report.years import FIRST_YEARS

_NO_RESULT = "repeating-linear-gradient(135deg, #8c959f 0 1px, #fff 1px 4px)"
_TERMS = {
    "dominant": "Dominant: it costs less and does more good.",
    "dominated": "Dominated: it costs more and does less good.",
}


def decision(live: LiveStudy, now: Solved) -> Tag:
    study, outcome, labels = now.study, now.draws.outcome, strategy_labels(now.study)
    best, currency = labels[now.best], study.currency
    whose = " per person" * is_per_person(live.shapes, live.people_at_start(now), outcome)
    period = f"{whose} over {count_of_years(study.horizon())}"
    if len(labels) == 1:
        cost, effect = now.draws.cost.item(), outcome.signed(now.draws.qalys.item())
        words = (
            f"It costs {money(cost, currency)} and gives {number(effect)} {outcome.plural}{period}."
        )
        return _answer("The only strategy", best, words)
    cost, gain = (each[0, now.best] for each in now.draws.increments(study.comparator))
    words = "No other strategy is worth what it costs."
    if now.best != now.comparator:
        words = (
            f"Against “{labels[now.comparator]}”,{period}, it "
            f"{outcome.change(number(abs(gain)), better=bool(gain >= 0))} and "
            + ("costs {} more." if cost >= 0 else "saves {}.").format(money(abs(cost), currency))
        )
    return _answer(
        f"The best strategy at {money(now.wtp, currency)} per {outcome.unit}", best, words
    )


def refusal(error: InputError) -> Tag:
    words = " ".join(error.problems).rstrip(".") + ". Change it back, or reset it."
    return _answer("No result", "The study refuses these values", words, "refused")


def table(live: LiveStudy, now: Solved, psa: Draws | None) -> TagList:
    study, outcome, labels = live.study, now.draws.outcome, strategy_labels(live.study)
    if len(labels) == 1:
        return TagList()
    (cost,), (gain,) = now.draws.increments(study.comparator)
    soon = budget_by_year(live, now)[:, :FIRST_YEARS]

    def amounts(values: np.ndarray) -> list[str]:
        return [money(each, study.currency, compact=True) for each in values]

    ratios = [
        icer_text(*pair, study.currency, compact=True) for pair in zip(cost, gain, strict=True)
    ]
    columns = {
        "Extra cost": amounts(cost),
        outcome.heading("Extra "): [number(each, compact=True) for each in gain],
        f"Cost per {outcome.unit}": ratios,
        "Net benefit": amounts(now.net_benefit),
        f"{soon.shape[1]}-year budget": amounts(soon.sum(axis=1)),
    }
    if psa:
        columns["Chance of being best"] = [
            *map(percent, probability_best(psa.net_benefit(now.wtp)))
        ]
    rows = [
        tags.tr(
            tags.th(tags.span(key(i), label), scope="row"),
            *(tags.td(cells[i]) for cells in columns.values()),
            class_="best" if i == now.best else None,
        )
        for i, label in enumerate(labels)
    ]
    head = tags.tr(*(tags.th(words, scope="col") for words in ("Strategy", *columns)))
    whose = ", for all the people who enter in them" * bool(study.uptake)
    note = (
        f"All are against “{labels[now.comparator]}”. Net benefit is the gain, valued at the "
        "willingness to pay, less the extra cost; the highest is best. The budget is the extra "
        f"spending in the first years, undiscounted{whose}."
        + f" * Saved for each {outcome.unit_lost}." * any(each.endswith("*") for each in ratios)
        + "".join(f" {meaning}" for term, meaning in _TERMS.items() if term in ratios)
    )
    grid = tags.table(tags.thead(head), tags.tbody(*rows))
    return TagList(tags.div(grid, class_="scroll", tabindex="0"), tags.p(note, class_="note"))


def uncertainty(run: Run, now: Solved) -> TagList:
    study, draws, currency = now.study, run.assessment.draws, now.study.currency
    best, labels = draws.index(best_strategy(draws, now.wtp)), strategy_labels(study)

    def spread(values: np.ndarray) -> str:
        low, high = (money(each, currency) for each in np.quantile(values, [TAIL, 1 - TAIL]))
        return f"{money(values.mean(), currency)} (95% interval {low} to {high})"

    benefit = draws.net_benefit(now.wtp, study.comparator)
    if len(labels) == 1:
        sentences = [f"Over {draws.count:,} draws, the cost is {spread(draws.cost)}."]
    else:
        sentences = [
            f"On average over {draws.count:,} draws, the best strategy is “{labels[best]}”. It is "
            f"best in {percent(probability_best(benefit)[best])} of them.",
            *[f"Its net benefit is {spread(benefit[:, best])}."] * (best != now.comparator),
        ]
    if run.psa and run.psa.failed:
        sentences.append(f"{run.psa.failed:,} more draws failed, and are left out.")
    if run.calibration:
        sentences.append("The draws come from a new fit to the observations, at these settings.")
    cautions = run.calibration.warnings if run.calibration else ()
    return TagList(
        tags.p(" ".join(sentences)), *(tags.p(each, class_="fault") for each in cautions)
    )


def band(found: Sequence[Stretch], labels: Sequence[str]) -> list[dict[str, Any]]:
    """What the page needs to draw each stretch of a slider, and to say where it begins."""
    return [
        {
            "start": start,
            "at": number(start),
            "best": None if best is None else labels[best],
            "colour": _NO_RESULT if best is None else colour(best),
        }
        for start, best in found
    ]


def _answer(opening: str, headline: str, words: str, kind: str = "") -> Tag:
    parts = tags.span(opening), tags.strong(headline), tags.p(words)
    return tags.div(*parts, class_=f"answer {kind}".strip())
