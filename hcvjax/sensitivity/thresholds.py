"""The values of a parameter at which a decision flips."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.batch.psa import accepted_draws
from hcvjax.errors import InputError
from hcvjax.parameters import shares
from hcvjax.parameters.table import Parameter
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores
from hcvjax.sensitivity import roots
from hcvjax.sensitivity.contrast import Contrast, ForwardContrast
from hcvjax.sensitivity.goal_margin import GoalMargin, chosen_goals, require_in_horizon
from hcvjax.sensitivity.repricing import contrast_along
from hcvjax.simulation.goals import TOLERANCE, Goal
from hcvjax.simulation.study import Study

_OPEN_END = 1e-3  # how near an excluded end the search goes, as a share of the range
_LARGEST_GAP = 1e-6  # at a root, against what is at stake
_WIDER = 100


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What `find_thresholds` found.

    Attributes:
        roots: Where the incremental net benefit is zero, or the goal is just met.
        jumps: Where it changes sign without being zero.
        gaps: The stretches in which the study gives no result.
        curve: `value, net_benefit` at every point tried; for a goal, `value, goal_value`.
        draws: Each PSA draw's root: −inf or inf where it lies beyond that end of the range, and
            NaN where there is none.
        draw_jumps: Where a draw with no root jumps across zero; NaN for the others.
        goal: The goal, if the search was for one.
        nearest: If the goal is out of reach, the value that comes nearest, and the goal's there.
    """

    parameter: str
    strategy: str
    comparator: str
    base_value: float
    roots: tuple[float, ...]
    jumps: tuple[float, ...]
    gaps: tuple[tuple[float, float], ...]
    curve: pd.DataFrame
    solves: int
    draws: np.ndarray | None = None
    draw_jumps: np.ndarray | None = None
    goal: Goal | None = None
    nearest: tuple[float, float] | None = None

    def table(self) -> pd.DataFrame:
        """A row a root, as in `threshold.csv`."""
        rows = [(self.parameter, root, self.strategy, self.comparator) for root in self.roots]
        table = pd.DataFrame(rows, columns=["parameter", "value", "strategy", "comparator"])
        return table.assign(goal=self.goal.name) if self.goal else table


def search_range(row: Parameter) -> tuple[float, float]:
    """The valid range; where that is unbounded, a tenth to ten times the base value, or 0 to 1."""
    valid = row.valid
    if math.isfinite(valid.upper - valid.lower):
        margin = _OPEN_END * (valid.upper - valid.lower)
        return valid.lower + margin * valid.open_below, valid.upper - margin * valid.open_above
    low, high = sorted((row.value / 10, row.value * 10)) if row.value else (0.0, 1.0)
    return max(low, valid.least), min(high, valid.most)


def find_thresholds(
    study: Study,
    parameter: str,
    strategy: str,
    comparator: str | None = None,
    *,
    goal: str | Goal | None = None,
    search: tuple[float, float] | None = None,
    draws: int = 0,
    seed: int = 0,
    progress: Progress = silent,
) -> Thresholds:
    """The values of a parameter at which two strategies tie, or one just meets a goal.

    Args:
        study: Its fits and steady states follow the parameter.
        parameter: The one to vary.
        strategy: The one to judge.
        comparator: By default, the study's.
        goal: One of the study's by name, or another in full. No comparator is then needed.
        search: The lowest and highest value to try. By default it is the valid range; where that
            is unbounded, a tenth to ten times the base value, and further towards a goal.
        draws: The threshold is also found in this many draws of the PSA.
        seed: For those draws.
        progress: Called with a task's name, the units done, and the units in all or None.
    """
    row = study.parameters.find(parameter)
    low, high = search or search_range(row)
    if not (low < high and low in row.valid and high in row.valid):
        raise InputError(
            f"cannot search from {low:g} to {high:g}: the range must rise, and {parameter} must "
            f"be {row.valid.in_words()}"
        )
    study = study if parameter in study.parameters else study.with_values({parameter: row.value})
    sampled = accepted_draws(study, draws, seed) if draws else pd.DataFrame()
    reach = {name: sampled[name].to_numpy()[:, None] for name in sampled}
    comparator, goals = comparator or study.comparator, chosen_goals(study, goal or ())
    if len(goals) > 1:
        raise InputError("a threshold is for one goal: name it")
    pair = replace(study.with_strategies(comparator, strategy), goals=goals)
    program = pair.program(reach | {parameter: np.array([low, high])})
    if goals:
        require_in_horizon(study, program)
    contrast = (
        GoalMargin(study, program, strategy)
        if goals
        else contrast_along(parameter, study, program, strategy, comparator)
    )
    line = _Line(contrast, parameter, contrast.row({}))

    progress("Compiling the model and its gradient", 0, None)
    contrast.settle(line.at(float(np.clip(row.value, low, high))))
    progress("Searching", 0, None)
    points = roots.scan(line, low, high)
    if not any(point.defined for point in points):
        contrast.explain(line.at(low))
    if goals and not roots.brackets(points):
        sets_horizon = study.horizon({parameter: low}) != study.horizon({parameter: high})
        points = points if search or sets_horizon else _widened(line, points, row)
        low, high = points[0].x, points[-1].x
        points = roots.with_summit(line, points)
    flips = []
    for one, two in roots.brackets(points):
        root = roots.newton(line, one, two)
        if contrast.settle(line.at(root.x)):
            one, two = (roots.Point(end.x, *line(end.x)) for end in (one, two))
            root = roots.newton(line, one, two, first=root.x)
        flips.append(line.flip(root, one, two))

    runs = [
        list(run) for defined, run in groupby(points, lambda point: point.defined) if not defined
    ]
    by_draw = _by_draw(line, sampled, (low, high), flips, row.value, progress) if draws else ()
    found = Thresholds(
        parameter,
        strategy,
        comparator,
        row.value,
        tuple(flip.x for flip in flips if flip.is_root),
        tuple(flip.x for flip in flips if not flip.is_root),
        tuple((run[0].x, run[-1].x) for run in runs),
        pd.DataFrame([point[:2] for point in points], columns=["value", "net_benefit"]),
        line.solves,
        *by_draw,
    )
    return _for_goal(found, goals[0], points) if goals else found


def _for_goal(found: Thresholds, goal: Goal, points: list[roots.Point]) -> Thresholds:
    values = [(point.x, goal.value_at(point.value)) for point in points]
    best = max((point for point in points if point.defined), key=lambda point: point.value)
    nearest = values[points.index(best)] if best.value < -TOLERANCE else None
    curve = pd.DataFrame(values, columns=["value", "goal_value"])
    return replace(found, curve=curve, goal=goal, nearest=nearest)


def _widened(line: "_Line", points: list[roots.Point], row: Parameter) -> list[roots.Point]:
    """With more points beyond the end at which the margin is nearest to 0, if any are valid."""
    end = min((point for point in points if point.defined), key=lambda point: abs(point.value))
    if end not in (points[0], points[-1]) or points[0].value == points[-1].value:
        return points
    outwards = (1 if end is points[-1] else -1) * (abs(end.x) or 1.0)
    further = np.clip(
        end.x + outwards * np.geomspace(1, _WIDER, 5), row.valid.least, row.valid.most
    )
    more: list[roots.Point] = []
    for x in dict.fromkeys(further.tolist()):
        if x != end.x and not roots.brackets([end, *more]):
            more.append(roots.Point(x, *line(x)))
    return sorted(points + more)


class _Flip(NamedTuple):
    """A change of sign in net benefit. `direction` is 1 where it rises, and −1 where it falls."""

    x: float
    is_root: bool
    direction: float


class _Line:
    """Net benefit or a goal's margin, and its slope, along one parameter from `row`."""

    def __init__(self, contrast: Contrast | GoalMargin, parameter: str, row: np.ndarray) -> None:
        self.contrast, self.parameter, self._row, self.solves = contrast, parameter, row, 0
        self._column = contrast.names.index(parameter)
        values = dict(zip(contrast.names, row, strict=True))
        moves = shares.direction(contrast.study.parameters.values(), parameter, values)
        self._moved = [contrast.names.index(name) for name in moves]
        self._rates = np.array([*moves.values()])

    def at(self, value: float) -> np.ndarray:
        row = self._row.copy()
        row[self._moved] += (value - row[self._column]) * self._rates
        row[self._moved] = row[self._moved].round(15)  # a share must not round to below 0
        row[self._column] = value
        return row

    def __call__(self, value: float) -> tuple[float, float]:
        self.solves += 1
        if isinstance(self.contrast, ForwardContrast):
            direction = np.zeros_like(self._row)
            direction[self._moved] = self._rates
            return self.contrast.slope_along(self.at(value), direction)
        benefit, gradient = self.contrast.slope(self.at(value))
        return benefit, float(gradient[self._moved] @ self._rates)

    def flip(self, found: roots.Point, one: roots.Point, two: roots.Point) -> _Flip:
        """What was `found` in the bracket from `one` to `two`."""
        scale = self.contrast.at_stake(self.at(found.x), max(abs(one.value), abs(two.value)))
        return _Flip(found.x, abs(found.value) <= _LARGEST_GAP * scale, np.sign(two.value))


def _nearest(flips: list[_Flip], x: float) -> _Flip | None:
    """The root nearest to `x`; failing that, the nearest jump."""
    return min(flips, key=lambda flip: (not flip.is_root, abs(flip.x - x)), default=None)


def _by_draw(
    line: _Line,
    sampled: pd.DataFrame,
    ends: tuple[float, float],
    base_flips: list[_Flip],
    base_value: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """The `draws` and `draw_jumps` of `Thresholds`."""
    base = _nearest(base_flips, base_value)
    search = partial(
        _search_draw, ends=ends, guess=base.x if base else base_value, several=len(base_flips) > 1
    )
    lines = (
        _Line(line.contrast, line.parameter, line.contrast.row(draw))
        for draw in sampled.to_dict("records")
    )
    found = []
    pool = ThreadPoolExecutor(usable_cores())
    try:
        for each in pool.map(search, lines):
            found.append(each)
            progress("Finding each draw's threshold", len(found), len(sampled))
    finally:
        pool.shutdown(cancel_futures=True)

    directions = {flip.direction for flip in (base, *(flip for flip, _ in found)) if flip}
    places, jumps = np.full((2, len(found)), np.nan)
    for i, (flip, benefits) in enumerate(found):
        if flip:
            (places if flip.is_root else jumps)[i] = flip.x
        else:
            places[i] = _beyond(benefits, directions)
    return places, jumps


def _search_draw(
    line: _Line, ends: tuple[float, float], guess: float, several: bool
) -> tuple[_Flip | None, list[float]]:
    """The flip nearest to `guess`, and the net benefits seen from one end to the other."""
    points = [roots.Point(x, *line(x)) for x in sorted({*ends, float(np.clip(guess, *ends))})]
    # A pair of roots can hide between three points, and one of them may be the nearest.
    if several or not roots.brackets(points):
        points = sorted({point.x: point for point in (*points, *roots.scan(line, *ends))}.values())
    flips = [line.flip(roots.newton(line, *pair), *pair) for pair in roots.brackets(points)]
    return _nearest(flips, guess), [point.value for point in points if point.defined]


def _beyond(benefits: list[float], directions: set[float]) -> float:
    """The side of the range on which a draw's threshold lies, as ±inf; NaN if it has no side.

    Where every flip has one direction, the draw's sign says whether it is still to come or past.
    Otherwise it lies where the draw's own net benefit is heading for zero.
    """
    signs = set(np.sign(benefits)) - {0}
    if len(signs) != 1:
        return math.nan
    direction = min(directions) if len(directions) == 1 else np.sign(benefits[-1] - benefits[0])
    return -signs.pop() * direction * math.inf if direction else math.nan
