"""Solves a study for each of its subgroups, and weighs their results into the whole's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from hcvjax.compile.layout import Layout
from hcvjax.compile.operator import share_of
from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check
from hcvjax.model.flows import Inflow
from hcvjax.parameters.series import name_in
from hcvjax.simulation.labelled import Labelled
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.program import Program
from hcvjax.simulation.start import Start
from hcvjax.simulation.strategy import resolve
from hcvjax.simulation.subgroup import Subgroup


class Part(NamedTuple):
    """A subgroup's outcomes, and its share of the first population.

    `wholes` has, for each share or ratio in "series", "initial" and "yearly", what it is one of.
    """

    outcomes: Outcomes
    wholes: dict[str, dict[str, Array]]
    share: Any


def values_of(program: Program, values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """For each subgroup, the parameters that any of them sets. A value replaces a whole series."""
    p, series, each = program.simulation.values(values), program.series, []
    for subgroup in program.subgroups:
        own: dict[str, Any] = {}
        for name, setting in subgroup.values.items():
            rows = [name_in(name, year) for year in series[name]] if name in series else [name]
            own |= dict.fromkeys(rows, resolve(setting, p))
        each.append(own)
    names = dict.fromkeys(name for own in each for name in own)
    return [{name: jnp.float64(own.get(name, p[name])) for name in names} for own in each]


def only_their_people(program: Program, number: Array, starts: dict[Any, Start]) -> tuple[Any, Any]:
    """The starts with only the subgroup's people, at the whole's size; and their share of it."""
    if not any(subgroup.start for subgroup in program.subgroups):
        return starts, 1.0
    usual = starts[()]
    follows_people = bool(usual.operator.drivers.stored_weights)
    if follows_people or any(isinstance(flow, Inflow) for flow in usual.model.flows):
        raise InputError(
            "subgroups by their starting states need a closed cohort, and this model has an inflow "
            "or rates that follow head counts. Define them by parameter values instead"
        )

    def theirs(start: Start) -> Array:
        masks = [_mask(subgroup, start.operator.layout) for subgroup in program.subgroups]
        return start.people * jnp.asarray(np.stack(masks))[number]

    share = share_of(theirs(usual).sum(), usual.people.sum())
    return {k: replace(v, people=share_of(theirs(v), share)) for k, v in starts.items()}, share


def _mask(subgroup: Subgroup, layout: Layout) -> np.ndarray:
    mask, axes = (
        np.ones(layout.width),
        {a.name: list(map(str, a.levels)) for a in layout.dimensions},
    )
    for axis, levels in subgroup.start.items():
        if axis not in axes:
            raise InputError(f"the subgroup '{subgroup.name}': {unknown('axis', axis, axes)}")
        if wrong := [level for level in levels if level not in axes[axis]]:
            fault = unknown(f"level of {axis}", wrong[0], axes[axis])
            raise InputError(f"the subgroup '{subgroup.name}': {fault}")
        mask *= sum(layout.levels[axis, level] for level in set(levels))
    return mask


def mixture(
    program: Program, values: Mapping[str, Any], solve: Callable[[dict[str, Any], Array], Part]
) -> Outcomes:
    """`solve(values, number)` gives one subgroup's part."""
    names, own = [each.name for each in program.subgroups], values_of(program, values)
    stacked = jax.tree.map(lambda *each: jnp.stack(each), *own)
    parts, wholes, found = lax.map(
        lambda pair: solve({**values, **pair[0]}, pair[1]), (stacked, jnp.arange(len(names)))
    )
    weights, possible = _weights(program, values, found)

    def mean(array: Array) -> Array:
        return jnp.tensordot(weights, array, 1)

    def of_shares(field: str) -> dict[str, Array]:
        each = getattr(parts, field)
        return {k: share_of(mean(each[k] * v), mean(v)) for k, v in wholes[field].items()}

    whole = jax.tree.map(mean, replace(parts, checks=(), smooth=None))
    return replace(
        whole,
        series=whole.series | of_shares("series"),
        initial=whole.initial | of_shares("initial"),
        yearly=Labelled.of({**whole.yearly, **of_shares("yearly")}),
        willingness_to_pay=values["willingness_to_pay"],
        horizon=parts.horizon.max(),
        checks=(*possible, *(_in_every(check, names) for check in parts.checks)),
        smooth=parts.smooth.all(),
        subgroups=tuple(names),
        shares=weights,
        by_subgroup=parts.totals,
    )


def _weights(
    program: Program, values: Mapping[str, Any], found: Float[Array, " subgroups"]
) -> tuple[Array, list[Check]]:
    p, subgroups = program.simulation.values(values), program.subgroups
    given = [each.share for each in subgroups if each.share is not None]
    if not given:
        message = (
            "the subgroups hold {:.1%} of the first population: put each starting level in exactly "
            "one, or give each a share"
        )
        whole = Check(abs(found.sum() - 1) < 1e-9, message, found.sum(), consequence="invalid")
        return found, [whole]
    if len(given) < len(subgroups):
        raise InputError("give every subgroup a share, or none")
    shares = jnp.stack([jnp.float64(resolve(each, p)) for each in given])
    empty = (found == 0) & (shares > 0)

    def nobody(number: int) -> str:
        return f"nobody starts in the subgroup '{subgroups[number].name}'"

    return shares / shares.sum(), [
        Check(
            (shares >= 0).all() & (shares.sum() > 0),
            "a subgroup's share is negative, or they are all 0",
            consequence="invalid",
        ),
        Check(~empty.any(), nobody, jnp.argmax(empty), consequence="invalid"),
    ]


def _in_every(check: Check, names: list[str]) -> Check:
    """One check, from that of each subgroup."""
    first, message = jnp.argmin(check.holds), check.message

    def explain(number: int, *details: Any) -> str:
        fault = (message.format if isinstance(message, str) else message)(*details)
        return f"in the subgroup '{names[number]}', {fault}"

    details = (each[first] for each in check.details)
    return Check(check.holds.all(), explain, first, *details, consequence=check.consequence)
