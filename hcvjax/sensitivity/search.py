"""What is asked of a plan, and the search for the best plan that does it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress
from hcvjax.sensitivity.ascent import Landscape, approach, climb, leap, within
from hcvjax.sensitivity.goal_margin import NO_VALUE, settled_refinement
from hcvjax.sensitivity.plans import Plans
from hcvjax.simulation.goals import TOLERANCE, Goal
from hcvjax.simulation.strategy import Strategy

_GOAL_PRECISION = 1e-10
_GOAL_ROOM = TOLERANCE / 10
_FEW_LIMITS = 8  # each costs a pass of the gradient, so with more only two starts are followed


@dataclass(frozen=True)
class Demands:
    """With goals, the best plan is the cheapest; without, it is the most effective.

    The methods take a plan's results, in the order that `Plans` gives them.
    """

    budget: float | None = None
    yearly_budget: float | None = None
    goals: Sequence[Goal] = ()

    @property
    def margins(self) -> slice:
        return slice(2, 2 + len(self.goals))

    def loss(self, results: np.ndarray) -> float:
        return results[0] if self.goals else -results[1]

    def peak(self, results: np.ndarray) -> float:
        """The highest incremental cost of any year."""
        return results[self.margins.stop :].max()

    def affords(self, results: np.ndarray) -> bool:
        return bool(
            np.isfinite(results[:2]).all()
            and (self.budget is None or results[0] <= self.budget)
            and (self.yearly_budget is None or self.peak(results) <= self.yearly_budget)
        )

    def shortfall(self, results: np.ndarray) -> float:
        """The sum over the goals that are missed, each as a share of its target."""
        margins = np.nan_to_num(results[self.margins], nan=-np.inf)
        return -margins[margins < -TOLERANCE].sum()

    def landscape(self, plans: Plans) -> Landscape:
        """The loss; then the goals, and then the caps."""
        each, caps = np.eye(plans.results), []
        if self.budget is not None:
            caps.append((each[0], self.budget))
        if self.yearly_budget is not None:
            caps += [(year, self.yearly_budget) for year in each[self.margins.stop :]]
        rows = [(self.loss(each), 0.0), *((-goal, 0.0) for goal in each[self.margins]), *caps]
        mixes, limits = (np.array(column) for column in zip(*rows, strict=True))

        @lru_cache(maxsize=4)
        def heights(plan: bytes) -> np.ndarray:
            return mixes @ plans.evaluate(np.frombuffer(plan))[0] - limits

        @lru_cache(maxsize=2)
        def slopes(plan: bytes) -> np.ndarray:
            return plans.evaluate(np.frombuffer(plan), mixes)[1]

        land = Landscape(
            lambda plan: heights(plan.tobytes()),
            lambda plan: slopes(plan.tobytes()),
            plans.lower,
            plans.upper,
        )
        return replace(land, precision=_GOAL_PRECISION) if self.goals else land


class Candidate(NamedTuple):
    results: np.ndarray
    converged: bool
    plans: Plans
    plan: np.ndarray


def search(plans: Plans, demands: Demands, progress: Progress) -> list[Candidate]:
    """Each start, and the plan that the optimiser reaches from it."""
    idle = plans.like(Strategy("no lever pulled"))
    results, _, checks = plans.evaluate(idle)
    raise_first_broken(checks)
    for goal, margin in zip(demands.goals, results[demands.margins], strict=True):
        if not np.isfinite(margin):
            raise InputError(NO_VALUE.format(goal.name))
    likes = map(plans.like, plans.study.strategies)
    starts = [_with_a_result(plans, idle, plan) for plan in (plans.upper, *likes)]
    while True:
        found = [
            Candidate(plans.evaluate(plan)[0], converged, plans, plan)
            for plan, converged in _plans(plans, demands, idle, starts, progress)
        ]
        best = min(found, key=lambda c: (demands.shortfall(c.results), demands.loss(c.results)))
        if not (demands.goals and _shorten_steps(plans, demands, best.plan)):
            return found
        starts.append(best.plan)


def _shorten_steps(plans: Plans, demands: Demands, plan: np.ndarray) -> bool:
    """Until the goals' values for `plan` are accurate. Says whether they were not."""
    before = plans.refinement
    plans.refinement = settled_refinement(
        plans.program, lambda steps: plans.evaluate(plan, (), steps)[0][demands.margins], before
    )
    return plans.refinement > before


def _with_a_result(plans: Plans, idle: np.ndarray, plan: np.ndarray) -> np.ndarray:
    """A cost may be infinite at a lever's bound, and is of no use as a start just short of it."""
    edge = within(lambda plan: np.isfinite(plans.evaluate(plan)[0]).all(), idle, plan)
    return plan if edge is plan else idle + 0.99 * (edge - idle)


def _plans(
    plans: Plans, demands: Demands, idle: np.ndarray, starts: list[np.ndarray], progress: Progress
) -> Iterator[tuple[np.ndarray, bool]]:
    land, count = demands.landscape(plans), len(demands.goals)
    capped = land.only(np.r_[0, 1 + count : len(land.heights(idle))])
    anchor = _affordable(capped, [idle, plans.lower, *starts])
    yield anchor, False
    if not capped.allows(anchor):
        return
    starts = [within(capped.allows, anchor, each) for each in starts + [idle] * bool(count)]
    yield from ((each, False) for each in starts)
    is_nearest = True
    if count:
        progress("Looking for a plan that meets the goals", 0, None)
        anchor, is_nearest = _nearest_to_goals(land, capped, count, anchor, starts)
        land = _eased_to(land, anchor)
        starts = [within(land.allows, anchor, each) for each in (*starts, anchor)]
    starts = sorted(np.unique(starts, axis=0), key=lambda plan: land.heights(plan)[0])
    room = -land.heights(anchor)[1:]
    if len(room) > _FEW_LIMITS:
        starts = [leap(land, start, anchor) for start in starts[:2]]
    for number, start in enumerate(starts):
        progress("Optimising from each start", number, len(starts))
        reached, converged = climb(land, start, room)
        yield start, False
        yield within(land.allows, anchor, reached), converged and is_nearest


def _affordable(capped: Landscape, tries: list[np.ndarray]) -> np.ndarray:
    """A plan within the caps; failing that, the nearest that is found."""

    def excess(plan: np.ndarray) -> float:
        return np.nan_to_num(np.maximum(capped.heights(plan)[1:], 0).sum(), nan=np.inf)

    if capped.allows(best := min(tries, key=excess)):
        return best
    caps = np.arange(1, len(capped.heights(best)))
    return min(best, approach(capped, best, caps, 1e-3 * excess(best))[0], key=excess)


def _nearest_to_goals(
    land: Landscape, capped: Landscape, count: int, anchor: np.ndarray, starts: list[np.ndarray]
) -> tuple[np.ndarray, bool]:
    """An affordable plan that meets the goals; failing that, the nearest, and whether the
    optimiser converged on it."""
    goals = np.arange(1, 1 + count)

    def distance(plan: np.ndarray) -> tuple[float, float]:
        excess = np.nan_to_num(land.heights(plan)[goals], nan=np.inf)
        return np.maximum(excess, 0).sum(), excess.max()

    found = [(plan, False) for plan in sorted(np.unique(starts, axis=0), key=distance)]
    for start, _ in found[:3]:
        if any(land.allows(plan) for plan, _ in found):
            break
        reached, converged = approach(land, start, goals, _GOAL_ROOM)
        found.append((within(capped.allows, anchor, reached), converged))
    best = min((plan for plan, _ in found), key=distance)
    as_near = (done for plan, done in found if distance(plan)[0] <= distance(best)[0] + 1e-4)
    return best, land.allows(best) or any(as_near)


def _eased_to(land: Landscape, plan: np.ndarray) -> Landscape:
    """With each goal that `plan` misses lowered to what it reaches."""
    excess = np.append(0, land.heights(plan)[1:])
    eased = np.where(excess > 0, excess + _GOAL_ROOM, 0)
    return replace(land, heights=lambda plan: land.heights(plan) - eased)
