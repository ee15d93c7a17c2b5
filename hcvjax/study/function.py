"""The one pure function of a study: from parameter values to every strategy's outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.errors import InputError
from hcvjax.model.checks import Check, all_hold
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.values import Values
from hcvjax.solve.clock import Span
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.lanes import vary
from hcvjax.solve.layout import plan_layout
from hcvjax.solve.operator import Operator, compile_operator
from hcvjax.solve.timeline import UNRESOLVED, Timeline, Trajectory, follow
from hcvjax.solve.transfer import require_every_axis
from hcvjax.study.outcomes import Outcomes
from hcvjax.study.schedule import Schedule
from hcvjax.study.simulation import Derived, Simulation
from hcvjax.study.strategy import Strategy, resolve

_RUN_IN_CHECKPOINTS = 24


@dataclass(frozen=True)
class Program:
    """Everything that fixes the shape of the computation. Equal programs share compiled code.

    `years` is the longest horizon that it can follow, and `also_at` lists times to record
    beyond the clock's own. With `keeps_rejected`, a set of values that a rule rejects still
    gets numbers, which gives a calibration a slope to follow.
    """

    simulation: Simulation
    strategies: tuple[Strategy, ...]
    comparator: str
    ranges: tuple[tuple[str, Range], ...]
    years: int
    also_at: tuple[float, ...] = ()
    keeps_rejected: bool = False

    @property
    def comparator_index(self) -> int:
        return [strategy.name for strategy in self.strategies].index(self.comparator)


@partial(jax.jit, static_argnums=0)
def derive(
    program: Program, values: Mapping[str, Any]
) -> tuple[dict[str, Array], tuple[Check, ...]]:
    """The study's quick first step; and its checks, after that of the valid ranges."""
    names, ranges = zip(*program.ranges, strict=True)
    given = jnp.stack([values[name] for name in names])
    inside = (given >= np.array([each.least for each in ranges])) & (
        given <= np.array([each.most for each in ranges])
    )

    def message(number: int, value: float) -> str:
        return f"{names[number]}: {value:g} is out of range: it must be {ranges[number].in_words()}"

    first = jnp.argmin(inside)
    in_range = Check(inside.all(), message, first, given[first], consequence="invalid")
    simulation = program.simulation
    derived = simulation.derive(simulation.values(values)) if simulation.derive else Derived()
    return dict(derived.values), (in_range, *derived.checks)


@partial(jax.jit, static_argnums=0)
def simulate(program: Program, values: dict[str, Array], refinement: Array) -> Outcomes:
    """`refinement` multiplies the number of steps in continuous time."""
    simulation, clock = program.simulation, program.simulation.clock
    fitted = Derived(*derive(program, values))
    begun = simulation.start(simulation.values(values) | fitted.values)
    people, started = begun if isinstance(begun, tuple) else (begun, Derived())
    derived = {**fitted.values, **started.values}
    values = values | derived
    p = simulation.values(values)

    read: set[str] = set()
    model = simulation.model(simulation.values(values, read))
    require_every_axis(people, model.dimensions, "the starting population")
    layout = plan_layout(model, people)
    operator = compile_operator(model, layout, clock.groups(model))
    first = layout.pack(people, "the starting population")

    horizon = jnp.float64(resolve(simulation.horizon, p))
    span = Span(simulation.first_year, horizon, _decay(operator, p), refinement)
    history = _run_in(simulation, operator, first, p, span)

    schedule = Schedule.of(program.strategies, clock, span.start, program.years, program.also_at)
    coverage, coverage_checks = schedule.coverage([event.name for event in model.events], p)
    phases, changed, change_checks = schedule.phases(p, dict(program.ranges))
    if unread := [name for name in changed if name not in read]:
        raise InputError(
            f"a strategy changes {unread[0]}, which would do nothing: the model uses it only "
            f"before the start, or not at all"
        )

    def operator_with(changes: dict[str, Array]) -> Operator:
        variant = simulation.model(p | changes)
        return compile_operator(variant, layout, clock.groups(variant))

    trajectory = follow(
        clock,
        vary(operator_with, changed) if changed else operator,
        jnp.tile(history.people, (len(schedule.courses), 1)),
        Timeline(schedule.times, coverage, phases),
        span,
    )

    series = {name: each.T[schedule.lanes] for name, each in trajectory.series.items()}
    series["cost"] += jnp.pad(jnp.cumsum(schedule.round_costs(p, span), axis=1), ((0, 0), (1, 0)))
    totals = {name: series[name][:, -1] for name in model.discounts}
    earlier = _history_times(simulation)[:-1]
    for name, past in history.series.items():
        before = past[:-1, 0] - (past[-1, 0] if name in totals else 0.0)
        series[name] = jnp.concatenate(
            [jnp.tile(before, (len(schedule.lanes), 1)), series[name]], 1
        )

    within = Check(
        (horizon > 0) & (horizon <= program.years + 1e-9),
        f"a horizon of {{:g}} years is outside the 0 to {program.years} that were compiled for: "
        f"set the longest with `with_values` first",
        horizon,
        consequence="invalid",
    )
    outcomes = Outcomes(
        strategies=tuple(strategy.name for strategy in program.strategies),
        comparator=program.comparator,
        times=(*earlier.tolist(), *schedule.times.tolist()),
        measures=tuple(measure.name for measure in model.measures),
        states=layout.width * len(schedule.courses),
        totals=totals,
        series=series,
        derived={name: jnp.float64(value) for name, value in derived.items()},
        initial=operator.measure(span.start - resolve(simulation.run_in, p), first),
        willingness_to_pay=p.willingness_to_pay,
        checks=(
            *fitted.checks,
            *started.checks,
            Check(~(first < 0).any(), "the starting population is negative", consequence="invalid"),
            within,
            *coverage_checks,
            *change_checks,
            *history.checks,
            *trajectory.checks,
        ),
    )
    if simulation.finish is not None:
        outcomes = replace(outcomes, totals=totals | dict(simulation.finish(p, outcomes)))
    return _nan_unless_ok(outcomes, program.keeps_rejected)


def _decay(operator: Operator, p: Values) -> Array:
    """Each output's discount as a continuous rate: (1 + rate)^−t is exp(−decay × t)."""
    rates = {
        "cost": p.discount_rate,
        "health": p.get("discount_rate_health", p.discount_rate),
        "none": 0.0,
    }
    return jnp.log1p(jnp.stack([rates[discount] for _, discount in operator.discounts]))


def _history_times(simulation: Simulation) -> np.ndarray:
    """The stops of a run-in of fixed length. One whose length is a parameter is not recorded."""
    if not isinstance(simulation.run_in, Real):
        return np.array([simulation.first_year])
    years = float(simulation.run_in)
    stops = simulation.clock.stops(years, {years: "the end of the run-in"})
    return simulation.first_year - years + stops[stops <= years + 1e-9]


def _run_in(
    simulation: Simulation, operator: Operator, first: Array, p: Values, span: Span
) -> Trajectory:
    clock = simulation.clock
    years = jnp.float64(resolve(simulation.run_in, p))
    span = span._replace(horizon=years, decay=0 * span.decay)
    if isinstance(simulation.run_in, Real):
        times = _history_times(simulation)
        if len(times) == 1:
            return Trajectory(first[None], {}, ())
        return follow(
            clock, operator, first[None], Timeline(times, []), span._replace(start=times[0])
        )
    if not isinstance(clock, Continuous):
        raise InputError("with Cycles, the run-in must be a fixed number of years")
    passage = clock.cross(
        operator, first[None], span.start - years, years, span, _RUN_IN_CHECKPOINTS
    )
    followed = Check(passage.resolved, UNRESOLVED.format("in the run-in"), consequence="failed")
    return Trajectory(passage.people, {}, (followed,))


def _nan_unless_ok(outcomes: Outcomes, keeps_rejected: bool) -> Outcomes:
    finite = jnp.isfinite(outcomes.cost).all() & jnp.isfinite(outcomes.qalys).all()
    numbers = Check(finite, "a cost or a QALY total is not a finite number", consequence="failed")
    outcomes = replace(outcomes, checks=(*outcomes.checks, numbers))
    # Multiplying, unlike `where`, makes the gradient NaN as well.
    binding = [c for c in outcomes.checks if not (keeps_rejected and c.consequence == "rejected")]
    poison = jnp.where(all_hold(binding), 1.0, jnp.nan)
    totals, series = jax.tree.map(lambda leaf: leaf * poison, (outcomes.totals, outcomes.series))
    return replace(outcomes, totals=totals, series=series)
