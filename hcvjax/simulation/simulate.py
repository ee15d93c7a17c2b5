"""The one pure function of a study: from parameter values to every strategy's outcomes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.compile.lanes import vary
from hcvjax.compile.operator import Operator
from hcvjax.errors import InputError
from hcvjax.model.checks import Check, all_hold
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation import cautions, start as first_steps
from hcvjax.simulation.goals import attain
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.program import Program
from hcvjax.simulation.schedule import Schedule
from hcvjax.simulation.start import Start, begin, history_times, run_in
from hcvjax.simulation.strategy import Change, resolve
from hcvjax.solve.clock import Span
from hcvjax.solve.timeline import Timeline, Trajectory, follow


class _Branch(NamedTuple):
    """The strategies that share a start, and their series."""

    start: Start
    schedule: Schedule
    series: dict[str, Float[Array, "strategies times"]]
    checks: tuple[Check, ...]
    smooth: Any


@partial(jax.jit, static_argnums=0)
def simulate(program: Program, values: dict[str, Array], refinement: Array) -> Outcomes:
    """`refinement` multiplies the number of steps in continuous time."""
    starts = {outset: begin(program, values, outset) for outset in _outsets(program)}
    usual = starts[()]
    span, by_analysis = _span(program, usual, refinement)
    schedule = Schedule.of(program)
    branches = [
        _follow(program, start, sharing, span)
        for outset, start in starts.items()
        if (sharing := schedule.starting_with(outset)).strategies
    ]
    outcomes = _finish(program, _outcomes(program, usual, branches, span), branches, span)
    outcomes = replace(
        outcomes, cautions=_cautions(program, usual, branches, outcomes, by_analysis)
    )
    outcomes.warn()
    outcomes = _nan_unless_ok(outcomes, program.keeps_rejected)
    return attain(program.goals, outcomes, program.simulation.first_year, span.horizon)


def derive(program: Program, values: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[Check, ...]]:
    """The values from the study's quick first step, and its checks for every strategy."""
    steps = [first_steps.derive(program, values, outset) for outset in _outsets(program)]
    return steps[0].values, tuple(check for step in steps for check in step.checks)


def _outsets(program: Program) -> list[tuple[Change, ...]]:
    return list(dict.fromkeys([(), *(strategy.outset for strategy in program.strategies)]))


def _span(program: Program, start: Start, refinement: Array) -> tuple[Span, set[str]]:
    """The period and its discounting, and the parameters that set them."""
    p, read = watched(start.p)
    rates = {
        "cost": p.discount_rate,
        "health": p.get("discount_rate_health", p.discount_rate),
        "none": 0.0,
    }
    # (1 + rate)^−t is exp(−decay × t).
    decay = jnp.log1p(jnp.stack([rates[discount] for _, discount in start.operator.discounts]))
    horizon = jnp.float64(resolve(program.simulation.horizon, p))
    return Span(program.simulation.first_year, horizon, decay, refinement), read


def _follow(program: Program, start: Start, schedule: Schedule, span: Span) -> _Branch:
    """The run-in, and then each strategy from there to the horizon."""
    simulation = program.simulation
    history = run_in(simulation, start, span)
    events = [event.name for event in start.model.events]
    coverage, coverage_checks = schedule.coverage(events, start.p, start.read)
    phases, changed, change_checks = schedule.phases(start.p, dict(program.ranges))

    def operator_with(changes: dict[str, Array]) -> Operator:
        return simulation.clock.compile(simulation.model(start.p | changes), start.operator.layout)

    future = follow(
        simulation.clock,
        vary(operator_with, changed) if changed else start.operator,
        jnp.tile(history.people, (len(schedule.distinct), 1)),
        Timeline(schedule.times, coverage, phases),
        span,
    )
    series = {name: each.T[schedule.lanes] for name, each in future.series.items()}
    round_costs = schedule.round_costs(start.p, span, start.read)
    series["cost"] += jnp.pad(jnp.cumsum(round_costs, axis=1), ((0, 0), (1, 0)))
    checks = (*coverage_checks, *change_checks, *history.checks, *future.checks)
    series = _after(history, series, start.model.discounts)
    return _Branch(start, schedule, series, checks, history.smooth & future.smooth)


def _after(history: Trajectory, series: dict[str, Array], rewards: Any) -> dict[str, Array]:
    """`series`, with the run-in's in front. Rewards are counted from the run-in's end."""
    joined = dict(series)
    for name, past in history.series.items():
        before = past[:-1, 0] - (past[-1, 0] if name in rewards else 0.0)
        joined[name] = jnp.concatenate([jnp.tile(before, (len(series[name]), 1)), series[name]], 1)
    return joined


def _outcomes(program: Program, usual: Start, branches: list[_Branch], span: Span) -> Outcomes:
    simulation, names = program.simulation, [strategy.name for strategy in program.strategies]
    solved = [strategy.name for branch in branches for strategy in branch.schedule.strategies]
    order = np.array([solved.index(name) for name in names])
    series = {
        name: jnp.concatenate([branch.series[name] for branch in branches])[order]
        for name in branches[0].series
    }
    within = Check(
        (span.horizon > 0) & (span.horizon <= program.years + 1e-9),
        f"a horizon of {{:g}} years is outside the 0 to {program.years} that were compiled for: "
        f"set the longest with `with_values` first",
        span.horizon,
        consequence="invalid",
    )
    starts = dict.fromkeys([usual, *(branch.start for branch in branches)])
    derived = usual.derived.values | usual.started.values
    first_moment = span.start - resolve(simulation.run_in, usual.p)
    return Outcomes(
        strategies=tuple(names),
        comparator=program.comparator,
        outcome=program.outcome,
        times=(*history_times(simulation)[:-1].tolist(), *branches[0].schedule.times.tolist()),
        measures=tuple(measure.name for measure in usual.model.measures),
        states=sum(b.start.operator.layout.width * len(b.schedule.distinct) for b in branches),
        totals={name: series[name][:, -1] for name in usual.model.discounts},
        series=series,
        derived={name: jnp.float64(value) for name, value in derived.items()},
        initial=usual.operator.measure(first_moment, usual.people),
        willingness_to_pay=usual.p.willingness_to_pay,
        checks=(
            *(
                check
                for start in starts
                for check in (*start.derived.checks, *start.started.checks)
            ),
            within,
            *(check for branch in branches for check in branch.checks),
        ),
        smooth=jnp.asarray([branch.smooth for branch in branches]).all(),
    )


def _finish(program: Program, outcomes: Outcomes, branches: list[_Branch], span: Span) -> Outcomes:
    """Each strategy's further totals come from the values in force for it at the horizon."""
    finish = program.simulation.finish
    if finish is None:
        return outcomes
    further: dict[str, Array] = {}
    for branch in branches:
        p, read = watched(branch.start.p)
        unchanged = _by_strategy(finish(p, outcomes), outcomes)
        branch.start.read.update(read)
        further = further or dict(unchanged)
        for strategy in branch.schedule.strategies:
            last: Values = branch.schedule.at_the_horizon(strategy, branch.start.p, span)
            differs = any(change.parameter in read for change in strategy.changes)
            own = _by_strategy(finish(last, outcomes), outcomes) if differs else unchanged
            if own is not unchanged or branch is not branches[0]:
                chosen = np.array(outcomes.strategies) == strategy.name
                further = {name: jnp.where(chosen, own[name], further[name]) for name in further}
    return replace(outcomes, totals=outcomes.totals | further)


def _by_strategy(totals: Mapping[str, Any], outcomes: Outcomes) -> dict[str, Array]:
    count = len(outcomes.strategies)
    if wrong := [name for name, each in totals.items() if jnp.shape(each) not in ((), (count,))]:
        raise InputError(f"finish must give {wrong[0]} as one number for each strategy")
    return {name: jnp.broadcast_to(jnp.float64(each), count) for name, each in totals.items()}


def _cautions(
    program: Program, usual: Start, branches: list[_Branch], outcomes: Outcomes, fixed: set[str]
) -> tuple[str, ...]:
    found = [
        *cautions.about_outputs(outcomes.totals),
        *cautions.about_overwritten(dict(program.ranges), usual),
    ]
    for start, schedule, *_ in branches:
        cautions.require_some_effect(schedule.strategies, start, start.read)
        found += cautions.about_changes(schedule.strategies, start, start.read, fixed)
    return tuple(dict.fromkeys(found))


def _nan_unless_ok(outcomes: Outcomes, keeps_rejected: bool) -> Outcomes:
    finite = jnp.isfinite(jnp.stack([outcomes.cost, outcomes.qalys, outcomes.effect])).all()
    numbers = Check(
        finite, "a total of cost or of health is not a finite number", consequence="failed"
    )
    outcomes = replace(outcomes, checks=(*outcomes.checks, numbers))
    # Multiplying, unlike `where`, makes the gradient NaN as well.
    binding = [c for c in outcomes.checks if not (keeps_rejected and c.consequence == "rejected")]
    poison = jnp.where(all_hold(binding), 1.0, jnp.nan)
    totals, series = jax.tree.map(lambda leaf: leaf * poison, (outcomes.totals, outcomes.series))
    return replace(outcomes, totals=totals, series=series)
