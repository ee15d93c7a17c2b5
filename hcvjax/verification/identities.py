"""Checks of results that must hold whatever the model: at extreme values, and part by part."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hcvjax.model.model import LIFE_YEARS
from hcvjax.verification.evidence import (
    ROUNDING,
    Evidence,
    Verdict,
    does_not_apply,
    relative_gap,
    worst,
)
from hcvjax.verification.variants import DISCOUNTING, PRICES, RATES, UTILITIES, all_alike

_SAME_STEPS = 1e-7  # two results of one solve differ by rounding, and by no error of the steps


def qalys_within_life_years(found: Evidence) -> Verdict:
    if reason := _nothing_to_compare(found):
        return does_not_apply(reason)
    qalys, years = (found.undiscounted(found.base, name) for name in ("qalys", LIFE_YEARS))
    if by_finish := found.is_altered_by_finish("qalys"):  # what it adds belongs to no one year
        qalys, years = qalys.sum(axis=1, keepdims=True), years.sum(axis=1, keepdims=True)
    strategy, year = place = worst(qalys - years)
    if qalys[place] - years[place] <= ROUNDING * years.max():
        when = "Over the horizon" if by_finish else "In every year"
        most = (qalys / np.where(years > ROUNDING * years.max(), years, np.inf)).max()
        return Verdict(True, f"{when}, a life year is worth at most {most:.3g} QALYs.")
    when = "" if by_finish else f" in year {found.study.simulation.first_year + year:g}"
    return Verdict(
        False,
        f"Under {found.strategy(strategy)}{when} there are {qalys[place]:.6g} QALYs and "
        f"{years[place]:.6g} life years, undiscounted. Look for a utility above 1, or one that is "
        f"counted twice.",
    )


def full_health_gives_life_years(found: Evidence) -> Verdict:
    if reason := _nothing_to_compare(found):
        return does_not_apply(reason)
    outcomes = found.switched({UTILITIES: 0.0, **_no_discounting(found)})
    outcomes.raise_if_not_ok()
    qalys, years = (outcomes.series[name][:, -1] for name in ("qalys", LIFE_YEARS))
    gaps = relative_gap(qalys, years)
    (strategy,) = worst(gaps)
    both = f"{qalys[strategy]:,.8g} QALYs and {years[strategy]:,.8g} life years"
    if gaps[strategy] <= _SAME_STEPS:
        return Verdict(
            True,
            f"With a utility of 1 wherever the model gives one, and no discounting, the two are "
            f"equal under each strategy: {both} under {found.strategy(strategy)}.",
        )
    advice = (
        "Some of the living have no utility. Give them one, as a parameter if it is 0; or if they "
        "are dead, name their level 'dead'."
        if qalys[strategy] < years[strategy]
        else "Some people earn QALYs and no life years: look for a utility that reaches the dead."
    )
    return Verdict(
        False, f"With every utility at 1, {found.strategy(strategy)} gives {both}. {advice}"
    )


def _nothing_to_compare(found: Evidence) -> str:
    if not any(each.name == "qalys" and each.on is None for each in found.second.plain.rewards):
        return "no state earns QALYs"
    if not found.second.plain.flows and found.program.years == 1:
        return "nobody moves and there is one period, so QALYs are a formula, not years lived"
    if (qalys := found.base.series["qalys"][:, -1]).min() < 0 and qalys.max() <= 0:
        return "QALYs are counted as losses"
    return "" if LIFE_YEARS in found.base.yearly else "life_years is a measure here, not a reward"


def no_prices_no_cost(found: Evidence) -> Verdict:
    size = np.abs(found.undiscounted(found.base, "cost")).sum(axis=1).max()
    if not size:
        return does_not_apply("nothing in the study has a cost")

    def cost_at(values: dict[str, float]) -> np.ndarray:
        return np.asarray(found.switched({PRICES: 0.0, **values}).cost)

    left, by_finish = cost_at({}), dict[str, float]()
    if np.abs(left).max() > ROUNDING * size:
        by_finish = _prices_in_finish(found, left)
        left = cost_at(by_finish)
    (strategy,) = worst(np.abs(left))
    if abs(left[strategy]) <= ROUNDING * size:
        also = "".join(f", and {name}" for name in by_finish)
        return Verdict(
            True, f"With every cost reward and round's cost{also} at 0, no strategy has a cost."
        )
    return Verdict(
        False,
        f"With every price at 0, {found.strategy(strategy)} still costs {left[strategy]:.6g}. "
        f"Look for an amount that is typed into `finish`, and make it a parameter.",
    )


def _prices_in_finish(found: Evidence, left: np.ndarray) -> dict[str, float]:
    """The parameters that alter the cost that is `left`, and move nobody; each with its zero."""
    prices = {}
    for name, valid in found.program.ranges:
        if name not in RATES and valid.lower <= 0 <= valid.upper:
            zero = max(valid.least, 0.0)
            outcomes = found.switched({PRICES: 0.0, name: zero})
            now, usual = (getattr(each.trace, "array", 0.0) for each in (outcomes, found.base))
            if np.allclose(now, usual, ROUNDING, 0) and not np.allclose(
                outcomes.cost, left, 1e-12, 0
            ):
                prices[name] = zero
    return prices


def no_discounting_is_undiscounted(found: Evidence) -> Verdict:
    outcomes, outputs = found.switched(_no_discounting(found)), found.second.plain.model.discounts
    outcomes.raise_if_not_ok()
    for name in outputs:
        # What `finish` adds, such as a value beyond the horizon, may rightly follow the rate.
        by_year = found.undiscounted(
            outcomes if found.is_altered_by_finish(name) else found.base, name
        )
        totals, sums = np.asarray(outcomes.totals[name]), by_year.sum(axis=1)
        gaps = relative_gap(totals, sums, np.abs(by_year).sum(axis=1))
        (strategy,) = worst(gaps)
        if not gaps[strategy] <= _SAME_STEPS:
            return Verdict(
                False,
                f"Under {found.strategy(strategy)}, {found.output(name)} comes to "
                f"{totals[strategy]:.8g} with no discounting, but its undiscounted years add up to "
                f"{sums[strategy]:.8g}. Rewards are discounted for you: look for one that reads "
                f"the discount rate.",
            )
    return Verdict(
        True,
        f"With the discount rates at 0, each of the {len(outputs)} totals is the sum of its "
        f"undiscounted years.",
    )


def _no_discounting(found: Evidence) -> dict[str, float]:
    return {name: 0.0 for name in RATES if name in found.names} | {DISCOUNTING: 0.0}


def identical_strategies_tie(found: Evidence) -> Verdict:
    if len(found.study.strategies) == 1:
        return does_not_apply("there is only one strategy")
    alike, original = all_alike(found.study)
    outcomes, doing = found.outcomes_of(alike, {}), found.study.labeller.quoted(original.name)
    outcomes.raise_if_not_ok()
    for name in dict.fromkeys([*outcomes.to_date, *found.second.plain.model.discounts]):
        totals = np.asarray(outcomes.totals[name])
        size = max(np.abs(totals).max(), np.abs(found.base.totals[name]).max())
        gaps = relative_gap(totals, totals[found.comparator], size)
        (strategy,) = worst(gaps)
        if not gaps[strategy] <= ROUNDING:
            return Verdict(
                False,
                f"When every strategy does what {doing} does, {found.strategy(strategy)} still "
                f"differs by {totals[strategy] - totals[found.comparator]:.6g} in "
                f"{found.output(name)}. Look for a step, such as `finish`, that goes by a "
                f"strategy's name or place.",
            )
    return Verdict(True, f"When every strategy does what {doing} does, none has an increment.")


def parts_add_up(found: Evidence) -> Verdict:
    sums = list(_sums(found))
    for what, parts, whole in sums:
        total = np.sum(parts, axis=0)
        gaps = relative_gap(total, whole, np.abs(parts).sum(axis=0).max())
        if not gaps[place := worst(gaps)] <= _SAME_STEPS:
            return Verdict(
                False,
                f"Under {found.strategy(place[0])}, {what} add up to {total[place]:.8g}, and "
                f"the whole is {whole[place]:.8g}.",
            )
    kinds = "subgroup, " * bool(found.study.subgroups) + "category, year and axis"
    return Verdict(True, f"All {len(sums)} sums, by {kinds}, come to their totals.")


def _sums(found: Evidence) -> Iterator[tuple[str, list[Any], Any]]:
    """What is summed, the parts and the whole. Each array has a row a strategy."""
    base, label = found.base, found.output
    yield "a year's categories of cost", list(base.cost_by_category.values()), base.yearly["cost"]
    for name, so_far in base.to_date.items():
        steps = np.diff(so_far, prepend=0.0)
        steps = steps if np.isfinite(steps).all() else so_far[:, -1:]  # a ratio may lack a year
        yield f"the discounted years of {label(name)}", list(steps.T), base.totals[name]
    breakdown = dict(base.breakdown or {})
    for name, by in dict.fromkeys(key[:2] for key in breakdown):
        whole = np.column_stack([base.totals[name], found.undiscounted(base, name).sum(axis=1)])
        parts = [each for key, each in breakdown.items() if key[:2] == (name, by)]
        yield f"the parts of {label(name)} by {by}", parts, whole
    by_axis: dict[str, list[np.ndarray]] = {}
    for (axis, _), people in found.trace.items():
        by_axis.setdefault(axis, []).append(people)
    for axis, parts in list(by_axis.items())[1:]:
        yield f"the people by {axis}", parts, sum(next(iter(by_axis.values())))
    for name, totals in (base.by_subgroup or {}).items():
        weighted = np.asarray(base.shares)[:, None] * totals
        yield f"the subgroups' {label(name)}", list(weighted), base.totals[name]
