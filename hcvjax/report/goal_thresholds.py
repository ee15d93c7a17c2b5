"""The value of a parameter that just meets a goal, in words."""

from hcvjax.decision.labels import Labels
from hcvjax.report.goals import named, shown
from hcvjax.report.sweeps import OVERRIDDEN
from hcvjax.sensitivity.thresholds import Thresholds
from hcvjax.simulation.goals import Goal


def sentences(found: Thresholds, goal: Goal, label: Labels) -> list[str]:
    """The answer first, then what qualifies it."""
    curve, name = found.curve.dropna(), label.quoted(found.parameter, "parameter")
    strategy = label.quoted(found.strategy)
    (low, at_low), (high, at_high) = curve.iloc[0], curve.iloc[-1]
    met, subject = goal.is_met(curve["goal_value"]), f"the goal {named(goal, label)}"
    searched = f"{name} from {low:,.6g} to {high:,.6g}"
    if flips := sorted((*found.roots, *found.jumps)):
        answer = (
            f"{strategy} just meets {subject} where {name} is "
            f"{' and '.join(f'{flip:,.7g}' for flip in flips)}; its base value is "
            f"{found.base_value:,.6g}. Below {flips[0]:,.7g}, the goal is "
            f"{'met' if met.iloc[0] else 'missed'}."
        )
    elif found.nearest:
        answer = (
            f"For {strategy}, {subject} is out of reach with {searched}. The nearest is "
            f"{shown(goal, found.nearest[1], 4)}, at {found.nearest[0]:,.6g}."
        )
    elif met.all():
        answer = f"There is no threshold: {strategy} meets {subject} with any {searched}."
    else:
        answer = (
            f"{strategy} meets {subject} for some values of {name}, such as "
            f"{curve['value'][met].iloc[0]:,.6g}, but no value was found at which it just does."
        )
    text = [
        answer,
        f"The goal's value is {shown(goal, at_low, 4)} at {low:,.6g} and "
        f"{shown(goal, at_high, 4)} at {high:,.6g}.",
    ]
    if (curve["goal_value"] == at_low).all():
        text.append(f"It does not move with {name} at all. {OVERRIDDEN}")
    return text + [
        f"At {jump:,.6g} it jumps across the target, so that is no root." for jump in found.jumps
    ]
