"""The population that a model's clock leaves as it is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import ArrayLike

from hcvjax.compile.layout import Layout, moves, plan_layout
from hcvjax.compile.transfer import require_every_axis
from hcvjax.errors import InputError
from hcvjax.model.checks import Check
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity, as_quantity
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.cycles import Cycles
from hcvjax.solve.settle import FOUND, NOT_UNIQUE, Balance, settle

_ASK_FOR_A_SIZE = (
    "this model's flows do not set the size of its population, as when entrants replace leavers: "
    "give steady_state a guess with the right number of people"
)
_FAULTS = (
    "",
    "no steady state was found: some people never leave the model, or only very slowly, or the "
    "numbers keep swinging. A run-in can take its place",
    _ASK_FOR_A_SIZE,
    "the model has no one steady state: where it ends depends on how it gets there. Start from a "
    "population of your own, with a run-in",
    "the steady state has nobody in it: more people leave the model than enter it",
    "the steady state has fewer than nobody in some state: an inflow or a rate is negative",
)


@dataclass
class Outset:
    """What `steady_state` takes from the study that calls it, and whether it was called."""

    clock: Continuous | Cycles
    time: Callable[[], ArrayLike]
    is_steady: bool = False


_OUTSET: ContextVar[Outset | None] = ContextVar("outset", default=None)


@contextmanager
def starting(outset: Outset) -> Iterator[Outset]:
    token = _OUTSET.set(outset)
    try:
        yield outset
    finally:
        _OUTSET.reset(token)


def steady_state(
    model: Model,
    guess: Quantity | None = None,
    *,
    clock: Continuous | Cycles | None = None,
    time: ArrayLike | None = None,
) -> tuple[Quantity, Check]:
    """The population at which the flows balance, and a check that it was found.

    Args:
        model: Only its axes and flows are used.
        guess: People to search from. Where the flows keep the population's size, it sets that
            size; where there are several steady states, it chooses. Without it, the search starts
            with people in every state, which finds the endemic one.
        clock: By default the study's, and outside a study continuous time.
        time: When `varying` functions are read. By default it is the study's first moment, before
            any run-in, and outside a study 0.

    Returns:
        The people, which are NaN if the check fails, and the check.
    """
    outset = _OUTSET.get() or Outset(Continuous(), lambda: 0.0)
    outset.is_steady = True
    flows, clock = Model(model.axes, model.flows), _for_flows(clock or outset.clock, model)
    inflows = [flow for flow in flows.flows if isinstance(flow, Inflow)]
    if guess is None and not inflows:
        raise InputError(_ASK_FOR_A_SIZE)
    people = as_quantity(0.0 if guess is None else guess)
    require_every_axis(people, flows.dimensions, "the guess")
    layout = plan_layout(flows, people)
    parts, is_open = _structure(flows, layout, inflows)

    balance = Balance(
        clock.compile(flows, layout), jnp.float64(outset.time() if time is None else time), clock
    )
    occupied = np.pad(layout.reachable[layout.cells], (0, layout.width - layout.size))
    entering = lax.stop_gradient(balance).entering(1.0 * occupied)
    may_keep_size = (not is_open) | ~(parts @ entering > 0).all()
    if guess is None:  # far more than there will be, so that no fixed capacity clears a state
        first = occupied * lax.stop_gradient(
            jnp.maximum(100 * entering.sum(), 1.0) / occupied.sum()
        )
    else:
        first = layout.pack(people, "a guess")
    steady, fault = settle(guess is not None, balance, first, may_keep_size)
    found = fault == FOUND
    check = Check(found, _FAULTS.__getitem__, fault, consequence="failed")
    return layout.unpack(steady * jnp.where(found, 1.0, jnp.nan)), check


def _for_flows(clock: Continuous | Cycles, model: Model) -> Any:
    """The model to be balanced may lack flows that the study's turns name."""
    if isinstance(clock, Continuous):
        return clock
    names = {flow.name for flow in model.flows}
    return replace(clock, turns=[[name for name in turn if name in names] for turn in clock.turns])


def _structure(model: Model, layout: Layout, inflows: list[Inflow]) -> tuple[np.ndarray, bool]:
    """Which states form each separate part of the model; and whether everyone arrives at a rate
    that does not depend on the people, and can leave. Then the flows alone set the size."""
    sources, targets = moves(layout, model.flows)
    size, occupied = layout.size, layout.reachable[layout.cells]
    graph = scipy.sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    fed, leaving = np.zeros((2, size), dtype=bool)
    for term in (term for flow in inflows for term in flow.people.terms):
        fed[layout.occupied(term)] = True
    for flow in model.flows:
        if isinstance(flow, Flow) and flow.target is None:
            for term in flow.amount.terms:
                leaving[layout.occupied(term)] = True
    drains = _spread(leaving, targets, sources)
    if not drains[occupied].all():
        _require_one_end(graph, drains, occupied, sources, targets)
    follows_people = any(
        driver.totals for flow in inflows for term in flow.people.terms for driver in term.drivers
    )
    part = scipy.sparse.csgraph.connected_components(graph, connection="weak")[1]
    parts = np.unique(part[occupied])[:, None] == part
    is_open = (drains & _spread(fed, sources, targets))[occupied].all() and not follows_people
    return np.pad(parts, ((0, 0), (0, layout.width - size))).astype(float), bool(is_open)


def _require_one_end(
    graph: Any, drains: np.ndarray, occupied: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> None:
    """The share who end in each of two places has a gradient that no steady state shows."""
    group = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    left = group[sources][group[sources] != group[targets]]
    ends = np.setdiff1d(group[occupied & ~drains], left)
    if (drains + sum(1 * _spread(group == end, targets, sources) for end in ends) > 1).any():
        raise InputError(_FAULTS[NOT_UNIQUE])


def _spread(marked: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    marked = marked.copy()
    while not marked[reached := targets[marked[sources]]].all():
        marked[reached] = True
    return marked
