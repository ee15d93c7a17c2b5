"""Every root of a function of one number, from its values and slopes."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

Function = Callable[[float], tuple[float, float]]  # value and slope; NaN where it has none
_GRID = 17
_GRID_WITHOUT_SLOPES = 129
_MOST_STEPS = 60
_EDGE_HALVINGS = 12
_DEEPEST = 4


class Point(NamedTuple):
    x: float
    value: float
    slope: float

    @property
    def defined(self) -> bool:
        return bool(np.isfinite(self.value))


def newton(function: Function, one: Point, two: Point, first: float | None = None) -> Point:
    """Newton's steps, kept inside a bracket. A step that leaves it, is slow or has no slope
    to follow bisects."""
    best, last_step = min(one, two, key=lambda point: abs(point.value)), np.inf
    for _ in range(_MOST_STEPS):
        low, high = sorted((one.x, two.x))
        step = -best.value / best.slope if 0 < abs(best.slope) < np.inf else np.inf
        # Bisection alone must go further, for a steep root to be told from a jump.
        tolerance = 1e-10 if np.isfinite(step) else 1e-14
        if best.value == 0 or min(abs(step), high - low) <= tolerance * abs(best.x):
            break
        x = best.x + step if first is None else first
        if not (low < x < high and (first is not None or abs(step) < last_step / 2)):
            x = (low + high) / 2
        last_step, first = abs(x - best.x), None
        new = Point(x, *function(x))
        if not new.defined:
            break
        one, two = (new, two) if (new.value > 0) == (one.value > 0) else (one, new)
        best = min(one, two, key=lambda point: abs(point.value))
    return best


def scan(function: Function, low: float, high: float) -> list[Point]:
    """Points from `low` to `high`, closer near an edge of the defined values and near a turn."""
    grid = np.linspace(low, high, _GRID)
    if low >= 0:  # rates and prices matter most at the low end
        grid = np.union1d(grid, np.geomspace(max(low, high / 1000), high, _GRID // 2)[1:-1])
    points = [Point(x, *function(x)) for x in grid.tolist()]
    slopes = [point.slope for point in points if point.defined]
    if slopes and np.isnan(slopes).all():  # nothing hints at a turn
        finer = np.setdiff1d(np.linspace(low, high, _GRID_WITHOUT_SLOPES), grid)
        points = sorted(points + [Point(x, *function(x)) for x in finer.tolist()])
    for one, two in pairwise(points.copy()):
        points += _towards_edge(function, one, two) + _around_turn(function, one, two, _DEEPEST)
    return sorted(points)


def brackets(points: list[Point]) -> list[tuple[Point, Point]]:
    """Neighbours of opposite sign. A stretch of exact zeros is a tie, and no flip."""
    signed = [point for point in points if point.value != 0]
    return [
        (one, two) for one, two in pairwise(signed) if np.sign(one.value) * np.sign(two.value) < 0
    ]


def with_summit(function: Function, points: list[Point]) -> list[Point]:
    """`points`, and the top of the function if that lies between two of them."""
    top = points.index(max((point for point in points if point.defined), key=lambda p: p.value))
    if top in (0, len(points) - 1):
        return points
    ends = points[top - 1].x, points[top + 1].x
    x = scipy.optimize.minimize_scalar(
        lambda x: np.nan_to_num(-function(x)[0], nan=-points[top].value + 1),
        bounds=ends,
        options={"xatol": 1e-7 * (ends[1] - ends[0])},
    ).x
    return sorted([*points, Point(float(x), *function(x))])


def _towards_edge(function: Function, one: Point, two: Point) -> list[Point]:
    found: list[Point] = []
    for _ in range(_EDGE_HALVINGS if one.defined != two.defined else 0):
        found.append(_middle(function, one, two))
        one, two = (found[-1], two) if found[-1].defined == one.defined else (one, found[-1])
    return found


def _around_turn(function: Function, one: Point, two: Point, depth: float) -> list[Point]:
    """Between points of one sign, look closer if either's tangent reaches zero on the way."""
    width = two.x - one.x
    ahead, behind = one.value + one.slope * width, two.value - two.slope * width
    turning = one.value * one.slope < 0 < two.value * two.slope
    if not (
        depth > 0 and one.value * two.value > 0 and min(one.value * ahead, two.value * behind) < 0
    ):
        return []
    middle, depth = _middle(function, one, two), depth - (0.2 if turning else 1)
    return [
        middle,
        *_around_turn(function, one, middle, depth),
        *_around_turn(function, middle, two, depth),
    ]


def _middle(function: Function, one: Point, two: Point) -> Point:
    x = (one.x + two.x) / 2
    return Point(x, *function(x))
