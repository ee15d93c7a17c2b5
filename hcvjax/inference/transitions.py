"""A stretch of a chain as one compiled program, made of numpyro's No-U-Turn trajectories.

NUTS cannot cross between separate modes. So each point of the posterior is shared out among the
modes by their claims to it, NUTS moves within one mode's share, and a Metropolis jump offers the
same z in another mode. Each mode then gets its true weight.

A model takes long to compile, so the program holds a single copy of it. A jump, like a chain's
start, is a trajectory of one step of no length; and what the model expects at each draw rides
along with the gradient.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from numpyro.infer.hmc_util import build_tree

from hcvjax.inference.density import Density
from hcvjax.inference.frames import Frame

UNKNOWN = 1e300  # the potential of a state at which the model has not been solved
_DEEPEST = 8


class State(NamedTuple):
    """`diverging` and `gradients` are of the move that led here."""

    z: Any
    mode: Any
    potential: Any
    gradient: Any
    values: Any
    expected: Any
    allowed: Any
    log_step: Any
    diverging: Any
    gradients: Any


class Moves(NamedTuple):
    """A row a move: NUTS if its offer is negative, and otherwise a jump to that mode, which is
    taken if the potential rises by less than the slack. A gain above 0 tunes the step size."""

    offers: Any
    slacks: Any
    momenta: Any
    keys: Any
    gains: Any


def advance(
    density: Density,
    frame: Frame,
    metric: Any,
    acceptance: Any,
    state: State,
    moves: Moves,
    count: Any,
) -> State:
    """The state after each of the first `count` moves. `metric` is the inverse mass matrix."""

    def step(row: Any, carried: tuple[State, State]) -> tuple[State, State]:
        state, record = carried
        move = jax.tree.map(lambda each: each[row], moves)
        state = _moved(density, frame, metric, acceptance, state, move)
        return state, jax.tree.map(lambda rows, new: rows.at[row].set(new), record, state)

    blank = jax.tree.map(
        lambda each: jnp.zeros_like(each, shape=(len(moves.gains), *each.shape)), state
    )
    record: State = lax.fori_loop(0, count, step, (state, blank))[1]
    return record


def _moved(
    density: Density, frame: Frame, metric: Any, acceptance: Any, state: State, move: Moves
) -> State:
    jumping = move.offers >= 0
    mode = jnp.where(jumping, move.offers, state.mode)

    def leapfrog(step: Any, metric: Any, start: Any) -> Any:
        z, momentum, _, (gradient, _) = start
        momentum = momentum - step / 2 * gradient
        z = z + step * _times(metric, momentum)
        (potential, solved), gradient = jax.value_and_grad(_potential, 3, has_aux=True)(
            density, frame, mode, z
        )
        return z, momentum - step / 2 * gradient, potential, (gradient, solved)

    solved = state.values, state.expected, state.allowed
    before = jnp.where(jumping, UNKNOWN, state.potential)
    tree = build_tree(
        leapfrog,
        lambda metric, momentum: (momentum * _times(metric, momentum)).sum() / 2,
        (state.z, move.momenta, before, (state.gradient, solved)),
        metric,
        jnp.where(jumping, 0, jnp.exp(state.log_step)),
        jax.random.wrap_key_data(move.keys, impl="threefry2x32"),
        max_tree_depth=(jnp.where(jumping, 1, _DEEPEST), _DEEPEST),
    )
    # Robbins and Monro's rule. The rate of rejection grows about as the square of the step.
    surplus = (tree.sum_accept_probs / tree.num_proposals - acceptance) / (1 - acceptance)
    log_step = state.log_step + move.gains * jnp.maximum(surplus, -4) / 2
    gradient, (values, expected, allowed) = tree.z_proposal_grad
    new = state._replace(z=tree.z_proposal, mode=mode, potential=tree.z_proposal_pe)
    new = new._replace(gradient=gradient, values=values, expected=expected, allowed=allowed)
    taken = ~jumping | (new.potential < state.potential + move.slacks)
    new = jax.tree.map(lambda one, other: jnp.where(taken, one, other), new, state)
    return new._replace(
        log_step=jnp.where(jumping, state.log_step, log_step),
        diverging=jnp.where(jumping, state.diverging, tree.diverging),
        gradients=jnp.where(jumping, state.gradients + 1, tree.num_proposals),
    )


def _potential(density: Density, frame: Frame, mode: Any, z: Any) -> Any:
    several = len(frame.centres) > 1
    mode = mode if several else 0
    point = frame.centres[mode] + _times(frame.scales[mode], z)
    potential, solved = density.solved(point, frame.data)
    if several:
        distances = _times(frame.inverses, (point - frame.centres)[:, None])
        claims = -(distances**2).sum(axis=1) / 2 - frame.log_volumes
        potential -= jax.nn.log_softmax(claims)[mode] + frame.log_volumes[mode]
    return potential, solved


def _times(matrix: Any, vector: Any) -> Any:
    """As sums, which XLA fuses into the loop around them."""
    return (matrix * vector).sum(axis=-1)
