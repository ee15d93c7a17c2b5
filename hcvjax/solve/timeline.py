"""Carries a population from stop to stop: measure, apply the events, advance the clock."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree

from hcvjax.model.checks import Check
from hcvjax.solve.clock import Clock, Interval, Span
from hcvjax.solve.exits import Exits, Faults, without_negatives
from hcvjax.solve.lanes import in_lanes, in_phase
from hcvjax.solve.matrix import Vector
from hcvjax.solve.operator import Operator

UNRESOLVED = (
    "the solver cannot follow the model {}: a rate is negative, not a number, or too fast "
    "(thousands a year)"
)


class Timeline(NamedTuple):
    """`coverage` lists events in the order that they act. `phases` says which of the operator's
    phases each interval is in."""

    times: np.ndarray
    coverage: list[tuple[str, Float[Array, "intervals lanes"]]]
    phases: np.ndarray | None = None


class Trajectory(NamedTuple):
    """Measures, and rewards summed from the start, at every stop and before its events."""

    people: Float[Array, "lanes states"]
    series: dict[str, Float[Array, "stops lanes"]]
    checks: tuple[Check, ...]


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
        passage = clock.advance(operator, people, interval, span)
        faults = faults.including(passage.exits, interval.number, interval.active)
        earned += passage.earned
        return (passage.people, earned, faults), (measures, earned, passage.resolved)

    remaining = span.horizon - (times[:-1] - span.start)
    intervals = Interval(
        *map(jnp.asarray, (range(len(times) - 1), times[:-1], np.diff(times), remaining))
    )
    (people, _, faults), (measures, earned, resolved) = lax.scan(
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
    return Trajectory(people, series, (*clock.checks(span), possible, followed))


def _apply_event(
    operator: Operator, name: str, time: Array, people: Vector, coverage: Array
) -> tuple[Vector, Array, Exits]:
    event, drivers = operator.events[name], operator.drivers(time, people)
    reached = coverage * people
    after = lax.optimization_barrier(people + event.change(reached, drivers))
    # The shares are of those reached, so a low coverage does not excuse a sum above 1.
    shares = jnp.where(coverage > 0, event.exits(drivers), jnp.zeros_like(people))
    exits = Exits.none().including(shares).including_states(after, people)
    return without_negatives(after), event.earned(reached, drivers), exits
