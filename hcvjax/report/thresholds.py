"""A threshold analysis in words and plots."""

import numpy as np

from hcvjax.decision.labels import AS_TYPED, Labels, in_a_sentence
from hcvjax.decision.outcome import Outcome
from hcvjax.report import goal_thresholds
from hcvjax.report.formats import money, with_unit
from hcvjax.report.graphics.chart import Chart
from hcvjax.report.graphics.looks import Look, colour
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED
from hcvjax.report.outputs import axis_label
from hcvjax.report.page import Plot, Section
from hcvjax.report.sweeps import OVERRIDDEN
from hcvjax.sensitivity.thresholds import Thresholds
from hcvjax.simulation.study import Study


def sentences(study: Study, found: Thresholds, label: Labels = AS_TYPED) -> list[str]:
    """The answer first, then what qualifies it."""
    goal = found.goal
    text = goal_thresholds.sentences(found, goal, label) if goal else _choice(study, found, label)
    text += [
        f"From {start:,.4g} to {end:,.4g} the study rejects the value or gives no result."
        for start, end in found.gaps
    ]
    return text + ([] if found.draws is None else [_across_draws(found, found.draws)])


def _choice(study: Study, found: Thresholds, label: Labels) -> list[str]:
    curve, name = found.curve.dropna(), label.quoted(found.parameter, "parameter")
    strategy, usual = label.quoted(found.strategy), label.quoted(found.comparator)
    (low, at_low), (high, at_high) = curve.iloc[0], curve.iloc[-1]
    pair = f"{strategy} and {usual}"
    ends = (
        f"The net benefit of {strategy} is {money(at_low, study.currency)} at {low:,.6g} "
        f"and {money(at_high, study.currency)} at {high:,.6g}."
    )
    if found.roots or found.jumps:
        flips = sorted((*found.roots, *found.jumps))
        first = curve["net_benefit"][curve["net_benefit"] != 0].iloc[0]
        text = [
            f"The choice between {pair} flips where {name} is "
            f"{' and '.join(f'{flip:,.6g}' for flip in flips)}; its base value is "
            f"{found.base_value:,.6g}. Below {flips[0]:,.6g}, "
            f"{strategy if first > 0 else usual} is better.",
            ends,
        ]
    elif curve["net_benefit"].min() < 0 < curve["net_benefit"].max():
        text = [
            f"The choice between {pair} flips at a value of {name} for which the study "
            "gives no result.",
            ends,
        ]
    else:
        verdict = (
            "they tie"
            if not curve["net_benefit"].any()
            else (f"{strategy if curve['net_benefit'].max() > 0 else usual} is better")
        )
        text = [
            f"There is no threshold for {name} from {low:,.6g} to {high:,.6g}: of "
            f"{pair}, {verdict} throughout.",
            ends,
        ]
    if at_low and (curve["net_benefit"] == at_low).all():
        text.append(f"It does not move with {name} at all. {OVERRIDDEN}")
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
    label, across = study.labeller, axis_label(study, found.parameter)
    up, level = with_unit("Net benefit", study.currency), 0.0
    curve = f"{label.quoted(found.strategy)} against {label.quoted(found.comparator)}"
    reading = (
        f"Above zero, {label.quoted(found.strategy)} is worth its cost. Where the curve crosses "
        "zero, the choice flips."
    )
    if goal := found.goal:
        up = label.output(goal.output)
        up = up if goal.since is None else f"Fall in {in_a_sentence(up)}"
        level, curve = goal.target, label.strategy(found.strategy)
        reading = f"{'Above' if goal.at_most is None else 'Below'} the solid line, the goal is met."
    figure = Chart(Scale(across), Scale(up))
    figure.rule(y=level)
    figure.line(found.curve.iloc[:, 0], found.curve.iloc[:, 1], Look(colour(0)), curve)
    figure.rule(x=found.base_value, dash=DOTTED, label="Base value")
    if found.roots:
        figure.markers(found.roots, level, Look(colour(1), marker="diamond"), "Threshold")
    plots = [Plot(f"threshold_{found.parameter}", figure, reading)]
    if found.draws is not None and np.isfinite(found.draws).any():
        figure = Chart(Scale(f"Threshold: {across}"), Scale("Draws", from_zero=True))
        counts, edges = np.histogram(found.draws[np.isfinite(found.draws)], bins=30)
        figure.band(edges.repeat(2)[1:-1], 0, counts.repeat(2), colour(0), opacity=1)
        reading = (
            "Each draw of the other inputs has its own threshold. The wider the spread, the less "
            "sure the threshold is."
        ) + " Draws with none in the range are not shown." * (not np.isfinite(found.draws).all())
        plots.append(Plot(f"threshold_{found.parameter}_by_draw", figure, reading))
    title = f"Threshold: {label.parameter(found.parameter)}"
    return Section(title, sentences(study, found, label)[skip:], figures=plots)
