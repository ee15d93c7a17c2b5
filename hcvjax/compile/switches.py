"""Reads a `varying` function's traced operations, to find where it switches.

A *switch* is a comparison, a rounding, a table look-up or a corner such as `minimum`. Between
switches the function is smooth, which the solver and the gradients rely on. A function's
*signature* at some time lists which side of each switch it is on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array, Float, Int

# What a value follows. A parameter is known by its place among the function's constants.
TIME, PEOPLE, _FLOWING = "time", "people", "changes with time between switches"
Origins: TypeAlias = frozenset[str | int]

NUDGE = 1e-10  # years: past any rounding in a calendar's time, and too short to matter
_TIE = 1e-9
_HALVINGS = 30
_ORDERS = frozenset({"lt", "le", "gt", "ge"})
_EQUALITIES = frozenset({"eq", "ne"})
ALL_TIES = _ORDERS | _EQUALITIES | {"floor", "ceil", "rem", "convert_element_type"}
EQUAL_TIES = _EQUALITIES
_ROUNDINGS = frozenset({"floor", "ceil", "round", "sign"})
_CORNERS = frozenset({"max", "min", "abs", "clamp"})
_PRODUCTS = frozenset({"mul", "dot_general"})
_STRAIGHT = _CORNERS | {
    *("add", "sub", "neg", "rem", "select_n", "reduce_sum", "cumsum", "convert_element_type"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "concatenate", "stack", "pad"),
    *("slice", "dynamic_slice", "gather", "copy", "stop_gradient"),
}


@dataclass(frozen=True)
class Anatomy:
    """What a function does with the time and the people, as far as its operations show.

    `moved_by` lists, for each switch that could be a jump, what it follows.
    """

    switches_in_time: bool
    curved: bool
    divides_by_people: bool
    moved_by: tuple[Origins, ...]
    matches_a_moment: bool  # as `time == p.year` does


class Traced:
    """A function of the time and of totals of people, as its operations."""

    def __init__(self, jaxpr: Any, is_parameter: Sequence[bool]) -> None:
        self.jaxpr = jaxpr
        self._origins: list[Origins] = [
            *(frozenset({i} if flag else ()) for i, flag in enumerate(is_parameter)),
            frozenset({TIME, _FLOWING}),
            *[frozenset({PEOPLE})] * (len(jaxpr.invars) - 1),
        ]
        self.anatomy = self._dissect()

    def __call__(self, arguments: Sequence[Any], ties: frozenset[str] = frozenset()) -> Array:
        """The value, from the constants, the time and the totals. In the operations named in
        `ties`, a time within rounding error of a switch counts as exactly on it."""

        def apply(equation: Any, inputs: list[Any], origins: list[Origins]) -> list[Any]:
            name = equation.primitive.name
            if name == "div" and PEOPLE in origins[1] and _is_float(equation.outvars[0]):
                return [_divide(*inputs)]
            if name in ties and _is_switch(equation) and _FLOWING in _union(origins):
                return _on_the_tie(equation, inputs)
            return _bind(equation, inputs)

        return self._walk(arguments, apply, into_branches=False)

    def signature(self, arguments: Sequence[Any], wanted: Callable[[Origins], bool]) -> Array:
        """The side of each switch whose origins are `wanted`."""
        sides = [jnp.zeros(0)]

        def apply(equation: Any, inputs: list[Any], origins: list[Origins]) -> list[Any]:
            outputs = _bind(equation, inputs)
            if _is_switch(equation) and wanted(_union(origins)):
                sides.extend(
                    jnp.ravel(each).astype(float) for each in _sides(equation, inputs, outputs)
                )
            return outputs

        self._walk(arguments, apply, into_branches=True)
        return jnp.nan_to_num(jnp.concatenate(sides))

    def _dissect(self) -> Anatomy:
        seen: list[tuple[Any, list[Origins]]] = []

        def note(equation: Any, inputs: list[Any], origins: list[Origins]) -> list[Any]:
            seen.append((equation, origins))
            return [None] * len(equation.outvars)

        self._walk([None] * len(self._origins), note, into_branches=True)
        switches = [(each, _union(origins)) for each, origins in seen if _is_switch(each)]
        jumps = [
            (each, origins)
            for each, origins in switches
            if each.primitive.name not in _CORNERS and origins & {TIME, PEOPLE}
        ]
        return Anatomy(
            switches_in_time=any(in_time(origins) for _, origins in switches),
            curved=any(_is_curved(*pair) for pair in seen),
            divides_by_people=any(
                each.primitive.name == "div" and PEOPLE in origins[1] for each, origins in seen
            ),
            moved_by=tuple(dict.fromkeys(origins for _, origins in jumps)),
            matches_a_moment=any(_matches_a_moment(*pair) for pair in jumps),
        )

    def _walk(
        self, arguments: Sequence[Any], apply: Callable[..., Any], into_branches: bool
    ) -> Any:
        pairs = list(zip(arguments, self._origins, strict=True))
        return _walk(self.jaxpr, pairs, apply, into_branches)[0][0]


def in_time(origins: Origins) -> bool:
    return _FLOWING in origins and PEOPLE not in origins


def parameters_among(origins: Origins) -> list[int]:
    return sorted(each for each in origins if isinstance(each, int))


def find_switches(
    signature: Callable[[Array], Array], grid: Float[Array, " points"], most: int
) -> tuple[Float[Array, " most"], Int[Array, ""]]:
    """Where the signature changes between the ends of `grid`, padded with infinity; and how often.

    A switch that is crossed once is always found. One that is crossed and crossed back between
    two points of the grid is not. A count above `most` means that the search gave up.
    """
    on_grid = jax.vmap(signature)(grid)

    def ahead(time: Array) -> Array:
        return (on_grid != signature(time)).any(axis=1) & (grid > time)

    def next_switch(carried: Any) -> Any:
        found, count, time, differs = carried
        cell, before = jnp.argmax(differs), signature(time)

        def halve(_: Any, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            same = (signature(middle) == before).all()
            return jnp.where(same, middle, ends[0]), jnp.where(same, ends[1], middle)

        ends = jnp.maximum(time, grid[jnp.maximum(cell - 1, 0)]), grid[cell]
        switch = lax.fori_loop(0, _HALVINGS, halve, ends)[1]
        found = found.at[count].set(switch, mode="drop")
        return found, count + 1, switch + NUDGE, ahead(switch + NUDGE)

    first = jnp.full(most, jnp.inf), jnp.zeros((), int), grid[0], ahead(grid[0])
    return lax.while_loop(lambda each: each[3].any() & (each[1] <= most), next_switch, first)[:2]


def _walk(jaxpr: Any, arguments: list[Any], apply: Callable[..., Any], into_branches: bool) -> Any:
    """Runs `apply(equation, inputs, their origins)` through nested calls. Values are paired with
    their origins."""
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], arguments, strict=True))

    def read(variable: Any) -> tuple[Any, Origins]:
        return (variable.val, frozenset()) if isinstance(variable, Literal) else known[variable]

    def inside(closed: Any, pairs: list[Any]) -> Any:
        constants: list[Any] = [(each, frozenset()) for each in closed.consts]
        return _walk(closed.jaxpr, constants + pairs, apply, into_branches)

    for equation in jaxpr.eqns:
        pairs, name = list(map(read, equation.invars)), equation.primitive.name
        if name == "jit":
            results = inside(equation.params["jaxpr"], pairs)
        else:
            for branch in equation.params["branches"] if name == "cond" and into_branches else ():
                inside(branch, pairs[1:])
            origins = [pair[1] for pair in pairs]
            outputs = apply(equation, [pair[0] for pair in pairs], origins)
            results = [
                (output, _passed_on(equation, variable, _union(origins)))
                for output, variable in zip(outputs, equation.outvars, strict=True)
            ]
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _passed_on(equation: Any, output: Any, origins: Origins) -> Origins:
    name = equation.primitive.name
    if name == "stop_gradient":  # whoever wrote it has seen to the gradient
        return origins - set(parameters_among(origins))
    if name in _ROUNDINGS or not _is_float(output):
        return origins - {_FLOWING}
    return origins


def _bind(equation: Any, inputs: list[Any]) -> list[Any]:
    settings = equation.primitive.get_bind_params(equation.params)
    outputs = equation.primitive.bind(*inputs, **settings)
    return outputs if equation.primitive.multiple_results else [outputs]


def _union(origins: Sequence[Origins]) -> Origins:
    return frozenset().union(*origins)


def _is_float(variable: Any) -> bool:
    return jnp.issubdtype(variable.aval.dtype, jnp.floating)


def _is_switch(equation: Any) -> bool:
    name = equation.primitive.name
    return name in _ORDERS or (
        any(map(_is_float, equation.invars))
        and name != "is_finite"
        and (name in {*_ROUNDINGS, *_CORNERS, "rem"} or not all(map(_is_float, equation.outvars)))
    )


def _sides(equation: Any, inputs: list[Any], outputs: list[Any]) -> list[Any]:
    name = equation.primitive.name
    if name in _EQUALITIES:
        return []  # true for no length of time
    if name == "rem":
        return [jnp.trunc(inputs[0] / inputs[1])]
    if name in _CORNERS:
        return [each == outputs[0] for each in inputs]
    if name in _ROUNDINGS:
        return outputs
    pairs = zip(outputs, equation.outvars, strict=True)
    return [output for output, variable in pairs if not _is_float(variable)]


def _is_curved(equation: Any, origins: list[Origins]) -> bool:
    name, flowing = equation.primitive.name, [_FLOWING in each for each in origins]
    if name in _PRODUCTS or name == "div":
        return flowing[1] and (flowing[0] or name == "div")
    straight = name in _STRAIGHT or name in _ROUNDINGS or not any(map(_is_float, equation.outvars))
    return any(flowing) and not straight


def _matches_a_moment(equation: Any, origins: Origins) -> bool:
    """Not the guards against NaN, zero and infinity, which compare a value with itself or those."""
    if equation.primitive.name not in _EQUALITIES or equation.invars[0] is equation.invars[1]:
        return False
    literals = [each.val for each in equation.invars if isinstance(each, Literal)]
    is_guard = any(np.all(each == 0) or np.isinf(each).any() for each in literals)
    return TIME in origins and bool(parameters_among(origins)) and not is_guard


def _divide(above: Array, below: Array) -> Array:
    """The same quotient, with no NaN for `where` to let through into a gradient."""
    empty = below == 0
    return jnp.where(empty, lax.stop_gradient(above / below), above / jnp.where(empty, 1.0, below))


def _on_the_tie(equation: Any, inputs: list[Any]) -> list[Any]:
    name, first = equation.primitive.name, inputs[0]
    if name == "rem":
        rest, times = lax.rem(*inputs), first / inputs[1]
        return [rest - lax.stop_gradient(jnp.where(_near(times, jnp.round(times)), rest, 0.0))]
    nearest = inputs[1] if len(inputs) == 2 else jnp.round(first)
    return _bind(equation, [jnp.where(_near(first, nearest), nearest, first), *inputs[1:]])


def _near(one: Array, two: Array) -> Array:
    return jnp.abs(one - two) < _TIE
