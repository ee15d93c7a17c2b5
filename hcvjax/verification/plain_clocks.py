"""The second solver's clocks: SciPy's adaptive steps, or one cycle after another in NumPy."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import exprel

from hcvjax.errors import InputError
from hcvjax.model.flows import Flow
from hcvjax.verification.plain_model import Amounts, PlainModel

_INSIDE = 1e-10  # years: past rounding, so that a switch at a stop is seen from the right side
_LONGEST_STEP, _CAREFUL_STEP = 1 / 12, 1 / 120  # its stages then see a week's pulse, and a day's
_TOLERANCE = 1e-10
_NOTICEABLE = 1e-9  # of the population


class Cohort:
    """People as they go through time, and what they have earned since `start`.

    `decay` has each reward's discounting, as a continuous rate. A `careful` cohort takes shorter
    steps, and reads a cycle's rates just after its start, where rounding cannot put them before.
    """

    def __init__(
        self, plain: PlainModel, people: np.ndarray, start: float, decay: np.ndarray, careful: bool
    ) -> None:
        self.plain, self.start, self.decay, self.careful = plain, start, decay, careful
        self.people, self.net_entries = people.copy(), np.zeros(2)
        self.negative: str | None = None
        self._totals = np.zeros(len(plain.rewards))
        self._running = np.zeros((len(plain.lasting), plain.size))
        self._lasted = np.zeros(len(plain.lasting))
        self._ongoing = np.arange(len(plain.flows)) < len(plain.model.flows)

    @property
    def totals(self) -> np.ndarray:
        """Discounted, by reward."""
        totals = self._totals.copy()
        totals[self.plain.lasting] = self._lasted
        return totals

    def hold_rounds(self, row: np.ndarray, time: float, coverage: Mapping[str, float]) -> None:
        plain, first = self.plain, len(self.plain.model.flows)
        for event in plain.model.events:
            own, first = slice(first, first + len(event.flows)), first + len(event.flows)
            if coverage.get(event.name):
                amounts = plain.amounts(row, self._at(time), self.people)
                moved = np.zeros_like(amounts.flows)
                moved[own] = coverage[event.name] * amounts.flows[own] * self.people
                earned = plain.earned(amounts, moved)
                self._note_negatives(moved)
                self._add(plain.change(moved))
                self._totals += self._worth(time) * earned.sum(axis=1)
                self._running += earned[plain.lasting]

    def advance(
        self, row: np.ndarray, time: float, length: float, weights: Sequence[float]
    ) -> None:
        """`length` may be part of a cycle. `weights` are those of a cycle's start and end."""
        plain, before = self.plain, self.people
        if plain.cycle:
            part = length / plain.cycle
            change, earned, begun = (part * each for each in self._cycle(row, time, weights))
        else:
            change, earned, begun = self._integrate(row, time, length)
        self._add(change)
        self._totals += earned
        if plain.lasting:
            endings = plain.amounts(row, time + length / 2, before).endings
            self._carry_on(time, length, endings, begun)

    def _integrate(self, row: np.ndarray, time: float, length: float) -> list[np.ndarray]:
        plain, size = self.plain, self.plain.size
        rates, chances, inflows = (
            1.0 * (self._ongoing & (plain.kinds == kind))[:, None]
            for kind in ("rate", "probability", "inflow")
        )

        def moving(elapsed: float, people: np.ndarray) -> tuple[Amounts, np.ndarray]:
            amounts = plain.amounts(
                row, time + min(max(elapsed, _INSIDE), length - _INSIDE), people
            )
            exposed = rates * people + inflows
            if chances.any():
                leaving = (chances * plain.leaves * amounts.flows).sum(axis=0)
                exposed += chances * people * _hazard_per_chance(leaving)
            return amounts, amounts.flows * exposed

        def slope(elapsed: float, state: np.ndarray) -> np.ndarray:
            amounts, moved = moving(elapsed, state[:size])
            earned = plain.earned(amounts, moved, state[:size])
            discounted = self._worth(time + elapsed) * earned.sum(axis=1)
            return np.concatenate([plain.change(moved), discounted, earned[plain.lasting].ravel()])

        first = np.r_[self.people, np.zeros(2), self._totals, 0 * self._running.ravel()]
        solution = solve_ivp(
            slope,
            (0.0, length),
            first,
            "DOP853",
            rtol=_TOLERANCE,
            atol=_TOLERANCE / 10 * (self.people.sum() or 1.0),
            max_step=_CAREFUL_STEP if self.careful else _LONGEST_STEP,
        )
        if not solution.success:
            raise InputError(f"SciPy's solver gave up: {solution.message}")
        for step in range(0, len(solution.t), max(len(solution.t) // 4, 1)):
            self._note_negatives(moving(solution.t[step], solution.y[:size, step])[1])
        ends = np.cumsum([size + 2, len(plain.rewards)])
        change, earned, begun = np.split(solution.y[:, -1] - first, ends)
        return [change, earned, begun.reshape(self._running.shape)]

    def _cycle(self, row: np.ndarray, time: float, weights: Sequence[float]) -> list[np.ndarray]:
        plain, years, people = self.plain, self.plain.cycle, self.people
        change, on_flows = np.zeros(plain.size + 2), np.zeros((len(plain.rewards), plain.size))
        for acting in _turns(plain):
            amounts = plain.amounts(row, self._at(time), people)
            moved = _in_a_turn(plain, amounts.flows * acting[:, None], people)
            self._note_negatives(moved)
            on_flows += plain.earned(amounts, moved)
            change += plain.change(moved)
            people = np.maximum(self.people + change[: plain.size], 0.0)
        earned = self._worth(time + years) * on_flows.sum(axis=1)
        only_start = getattr(plain.simulation.clock, "counting", "") == "start"
        for weight, moment, side, held in zip(
            weights, (time, time + years), (1, -1), (self.people, people), strict=True
        ):
            amounts = self._beside(row, moment, 0 if only_start else side, held)
            on_states = plain.earned(amounts, 0 * amounts.flows, weight * years * held)
            earned += self._worth(moment) * on_states.sum(axis=1)
        return [change, earned, on_flows[plain.lasting]]

    def _beside(self, row: np.ndarray, time: float, side: int, people: np.ndarray) -> Amounts:
        """A reward that jumps at a cycle's end has its value from within that cycle."""
        here = self.plain.amounts(row, self._at(time), people)
        if not side:
            return here
        within, beyond = (
            self.plain.amounts(row, time + sign * _INSIDE, people).rewards for sign in (side, -side)
        )
        jumps = ~np.isclose(within, beyond, rtol=1e-7, atol=0)
        return here._replace(rewards=np.where(jumps, within, here.rewards))

    def _carry_on(self, time: float, length: float, endings: np.ndarray, begun: np.ndarray) -> None:
        """Lasting rewards begin evenly through the interval, and each ends at its own rate."""

        def running(elapsed: float) -> np.ndarray:
            arrived = begun * elapsed / length * exprel(-endings * elapsed)
            return self._running * np.exp(-endings * elapsed) + arrived

        for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
            elapsed = length * (1 + node) / 2
            worth = self._worth(time + elapsed)[self.plain.lasting]
            self._lasted += weight * length / 2 * worth * running(elapsed).sum(axis=1)
        self._running = running(length)

    def _add(self, change: np.ndarray) -> None:
        self.people = self.people + change[:-2]
        self.net_entries = self.net_entries + change[-2:]

    def _at(self, time: float) -> float:
        is_rounded = time * 1024 % 1 != 0
        return time + _INSIDE * (self.careful and is_rounded)

    def _worth(self, time: float) -> np.ndarray:
        return np.exp(-self.decay * (time - self.start))

    def _note_negatives(self, moved: np.ndarray) -> None:
        backwards = moved * (self.people > _NOTICEABLE * self.people.sum())
        backwards[self.plain.kinds == "inflow"] = moved[self.plain.kinds == "inflow"]
        if not self.negative and backwards.min(initial=0) < -_NOTICEABLE * self.people.sum():
            flow, state = divmod(int(backwards.argmin()), self.plain.size)
            self.negative = (
                f"the flow '{self.plain.flows[flow].name}' moves a negative number of people at "
                f"{self.plain.describe(state)}"
            )


def cycle_weights(counting: Any, count: int) -> np.ndarray:
    """For each of `count` cycles, how much its start and its end stand for."""
    if not isinstance(counting, str):
        starts = np.cumsum(counting[:-1]) - np.arange(count)
        if not (math.isclose(sum(counting), count) and np.abs(starts - 0.5).max() < 0.5 + 1e-9):
            return np.column_stack([counting[:-1], np.r_[np.zeros(count - 1), counting[-1]]])
    elif counting == "simpson" and count > 1:
        last_three = [3 / 8, 4 / 8, 5 / 8] * (count % 2)
        starts = np.array([1 / 3, 2 / 3] * ((count - len(last_three)) // 2) + last_three)
    else:
        starts = np.full(count, {"start": 1.0, "end": 0.0}.get(counting, 0.5))
    return np.column_stack([starts, 1 - starts])


def _turns(plain: PlainModel) -> list[np.ndarray]:
    """Which flows act together, in order. A flow of so many people goes first, and alone."""
    listed, flows = getattr(plain.simulation.clock, "turns", ()), plain.model.flows
    turn_of = {name: number for number, names in enumerate(listed) for name in names}
    keys = [
        (
            turn_of.get(flow.name, len(listed)),
            place if isinstance(flow, Flow) and flow.people is not None else len(flows),
        )
        for place, flow in enumerate(flows)
    ]
    of_events = [False] * len(plain.model.event_flows)
    return [np.array([key == turn for key in keys] + of_events) for turn in sorted(set(keys))]


def _in_a_turn(plain: PlainModel, amounts: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Rates and probabilities compete as hazards, and shares take from those whom they leave."""
    rate, chance = (
        (amounts * plain.leaves)[plain.kinds == kind].sum(axis=0)
        for kind in ("rate", "probability")
    )
    certain = chance > 1 - 1e-12
    scale = _hazard_per_chance(np.where(certain, 0.0, chance))
    hazard = rate + np.where(certain, 0.0, scale * chance)
    at_risk, spared = plain.cycle * exprel(-hazard * plain.cycle), np.exp(-hazard * plain.cycle)
    exposed = {
        "rate": people * at_risk,
        "probability": people * np.where(certain, spared, at_risk * scale),
        "share": people * np.where(certain, 0.0, spared),
        "inflow": np.full(plain.size, plain.cycle),
    }
    return amounts * np.stack([exposed[kind] for kind in plain.kinds])


def _hazard_per_chance(chance: np.ndarray) -> np.ndarray:
    some = np.where((chance > 1e-12) & (chance < 1), chance, 1e-300)
    return -np.log1p(-some) / some
