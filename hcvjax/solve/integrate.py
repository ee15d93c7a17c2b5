"""Integrates every strategy across one interval, in as many steps as its rates need.

The strategies share their steps, so that errors cancel in the increments. The number of steps
is data, so a new rate never recompiles. JAX cannot reverse such a loop, hence the rule below:
it is the exact transpose of the steps that were taken.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PyTree

from hcvjax.compile.lanes import gather, in_lanes
from hcvjax.compile.matrix import largest, transposes_in, with_transposes
from hcvjax.compile.switches import NUDGE
from hcvjax.solve.both_modes import with_derivatives
from hcvjax.solve.jumps import jumps_with_people
from hcvjax.solve.pieces import Steps, cut
from hcvjax.solve.runge_kutta import reverse_step, take_step

People = Float[Array, "lanes states"]
State = tuple[People, tuple[People, ...]]  # with the integrals of person-time


class Ode(eqx.Module):
    """`field` has a `method`, `derivative(time, people)` and `pace(time, people)`, in steps a year.

    An interval of negative length is skipped.
    """

    field: Any
    start: Float[Array, ""]
    length: Float[Array, ""]


class StepLimits(NamedTuple):
    least_pace: Float[Array, ""]
    refinement: Float[Array, ""]
    most_pace: float


class Solution(NamedTuple):
    """`on_the_way` has the checkpoints after the first, if a jump may have to be looked for."""

    people: People
    integrals: tuple[People, ...]
    resolved: Bool[Array, ""]
    on_the_way: Float[Array, "moments lanes states"] | None = None


def _integrate(checkpoints: int, ode: Ode, people: People, limits: StepLimits) -> Solution:
    """A gradient stores `checkpoints` states, and recomputes the steps between them."""
    wanted = checkpoints if jumps_with_people(ode.field.drivers) else 1
    return _solve(wanted, ode, people, limits)[0]


def _solve(
    checkpoints: int, ode: Ode, people: People, limits: StepLimits
) -> tuple[Solution, Steps, Array]:
    """Take the steps that the rates at the start ask for, and again if those at the end object."""
    start, length = ode.start, ode.length
    pieces = cut(ode.field.drivers, people, start, length)
    inside = 0.0 if pieces.switches is None else NUDGE

    def pace(time: Array, people: People) -> Array:
        return jnp.maximum(
            in_lanes(lambda f, y: f.pace(time, y), ode.field, people).max(), limits.least_pace
        )

    def with_piece(piece: Array, so_far: Array) -> Array:
        ends = jnp.stack(pieces.ends(piece, start, length)) + jnp.array([NUDGE, -NUDGE])
        return jnp.maximum(so_far, jax.vmap(lambda time: pace(time, people))(ends).max())

    def steps_at(steps_a_year: Array) -> Steps:
        return Steps.of(pieces, start, length, steps_a_year, limits.refinement)

    def attempt(carried: PyTree) -> PyTree:
        steps_a_year = carried[0]
        steps = steps_at(steps_a_year)
        # Under vmap, this also runs for draws that are done or given up, and they must not hold
        # the others back.
        count = jnp.where(unresolved(carried), steps.number, 0)
        stride = -(-count // checkpoints)

        def stretch(state: State, number: Array) -> tuple[State, People]:
            first = jnp.minimum(number * stride, count)
            last = jnp.minimum(first + stride, count)
            return _march(ode, steps, state, first, last), state[0]

        (end, integrals), saved = lax.scan(stretch, _start(ode, people), jnp.arange(checkpoints))
        needed = pace(start + length - inside, end)
        below, above = (jax.vmap(largest)(each).max() for each in (-end, end))
        sound = (below <= 1e-13 * above) & (needed <= 1.03 * steps_a_year)
        return 2 * steps_a_year, Solution(end, integrals, sound), count, saved

    def unresolved(carried: PyTree) -> Array:
        return ~carried[1].resolved & (carried[0] <= limits.most_pace)

    if pieces.switches is None:
        first_pace = jnp.maximum(pace(start, people), pieces.pace)
    else:
        first_pace = lax.fori_loop(0, pieces.number, with_piece, jnp.float64(pieces.pace))
    initial = (
        first_pace + 0 * people[0, 0],  # NaN once an interval has failed
        Solution(*_start(ode, people), length < 0),
        jnp.zeros((), int),
        jnp.zeros((checkpoints, *people.shape)),
    )
    next_pace, solution, count, saved = lax.while_loop(unresolved, attempt, initial)
    if jumps_with_people(ode.field.drivers):
        solution = solution._replace(on_the_way=saved[1:])
    return solution, steps_at(next_pace / 2)._replace(number=count), saved


def _start(ode: Ode, people: People) -> State:
    return people, tuple(jnp.zeros_like(people) for _ in ode.field.integrals)


def _slope(field: Any, time: Array, step: Array, people: Array, by_band: bool = False) -> State:
    """The change over one step's length."""
    return jax.tree.map(lambda slope: step * slope, field.derivative(time, people, by_band=by_band))


def _slopes(ode: Ode, steps: Steps, position: Any, people: People) -> State:
    time, step = steps.at(position, ode.start, ode.length)
    return in_lanes(lambda f, y: _slope(f, time, step, y, by_band=True), ode.field, people)


def _march(ode: Ode, steps: Steps, state: State, first: Array, last: Array) -> State:
    return lax.fori_loop(first, last, lambda number, now: _step(ode, steps, number, now)[0], state)


def _step(ode: Ode, steps: Steps, number: Array, state: State) -> tuple[State, Array]:
    """The state after that step, and the people at each of its stages."""
    return take_step(
        ode.field.method, lambda at, people: _slopes(ode, steps, number + at, people), *state
    )


def _keep(checkpoints: int, ode: Ode, people: People, limits: StepLimits) -> Any:
    solution, steps, saved = _solve(checkpoints, ode, people, limits)
    return solution, (ode, steps, saved)


def _push(checkpoints: int, kept: Any, tangents: Any) -> Solution:
    ode, steps, saved = kept

    def again(ode: Ode, people: People) -> State:
        return _march(ode, steps, _start(ode, people), jnp.zeros((), int), steps.number)

    _, (people, integrals) = jax.jvp(again, (ode, saved[0]), tuple(tangents[:2]))
    return Solution(people, integrals, None)  # type: ignore[arg-type]


def _pull(checkpoints: int, kept: Any, cotangent: Solution) -> tuple[Ode, People, StepLimits]:
    ode, steps, saved = kept
    stride = jnp.maximum(-(-steps.number // checkpoints), 1)
    method, pull_back = ode.field.method, _pull_back(ode, steps)

    def forward_step(number: Array, people: People) -> tuple[People, Array]:
        (end, _), stages = _step(ode, steps, number, _start(ode, people))
        return end, stages

    def undo_step(done: Array, carried: PyTree) -> PyTree:
        number = steps.number - 1 - done
        # Replays from the checkpoint up to and including this step, whose stages are wanted.
        _, stages = lax.fori_loop(
            number // stride * stride,
            number + 1,
            lambda earlier, replayed: forward_step(earlier, replayed[0]),
            (saved[number // stride], jnp.zeros((method.stages, *saved.shape[1:]))),
        )
        return reverse_step(
            method, partial(pull_back, number), stages, cotangent.integrals, *carried
        )

    nothing = jax.tree.map(jnp.zeros_like, eqx.filter(ode, eqx.is_inexact_array))
    of_people, of_ode = lax.fori_loop(0, steps.number, undo_step, (cotangent.people, nothing))
    return of_ode, of_people, StepLimits(jnp.zeros(()), jnp.zeros(()), 0.0)


def _pull_back(ode: Ode, steps: Steps) -> Callable[..., tuple[People, Ode]]:
    with_transpose = ode.field, transposes_in(ode.field)

    def reverse(
        number: Array, fraction: Array, stage: People, cotangent: State, gathered: Ode
    ) -> tuple[People, Ode]:
        def one_lane(pair: PyTree, people: Array, cotangent: PyTree) -> PyTree:
            def change(field: Any, start: Array, length: Array, people: Array) -> State:
                fast = with_transposes(field, pair[1])
                return _slope(fast, *steps.at(number + fraction, start, length), people)

            return eqx.filter_vjp(change, pair[0], ode.start, ode.length, people)[1](cotangent)

        of_field, of_start, of_length, of_people = in_lanes(
            one_lane, with_transpose, stage, cotangent
        )
        here = Ode(gather(ode.field, of_field), of_start.sum(), of_length.sum())
        return of_people, jax.tree.map(jnp.add, gathered, here)

    return reverse


integrate = with_derivatives(_integrate, _keep, _push, _pull)
