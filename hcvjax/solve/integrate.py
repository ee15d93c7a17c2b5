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
from jaxtyping import Array, Bool, Float, Int, PyTree

from hcvjax.errors import InputError
from hcvjax.solve.lanes import gather, in_lanes
from hcvjax.solve.matrix import largest, transposes_in, with_transposes
from hcvjax.solve.runge_kutta import (
    STAGES,
    LowStorageRungeKutta,
    UnitSteps,
    reverse_step,
    take_step,
)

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
    people: People
    earned: Float[Array, "lanes rewards"]
    steps: Int[Array, ""]
    resolved: Bool[Array, ""]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def integrate(checkpoints: int, problem: Problem, people: People, effort: Effort) -> Crossing:
    """A gradient stores `checkpoints` states, and recomputes the steps between them."""
    return _cross(1, problem, people, effort)[0]


def _cross(
    checkpoints: int, problem: Problem, people: People, effort: Effort
) -> tuple[Crossing, Array]:
    """Take the steps that the rates at the start ask for, and again if those at the end object."""

    def pace(time: Array, people: People) -> Array:
        return jnp.maximum(
            in_lanes(lambda f, y: f.pace(time, y), problem.field, people).max(), effort.least_pace
        )

    def attempt(carried: PyTree) -> PyTree:
        steps_a_year = carried[0]
        steps = jnp.ceil(problem.length * steps_a_year * effort.refinement - 1e-9).astype(int)
        # An interval of no length still has a gradient. Under vmap, this also runs for draws that
        # are done or given up, and they must not hold the others back.
        steps = jnp.where(unresolved(carried), jnp.maximum(steps, 1), 0)
        stride = -(-steps // checkpoints)

        def stretch(state: State, number: Array) -> tuple[State, People]:
            first = jnp.minimum(number * stride, steps)
            return _march(problem, steps, state, first, jnp.minimum(first + stride, steps)), state[
                0
            ]

        (end, earned), saved = lax.scan(stretch, _start(problem, people), jnp.arange(checkpoints))
        needed = pace(problem.start + problem.length, end)
        sound = (largest(-end) <= 1e-13 * largest(end)) & (needed <= 1.03 * steps_a_year)
        return 2 * steps_a_year, Crossing(end, earned, steps, sound), saved

    def unresolved(carried: PyTree) -> Array:
        return ~carried[1].resolved & (carried[0] <= effort.most_pace)

    untried = Crossing(*_start(problem, people), jnp.zeros((), int), problem.length < 0)
    first_pace = pace(problem.start, people) + 0 * people[0, 0]  # NaN once an interval has failed
    initial = first_pace, untried, jnp.zeros((checkpoints, *people.shape))
    return lax.while_loop(unresolved, attempt, initial)[1:]


def _start(problem: Problem, people: People) -> State:
    return people, jnp.zeros((len(people), problem.field.outputs))


def _slope(field: Any, start: Array, step: Array, position: Array, people: Array) -> State:
    """The change over one step's length, at a time that is counted in steps."""
    change, earned = field.derivative(start + position * step, people)
    return step * change, step * earned


def _slopes(problem: Problem, steps: Array, position: Any, people: People) -> State:
    step = problem.length / jnp.maximum(steps, 1)
    return in_lanes(lambda f, y: _slope(f, problem.start, step, position, y), problem.field, people)


def _march(problem: Problem, steps: Array, state: State, first: Array, last: Array) -> State:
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
    if problem.field.drivers.switches_on_parameter:
        raise InputError(
            "no gradient: a varying function compares the time with a parameter, and the moment "
            "of that switch cannot be differentiated. Use a `Change` at a fixed year, or a ramp"
        )
    crossing, saved = _cross(checkpoints, problem, people, effort)
    return crossing, (problem, crossing.steps, saved)


def _backward(checkpoints: int, kept: Any, cotangent: Crossing) -> tuple[Problem, People, None]:
    problem, steps, saved = kept
    stride = jnp.maximum(-(-steps // checkpoints), 1)
    pull_back = _pull_back(problem, steps)

    def forward_step(number: Array, people: People) -> tuple[People, Array]:
        return take_step(lambda at, stage: _slopes(problem, steps, number + at, stage)[0], people)

    def undo_step(done: Array, carried: PyTree) -> PyTree:
        number = steps - 1 - done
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
        0, steps, undo_step, ((cotangent.people, cotangent.earned), nothing)
    )
    return of_problem, of_people, None


def _pull_back(problem: Problem, steps: Array) -> Callable[..., tuple[State, Problem]]:
    with_transpose = problem.field, transposes_in(problem.field)

    def reverse(
        number: Array, fraction: Array, stage: People, cotangent: State, gathered: Problem
    ) -> tuple[State, Problem]:
        def one_lane(pair: PyTree, people: Array, cotangent: PyTree) -> PyTree:
            def change(field: Any, start: Array, length: Array, people: Array) -> State:
                fast = with_transposes(field, pair[1])
                return _slope(fast, start, length / steps, number + fraction, people)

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
