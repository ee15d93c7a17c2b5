"""A threshold analysis in words and plots."""

import numpy as np

from hcvjax.decision.outcome import Outcome
from hcvjax.report import goal_thresholds, style
from hcvjax.report.formats import money, with_unit
from hcvjax.report.outputs import axis_label, in_words
from hcvjax.report.page import Plot, Section
from hcvjax.report.sweeps import OVERRIDDEN
from hcvjax.sensitivity.thresholds import Thresholds
from hcvjax.simulation.study import Study


def sentences(study: Study, found: Thresholds) -> list[str]:
    """The answer first, then what qualifies it."""
    text = goal_thresholds.sentences(found, found.goal) if found.goal else _choice(study, found)
    text += [
        f"From {start:,.4g} to {end:,.4g} the study rejects the value or gives no result."
        for start, end in found.gaps
    ]
    return text + ([] if found.draws is None else [_across_draws(found, found.draws)])


def _choice(study: Study, found: Thresholds) -> list[str]:
    curve = found.curve.dropna()
    (low, at_low), (high, at_high) = curve.iloc[0], curve.iloc[-1]
    pair = f"{found.strategy} and {found.comparator}"
    ends = (
        f"The net benefit of {found.strategy} is {money(at_low, study.currency)} at {low:,.6g} "
        f"and {money(at_high, study.currency)} at {high:,.6g}."
    )
    if found.roots or found.jumps:
        flips = sorted((*found.roots, *found.jumps))
        first = curve["net_benefit"][curve["net_benefit"] != 0].iloc[0]
        text = [
            f"The choice between {pair} flips where {found.parameter} is "
            f"{' and '.join(f'{flip:,.6g}' for flip in flips)}; its base value is "
            f"{found.base_value:,.6g}. Below {flips[0]:,.6g}, "
            f"{found.strategy if first > 0 else found.comparator} is better.",
            ends,
        ]
    elif curve["net_benefit"].min() < 0 < curve["net_benefit"].max():
        text = [
            f"The choice between {pair} flips at a value of {found.parameter} for which the study "
            "gives no result.",
            ends,
        ]
    else:
        verdict = (
            "they tie"
            if not curve["net_benefit"].any()
            else (
                f"{found.strategy if curve['net_benefit'].max() > 0 else found.comparator} "
                "is better"
            )
        )
        text = [
            f"There is no threshold for {found.parameter} from {low:,.6g} to {high:,.6g}: of "
            f"{pair}, {verdict} throughout.",
            ends,
        ]
    if at_low and (curve["net_benefit"] == at_low).all():
        text.append(f"It does not move with {found.parameter} at all. {OVERRIDDEN}")
    text += [
        f"At {jump:,.6g} the net benefit jumps across zero, so that is no root."
        for jump in found.jumps
    ]
    return text + Outcome.named(study.outcome).explained()


def _across_draws(found: Thresholds, roots: np.ndarray) -> str:
    low, high = found.curve["value"].iloc[[0, -1]]
    jumps = np.full_like(roots, np.nan) if found.draw_jumps is None else found.draw_jumps
    flips = np.where(np.isnan(roots), jumps, roots)

    def place(value: float) -> str:
        if np.isfinite(value):
            return f"{value:,.6g}"
        return f"below {low:,.6g}" if value < 0 else f"above {high:,.6g}"

    text = [f"{np.isfinite(roots).sum():,} of {len(roots):,} draws have a threshold in the range."]
    others = {
        f"it lies {place(-np.inf)}": roots == -np.inf,
        f"it lies {place(np.inf)}": roots == np.inf,
        "the choice flips at a jump, which is no root": np.isfinite(jumps),
        "it cannot be placed, and they are left out": np.isnan(flips),
    }
    text += [f"In {each.sum():,} {case}." for case, each in others.items() if each.any()]
    if np.isfinite(flips).any():
        lower, median, upper = map(place, _quantiles(flips[~np.isnan(flips)]))
        subject = "Its median is"
        if not np.isfinite(roots).all():
            subject = f"Over {(~np.isnan(flips)).sum():,} draws, the median is"
        text.append(f"{subject} {median}, and 95% lie from {lower} to {upper}.")
    return " ".join(text)


def _quantiles(values: np.ndarray) -> np.ndarray:
    """The median between its 95% limits. One that borders on an infinite value is infinite."""
    levels, finite = [0.025, 0.5, 0.975], values[np.isfinite(values)]
    below, above = (np.quantile(values, levels, method=side) for side in ("lower", "higher"))
    between = np.quantile(np.clip(values, finite.min(), finite.max()), levels)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))


def section(study: Study, found: Thresholds, skip: int = 0) -> Section:
    """`skip` leaves out the first sentences, where they already head the page."""
    label = axis_label(study, found.parameter)
    up, level = with_unit("Net benefit", study.currency), 0.0
    curve = f"{found.strategy} against {found.comparator}"
    reading = (
        f"Above zero, {found.strategy} is worth its cost. Where the curve crosses zero, the "
        "choice flips."
    )
    if goal := found.goal:
        up = in_words("fall in " * (goal.since is not None) + goal.output)
        level, curve = goal.target, found.strategy
        reading = f"{'Above' if goal.at_most is None else 'Below'} the solid line, the goal is met."
    figure, axes = style.new_figure(label, up)
    axes.axhline(level, color=style.INK, linewidth=0.8)
    handles = axes.plot(*found.curve.to_numpy().T, color=style.colour(0))
    handles.append(axes.axvline(found.base_value, color=style.INK, linestyle=":"))
    labels = [curve, "Base value"]
    if found.roots:
        handles += axes.plot(found.roots, [level] * len(found.roots), "D", color=style.colour(1))
        labels.append("Threshold")
    style.add_legend(figure, handles, labels)
    plots = [Plot(f"threshold_{found.parameter}", figure, reading)]
    if found.draws is not None and np.isfinite(found.draws).any():
        figure, axes = style.new_figure(f"Threshold of {label}", "Draws")
        axes.hist(found.draws[np.isfinite(found.draws)], bins=30, color=style.colour(0))
        reading = (
            "Each draw of the other inputs has its own threshold. The wider the spread, the less "
            "sure the threshold is."
        ) + " Draws with none in the range are not shown." * (not np.isfinite(found.draws).all())
        plots.append(Plot(f"threshold_{found.parameter}_by_draw", figure, reading))
    return Section(f"Threshold: {found.parameter}", sentences(study, found)[skip:], figures=plots)
