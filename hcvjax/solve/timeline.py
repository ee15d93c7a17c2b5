"""Carries a population from stop to stop: measure, apply the events, advance the clock."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from hcvjax.compile.lanes import in_lanes, in_phase
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Measured, Operator
from hcvjax.model.checks import Check
from hcvjax.model.rewards import ITEMISED
from hcvjax.solve.clock import Clock, Earned, Interval, IntervalEnd, Span
from hcvjax.solve.earnings import Act, earned_at, nothing
from hcvjax.solve.exits import Exits, Faults, without_negatives
from hcvjax.solve.jumps import may_jump, watch_jumps
from hcvjax.solve.lasting import carry_on
from hcvjax.solve.pieces import MOST_SWITCHES

UNRESOLVED = (
    "the solver cannot follow the model {}: a rate is negative, not a number or too fast "
    "(thousands a year, or probabilities that sum to 1), or it switches more than "
    f"{MOST_SWITCHES} times"
)


class Timeline(NamedTuple):
    """`coverage` lists events in the order that they act. `phases` says which of the operator's
    phases each interval is in. Messages add `to_calendar` to a time."""

    times: np.ndarray
    coverage: list[tuple[str, Float[Array, "intervals lanes"]]]
    phases: np.ndarray
    to_calendar: float = 0.0


class Record(NamedTuple):
    """What happened, with a first axis of lanes. At a stop, it is from before that stop's events.

    `summed` has the discounted rewards so far. `at_stops` and `between` have the undiscounted
    ones, from the events at each interval's start and from the rest of it. `by_level` and `trace`
    have the itemised outputs and the people in each level of each axis, if the span is detailed.
    """

    measured: Measured
    summed: Float[Array, "lanes stops accounts"]
    at_stops: Float[Array, "lanes intervals accounts"]
    between: Float[Array, "lanes intervals accounts"]
    by_level: dict[str, Float[Array, "lanes 2 levels"]]
    trace: Float[Array, "lanes stops levels"] | None


class Trajectory(NamedTuple):
    """`smooth` is false if there was a jump that some parameter moves."""

    people: Float[Array, "lanes states"]
    record: Record | None
    checks: tuple[Check, ...]
    smooth: Array | bool = True


class _Signs(NamedTuple):
    """Of trouble in an interval. `undefined` has an entry for each `varying` function."""

    resolved: Any
    smooth: Array
    undefined: Array


def follow(
    clock: Clock, operators: Operator, people: Array, timeline: Timeline, span: Span
) -> Trajectory:
    times, phases, layout = timeline.times, timeline.phases, operators.layout

    def operator_in(number: Array | int) -> Operator:
        return in_phase(operators, jnp.asarray(phases)[number] if phases.any() else 0)

    def observe(operator: Operator, time: Array, people: Array) -> tuple[Measured, Array | None]:
        moment = jnp.minimum(time, span.start + span.horizon)
        measured = in_lanes(lambda each, lane: each.measure(moment, lane), operator, people)
        return measured, _traced(layout, people, span.tracing) if span.detailed else None

    def one_interval(carried: PyTree, inputs: PyTree) -> PyTree:
        (people, earned, running, faults), (interval, coverages) = carried, inputs
        operator = operator_in(interval.number)
        seen = *observe(operator, interval.time, people), earned.amounts[:, 0]
        at_stop = nothing(operators, span, len(people))
        for (name, _), coverage in zip(timeline.coverage, coverages, strict=True):
            people, on_event, exits = in_lanes(
                partial(_apply_event, name=name, time=interval.time, span=span),
                operator,
                people,
                jnp.where(interval.active, coverage, 0.0),
            )
            at_stop = at_stop.plus(on_event)
            faults = faults.including(exits, interval.number, interval.active)
        undefined = in_lanes(partial(_undefined, time=interval.time), operator, people).any(axis=0)
        end = clock.advance(operator, people, interval, span)
        end, smooth = with_jumps_marked(operator, people, end, interval.time, interval.covered)
        faults, between = faults.including(end.exits, interval.number, interval.active), end.earned
        if operator.lasting and span.decay:  # the run-in, which has no discounts, has none either
            carrying_on = partial(carry_on, interval=interval, span=span)
            running, lasted = in_lanes(carrying_on, operator, running, people, at_stop, between)
            between = between.plus(lasted)
        return (end.people, earned.plus(at_stop).plus(between), running, faults), (
            seen,
            (at_stop.amounts[:, 1], between.amounts[:, 1]),
            _Signs(end.resolved, smooth, undefined & interval.active),
        )

    remaining = span.horizon - (times[:-1] - span.start)
    intervals = Interval(
        *map(jnp.asarray, (range(len(times) - 1), times[:-1], np.diff(times), remaining))
    )
    running = tuple(jnp.zeros_like(people) for _ in operators.lasting)
    (people, earned, _, faults), (seen, undiscounted, signs) = lax.scan(
        one_interval,
        (people, nothing(operators, span, len(people)), running, Faults.none(people)),
        (intervals, [coverage for _, coverage in timeline.coverage]),
    )
    last = observe(operator_in(len(times) - 2), jnp.asarray(times[-1]), people)
    measured, trace, summed = jax.tree.map(
        lambda before, end: jnp.concatenate([before, end[None]]).swapaxes(0, 1),
        seen,
        (*last, earned.amounts[:, 0]),
    )
    at_stops, between = (each.swapaxes(0, 1) for each in undiscounted)
    shown = {name: jnp.stack(both, 1) for name, both in earned.by_state.items() if name in ITEMISED}
    record = Record(
        measured, summed, at_stops, between, jax.tree.map(layout.by_level, shown), trace
    )
    checks = *clock.checks(span), *_checks(clock, operators, timeline, faults, signs)
    return Trajectory(people, record, checks, signs.smooth.all())


def _traced(layout: Layout, people: Array, wanted: ArrayLike) -> Float[Array, "lanes levels"]:
    """A level at a time, since a matrix product inside the loop would slow all of it."""
    levels = np.stack(list(layout.levels.values()))
    return lax.cond(
        wanted,
        lambda: lax.map(lambda level: people @ level, levels).T,
        lambda: jnp.full((len(people), len(levels)), jnp.nan),
    )


def _checks(
    clock: Clock, operator: Operator, timeline: Timeline, faults: Faults, signs: _Signs
) -> tuple[Check, ...]:
    times = timeline.times + timeline.to_calendar

    def moment(number: int) -> str:
        return clock.moment(number, times[number])

    followed = Check(
        signs.resolved.all(),
        lambda number: UNRESOLVED.format(moment(number)),
        jnp.argmin(signs.resolved),
        consequence="failed",
    )
    defined = _all_defined(operator, signs.undefined, moment) if signs.undefined.size else ()
    return faults.check(operator.layout, moment), *defined, followed


def with_jumps_marked(
    operator: Operator, before: Array, reached: IntervalEnd, time: Array, length: Array
) -> tuple[IntervalEnd, Array]:
    """The reached, with no gradient for whatever moves a jump in it; and whether there is none."""
    if not may_jump(operator.drivers):
        return reached, jnp.asarray(True)
    between = [] if reached.on_the_way is None else [reached.on_the_way]
    path = jnp.concatenate([before[None], *between, reached.people[None]]).swapaxes(0, 1)
    jumped, zero = in_lanes(
        lambda drivers, lane: watch_jumps(drivers, time, length, lane), operator.drivers, path
    )
    people, earned = jax.vmap(lambda lane, zero: jax.tree.map(lambda each: each + zero, lane))(
        (reached.people, reached.earned), zero
    )
    return reached._replace(people=people, earned=earned), ~jumped.any()


def _undefined(operator: Operator, people: Vector, time: Array) -> Array:
    """For each `varying` function, whether it gives NaN for people who are numbers."""
    values = lax.stop_gradient(operator.drivers(time, people))
    are_numbers = ~jnp.isnan(people @ jnp.ones_like(people))  # quicker than XLA's sum
    return jnp.asarray([jnp.isnan(each).any() for each in values], bool) & are_numbers


def _all_defined(
    operator: Operator, undefined: Bool[Array, "intervals functions"], moment: Callable[[int], str]
) -> tuple[Check]:
    users = [function.used_by for function in operator.drivers.functions]

    def message(first: int) -> str:
        number, function = divmod(first, len(users))
        return (
            f"the varying function of {users[function]} is not a number {moment(number)}. If it "
            f"divides by a head count of 0, say what it is then: jnp.where(n > 0, x / n, 0)"
        )

    return (Check(~undefined.any(), message, jnp.argmax(undefined), consequence="failed"),)


def _apply_event(
    operator: Operator, people: Vector, coverage: Array, name: str, time: Array, span: Span
) -> tuple[Vector, Earned, Exits]:
    event, drivers = operator.events[name], operator.drivers(time, people)
    reached = coverage * people
    after = lax.optimization_barrier(people + event.change(reached, drivers))
    # The shares are of those reached, so a low coverage does not excuse a sum above 1.
    shares = event.accounted_for(drivers) * jnp.full_like(people, coverage > 0)
    exits = Exits.none().including(shares).including_states(after, people)
    earned = earned_at(operator, span, Act(time, event, reached, drivers))
    return without_negatives(after), earned, exits
