"""Finds where a study may not do what its author meant, from which step reads which parameter."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from hcvjax.compile.layout import moves
from hcvjax.errors import InputError, unknown
from hcvjax.model.flows import Flow
from hcvjax.simulation.amounts import Amounts
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.phases import in_each_phase
from hcvjax.simulation.program import Program
from hcvjax.simulation.start import Start
from hcvjax.simulation.strategy import Change, Strategy

_NEAR_NAMES = {"cost": "(total)?costs?", "qalys": "(total)?qal[yi]e?s?"}


def about(
    program: Program,
    usual: Start,
    branches: Sequence[tuple[Start, Amounts]],
    outcomes: Outcomes,
    by_analysis: Collection[str],
) -> tuple[str, ...]:
    """`by_analysis` has the parameters that set the horizon and the discounting."""
    found = [
        *about_outputs(outcomes.totals),
        *about_overwritten({**dict(program.ranges), **program.series}, usual),
        *about_series(program, usual, set().union(*(start.read for start, _ in branches))),
    ]
    for start, amounts in branches:
        require_some_effect(amounts.schedule.strategies, start, start.read)
        found += about_changes(amounts.schedule.strategies, start, start.read, by_analysis)
    return (*dict.fromkeys(found), *about_the_dead(usual))


def about_series(program: Program, start: Start, read: set[str]) -> Iterator[str]:
    in_formulas = {
        name
        for strategy in program.strategies
        for change in strategy.later_changes
        for name in in_each_phase(change.new_value, start.p, {})[1] - {change.parameter}
    }
    before = start.derived.read | start.started.read
    for name in program.series:
        place = dict(program.places).get(name, "")
        overwritten = name in start.derived.values or name in start.started.values
        if name not in read | in_formulas or overwritten:
            reason = "only before the start" if name in before else "nowhere"
            raise InputError(
                f"{place}{place and ': '}a series for {name} would do nothing: the model "
                + ("works that value out" if overwritten else f"uses it {reason}")
                + ". Give it one value instead"
            )
        if missed := _missed_by(Change(name, 0.0, year=0), start, read):
            yield f"{name} has a series, but {missed[0]} follow only its first value."


def about_the_dead(start: Start) -> Iterator[str]:
    """A cohort whose dead stay in a state would count them in its life years."""
    model, layout = start.model, start.operator.layout
    flows = [each for each in model.flows if isinstance(each, Flow)]
    if model.has_own_life_years or not model.alive.terms[0].support.all():
        return
    qalys = [each.amount for each in model.rewards if each.name == "qalys" and each.on is None]
    earning = {state for each in qalys for term in each.terms for state in layout.occupied(term)}
    if not earning or any(flow.target is None for flow in flows):
        return
    sources, targets = moves(layout, (*flows, *model.event_flows))
    for (axis, level), inside in layout.levels.items():
        entered = (inside[targets] > inside[sources]).any()
        left = (inside[targets] < inside[sources]).any()
        if entered and not left and earning.isdisjoint(np.flatnonzero(inside)):
            yield (
                f"life_years counts the people in {axis} '{level}', who earn no QALYs and never "
                f"leave. If they are dead, name the level 'dead', or add a reward named life_years "
                f"on the living."
            )


def require_some_effect(strategies: Sequence[Strategy], start: Start, read: set[str]) -> None:
    """`read` has what the model, the rounds and `finish` read."""
    before = start.derived.read | start.started.read
    for change in (change for strategy in strategies for change in strategy.changes):
        name = change.parameter
        if name not in start.p:
            raise InputError(unknown("parameter", name, start.p))
        if name in read or (change.from_outset and name in before):
            continue
        raise InputError(
            f"a strategy changes {name}, which would do nothing: "
            + (
                "the model uses it only before the start. To make the strategy differ from the "
                "outset, give the change from_outset = true and no year"
                if name in before
                else "the model does not use it"
            )
        )


def about_changes(
    strategies: Sequence[Strategy], start: Start, read: set[str], by_analysis: Collection[str]
) -> Iterator[str]:
    """A change does not rewrite the past. That needs saying where the user may have meant it to."""
    for strategy in strategies:
        for change in strategy.changes:
            opening = f"'{strategy.name}' changes {change.parameter}, but that does not reach"
            if change.parameter in by_analysis:
                yield f"{opening} the discounting or the horizon, which all strategies share."
            if change.from_outset is None and (missed := _missed_by(change, start, read)):
                yield (
                    f"{opening} {' or '.join(missed)}, which also read it. To make the strategy "
                    f"differ from the outset, give the change from_outset = true and no year; to "
                    f"change a worked-out value from some year on, change that value itself. If "
                    f"the past should stay as it is, from_outset = false says so."
                )


def _missed_by(change: Change, start: Start, read: set[str]) -> list[str]:
    missed = []
    for name, step in (("derive", start.derived), ("start", start.started)):
        if change.parameter in step.read:
            used = [each for each in step.values if each in read | start.started.read]
            # A steady state is the past by its nature, and so is what is fitted to one.
            if name == "start" and change.year is None:
                missed.append("the starting population" + _listed(used))
            elif used and not (name == "start" and start.is_steady):
                missed.append(f"the values from {name}{_listed(used)}")
    return missed


def _listed(names: list[str]) -> str:
    return f" ({', '.join(names)})" if names else ""


def about_overwritten(parameters: Collection[str], start: Start) -> Iterator[str]:
    read: frozenset[str] = frozenset()
    for step_name, step in (("derive", start.derived), ("start", start.started)):
        read |= step.read
        for name in step.values:
            if name in parameters and name not in read:
                yield (
                    f"{step_name} works out {name}, so the parameter of that name has no effect, "
                    f"whatever it is set to. Rename one, or remove the parameter."
                )


def about_outputs(names: Collection[str]) -> Iterator[str]:
    for name in names:
        for proper, pattern in _NEAR_NAMES.items():
            if name != proper and re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())):
                yield (
                    f"The output '{name}' is left out of the ICER, which counts only 'cost' and "
                    f"'qalys'. To count it, name it '{proper}'."
                )
