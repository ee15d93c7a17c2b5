"""The nearest point to the origin, inside a box, at which a lead is lost.

Slopes find it quickly where the lead is smooth. They are blind where a `min` binds or a value
jumps, so values are probed as well.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

FURTHEST = 30.0
_MOST_STEPS = 60
_NEAREST_PROBE = 0.5
_MOST_CORNERS = 64
_STARTS_OF_EACH_KIND = 6
_WIDE_STEP = 0.25  # for a difference that must span the stairs of a jump
_HALVINGS = 30
_MOST_DIRECTIONS = 150


@dataclass(frozen=True, eq=False)
class Lead:
    """`value` is above 0 at the origin, and NaN where there is none. `linearise` adds the slopes,
    which may be NaN."""

    value: Callable[[np.ndarray], float]
    linearise: Callable[[np.ndarray], tuple[float, np.ndarray]]
    lower: np.ndarray
    upper: np.ndarray

    def inside(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.lower, self.upper)

    def tangent(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """`linearise`, with a difference of values for each slope that it lacks."""
        height, slopes = self.linearise(point)
        for i in np.flatnonzero(~np.isfinite(slopes) & np.isfinite(height)):
            step = _WIDE_STEP * np.eye(len(point))[i]
            above, below = self.inside(point + step), self.inside(point - step)
            slopes[i] = np.nan_to_num((self.value(above) - self.value(below)) / (above - below)[i])
        return height, slopes


def follow_slopes(lead: Lead, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """Hasofer and Lind's iteration: go to the nearest zero of the tangent plane, and repeat.

    It gives the last point, and whether the lead is zero there.
    """
    point, scale, pace = start, lead.value(0 * start), 1.0
    height, slopes = lead.tangent(point)
    for _ in range(_MOST_STEPS):
        if not slopes.any():
            break
        move = _nearest_zero(height - slopes @ point, slopes, lead.lower, lead.upper) - point
        length = np.linalg.norm(move)
        if length < 1e-3 and (abs(height) < 1e-7 * scale or length < 1e-10):
            break
        move *= pace * min(1.0, 3 / length)
        new_height, new_slopes = lead.tangent(point + move)
        if np.isfinite(new_height):
            point, height, slopes, pace = point + move, new_height, new_slopes, min(1.0, 1.5 * pace)
        else:
            pace /= 4
    return point, abs(height) <= 1e-4 * scale


def probe(lead: Lead, reached: np.ndarray, radius: float) -> list[np.ndarray]:
    """Points at which the lead is lost, nearest first, from moves of up to `radius` an input.

    Every input moves alone from the origin. Those with no slope move together too, both from there
    and from the point that following the slopes `reached`.
    """
    origin, axes = 0 * reached, np.vstack([np.eye(len(reached)), -np.eye(len(reached))])
    slopes = np.abs(lead.linearise(origin)[1])
    flat = ~(np.isfinite(slopes) & (slopes > 1e-9 * lead.value(origin)))
    searches = [(origin, axes), (origin, _corners(flat))]
    if reached.any():
        searches.append((reached, np.vstack([axes[np.tile(flat, 2)], _corners(flat)])))

    found = []
    for centre, directions in searches:
        lost = [_edge(lead, origin, each) for each in _lost_along(lead, centre, directions, radius)]
        for start in sorted(lost, key=_length)[:_STARTS_OF_EACH_KIND]:
            pruned = _drop_needless(lead, start)
            found += [pruned, *_slide(lead, start), *_slide(lead, pruned)]
    if found and _length(nearest := min(found, key=_length)) < 0.999 * radius:
        found.append(_polish(lead, nearest))
    return sorted(found, key=_length)


def _corners(flat: np.ndarray) -> np.ndarray:
    """Ways to move all the `flat` inputs at once: every one, or a fixed sample of too many."""
    count = int(flat.sum())
    if 2**count <= _MOST_CORNERS:
        signs = np.array(list(product((-1.0, 1.0), repeat=count)) if count > 1 else [])
    else:
        signs = np.random.default_rng(0).choice((-1.0, 1.0), (_MOST_CORNERS, count))
        signs[:2] = [[-1.0], [1.0]]
    corners = np.zeros((len(signs), len(flat)))
    corners[:, flat] = signs.reshape(len(signs), count)
    return corners


def _lost_along(
    lead: Lead, centre: np.ndarray, directions: np.ndarray, radius: float
) -> Iterator[np.ndarray]:
    """In each direction, the first of some ever longer steps that itself loses the lead."""
    lengths = radius / 2.0 ** np.arange(max(1, np.log2(2 * radius / _NEAREST_PROBE) // 1))[::-1]
    level = min(0.0, lead.value(centre) - 1e-6 * lead.value(0 * centre))
    for direction in directions:
        points = {tuple(lead.inside(centre + length * direction)): None for length in lengths}
        for point in map(np.array, points):
            if lead.value(point) <= level:
                yield point
                break


def _edge(lead: Lead, kept: np.ndarray, lost: np.ndarray, halvings: int = _HALVINGS) -> np.ndarray:
    """Where the lead is just lost, between two points. Bisection copes with a jump."""
    for _ in range(halvings):
        middle = (kept + lost) / 2
        kept, lost = (kept, middle) if lead.value(middle) <= 0 else (middle, lost)
    return lost


def _drop_needless(lead: Lead, point: np.ndarray) -> np.ndarray:
    """Each input in turn goes as far back towards the origin as leaves the lead lost."""
    for i in np.flatnonzero(point):
        without, barely = point.copy(), point.copy()
        without[i], barely[i] = 0.0, point[i] * (1 - 1e-6)
        if lead.value(without) <= 0:
            point = without
        elif lead.value(barely) <= 0:
            point = _edge(lead, without, barely)
    return point


def _slide(lead: Lead, start: np.ndarray) -> list[np.ndarray]:
    point, level = follow_slopes(lead, start)
    return [point] * bool(level)


def _polish(lead: Lead, start: np.ndarray) -> np.ndarray:
    """A nearer point along a crease, where tangent planes flip from side to side."""
    nearest, moving = start, np.flatnonzero(start)

    def distance(direction: np.ndarray) -> float:
        nonlocal nearest
        beyond = 0 * start
        beyond[moving] = direction * 2 * _length(start) / _length(direction)
        beyond = lead.inside(beyond)
        if not lead.value(beyond) <= 0:
            return 2 * _length(start)
        point = _edge(lead, 0 * start, beyond, _HALVINGS // 2)
        nearest = min(nearest, point, key=_length)
        return _length(point)

    if len(moving) > 1:
        options = {"maxfev": _MOST_DIRECTIONS, "xatol": 1e-3, "fatol": 1e-4}
        scipy.optimize.minimize(distance, start[moving], method="Nelder-Mead", options=options)
    return nearest


def _length(point: np.ndarray) -> float:
    return float(np.linalg.norm(point))


def _nearest_zero(
    height: float, slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The shortest z inside the bounds with height + slopes @ z = 0, or the nearest to that."""
    downhill = -np.sign(height) * slopes / np.linalg.norm(slopes)

    def left(length: float) -> float:
        return height + slopes @ np.clip(length * downhill, lower, upper)

    longest = 100 * FURTHEST
    length = (
        scipy.optimize.brentq(left, 0, longest, xtol=1e-14)
        if left(longest) * height < 0
        else longest
    )
    return np.clip(length * downhill, lower, upper)
