"""A set of flows, with their rewards, compiled to a sum of sparse matrices."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.compile.assembly import Assembly, Factors, Fixed, opened
from hcvjax.compile.bands import extent_of, overlap, plan_bands
from hcvjax.compile.matrix import Diagonals, Edges, Vector
from hcvjax.errors import InputError
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.quantity import Quantity, Term

_MOST_DIAGONALS = 40


class Weights(eqx.Module):
    """A number for each state: a sum of fixed vectors, each times some of the drivers."""

    parts: dict[Factors, Any]

    def __call__(self, drivers: Sequence[Array]) -> Any:
        return sum(
            scaled_by(opened(part), factors, drivers) for factors, part in self.parts.items()
        )

    def dot(self, people: Vector, drivers: Sequence[Array]) -> Any:
        return _linear(self.parts, people, drivers)


class Transfer(eqx.Module):
    """The change in people, and the rewards earned, when some flows act on a population.

    `exits` sums each state's flows to elsewhere, and `stays` those back to itself.
    """

    matrices: dict[Factors, Diagonals | Edges]
    exits: Weights
    stays: Weights
    inflow: Weights
    rewards: tuple[Weights, ...]
    inflow_rewards: tuple[Weights, ...]
    inflow_extent: range = eqx.field(static=True)

    def change(self, people: Vector, drivers: Sequence[Array], years: Any = 1.0) -> Vector:
        """`years` is how long the inflows run for."""
        change = _linear(self.matrices, people, drivers) if self.matrices else 0 * people
        return change + years * self.inflow(drivers) if self.inflow.parts else change

    def change_by_band(self, people: Vector, drivers: Sequence[Array]) -> tuple[Array, ...]:
        """`change`, in parts that together take less work."""
        matrices = [each for each in self.matrices.values() if isinstance(each, Diagonals)]
        extents = (self.inflow_extent, *(each for matrix in matrices for each in matrix.extents))
        bands = plan_bands(extents, len(people))
        if len(bands) == 1 or len(matrices) < len(self.matrices):
            return (self.change(people, drivers),)

        def change_in(band: range) -> Array:
            change = _linear(self.matrices, people, drivers, band)
            if overlap(self.inflow_extent, band):
                change = change + self.inflow(drivers)[band.start : band.stop]
            return jnp.broadcast_to(change, len(band))

        return tuple(map(change_in, bands))

    def accounted_for(self, drivers: Sequence[Array]) -> Any:
        """Each state's probabilities or shares, summed. They may come to at most 1."""
        exits = self.exits(drivers)
        return exits + jnp.maximum(self.stays(drivers), 0) if self.stays.parts else exits

    def earned(
        self, people: Vector, drivers: Sequence[Array], years: Any = 1.0
    ) -> Float[Array, " accounts"]:
        amounts = []
        for by_state, on_inflow in zip(self.rewards, self.inflow_rewards, strict=True):
            amount = by_state.dot(people, drivers)
            amounts.append(amount + years * on_inflow(drivers).sum() if on_inflow.parts else amount)
        return jnp.asarray(amounts, dtype=jnp.float64)

    def without_rewards(self) -> "Transfer":
        return replace(self, rewards=(), inflow_rewards=())


class _Entries(NamedTuple):
    term: Term
    sources: np.ndarray
    targets: np.ndarray
    sign: float


def assemble_weights(
    assembly: Assembly, quantities: Sequence[Quantity], *, is_price: bool = False
) -> Weights:
    terms: dict[Factors, list[Term]] = defaultdict(list)
    for term in (term for quantity in quantities for term in quantity.terms):
        if len(assembly.layout.occupied(term)):
            terms[assembly.factors(term)].append(term)
    return Weights({key: _summed(assembly, listed, is_price) for key, listed in terms.items()})


def _summed(assembly: Assembly, terms: Sequence[Term], is_price: bool) -> Any:
    layout = assembly.layout
    if all(term.is_literal for term in terms):
        vector = np.zeros(layout.width)
        for term in terms:
            states = layout.occupied(term)
            vector[states] += layout.pack_literal(term)[states]
        return Fixed.of(vector)
    row = assembly.row(is_price=is_price)
    for term in terms:
        states = layout.occupied(term)
        assembly.add(row, states, term, states)
    return row


def assemble_transfer(
    assembly: Assembly,
    flows: Sequence[Flow | Inflow],
    amounts: Callable[[str | None], list[list[Quantity]]],
    *,
    state_rewards: bool = False,
) -> Transfer:
    """`amounts(on)` lists, for each account, its rewards on the flow `on`, or on states."""
    moves = [flow for flow in flows if isinstance(flow, Flow)]
    inflows = [flow for flow in flows if isinstance(flow, Inflow)]
    for inflow in inflows:
        require_every_axis(inflow.people, assembly.layout.dimensions, f"the inflow '{inflow.name}'")

    on_moves = [each if state_rewards else [] for each in amounts(None)]
    on_inflows: list[list[Quantity]] = [[] for _ in on_moves]
    for flow in flows:
        earned, size = (
            (on_moves, flow.amount) if isinstance(flow, Flow) else (on_inflows, flow.people)
        )
        for output, rewards in zip(earned, amounts(flow.name), strict=True):
            output += [size * reward for reward in rewards]
    for quantity in chain([flow.people for flow in inflows], *on_inflows):
        assembly.note_inflow(quantity)
    parts = [flow.leaving_and_staying() for flow in moves]
    leaving = [part[0] for part in parts]
    return Transfer(
        _assemble_matrices(assembly, moves, leaving),
        assemble_weights(assembly, leaving),
        assemble_weights(assembly, [part[1] for part in parts]),
        assemble_weights(assembly, [flow.people for flow in inflows]),
        tuple(assemble_weights(assembly, output, is_price=True) for output in on_moves),
        tuple(assemble_weights(assembly, output, is_price=True) for output in on_inflows),
        extent_of(
            [assembly.layout.occupied(term) for each in inflows for term in each.people.terms]
        ),
    )


def require_every_axis(people: Quantity, dimensions: Sequence[Any], role: str) -> None:
    """People given along too few axes would be repeated in every level of the others."""
    for term in people.terms:
        for dimension in dimensions:
            if dimension not in term.dimensions and len(dimension.levels) > 1:
                raise InputError(
                    f"{role} does not say where people go on the axis '{dimension.name}'"
                )


def _assemble_matrices(
    assembly: Assembly, flows: Sequence[Flow], amounts: Sequence[Quantity]
) -> dict[Factors, Any]:
    entries: dict[Factors, list[_Entries]] = defaultdict(list)
    for flow, amount in zip(flows, amounts, strict=True):
        for term in amount.terms:
            if len(sources := assembly.layout.occupied(term)):
                listed = entries[assembly.factors(term)]
                listed.append(_Entries(term, sources, sources, -1.0))
                if flow.target is not None:
                    targets = assembly.layout.destinations(flow, sources)
                    listed.append(_Entries(term, sources, targets, 1.0))
    offsets = {
        factors: np.unique(np.concatenate([each.targets - each.sources for each in listed]))
        for factors, listed in entries.items()
    }
    reach = max((int(np.abs(each).max()) for each in offsets.values()), default=0)
    return {
        factors: _as_diagonals(assembly, listed, offsets[factors].tolist(), reach)
        if len(offsets[factors]) <= _MOST_DIAGONALS
        else _as_edges(assembly, listed)
        for factors, listed in entries.items()
    }


def _as_diagonals(
    assembly: Assembly, listed: list[_Entries], offsets: list[int], reach: int
) -> Diagonals:
    rows = {offset: assembly.row() for offset in offsets}
    filled: dict[int, list[np.ndarray]] = {offset: [] for offset in offsets}
    for term, sources, targets, sign in listed:
        for offset in np.unique(targets - sources):
            chosen = targets - sources == offset
            assembly.add(rows[offset], targets[chosen], term, sources[chosen], sign)
            filled[offset].append(targets[chosen])
    return Diagonals(
        tuple(rows), reach, tuple(rows.values()), tuple(map(extent_of, filled.values()))
    )


def _as_edges(assembly: Assembly, listed: list[_Entries]) -> Edges:
    sources = np.concatenate([each.sources for each in listed])
    targets = np.concatenate([each.targets for each in listed])
    row, start = assembly.row(len(sources)), 0
    for term, states, _, sign in listed:
        assembly.add(row, start + np.arange(len(states)), term, states, sign)
        start += len(states)
    return Edges(tuple(sources.tolist()), tuple(targets.tolist()), row)


def scaled_by(array: Array, factors: Sequence[int], drivers: Sequence[Array]) -> Array:
    for factor in factors:
        array = array * drivers[factor]
    return array


def _linear(
    parts: dict[Factors, Any], people: Vector, drivers: Sequence[Array], band: range | None = None
) -> Any:
    """Σ part @ (drivers × people). A driver that is one number is applied after the product."""
    results = []
    for factors, stored in parts.items():
        part = opened(stored)
        scaled = scaled_by(people, [each for each in factors if drivers[each].ndim], drivers)
        if band is None:
            # With the people on the left, XLA turns a batch of dot products into one quick GEMV.
            product = scaled @ part if eqx.is_array(part) else part @ scaled
        elif (product := part.product_in(band, scaled)) is None:
            continue
        results.append(
            scaled_by(product, [each for each in factors if not drivers[each].ndim], drivers)
        )
    return sum(results[1:], results[0]) if results else 0.0
