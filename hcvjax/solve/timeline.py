"""Carries a population from stop to stop: measure, apply the events, advance the clock."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PyTree

from hcvjax.compile.lanes import in_lanes, in_phase
from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Operator
from hcvjax.model.checks import Check
from hcvjax.solve.clock import Clock, Interval, IntervalEnd, Span
from hcvjax.solve.exits import Exits, Faults, without_negatives
from hcvjax.solve.jumps import may_jump, watch_jumps
from hcvjax.solve.pieces import MOST_SWITCHES

UNRESOLVED = (
    "the solver cannot follow the model {}: a rate is negative, not a number or too fast "
    "(thousands a year, or probabilities that sum to 1), or it switches more than "
    f"{MOST_SWITCHES} times"
)


class Timeline(NamedTuple):
    """`coverage` lists events in the order that they act. `phases` says which of the operator's
    phases each interval is in."""

    times: np.ndarray
    coverage: list[tuple[str, Float[Array, "intervals lanes"]]]
    phases: np.ndarray | None = None


class Trajectory(NamedTuple):
    """Measures, and rewards summed from the start, at every stop and before its events.

    `smooth` is false if there was a jump that some parameter moves.
    """

    people: Float[Array, "lanes states"]
    series: dict[str, Float[Array, "stops lanes"]]
    checks: tuple[Check, ...]
    smooth: Array | bool = True


def follow(
    clock: Clock, operators: Operator, people: Array, timeline: Timeline, span: Span
) -> Trajectory:
    times = timeline.times

    def operator_in(number: Array | int) -> Operator:
        phases = timeline.phases
        return in_phase(
            operators, 0 if phases is None or not phases.any() else jnp.asarray(phases)[number]
        )

    def measure(operator: Operator, time: Array, people: Array) -> dict[str, Array]:
        moment = jnp.minimum(time, span.start + span.horizon)
        return in_lanes(lambda each, lane: each.measure(moment, lane), operator, people)

    def one_interval(carried: PyTree, inputs: PyTree) -> PyTree:
        (people, earned, faults), (interval, coverages) = carried, inputs
        operator = operator_in(interval.number)
        measures = measure(operator, interval.time, people)
        for (name, _), coverage in zip(timeline.coverage, coverages, strict=True):
            people, on_event, exits = in_lanes(
                lambda each, *lane, name=name: _apply_event(each, name, interval.time, *lane),
                operator,
                people,
                jnp.where(interval.active, coverage, 0.0),
            )
            earned += on_event * span.discount(interval.time)
            faults = faults.including(exits, interval.number, interval.active)
        undefined = in_lanes(partial(_undefined, time=interval.time), operator, people).any(axis=0)
        reached = clock.advance(operator, people, interval, span)
        reached, smooth = with_jumps_marked(
            operator, people, reached, interval.time, interval.covered
        )
        faults = faults.including(reached.exits, interval.number, interval.active)
        earned += reached.earned
        return (reached.people, earned, faults), (
            measures,
            earned,
            reached.resolved,
            smooth,
            undefined & interval.active,
        )

    remaining = span.horizon - (times[:-1] - span.start)
    intervals = Interval(
        *map(jnp.asarray, (range(len(times) - 1), times[:-1], np.diff(times), remaining))
    )
    (people, _, faults), (measures, earned, resolved, smooth, undefined) = lax.scan(
        one_interval,
        (people, jnp.zeros((len(people), len(operators.discounts))), Faults.none(people)),
        (intervals, [coverage for _, coverage in timeline.coverage]),
    )

    last = measure(operator_in(len(times) - 2), jnp.asarray(times[-1]), people)
    series = {name: jnp.concatenate([each, last[name][None]]) for name, each in measures.items()}
    summed = jnp.pad(earned, ((1, 0), (0, 0), (0, 0)))
    series |= {name: summed[..., i] for i, (name, _) in enumerate(operators.discounts)}

    def moment(number: int) -> str:
        return clock.moment(number, times[number])

    followed = Check(
        resolved.all(),
        lambda number: UNRESOLVED.format(moment(number)),
        jnp.argmin(resolved),
        consequence="failed",
    )
    possible = faults.check(operators.layout, moment)
    defined = _all_defined(operators, undefined, moment) if undefined.size else ()
    checks = (*clock.checks(span), possible, *defined, followed)
    return Trajectory(people, series, checks, smooth.all())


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
    people, earned = (each + zero[:, None] for each in (reached.people, reached.earned))
    return reached._replace(people=people, earned=earned), ~jumped.any()


def _undefined(operator: Operator, people: Vector, time: Array) -> Array:
    """For each `varying` function, whether it gives NaN for people who are numbers."""
    values = lax.stop_gradient(operator.drivers(time, people))
    return jnp.asarray([jnp.isnan(each).any() for each in values], bool) & ~jnp.isnan(people.sum())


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
    operator: Operator, name: str, time: Array, people: Vector, coverage: Array
) -> tuple[Vector, Array, Exits]:
    event, drivers = operator.events[name], operator.drivers(time, people)
    reached = coverage * people
    after = lax.optimization_barrier(people + event.change(reached, drivers))
    # The shares are of those reached, so a low coverage does not excuse a sum above 1.
    shares = jnp.where(coverage > 0, event.accounted_for(drivers), jnp.zeros_like(people))
    exits = Exits.none().including(shares).including_states(after, people)
    return without_negatives(after), event.earned(reached, drivers), exits
