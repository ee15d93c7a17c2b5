"""Which states can hold anyone, and the order that packs the flows into the fewest diagonals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, permutations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.errors import InputError
from hcvjax.model.axis import NextLevel
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Dimensions, Quantity, Term

_MOST_AXIS_ORDERS = 120
VECTOR_LANES = 8  # doubles in the widest CPU register


@dataclass(frozen=True, eq=False)
class Layout:
    """The state vector. A cell is a state's flat index in the full product of the axes."""

    dimensions: Dimensions
    cells: np.ndarray
    reachable: np.ndarray  # for each cell of the full product

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        """The length of a state vector: `size`, then zeros up to a whole number of registers."""
        return self.size + -self.size % VECTOR_LANES

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dimension.levels) for dimension in self.dimensions)

    @cached_property
    def _positions(self) -> np.ndarray:
        positions = np.full(np.prod(self.shape, dtype=int), -1)
        positions[self.cells] = np.arange(self.size)
        return positions

    def entries(self, term: Term) -> np.ndarray:
        """For each state, where its number stands in the term's flattened values."""
        flat = np.arange(term.support.size).reshape(term.support.shape)
        return np.broadcast_to(term.spread(flat, self.dimensions), self.shape).ravel()[self.cells]

    def occupied(self, term: Term) -> np.ndarray:
        """The positions at which the term can be other than zero."""
        return np.flatnonzero(term.support.ravel()[self.entries(term)] & self.reachable[self.cells])

    def destinations(self, flow: Flow, sources: np.ndarray) -> np.ndarray:
        """Where the people at the positions `sources` go."""
        levels = list(np.unravel_index(self.cells[sources], self.shape))
        if isinstance(flow.target, NextLevel):
            axis = self._axis(flow.target.dimension, flow)
            levels[axis] = np.minimum(levels[axis] + 1, self.shape[axis] - 1)
        elif flow.target is not None:
            place = flow.target.terms[0]
            for dimension, level in zip(
                place.dimensions, np.argwhere(place.support)[0], strict=True
            ):
                levels[self._axis(dimension, flow)] = np.full(len(sources), level)
        return self._positions[np.ravel_multi_index(levels, self.shape)]

    def pack(self, quantity: Quantity, role: str) -> Float[Array, " states"]:
        term = quantity.fixed_term(role)
        return jnp.pad(jnp.ravel(term.values)[self.entries(term)], (0, self.width - self.size))

    def pack_literal(self, term: Term) -> np.ndarray:
        """Like `pack`, for a term that holds no JAX array. The result stays in NumPy."""
        return np.pad(np.ravel(term.values)[self.entries(term)], (0, self.width - self.size))

    def unpack(self, people: Float[Array, " states"]) -> Quantity:
        values = jnp.append(people, 0.0)[self._positions].reshape(self.shape)
        return Quantity((Term.of(self.dimensions, values, self.reachable.reshape(self.shape)),))

    @cached_property
    def levels(self) -> dict[tuple[str, str], np.ndarray]:
        """For each axis and level, 1 at the states that are in it and 0 at the others."""
        places = np.unravel_index(self.cells, self.shape)
        return {
            (axis.name, str(level)): np.pad(1.0 * (place == number), (0, self.width - self.size))
            for axis, place in zip(self.dimensions, places, strict=True)
            for number, level in enumerate(axis.levels)
        }

    def by_level(self, by_state: Float[Array, "... states"]) -> Float[Array, "... levels"]:
        return by_state @ np.column_stack(list(self.levels.values()))

    def describe(self, position: int) -> str:
        levels = np.unravel_index(self.cells[position], self.shape)
        pairs = zip(self.dimensions, levels, strict=True)
        return ", ".join(f"{axis.name} '{axis.levels[level]}'" for axis, level in pairs)

    def _axis(self, dimension: object, flow: Flow) -> int:
        if dimension not in self.dimensions:
            raise InputError(f"the flow '{flow.name}' leads along an axis that the model lacks")
        return self.dimensions.index(dimension)


def plan_layout(model: Model, people: Quantity) -> Layout:
    """The layout for `model` when it starts from `people`."""
    shape = tuple(len(axis.levels) for axis in model.axes)
    grid = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    whole = Layout(model.dimensions, grid.ravel(), np.ones(grid.size, dtype=bool))
    reachable = np.zeros(whole.size, dtype=bool)
    seeds = [people, *(flow.people for flow in model.flows if isinstance(flow, Inflow))]
    for term in (term for seed in seeds for term in seed.terms):
        reachable[whole.occupied(term)] = True
    if not reachable.any():
        raise InputError("the model has nobody in it: give it people to start with, or an inflow")

    sources, targets = moves(whole, (*model.flows, *model.event_flows))
    while not reachable[arrivals := targets[reachable[sources]]].all():
        reachable[arrivals] = True
    sources, targets = sources[reachable[sources]], targets[reachable[sources]]

    def work(layout: Layout) -> int:
        offsets = layout._positions[targets] - layout._positions[sources]
        padding = 2 * np.abs(offsets).max(initial=0)
        return layout.size * len(np.union1d(offsets, [0])) + padding

    orders = [
        grid.transpose(order).ravel()
        for order in islice(permutations(range(grid.ndim)), _MOST_AXIS_ORDERS)
    ]
    # Dropping the empty states shortens the vector, but can also scatter the diagonals.
    candidates = [order[reachable[order]] for order in orders] + orders
    return min((Layout(model.dimensions, cells, reachable) for cells in candidates), key=work)


def moves(layout: Layout, flows: Sequence[Flow | Inflow]) -> tuple[np.ndarray, np.ndarray]:
    """The positions that the flows lead from, and to."""
    sources, targets = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
    for flow in flows:
        if isinstance(flow, Flow) and flow.target is not None:
            for term in flow.amount.terms:
                sources.append(layout.occupied(term))
                targets.append(layout.destinations(flow, sources[-1]))
    return np.concatenate(sources), np.concatenate(targets)
