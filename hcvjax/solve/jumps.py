"""Finds jumps that a parameter moves, where differentiating would give a false zero.

`where(time < p.years, a, b)` has no slope in `p.years` at any moment, yet the results depend on it.
Such a parameter gets a gradient of NaN. A switch at which the function does not jump, as in a
ramp, or that is never reached, does no harm.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from hcvjax.compile.drivers import Drivers, Function
from hcvjax.compile.switches import PEOPLE, Origins, find_switches, parameters_among

_POINTS, _MOST_SWITCHES = 65, 8
_NEAR, _FAR = 1e-9, 1e-6  # from a switch, as shares of the way between two known states
_BEYOND = 0.25  # a count that a switch holds at its threshold may never be seen to cross it
_NOBODY = 1e-6  # of a total's largest value


def may_jump(drivers: Drivers) -> bool:
    return any(_moving(each, drivers.in_cycles) for each in drivers.functions)


def jumps_with_people(drivers: Drivers) -> bool:
    return any(
        PEOPLE in origins
        for each in drivers.functions
        for origins in _moving(each, drivers.in_cycles)
    )


def watch_jumps(
    drivers: Drivers, time: Array, length: Array, path: Float[Array, "points states"]
) -> tuple[Bool[Array, ""], Float[Array, ""]]:
    """Whether the interval has such a jump; and a zero whose gradient is NaN for what moves it.

    `path` has the people at even steps from the interval's start to its end. The search is made
    only when a gradient is taken, and costs nothing otherwise.
    """
    jumped, zero = _watch(drivers, jnp.float64(time), jnp.float64(length), path)
    return jumped > 0, zero


@jax.custom_jvp
def _watch(drivers: Drivers, time: Array, length: Array, path: Array) -> tuple[Array, Array]:
    # Under vmap, the result must be batched wherever its slope is.
    leaves = [each.ravel()[0] > 0 for each in jax.tree.leaves((drivers, time, length, path))]
    return (0.0 * reduce(jnp.logical_and, leaves),) * 2


@_watch.defjvp
def _nan_where_it_jumps(primals: Any, tangents: Any) -> Any:
    drivers, time, length, path = lax.stop_gradient(primals)
    jumped = zero = _watch(drivers, time, length, path)[0]
    slope = jnp.zeros(())
    pairs = drivers.with_their_totals(jax.vmap(drivers.totals)(path))
    for (function, totals), moved in zip(pairs, tangents[0].functions, strict=True):
        if not (moving := _moving(function, drivers.in_cycles)):
            continue
        origins = frozenset().union(*moving)
        causes = [moved.constants[place] for place in parameters_among(origins)]
        causes += [tangents[3][-1]] * (PEOPLE in origins and not drivers.in_cycles)
        found = (length > 0) & (
            function.anatomy.matches_a_moment
            | _jumps(function, time, length, totals, len(path), moving.__contains__)
        )
        jumped = jumped + found
        for each in (each for each in causes if each.dtype != jax.dtypes.float0):
            slope = slope + each.sum() * jnp.where(found, jnp.nan, 0.0)
    return (jumped, zero), (jnp.zeros_like(jumped), slope)


def _moving(function: Function, in_cycles: bool) -> list[Origins]:
    """In continuous time, whatever moves people also moves the moment at which they cross a
    threshold. In cycles that moment stays put, and the other parameters' slopes are true."""
    return [
        origins
        for origins in function.anatomy.moved_by
        if parameters_among(origins) or (PEOPLE in origins and not in_cycles)
    ]


def _jumps(
    function: Function,
    time: Array,
    length: Array,
    totals: list[Array],
    points: int,
    wanted: Callable[[Origins], bool],
) -> Array:
    def in_leg(leg: Array) -> Array:
        def arguments(share: Array) -> tuple[Array, list[Array]]:
            moment = time + length * (leg + jnp.minimum(share, 1 + 2 * _FAR)) / (points - 1)
            return moment, [_between(each, leg, share) for each in totals]

        def is_jump(share: Array) -> Array:
            offsets = jnp.array([-_FAR, -_NEAR, _NEAR, _FAR])
            early, before, after, late = jax.vmap(lambda at: function(*arguments(at)))(
                share + offsets
            )
            # Across a corner the gap shrinks with the distance. Across a jump it does not.
            wide = jnp.abs(late - before) + jnp.abs(after - early)
            return (jnp.abs(after - before) > wide / 4 + 1e-9 * jnp.abs(after)).any()

        grid = jnp.linspace(-_FAR, 1 + _BEYOND, _POINTS)
        shares, _ = find_switches(
            lambda share: function.signature(*arguments(share), wanted), grid, _MOST_SWITCHES
        )
        return (jnp.isfinite(shares) & jax.vmap(is_jump)(jnp.minimum(shares, grid[-1]))).any()

    return lax.map(in_leg, jnp.arange(points - 1)).any()


def _between(totals: Array, leg: Array, share: Array) -> Array:
    """A head count stays clear of 0, where only the guards against 0/0 switch."""
    least = jnp.where((totals >= 0).all(), _NOBODY * totals.max(), -jnp.inf)
    return jnp.maximum(totals[leg] + share * (totals[leg + 1] - totals[leg]), least)
