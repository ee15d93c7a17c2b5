"""An assessment in words, tables and report sections."""

from collections.abc import Callable

import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.decision.frontier import mean_frontier
from hcvjax.decision.labels import AS_TYPED, Labels
from hcvjax.decision.outcome import Outcome
from hcvjax.report import decision_plots, decision_research
from hcvjax.report.formats import (
    MISSING,
    aligned,
    icer_text,
    in_full,
    money,
    number,
    percent,
    with_unit,
)
from hcvjax.report.page import Section, TableBlock

WIDEST_TOTAL = 7
_IN_FULL = {"qalys": " (quality-adjusted life years)", "dalys": " (disability-adjusted life years)"}


def answer(assessment: Assessment, currency: str = "", label: Labels = AS_TYPED) -> str:
    """The decision, what it gains and costs, and how sure it is."""
    rows = assessment.summary.set_index("strategy")
    name, best = assessment.best, rows.loc[assessment.best]
    outcome = assessment.draws.outcome
    if len(rows) == 1:
        return (
            f"{label.quoted(name)} costs {money(best['cost'], currency)} and gives "
            f"{number(outcome.signed(best['qalys']))} {outcome.plural}. There is no other "
            "strategy to compare it with."
        )
    sentences = [
        *outcome.explained(),
        f"At {money(assessment.wtp, currency)} per {outcome.unit}, the best strategy is "
        f"{label.quoted(name)}.",
    ]
    same = (rows["cost"] == best["cost"]) & (rows["qalys"] == best["qalys"])
    twins = list(rows.index[same].drop(name))
    if twins:
        sentences.append(
            f"It ties with {' and '.join(map(label.quoted, twins))}, at the same cost and "
            f"{outcome.plural}."
        )
    if not same[assessment.comparator]:
        usual = label.quoted(assessment.comparator)
        sentences.append(_against_comparator(best, usual, currency, outcome))
    # With several strategies it is this ratio, not the comparator's, that meets the threshold.
    if pd.notna(best["frontier_icer"]) and best["frontier_icer"] != best["icer"]:
        step = money(best["frontier_icer"], currency)
        sentences.append(
            f"The step up from the next cheaper efficient option costs {step} per {outcome.unit}."
        )
    if assessment.draws.count == 1:
        sentences.append("This rests on one set of values, with no allowance for uncertainty.")
        return " ".join(sentences)

    chance = rows.loc[same, "probability_best"].sum()
    subject = "One of these" if twins else "It"
    sentences.append(f"{subject} is best in {percent(chance)} of {assessment.draws.count:,} draws.")
    rivals = rows.loc[~same, "probability_best"]
    if len(rivals) and rivals.max() > chance:
        sentences.append(
            f"Although {label.quoted(rivals.idxmax())} is best more often "
            f"({percent(rivals.max())}), it gains less on average."
        )
    return " ".join(sentences)


def summary_table(
    assessment: Assessment, currency: str = "", label: Labels = AS_TYPED
) -> pd.DataFrame:
    """The results as short text for a terminal. The currency is in the headings."""
    summary, outcome = assessment.summary, assessment.draws.outcome
    unit = f" {currency}".rstrip()
    table = {
        "Strategy": summary["strategy"].map(label.strategy),
        f"Cost{unit}": _short_totals(summary["cost"]),
        outcome.heading(): _short_totals(outcome.signed(summary["qalys"])),
        "+Cost": _increments(summary, "incremental_cost", lambda x: money(x, compact=True)),
        outcome.heading("+"): _increments(
            summary, "incremental_qalys", lambda x: number(x, compact=True)
        ),
        "ICER": _icers(summary, compact=True),
        "Status": summary["status"],
    }
    if assessment.draws.count > 1:
        table["Best"] = summary["probability_best"].map(percent)
    return pd.DataFrame(table)


def frontier_table(
    assessment: Assessment, currency: str = "", label: Labels = AS_TYPED
) -> pd.DataFrame:
    """Each step up the frontier, cheapest first, as short text for a terminal."""
    steps = assessment.summary.iloc[list(mean_frontier(assessment.draws).order)]
    # Identical strategies share a step, so the one before may not be cheaper.
    cheaper = [steps.loc[steps["cost"] < cost, "strategy"].tolist() for cost in steps["cost"]]
    return pd.DataFrame(
        {
            "Frontier": steps["strategy"].map(label.strategy),
            "Against": [label.strategy(names[-1]) if names else MISSING for names in cheaper],
            f"Frontier ICER {currency}".rstrip(): steps["frontier_icer"].map(money),
        }
    )


def sections(assessment: Assessment, currency: str = "", label: Labels = AS_TYPED) -> list[Section]:
    """A section for each analysis in the assessment. The first says what was left out."""
    return choice_sections(assessment, currency, label) + research_sections(
        assessment, currency, label
    )


def choice_sections(assessment: Assessment, currency: str, label: Labels) -> list[Section]:
    result = [_results(assessment, currency, label)]
    if len(assessment.draws.strategies) > 1:
        plane = decision_plots.plane(assessment, currency, label)
        result.append(Section("Cost-effectiveness plane", figures=[plane]))
    if (curves := assessment.acceptability) is not None:
        chance = decision_plots.acceptability(assessment, curves, currency, label)
        result.append(Section("How sure the decision is", figures=[chance]))
    return result


def research_sections(assessment: Assessment, currency: str, label: Labels) -> list[Section]:
    """What the uncertainty costs, and what reducing it is worth."""
    result = []
    if (curves := assessment.acceptability) is not None:
        loss = decision_plots.expected_loss(assessment, curves, currency, label)
        result.append(Section("Expected loss from each choice", figures=[loss]))
    if assessment.evpi is not None:
        result.append(decision_research.evpi_section(assessment, assessment.evpi, currency))
    if assessment.evppi is not None:
        result.append(decision_research.evppi_section(assessment.evppi, currency, label))
    if assessment.evsi is not None:
        result.append(decision_research.evsi_section(assessment.evsi, currency, label))
    if assessment.ancova is not None:
        result.append(decision_research.ancova_section(assessment, assessment.ancova, label))
    return result


def _against_comparator(best: pd.Series, comparator: str, currency: str, outcome: Outcome) -> str:
    cost, qalys = best["incremental_cost"], best["incremental_qalys"]
    amount = money(abs(cost), currency)
    spends = f"costs {amount} more" if cost > 0 else f"saves {amount}" if cost else "costs the same"
    health = outcome.change(number(abs(qalys)), better=bool(qalys > 0))
    health = health if qalys else f"gives the same {outcome.plural}"
    start = f"Against {comparator} it {health} and {spends}"
    if best["verdict"] == "dominant":
        return f"{start}, so it is dominant."
    ratio = money(best["icer"], currency)
    per = f"per {outcome.unit_gained}" if qalys > 0 else f"saved per {outcome.unit_lost}"
    return f"{start}: {ratio} {per}."


def _results(assessment: Assessment, currency: str, label: Labels) -> Section:
    summary, count = assessment.summary, assessment.draws.count
    icers, outcome = _icers(summary), assessment.draws.outcome
    extra = outcome.heading("Extra ")
    means = {
        "Strategy": summary["strategy"].map(label.strategy),
        with_unit("Cost", currency): aligned(summary["cost"]),
        outcome.heading(): aligned(outcome.signed(summary["qalys"])),
        with_unit("Extra cost", currency): _increments(summary, "incremental_cost", in_full),
        extra: _increments(summary, "incremental_qalys", in_full),
        with_unit("ICER", currency, outcome.unit): icers,
        "Status": summary["status"],
        with_unit("Frontier ICER", currency, outcome.unit): summary["frontier_icer"].map(money),
    }
    benefit = {
        "Strategy": summary["strategy"].map(label.strategy),
        with_unit("Net benefit", currency): summary["net_benefit"].map(in_full),
        f"Net health benefit ({outcome.gains})": summary["net_health_benefit"].map(in_full),
    }
    ranges = {
        "Strategy": summary["strategy"].map(label.strategy),
        with_unit("Extra cost", currency): _intervals(summary, "incremental_cost", money),
        extra: _intervals(summary, "incremental_qalys", number),
        with_unit("ICER", currency, outcome.unit): _intervals(summary, "icer", money),
        with_unit("Net benefit", currency): _intervals(summary, "net_benefit", money),
    }
    if count > 1:
        error = with_unit("Monte Carlo error of net benefit", currency)
        benefit[error] = _increments(summary, "net_benefit_mc_error", in_full)
        benefit["Chance of being best"] = summary["probability_best"].map(percent)

    gains = "extra " * (outcome.sign > 0) + outcome.gains + _IN_FULL.get(outcome.output, "")
    text = [
        f"Extra cost, {gains}, the ICER (extra cost per {outcome.unit_gained}) "
        f"and net benefit are against {label.quoted(assessment.comparator)}. An ICER of “dominant” "
        "means better on cost or health and no worse on the other; “dominated” is the reverse."
        + f" An ICER marked * is a saving per {outcome.unit_lost}, so higher is better."
        * any(icer.endswith("*") for icer in icers),
        "Status compares all the strategies. One on the frontier is best at some willingness to "
        "pay, and its frontier ICER is against the next cheaper one there. A dominated one is "
        "beaten by another strategy, and an extended one by a mix of two.",
    ]
    basis = f"Means over {count:,} draws." if count > 1 else "Results at one set of values."
    tables = [TableBlock(pd.DataFrame(means), basis)]
    if len(summary) == 1:
        return Section("Results", assessment.notes, tables)
    wtp = money(assessment.wtp, currency)
    caption = f"Net benefit at {wtp} per {outcome.unit}. The highest is best."
    tables.append(TableBlock(pd.DataFrame(benefit), caption))
    if count > 1:
        caption = (
            "The range of the middle 95% of draws. An ICER has none when it is unclear whether "
            f"{outcome.plural} are {'gained or lost' if outcome.sign > 0 else 'averted or added'}."
        )
        tables.append(TableBlock(pd.DataFrame(ranges)[summary["verdict"] != "comparator"], caption))
    return Section("Results", [*text, *assessment.notes], tables)


def _short_totals(totals: pd.Series) -> list[str]:
    cells = aligned(totals, digits=2)
    if max(map(len, cells)) <= WIDEST_TOTAL:
        return cells
    return [number(total, compact=True) for total in totals]


def _increments(summary: pd.DataFrame, column: str, show: Callable[[float], str]) -> pd.Series:
    return summary[column].map(show).where(summary["verdict"] != "comparator", MISSING)


def _icers(summary: pd.DataFrame, *, compact: bool = False) -> list[str]:
    pairs = zip(summary["incremental_cost"], summary["incremental_qalys"], strict=True)
    return [icer_text(cost, qalys, compact=compact) for cost, qalys in pairs]


def _intervals(summary: pd.DataFrame, column: str, show: Callable[..., str]) -> list[str]:
    def end(value: float, qalys: float) -> str:
        if column == "icer":
            # A negative ratio is no ratio to quote: the QALYs' sign says which word it stands for.
            side = 1 if qalys > 0 else -1
            return icer_text(value * side, side, compact=True)
        return show(value, compact=True)

    rows = summary[[f"{column}_lower", f"{column}_upper", "incremental_qalys"]].to_numpy()
    return [
        MISSING if pd.isna(lower) else " to ".join(dict.fromkeys([end(lower, q), end(upper, q)]))
        for lower, upper, q in rows
    ]
