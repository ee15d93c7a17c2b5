"""Integrates every strategy across one interval, in as many steps as its rates need.

The strategies share their steps, so that errors cancel in the increments. The number of steps
is data, so a new rate never recompiles. JAX cannot reverse such a loop, hence the rule below:
it is the exact transpose of the steps that were taken.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PyTree

from hcvjax.solve.jumps import jumps_with_people
from hcvjax.solve.lanes import gather, in_lanes
from hcvjax.solve.matrix import largest, transposes_in, with_transposes
from hcvjax.solve.pieces import Steps, cut
from hcvjax.solve.runge_kutta import (
    STAGES,
    LowStorageRungeKutta,
    UnitSteps,
    reverse_step,
    take_step,
)
from hcvjax.solve.switches import NUDGE

People = Float[Array, "lanes states"]
State = tuple[People, Float[Array, "lanes rewards"]]


class Problem(eqx.Module):
    """`field` has `derivative(time, people)` and `pace(time, people)`, in steps a year.

    An interval of negative length is skipped.
    """

    field: Any
    start: Float[Array, ""]
    length: Float[Array, ""]


class Effort(NamedTuple):
    least_pace: Float[Array, ""]
    refinement: Float[Array, ""]
    most_pace: float


class Crossing(NamedTuple):
    """`on_the_way` has the checkpoints after the first, if a jump may have to be looked for."""

    people: People
    earned: Float[Array, "lanes rewards"]
    resolved: Bool[Array, ""]
    on_the_way: Float[Array, "moments lanes states"] | None = None


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def integrate(checkpoints: int, problem: Problem, people: People, effort: Effort) -> Crossing:
    """A gradient stores `checkpoints` states, and recomputes the steps between them."""
    wanted = checkpoints if jumps_with_people(problem.field.drivers) else 1
    return _cross(wanted, problem, people, effort)[0]


def _cross(
    checkpoints: int, problem: Problem, people: People, effort: Effort
) -> tuple[Crossing, Steps, Array]:
    """Take the steps that the rates at the start ask for, and again if those at the end object."""
    start, length = problem.start, problem.length
    pieces = cut(problem.field.drivers, people, start, length)
    inside = 0.0 if pieces.switches is None else NUDGE

    def pace(time: Array, people: People) -> Array:
        return jnp.maximum(
            in_lanes(lambda f, y: f.pace(time, y), problem.field, people).max(), effort.least_pace
        )

    def with_piece(piece: Array, so_far: Array) -> Array:
        ends = jnp.stack(pieces.ends(piece, start, length)) + jnp.array([NUDGE, -NUDGE])
        return jnp.maximum(so_far, jax.vmap(lambda time: pace(time, people))(ends).max())

    def steps_at(steps_a_year: Array) -> Steps:
        return Steps.of(pieces, start, length, steps_a_year, effort.refinement)

    def attempt(carried: PyTree) -> PyTree:
        steps_a_year = carried[0]
        steps = steps_at(steps_a_year)
        # Under vmap, this also runs for draws that are done or given up, and they must not hold
        # the others back.
        count = jnp.where(unresolved(carried), steps.count, 0)
        stride = -(-count // checkpoints)

        def stretch(state: State, number: Array) -> tuple[State, People]:
            first = jnp.minimum(number * stride, count)
            last = jnp.minimum(first + stride, count)
            return _march(problem, steps, state, first, last), state[0]

        (end, earned), saved = lax.scan(stretch, _start(problem, people), jnp.arange(checkpoints))
        needed = pace(start + length - inside, end)
        sound = (largest(-end) <= 1e-13 * largest(end)) & (needed <= 1.03 * steps_a_year)
        return 2 * steps_a_year, Crossing(end, earned, sound), count, saved

    def unresolved(carried: PyTree) -> Array:
        return ~carried[1].resolved & (carried[0] <= effort.most_pace)

    if pieces.switches is None:
        first_pace = jnp.maximum(pace(start, people), pieces.pace)
    else:
        first_pace = lax.fori_loop(0, pieces.count, with_piece, jnp.float64(pieces.pace))
    initial = (
        first_pace + 0 * people[0, 0],  # NaN once an interval has failed
        Crossing(*_start(problem, people), length < 0),
        jnp.zeros((), int),
        jnp.zeros((checkpoints, *people.shape)),
    )
    next_pace, crossing, count, saved = lax.while_loop(unresolved, attempt, initial)
    if jumps_with_people(problem.field.drivers):
        crossing = crossing._replace(on_the_way=saved[1:])
    return crossing, steps_at(next_pace / 2)._replace(count=count), saved


def _start(problem: Problem, people: People) -> State:
    return people, jnp.zeros((len(people), problem.field.outputs))


def _slope(field: Any, time: Array, step: Array, people: Array) -> State:
    """The change over one step's length."""
    change, earned = field.derivative(time, people)
    return step * change, step * earned


def _slopes(problem: Problem, steps: Steps, position: Any, people: People) -> State:
    time, step = steps.at(position, problem.start, problem.length)
    return in_lanes(lambda f, y: _slope(f, time, step, y), problem.field, people)


def _march(problem: Problem, steps: Steps, state: State, first: Array, last: Array) -> State:
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(
            lambda position, state, args: _slopes(args[0], args[1], position, state[0])
        ),
        LowStorageRungeKutta(),
        t0=first.astype(float),
        t1=last.astype(float),
        dt0=None,
        y0=state,
        args=(problem, steps),
        stepsize_controller=UnitSteps(),
        adjoint=diffrax.ForwardMode(),
        max_steps=None,
        throw=False,
    )
    return jax.tree.map(lambda saved: saved[0], solution.ys)


def _forward(checkpoints: int, problem: Problem, people: People, effort: Effort) -> Any:
    crossing, steps, saved = _cross(checkpoints, problem, people, effort)
    return crossing, (problem, steps, saved)


def _backward(checkpoints: int, kept: Any, cotangent: Crossing) -> tuple[Problem, People, None]:
    problem, steps, saved = kept
    stride = jnp.maximum(-(-steps.count // checkpoints), 1)
    pull_back = _pull_back(problem, steps)

    def forward_step(number: Array, people: People) -> tuple[People, Array]:
        return take_step(lambda at, stage: _slopes(problem, steps, number + at, stage)[0], people)

    def undo_step(done: Array, carried: PyTree) -> PyTree:
        number = steps.count - 1 - done
        # Replays from the checkpoint up to and including this step, whose stages are wanted.
        _, stages = lax.fori_loop(
            number // stride * stride,
            number + 1,
            lambda earlier, replayed: forward_step(earlier, replayed[0]),
            (saved[number // stride], jnp.zeros((STAGES, *saved.shape[1:]))),
        )
        return reverse_step(partial(pull_back, number), stages, *carried)

    nothing = jax.tree.map(jnp.zeros_like, eqx.filter(problem, eqx.is_inexact_array))
    (of_people, _), of_problem = lax.fori_loop(
        0, steps.count, undo_step, ((cotangent.people, cotangent.earned), nothing)
    )
    return of_problem, of_people, None


def _pull_back(problem: Problem, steps: Steps) -> Callable[..., tuple[State, Problem]]:
    with_transpose = problem.field, transposes_in(problem.field)

    def reverse(
        number: Array, fraction: Array, stage: People, cotangent: State, gathered: Problem
    ) -> tuple[State, Problem]:
        def one_lane(pair: PyTree, people: Array, cotangent: PyTree) -> PyTree:
            def change(field: Any, start: Array, length: Array, people: Array) -> State:
                fast = with_transposes(field, pair[1])
                return _slope(fast, *steps.at(number + fraction, start, length), people)

            return eqx.filter_vjp(change, pair[0], problem.start, problem.length, people)[1](
                cotangent
            )

        of_field, of_start, of_length, of_people = in_lanes(
            one_lane, with_transpose, stage, cotangent
        )
        here = Problem(gather(problem.field, of_field), of_start.sum(), of_length.sum())
        return (of_people, jnp.zeros_like(cotangent[1])), jax.tree.map(jnp.add, gathered, here)

    return reverse


integrate.defvjp(_forward, _backward)
