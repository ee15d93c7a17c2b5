"""A model as whole arrays, with every combination of levels and none of the engine's packing."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse import coo_array

from hcvjax.model.axis import NextLevel
from hcvjax.model.flows import Flow, Inflow
from hcvjax.model.life_table import cycles_lasting
from hcvjax.model.model import Model
from hcvjax.model.quantity import Dimensions, Quantity
from hcvjax.parameters.values import Values
from hcvjax.simulation.steps import Simulation


class Amounts(NamedTuple):
    """At one moment. Each has a column a state; `endings` has a row a lasting reward."""

    flows: np.ndarray
    rewards: np.ndarray
    endings: np.ndarray


def in_every_state(
    quantity: Quantity, axes: Dimensions, time: Any = None, people: Any = None, known: Any = None
) -> Any:
    """A flat array. `known` keeps the values of the varying functions met so far."""
    shape, known = [len(axis.levels) for axis in axes], {} if known is None else known
    total = jnp.zeros(math.prod(shape))
    for term in quantity.terms:
        part = jnp.broadcast_to(term.spread(term.values, axes), shape).ravel()
        for driver in term.drivers:
            if driver.identity not in known:
                counts = [in_every_state(each, axes) @ people for each in driver.totals]
                value = driver.function(time, *counts)
                value = in_every_state(value, axes) if isinstance(value, Quantity) else value
                # A share of nobody is 0/0, and moves nobody.
                known[driver.identity] = jnp.where(jnp.isfinite(value), value, 0.0)
            part = part * known[driver.identity]
        total = total + part
    return total


def reading(simulation: Simulation, numbers: Mapping[str, Any], read: set[str]) -> Values:
    """The `p` of a study's steps. `read` collects the names that they ask for."""
    return Values(simulation.values(numbers), read)


class PlainModel:
    """`flows` has those of the events last. `cycle` is 0 in continuous time."""

    def __init__(self, simulation: Simulation, example: Mapping[str, Any], read: set[str]) -> None:
        self.simulation, self._read = simulation, read
        self.cycle = getattr(simulation.clock, "length", 0.0)
        self._shapes = {name: np.shape(value) for name, value in example.items()}
        described: list[Model] = []
        jax.eval_shape(lambda row: described.append(self._model(row)), self.packed(example))
        # Only its structure is read: its numbers belong to that trace.
        self.model = model = described[0]
        self.shape = tuple(len(axis.levels) for axis in model.axes)
        self.size = math.prod(self.shape)
        self.flows, self.rewards = (*model.flows, *model.event_flows), model.all_rewards
        self.kinds = np.array([self._kind(flow) for flow in self.flows], dtype=str)
        self.lasting = [i for i, each in enumerate(self.rewards) if each.lasting is not None]
        self.alive = np.asarray(in_every_state(model.alive, model.dimensions)) > 0
        targets = np.reshape([self._targets(flow) for flow in self.flows], (-1, self.size))
        self.leaves = targets != np.arange(self.size)
        self._effects = self._effects_of(targets.astype(int))
        names = np.array([flow.name for flow in self.flows], dtype=object)
        self._on = np.array([1.0 * (names == each.on) for each in self.rewards])
        self._on_states = np.array([[1.0 * (each.on is None)] for each in self.rewards])
        self._compiled = jax.jit(self._amounts)

    def packed(self, values: Mapping[str, Any]) -> np.ndarray:
        return np.concatenate([np.ravel(values[name]) for name in self._shapes]).astype(float)

    def amounts(self, row: np.ndarray, time: float, people: np.ndarray) -> Amounts:
        table = np.asarray(self._compiled(row, np.float64(time), people))
        flows, rewards = len(self.flows), len(self.flows) + len(self.rewards)
        return Amounts(table[:flows], table[flows:rewards], table[rewards:])

    def change(self, moved: np.ndarray) -> np.ndarray:
        """In each state; then the entries less the exits, of everyone and of the living."""
        return self._effects @ moved.ravel()

    def earned(self, amounts: Amounts, moved: np.ndarray, years: Any = 0.0) -> np.ndarray:
        """By reward and state, from the people `moved` and the `years` lived."""
        return amounts.rewards * (self._on @ moved + self._on_states * years)

    def by_level(self, people: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
        """`people` has the states on its last axis."""
        places = np.unravel_index(np.arange(self.size), self.shape)
        return {
            (axis.name, str(level)): people[..., place == number].sum(axis=-1)
            for axis, place in zip(self.model.axes, places, strict=True)
            for number, level in enumerate(axis.levels)
        }

    def describe(self, state: int) -> str:
        pairs = zip(self.model.axes, np.unravel_index(state, self.shape), strict=True)
        return ", ".join(f"{axis.name} '{axis.levels[level]}'" for axis, level in pairs)

    def _model(self, row: Any) -> Model:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), jnp.split(row, ends[:-1]), strict=True)
        values = {name: part.reshape(shape) for (name, shape), part in parts}
        return self.simulation.model(reading(self.simulation, values, self._read))

    def _amounts(self, row: Any, time: Any, people: Any) -> Any:
        model, known = self._model(row), dict[object, Any]()
        quantities = [
            *(self._amount(flow) for flow in (*model.flows, *model.event_flows)),
            *(each.amount for each in model.all_rewards),
            *(each.lasting for each in model.all_rewards if each.lasting is not None),
        ]
        measured = [q for m in model.head_counts for q in (m.people, m.among) if q is not None]
        with cycles_lasting(self.cycle):
            rows = [
                in_every_state(each, model.dimensions, time, people, known)
                for each in (*quantities, *measured)  # the last only to see what they read
            ]
        return jnp.stack(rows[: len(quantities)])

    def _amount(self, flow: Flow | Inflow) -> Quantity:
        if isinstance(flow, Inflow):
            return flow.people
        if flow.people is None:
            return flow.amount
        return (flow.as_share(self.cycle) if self.cycle else flow.as_rate()).amount

    def _kind(self, flow: Flow | Inflow) -> str:
        if isinstance(flow, Inflow):
            return "inflow"
        return flow.kind if flow.people is None else "share" if self.cycle else "rate"

    def _targets(self, flow: Flow | Inflow) -> np.ndarray:
        """For each state, where the flow leads: `size` is out of the model."""
        if isinstance(flow, Inflow):
            return np.arange(self.size)
        if flow.target is None:
            return np.full(self.size, self.size)
        levels = np.indices(self.shape).reshape(len(self.shape), -1)
        if isinstance(flow.target, NextLevel):
            levels[self.model.dimensions.index(flow.target.dimension)] += 1
        else:
            place = flow.target.terms[0]
            for axis, level in zip(place.dimensions, np.argwhere(place.support)[0], strict=True):
                levels[self.model.dimensions.index(axis)] = level
        return np.asarray(np.ravel_multi_index(tuple(levels), self.shape, mode="clip"))

    def _effects_of(self, targets: np.ndarray) -> Any:
        enters = np.repeat(self.kinds == "inflow", self.size)
        sources, targets = np.tile(np.arange(self.size), len(targets)), targets.ravel()
        alive, exits = np.append(self.alive, False), targets == self.size
        # A return from the dead is counted as nothing, so it upsets the count of the living.
        dies = alive[sources] & ~alive[targets]
        entries = [
            (sources, -1.0 * ~enters),
            (np.minimum(targets, self.size - 1), 1.0 * ~exits),
            (np.full(len(sources), self.size), 1.0 * enters - exits),
            (np.full(len(sources), self.size + 1), 1.0 * (enters & alive[targets]) - dies),
        ]
        rows, signs = map(np.concatenate, zip(*entries, strict=True))
        columns = np.tile(np.arange(len(sources)), len(entries))
        effects = coo_array((signs, (rows, columns)), (self.size + 2, len(sources))).tocsr()
        effects.eliminate_zeros()
        return effects
