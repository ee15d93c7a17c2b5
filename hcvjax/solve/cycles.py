"""The discrete clock: the model as a Markov cohort."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from hcvjax.compile.lanes import in_lanes
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector
from hcvjax.compile.operator import Group, Operator, compile_operator
from hcvjax.compile.transfer import Transfer
from hcvjax.errors import InputError, unknown
from hcvjax.model.checks import Check
from hcvjax.model.conversions import rescale_probability
from hcvjax.model.flows import Flow
from hcvjax.model.model import Model
from hcvjax.solve.clock import Earned, Interval, IntervalEnd, Span
from hcvjax.solve.continuous import hazard_per_probability
from hcvjax.solve.earnings import Act, earned_in
from hcvjax.solve.exits import Exits, without_negatives

_START_WEIGHTS = {"start": 1.0, "end": 0.0, "half-cycle": 0.5}
_CERTAIN = 1e-12  # probabilities this near to 1 sum to it, but for rounding
_MOST_FUSED_MATRICES = 8  # in a turn; beyond this, repeating its work costs more than a copy
_KINDS = ("rate", "probability", "share")


@dataclass(frozen=True)
class Cycles:
    """Discrete cycles, as in a Markov cohort. Rewards on flows are discounted from a cycle's end.

    Args:
        length: In years.
        counting: When rewards on states are counted: at each cycle's "start" or "end",
            "half-cycle", "simpson", or with a weight for each boundary between cycles, the first
            and last included.
        turns: Each entry names flows that act together, in that order; the flows left over take
            the last turn. Within a turn, flows of so many people go first, one by one. Then rates
            and probabilities compete, and shares move those who remain.
    """

    length: float = 1.0
    counting: Literal["start", "end", "half-cycle", "simpson"] | Sequence[float] = "half-cycle"
    turns: Sequence[str | Sequence[str]] = ()

    def __post_init__(self) -> None:
        if not 0 < self.length < math.inf:
            raise InputError(f"a cycle must last more than 0 years, not {self.length}")
        if not isinstance(self.counting, str):
            weights = tuple(map(float, self.counting))
            if len(weights) < 2 or not all(map(math.isfinite, weights)):
                raise InputError("counting needs a finite weight for each boundary between cycles")
            object.__setattr__(self, "counting", weights)
        elif self.counting not in (rules := [*_START_WEIGHTS, "simpson"]):
            raise InputError(unknown("way of counting", self.counting, rules))
        listed = [self.turns] if isinstance(self.turns, str) else self.turns
        turns = tuple((turn,) if isinstance(turn, str) else tuple(turn) for turn in listed)
        names = [name for turn in turns for name in set(turn)]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(*(f"the flow '{name}' is in two turns: keep one" for name in repeated))
        object.__setattr__(self, "turns", turns)

    def stops(
        self, years: float, wanted: dict[float, str], welcome: Iterable[float] = ()
    ) -> np.ndarray:
        for time, purpose in wanted.items():
            if abs(time / self.length - round(time / self.length)) > 1e-6:
                raise InputError(
                    f"{purpose} falls inside a cycle; cycles last {self.length:g} years"
                )
        cycles = np.arange(math.ceil(years / self.length - 1e-9) + 1)
        # Dividing last gives the number nearest to 7/12, which 7 × (1/12) is not.
        exact = Fraction(self.length).limit_denominator(10_000)
        if math.isclose(exact, self.length, rel_tol=1e-14):
            return cycles * exact.numerator / exact.denominator
        return cycles * float(self.length)

    def compile(self, model: Model, layout: Layout) -> Operator:
        return compile_operator(model, layout, self.groups(model), self.length)

    def groups(self, model: Model) -> dict[str, Group]:
        names = [flow.name for flow in model.flows]
        turn_of = {name: number for number, turn in enumerate(self.turns) for name in turn}
        if problems := [unknown("flow", name, names) for name in turn_of if name not in names]:
            raise InputError(*problems)
        grouped: dict[str, list] = {}
        for place, flow in enumerate(model.flows):
            turn = turn_of.get(flow.name, len(self.turns))
            if isinstance(flow, Flow) and flow.people is not None:
                grouped[f"{turn:04d}.{place:06d} share"] = [flow.as_share(self.length)]
            else:
                kind = flow.kind if isinstance(flow, Flow) else "rate"
                grouped.setdefault(f"{turn:04d}.rest {kind}", []).append(flow)
        return {"states": Group([], True)} | {key: Group(flows) for key, flows in grouped.items()}

    def advance(
        self, operator: Operator, people: Array, interval: Interval, span: Span
    ) -> IntervalEnd:
        cycle = partial(self._cycle, interval=interval, span=span)
        after, earned, exits = in_lanes(cycle, operator, people)
        return IntervalEnd(after, earned, exits, resolved=True)

    def move(
        self,
        operator: Operator,
        time: Array,
        people: Vector,
        note: Callable[..., Any] = lambda *_: None,
    ) -> tuple[Vector, Exits]:
        """The people after one cycle's flows. `note(transfer, people, drivers)` sees each act."""
        exits = Exits(jnp.zeros_like(people), jnp.zeros_like(people))
        for turn in sorted({key.split()[0] for key in operator.transfers} - {"states"}):
            people, exits = self._turn(operator, turn, time, people, exits, note)
        return people, exits

    def moment(self, number: int, time: float) -> str:
        return f"in cycle {number} (year {time:g})"

    def checks(self, span: Span) -> tuple[Check, ...]:
        """The horizon may be a parameter, so the weights can be counted only as the model runs."""
        if isinstance(self.counting, str):
            return ()
        cycles = self._count(span)
        message = (
            f"counting has {len(self.counting)} weights, but {{:g}} cycles need {{:g}}: give one "
            f"for the start and one for the end of each cycle, and use no run-in"
        )
        fits = cycles + 1 == len(self.counting)
        return (Check(fits, message, cycles, cycles + 1, consequence="invalid"),)

    def _count(self, span: Span) -> Array:
        return jnp.ceil(span.horizon / self.length - 1e-9)

    def _cycle(
        self, operator: Operator, people: Vector, interval: Interval, span: Span
    ) -> tuple[Vector, Earned, Exits]:
        end_time, acts = interval.time + self.length, []

        def held(time: Array, people: Vector, side: int, weight: Array | float) -> None:
            drivers, states = operator.drivers(time, people, side), operator.transfers["states"]
            acts.append((Act(time, states, people, drivers), weight * self.length))

        def on_flows(transfer: Transfer, exposed: Vector, drivers: list[Array]) -> None:
            acts.append((Act(end_time, transfer, exposed, drivers, self.length), 1.0))

        start_weight, end_weight = self._weights(interval, span)
        moved, exits = self.move(operator, interval.time, people, on_flows)
        if self.counting == "start":
            held(interval.time, people, 0, 1.0)
        else:  # each end stands for this cycle's side of a switch that falls on it
            held(interval.time, people, 1, start_weight)
            held(end_time, moved, -1, end_weight)
        # A horizon that ends inside a cycle takes that fraction of it.
        part = interval.covered / self.length
        return people + part * (moved - people), earned_in(operator, span, acts).times(part), exits

    def _turn(
        self,
        operator: Operator,
        turn: str,
        time: Array,
        people: Vector,
        exits: Exits,
        note: Callable[..., Any],
    ) -> tuple[Vector, Exits]:
        transfers = {
            kind: operator.transfers[key]
            for kind in _KINDS
            if (key := f"{turn} {kind}") in operator.transfers
        }
        drivers = operator.drivers(time, people)
        totals = {
            kind: jnp.zeros_like(people) + each.exits(drivers) for kind, each in transfers.items()
        }
        exposure = self._exposure(totals.get("rate"), totals.get("probability"))
        moved = people
        for kind, transfer in transfers.items():
            exposed = people * exposure[kind]
            # Rates may sum to more than 1, but like the others not to less than 0.
            exits = exits.including(
                jnp.minimum(totals[kind], 0)
                if kind == "rate"
                else jnp.zeros_like(people) + transfer.accounted_for(drivers)
            )
            moved += transfer.change(exposed, drivers, self.length)
            note(transfer, exposed, drivers)
        moved = lax.optimization_barrier(moved)  # or XLA works it out again for each reader
        if sum(len(each.matrices) for each in transfers.values()) > _MOST_FUSED_MATRICES:
            # On a CPU, XLA drops the barrier too early. But it never fuses across a branch.
            moved = lax.cond(jnp.isfinite(time), lambda each: each, jnp.zeros_like, moved)
        return without_negatives(moved), exits.including_states(moved, people)

    def _exposure(self, rate: Array | None, probability: Array | None) -> dict[str, Array | float]:
        """By kind of flow: the share of a state that takes a flow, per unit of that flow."""
        if probability is None:
            if rate is None:
                return {"share": 1.0}
            years = self.length * _mean_survival(rate * self.length)
            return {"rate": years, "share": 1 - rate * years}
        if rate is None:
            per_probability = _leaving_per_probability(probability, self.length)
            return {"probability": per_probability, "share": 1 - probability * per_probability}
        staying = (1 - rescale_probability(probability, self.length)) * jnp.exp(-rate * self.length)
        # No rate is equivalent to certainty. A certain exit takes those whom the rates spare.
        certain = probability > 1 - _CERTAIN
        scale = hazard_per_probability(jnp.where(certain, 0.0, probability))
        years = _ratio(1 - staying, rate + scale * probability, at_zero=self.length)
        years = jnp.where(certain, self.length * _mean_survival(rate * self.length), years)
        spared = jnp.exp(-rate * self.length) / jnp.where(certain, probability, 1.0)
        return {
            "rate": years,
            "probability": jnp.where(certain, spared, years * scale),
            "share": jnp.where(certain, 0.0, staying),
        }

    def _weights(self, interval: Interval, span: Span) -> tuple[Array | float, Array | float]:
        """The weights of this cycle's start and of its end."""
        number, cycles = interval.number, self._count(span)
        if not isinstance(self.counting, str):
            starts, ends = jnp.asarray(_split(self.counting))
            return starts[number], ends[number]
        if self.counting != "simpson":
            return _START_WEIGHTS[self.counting], 1 - _START_WEIGHTS[self.counting]
        # Simpson's 1/3 rule on pairs of cycles; if the number is odd, his 3/8 rule on the last 3.
        start = jnp.where(number % 2 == 0, 1 / 3, 2 / 3)
        in_last_three = (cycles % 2 == 1) & (number >= cycles - 3)
        start = jnp.where(in_last_three, 3 / 8 + (number - cycles + 3) / 8, start)
        start = jnp.where(cycles == 1, 0.5, start)
        return start, 1 - start


def _split(weights: Sequence[float]) -> np.ndarray:
    """Weights of boundaries as those of each cycle's start and end, summing to 1 if they can."""
    starts = np.cumsum(weights[:-1]) - np.arange(len(weights) - 1)
    if math.isclose(sum(weights), len(starts)) and (np.abs(starts - 0.5) < 0.5 + 1e-9).all():
        return np.stack([starts, 1 - starts])
    return np.stack([weights[:-1], [0.0] * (len(starts) - 1) + [weights[-1]]])


def _leaving_per_probability(total: Array, years: float) -> Array:
    """(1 − (1 − total)^years) / total. The usual cycles avoid the power, which is slow."""
    if years == 1:
        return jnp.ones_like(total)
    if years == 0.5:
        some_stay = total < 1
        return jnp.where(some_stay, 1 / (1 + jnp.sqrt(jnp.where(some_stay, 1 - total, 1.0))), 1.0)
    return _ratio(rescale_probability(total, years), total, at_zero=years)


def _ratio(above: Array, below: Array, at_zero: float) -> Array:
    some = below > 1e-9
    return jnp.where(some, above / jnp.where(some, below, 1.0), at_zero)


def _mean_survival(hazard: Array) -> Array:
    """(1 − exp(−hazard)) / hazard, with the right value and gradient at 0."""
    small = jnp.abs(hazard) < 1e-8
    safe = jnp.where(small, 1.0, hazard)
    return jnp.where(small, 1 - hazard / 2, -jnp.expm1(-safe) / safe)
