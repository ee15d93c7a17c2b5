"""Cuts an interval of continuous time wherever a `varying` function switches.

A step that spans a switch loses its accuracy, and one that spans a whole pulse never sees it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hcvjax.compile.lanes import in_lanes
from hcvjax.compile.switches import NUDGE, find_switches, in_time

MOST_SWITCHES = 510  # in an interval, which is at most a year outside a run-in
_LOOKS = 512  # at each function in an interval, so about every 17 hours
_STEPS_A_BEND = 2.0
_LEAST_STEPS_A_PIECE = 2  # a short piece can hold the whole rise of a rate


class Pieces(NamedTuple):
    """`switches` is padded with infinity. `pace` is the steps a year that the curves ask for."""

    switches: Float[Array, " most"] | None
    number: Int[Array, ""] | int
    pace: Float[Array, ""] | float

    def ends(self, piece: Any, start: Array, length: Array) -> tuple[Array, Array]:
        if self.switches is None:
            return start, start + length
        return (
            jnp.where(piece == 0, start, self.switches[piece - 1]),
            jnp.where(piece >= self.number - 1, start + length, self.switches[piece]),
        )


class Steps(NamedTuple):
    """Each piece has steps of one length. `firsts` numbers each piece's first step."""

    number: Int[Array, ""]
    pieces: Pieces
    firsts: Int[Array, " pieces"] | None

    @classmethod
    def of(
        cls, pieces: Pieces, start: Array, length: Array, pace: Array, refinement: Array
    ) -> "Steps":
        """An interval of no length has a gradient, so it still takes a step."""
        if pieces.switches is None:
            count = jnp.ceil(length * pace * refinement - 1e-9).astype(int)
            return cls(jnp.maximum(count, 1), pieces, None)
        numbers = jnp.arange(len(pieces.switches) + 1)
        begins, ends = pieces.ends(numbers, start, length)
        least = jnp.maximum(jnp.ceil((ends - begins) * pace - 1e-6), _LEAST_STEPS_A_PIECE)
        each = jnp.where(numbers < pieces.number, jnp.ceil(least * refinement), 0).astype(int)
        firsts = jnp.pad(jnp.cumsum(each), (1, 0))
        return cls(firsts[-1], pieces, firsts)

    def at(self, position: Array, start: Array, length: Array) -> tuple[Array, Array]:
        """The time at a `position` that is counted in steps, and the length of that step."""
        if self.firsts is None:
            step = length / jnp.maximum(self.number, 1)
            return start + position * step, step
        piece = jnp.searchsorted(self.firsts, position, side="right", method="scan_unrolled") - 1
        begins, ends = self.pieces.ends(piece, start, length)
        step = (ends - begins) / jnp.maximum(self.firsts[piece + 1] - self.firsts[piece], 1)
        return begins + NUDGE + (position - self.firsts[piece]) * step, step


def cut(drivers: Any, people: Array, start: Array, length: Array) -> Pieces:
    """`drivers` may differ by lane, and all lanes are cut alike."""
    switching = any(each.anatomy.switches_in_time for each in drivers.functions)
    curved = any(each.anatomy.curved for each in drivers.functions)
    if not (switching or curved):
        return Pieces(None, 1, 0.0)
    drivers, people, start, length = lax.stop_gradient((drivers, people, start, length))
    grid = start + NUDGE + jnp.linspace(0, jnp.maximum(length - 2 * NUDGE, 0), _LOOKS + 1)
    totals = in_lanes(lambda each, lane: jnp.asarray(each.totals(lane)), drivers, people)

    def listed(look: Any, time: Array) -> Array:
        def in_lane(each: Any, totals: Array) -> Array:
            pairs = each.with_their_totals(list(totals))
            return jnp.concatenate(
                [jnp.ravel(look(function, time, own)) for function, own in pairs]
            )

        return in_lanes(in_lane, drivers, totals).ravel()

    switches, count = None, jnp.zeros((), int)
    if switching:
        switches, count = find_switches(lambda time: listed(_signature, time), grid, MOST_SWITCHES)
    pace = _pace(jax.vmap(lambda time: listed(_curve, time))(grid), grid, switches) if curved else 0
    return Pieces(switches, count + 1, jnp.where(count > MOST_SWITCHES, jnp.inf, pace))


def _signature(function: Any, time: Array, totals: list[Array]) -> Array:
    switches = function.anatomy.switches_in_time
    return function.signature(time, totals, in_time) if switches else jnp.zeros(0)


def _curve(function: Any, time: Array, totals: list[Array]) -> Array:
    return function(time, totals) if function.anatomy.curved else jnp.zeros(0)


def _pace(values: Float[Array, "looks curves"], grid: Array, switches: Array | None) -> Array:
    """A fourth-order method's error follows the fourth derivative, so that sets the steps."""
    bends = jnp.abs(jnp.diff(values, 4, axis=0)) / (jnp.abs(values).max(axis=0) + 1e-9)
    if switches is not None:
        piece = jnp.searchsorted(switches, grid)
        bends = jnp.where((piece[4:] == piece[:-4])[:, None], bends, 0.0)
    largest = jnp.where(bends > 1e-13, bends, 0.0).max()  # less is rounding
    return _STEPS_A_BEND * largest**0.25 / jnp.maximum(grid[1] - grid[0], NUDGE)
