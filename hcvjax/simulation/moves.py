"""Where a model's flows take people, an axis at a time, as plain data for its diagram."""

from typing import NamedTuple

import numpy as np

from hcvjax.compile.layout import Layout
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Dimension


class Move(NamedTuple):
    """A `source` of None is an entry to the model, and a `target` of None an exit."""

    axis: str
    flow: str
    source: str | None
    target: str | None
    is_event: bool = False


def moves_of(model: Model, layout: Layout) -> tuple[Move, ...]:
    """Only those that someone can make, from the states that the start and the flows can reach."""
    flows = [*((flow, False) for flow in model.flows), *((f, True) for f in model.event_flows)]
    found = (
        Move(axis.name, flow.name, _named(axis, pair[0]), _named(axis, pair[1]), instant)
        for flow, instant in flows
        for axis, sources, targets in zip(layout.dimensions, *_levels(flow, layout), strict=True)
        for pair in sorted(set(zip(sources.tolist(), targets.tolist(), strict=True)))
        if pair[0] != pair[1]
    )
    return tuple(dict.fromkeys(found))


def _named(axis: Dimension, level: int) -> str | None:
    return None if level < 0 else str(axis.levels[level])


def _levels(flow: Flow | Inflow, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """By axis and then by state: the level that is left and the one that is reached, or -1."""

    def levels(positions: np.ndarray) -> np.ndarray:
        return np.array(np.unravel_index(layout.cells[positions], layout.shape))

    terms = (flow.people if isinstance(flow, Inflow) else flow.amount).terms
    states = np.concatenate([np.zeros(0, dtype=int), *map(layout.occupied, terms)])
    here = levels(states)
    outside = np.full_like(here, -1)
    if isinstance(flow, Inflow):
        return outside, here
    return here, outside if flow.target is None else levels(layout.destinations(flow, states))
