"""The one pure function of a study: from parameter values to every strategy's outcomes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.compile.operator import share_of
from hcvjax.model.checks import Check, all_hold
from hcvjax.model.rewards import ON_STATES
from hcvjax.parameters.values import watched
from hcvjax.simulation import cautions, start as first_steps
from hcvjax.simulation.amounts import Amounts
from hcvjax.simulation.books import Books, after_history, with_fixed_costs
from hcvjax.simulation.finish import finished, further_totals
from hcvjax.simulation.goals import attain
from hcvjax.simulation.history import history_stops, run_in
from hcvjax.simulation.labelled import Labelled
from hcvjax.simulation.mixture import Part, mixture, only_their_people, values_of
from hcvjax.simulation.moves import moves_of
from hcvjax.simulation.outcomes import RESULTS, Outcomes
from hcvjax.simulation.program import Program
from hcvjax.simulation.schedule import Schedule
from hcvjax.simulation.start import Start, begin
from hcvjax.simulation.strategy import Change, resolve
from hcvjax.solve.clock import Span
from hcvjax.solve.timeline import Record, Timeline, follow


class _Branch(NamedTuple):
    """The strategies that share a start, and their record."""

    start: Start
    amounts: Amounts
    record: Record
    checks: tuple[Check, ...]
    smooth: Any


@partial(jax.jit, static_argnums=0)
def simulate(
    program: Program, values: dict[str, Array], refinement: Array, tracing: Any = True
) -> Outcomes:
    """`refinement` multiplies the number of steps in continuous time. Unless it is `tracing`, a
    detailed program saves work, and its trace and breakdown are filler."""
    outcomes = unchecked(program, values, refinement, tracing)
    outcomes.warn()
    outcomes = _nan_unless_ok(outcomes, program.keeps_rejected)
    return attain(program.goals, outcomes, program.simulation.first_year, outcomes.horizon)


def unchecked(
    program: Program, values: dict[str, Array], refinement: Array, tracing: Any = True
) -> Outcomes:
    """The outcomes before a broken check makes them NaN, and without the goals."""
    solve = partial(_solve, program, refinement, tracing)
    return mixture(program, values, solve) if program.subgroups else solve(values).outcomes


def derive(program: Program, values: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[Check, ...]]:
    """The values from the study's quick first step, and its checks for every strategy."""
    steps = [
        first_steps.derive(program, {**values, **own}, outset)
        for own in values_of(program, values) or [{}]
        for outset in _outsets(program)
    ]
    return steps[0].values, tuple(check for step in steps for check in step.checks)


def _solve(
    program: Program, refinement: Array, tracing: Any, values: dict[str, Any], subgroup: Any = 0
) -> Part:
    starts = {outset: begin(program, values, outset) for outset in _outsets(program)}
    starts, share = only_their_people(program, subgroup, starts)
    span, by_analysis = _span(program, starts[()], refinement)
    span, schedule = span._replace(tracing=tracing), Schedule.of(program)
    branches = [
        _follow(program, start, sharing, span)
        for outset, start in starts.items()
        if (sharing := schedule.starting_with(outset)).strategies
    ]
    outcomes, wholes = _add_up(program, starts[()], branches, span)
    further = further_totals(program.simulation, [each.amounts for each in branches])
    outcomes = finished(outcomes, further)
    found = cautions.about(
        program, starts[()], [each[:2] for each in branches], outcomes, by_analysis
    )
    return Part(replace(outcomes, cautions=found), wholes, share)


def _outsets(program: Program) -> list[tuple[Change, ...]]:
    return list(dict.fromkeys([(), *(strategy.outset for strategy in program.strategies)]))


def _span(program: Program, start: Start, refinement: Array) -> tuple[Span, set[str]]:
    """The period and its discounting, and the parameters that set them."""
    p, read = watched(start.p)
    names = {"cost": "discount_rate", "health": "discount_rate_health"}
    # (1 + rate)^−t is exp(−decay × t).
    decay = {kind: jnp.log1p(p[name]) for kind, name in names.items() if name in p}
    horizon = jnp.float64(resolve(program.simulation.horizon, p))
    return Span(program.simulation.own_start, horizon, decay, refinement, program.detailed), read


def _follow(program: Program, start: Start, schedule: Schedule, span: Span) -> _Branch:
    """The run-in, and then each strategy from there to the horizon."""
    simulation, history = program.simulation, run_in(program, start, span)
    amounts = Amounts(schedule, start.p, start.read)
    coverage, coverage_checks = amounts.coverage([event.name for event in start.model.events])
    times, phases = span.start + schedule.elapsed, schedule.phases.of_interval
    future = follow(
        simulation.clock,
        start.operators(simulation, amounts.series, amounts.by_lane()),
        jnp.tile(history.people, (len(schedule.distinct), 1)),
        Timeline(times, coverage, phases, simulation.to_calendar),
        span,
    )
    record = jax.tree.map(lambda by_lane: by_lane[schedule.lanes], future.record)
    record = with_fixed_costs(record, amounts.fixed_costs(span.horizon), schedule.elapsed, span)
    checks = (*coverage_checks, *amounts.change_checks(), *history.checks, *future.checks)
    record = after_history(history.record, record)
    return _Branch(start, amounts, record, checks, history.smooth & future.smooth)


def _add_up(
    program: Program, usual: Start, branches: list[_Branch], span: Span
) -> tuple[Outcomes, dict[str, dict[str, Array]]]:
    """The outcomes before `finish`, and `Part.wholes`."""
    simulation, model, books = program.simulation, usual.model, _books(program, branches)
    series = {name: books.series(name) for name in model.discounts}
    yearly = {name: books.yearly(name) for name in model.discounts}
    ratios = {r.name: r.times * share_of(yearly[r.reward], yearly[r.per]) for r in model.ratios}
    categories = {
        each: books.yearly("cost", each) for each in books.categories("cost") or [ON_STATES]
    }
    initial = usual.operator.measure(span.start - resolve(simulation.run_in, usual.p), usual.people)
    derived = usual.derived.values | usual.started.values
    outcomes = Outcomes(
        strategies=tuple(strategy.name for strategy in program.strategies),
        comparator=program.comparator,
        outcome=program.outcome,
        times=tuple((simulation.first_year + books.stops).tolist()),
        measures=tuple(measure.name for measure in model.head_counts),
        states=sum(
            b.start.operator.layout.width * len(b.amounts.schedule.distinct) for b in branches
        ),
        totals={name: each[:, -1] for name, each in series.items()},
        series=books.record.measured.values | series,
        derived={name: jnp.float64(value) for name, value in derived.items()},
        initial=initial.values,
        willingness_to_pay=usual.p.willingness_to_pay,
        checks=_checks(program, usual, branches, span),
        smooth=jnp.asarray([branch.smooth for branch in branches]).all(),
        horizon=span.horizon,
        years=tuple((simulation.first_year + books.years).tolist()),
        yearly=Labelled.of(yearly | ratios),
        cost_by_category=Labelled.of(categories),
        to_date=Labelled.of({name: books.to_date(name) for name in model.discounts}),
    )
    if books.record.trace is not None:
        levels = tuple(usual.operator.layout.levels)
        trace = Labelled(levels, books.record.trace.swapaxes(1, 2))
        moves = moves_of(model, usual.operator.layout)
        outcomes = replace(outcomes, breakdown=books.breakdown(levels), trace=trace, moves=moves)
    per = {ratio.name: yearly[ratio.per] for ratio in model.ratios}
    return outcomes, {
        "series": books.record.measured.wholes,
        "initial": initial.wholes,
        "yearly": per,
    }


def _books(program: Program, branches: list[_Branch]) -> Books:
    solved = [each for branch in branches for each in branch.amounts.schedule.strategies]
    order = np.array([[each.name for each in solved].index(s.name) for s in program.strategies])
    record = branches[0].record
    if len(branches) > 1:
        records = [branch.record for branch in branches]
        record = jax.tree.map(lambda *each: jnp.concatenate(each)[order], *records)
    schedule, accounts = branches[0].amounts.schedule, branches[0].start.operator.accounts
    stops = np.r_[history_stops(program)[:-1], schedule.elapsed]
    return Books(record, accounts, schedule.cost_categories, stops, program.years - 1)


def _checks(
    program: Program, usual: Start, branches: list[_Branch], span: Span
) -> tuple[Check, ...]:
    within = Check(
        (span.horizon > 0) & (span.horizon <= program.years + 1e-9),
        f"a horizon of {{:g}} years is outside the 0 to {program.years} that were compiled for: "
        f"set the longest with `with_values` first",
        span.horizon,
        consequence="invalid",
    )
    starts = dict.fromkeys([usual, *(branch.start for branch in branches)])
    first = (check for each in starts for check in (*each.derived.checks, *each.started.checks))
    return (*first, within, *(check for branch in branches for check in branch.checks))


def _nan_unless_ok(outcomes: Outcomes, keeps_rejected: bool) -> Outcomes:
    finite = jnp.isfinite(jnp.stack([outcomes.cost, outcomes.qalys, outcomes.effect])).all()
    numbers = Check(
        finite, "a total of cost or of health is not a finite number", consequence="failed"
    )
    outcomes = replace(outcomes, checks=(*outcomes.checks, numbers))
    # Multiplying, unlike `where`, makes the gradient NaN as well.
    binding = [c for c in outcomes.checks if not (keeps_rejected and c.consequence == "rejected")]
    poison = jnp.where(all_hold(binding), 1.0, jnp.nan)
    results = {name: getattr(outcomes, name) for name in RESULTS}
    return replace(outcomes, **jax.tree.map(lambda leaf: leaf * poison, results))
