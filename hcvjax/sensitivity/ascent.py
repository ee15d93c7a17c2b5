"""The local search for the best settings that keep within some limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

_MOST_STEPS = 150
_MOST_ROUNDS = 4
_MOST_LEAPS = 6
_SOLVES_A_SETTING = 100
_USUAL_PRECISION = 1e-7
_FAR = 1e6  # stands for no result, so that a step to there is shortened


@dataclass(frozen=True, eq=False)
class Landscape:
    """`heights(settings)` has what is to be least, and then the excess over each limit.

    `slopes` has their gradients, a row each. `precision` is against the steepest of each.
    """

    heights: Callable[[np.ndarray], np.ndarray]
    slopes: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray
    upper: np.ndarray
    precision: float = _USUAL_PRECISION

    def allows(self, settings: np.ndarray) -> bool:
        heights = self.heights(settings)
        return bool(np.isfinite(heights).all() and (heights[1:] <= 0).all())

    def at(self, position: np.ndarray) -> np.ndarray:
        """The settings at a position in the unit box."""
        return self.lower + (self.upper - self.lower) * np.clip(position, 0, 1)

    def position_of(self, settings: np.ndarray) -> np.ndarray:
        span = self.upper - self.lower
        return np.divide(settings - self.lower, span, out=np.zeros_like(span), where=span > 0)

    def only(self, rows: Any) -> "Landscape":
        return Landscape(
            lambda settings: self.heights(settings)[rows],
            lambda settings: self.slopes(settings)[rows],
            self.lower,
            self.upper,
            self.precision,
        )


def climb(land: Landscape, start: np.ndarray, room: Any = 0.0) -> tuple[np.ndarray, bool]:
    """The settings reached from `start`, and whether the optimiser converged there.

    They may be over a limit by a hair, unless it is known to have some `room`, which lets the
    search aim just inside. Where slopes are missing or flat, it goes by values.
    """
    span = land.upper - land.lower
    position = land.position_of(start)
    converged, used, precision = False, None, land.precision
    for attempt in range(_MOST_ROUNDS):
        slopes = land.slopes(land.at(position)) * span
        if not converged and not (np.isfinite(slopes).all() and (attempt or slopes[0].any())):
            position, converged = _by_values(land, position)
            break
        # Measured against the steepest slopes, every height is of order 1 for SLSQP. Where a cost
        # soars, those at the start say little of those at the end, and the search is repeated.
        scales = np.abs(slopes).max(axis=1)
        if used is not None:
            scales = np.where(scales > 0, np.maximum(scales, 1e-4 * used), used)
            if converged and (scales > used / 100).all():
                break
            if not converged and attempt > 1:
                precision = _USUAL_PRECISION
        used = np.where(scales > 0, scales, np.abs(land.heights(land.at(position))) + 1.0)
        inside = np.append(0, np.minimum(2 * precision * used[1:], room / 2))
        reached, arrived = _by_slopes(land, position, used, inside, precision)
        if converged and not arrived:
            break
        position, converged = reached, arrived
    ends = position.round()
    return land.at(np.where(np.abs(position - ends) < 1e-10, ends, position)), converged


def leap(land: Landscape, start: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Better settings, from taking the slopes as straight lines for as long as that pays.

    With a cap in each year, the best plan is at or near a corner, to which SLSQP only creeps.
    """
    best = here = start
    for _ in range(_MOST_LEAPS):
        heights, slopes = land.heights(here), land.slopes(here) * (land.upper - land.lower)
        if not (np.isfinite(heights).all() and np.isfinite(slopes).all()):
            break
        scales, position = np.abs(slopes).max(axis=1) + 1e-300, land.position_of(here)
        rows, ends = slopes / scales[:, None], np.column_stack([-position, 1 - position])
        step = scipy.optimize.linprog(
            rows[0], rows[1:], np.clip(-heights / scales, -_FAR, _FAR)[1:], bounds=ends
        )
        if not step.success:
            break
        here = land.at(position + step.x)
        kept = within(land.allows, allowed, here)
        if not land.heights(kept)[0] < land.heights(best)[0] - land.precision * scales[0]:
            break
        best = kept
    return best


def within(
    allows: Callable[[np.ndarray], Any], allowed: np.ndarray, settings: np.ndarray
) -> np.ndarray:
    """`settings`, drawn towards `allowed` ones just far enough to be allowed too."""
    if allows(settings):
        return settings
    low, high = 0.0, 1.0
    for _ in range(32):
        middle = (low + high) / 2
        fits = allows(allowed + middle * (settings - allowed))
        low, high = (middle, high) if fits else (low, middle)
    return allowed + low * (settings - allowed)


def approach(
    land: Landscape, start: np.ndarray, soft: np.ndarray, room: float
) -> tuple[np.ndarray, bool]:
    """The settings with the least total excess over the `soft` limits, within the others.

    Each soft limit gets a slack as a further setting, and the sum of those is made least. It
    ends up to `room` inside a limit that can be kept.
    """
    size, excess = len(start), np.maximum(land.heights(start)[soft], 0)
    takes_up = -np.eye(len(land.heights(start)))[:, soft]
    takes_up[0] = 1.0
    counts = np.arange(len(takes_up)) > 0
    with_slack = Landscape(
        lambda both: np.where(counts, land.heights(both[:size]), 0) + takes_up @ both[size:],
        lambda both: np.hstack([np.where(counts[:, None], land.slopes(both[:size]), 0), takes_up]),
        np.append(land.lower, np.full(len(soft), -room)),
        np.append(land.upper, np.full(len(soft), excess.sum())),
        land.precision,
    )
    both = np.append(start, excess)
    if land.slopes(start)[soft[excess > 0]].any():
        reached, converged = climb(with_slack, both)
        return reached[:size], converged
    position, converged = _by_values(with_slack, with_slack.position_of(both))
    return with_slack.at(position)[:size], converged


def _by_slopes(
    land: Landscape, position: np.ndarray, scales: np.ndarray, inside: np.ndarray, precision: float
) -> tuple[np.ndarray, bool]:
    def heights(position: np.ndarray) -> np.ndarray:
        scaled = (land.heights(land.at(position)) + inside) / scales
        return np.where(np.isfinite(scaled), scaled, _FAR)

    def slopes(position: np.ndarray) -> np.ndarray:
        return land.slopes(land.at(position)) * (land.upper - land.lower) / scales[:, None]

    found = scipy.optimize.minimize(
        lambda position: heights(position)[0],
        position,
        jac=lambda position: slopes(position)[0],
        method="SLSQP",
        bounds=[(0, 1)] * len(position),
        constraints={
            "type": "ineq",
            "fun": lambda position: -heights(position)[1:],
            "jac": lambda position: -slopes(position)[1:],
        },
        options={"maxiter": _MOST_STEPS, "ftol": precision},
    )
    if not (np.isfinite(found.x).all() and np.isfinite(land.heights(land.at(found.x))).all()):
        return position, False
    return np.clip(found.x, 0, 1), bool(found.success)


def _by_values(land: Landscape, position: np.ndarray) -> tuple[np.ndarray, bool]:
    levels = np.outer([0, 0.5, 1], np.ones_like(position))
    seen = np.array([land.heights(land.at(each)) for each in (position, *levels)])
    scales = np.nan_to_num(np.fmax.reduce(seen) - np.fmin.reduce(seen), posinf=0)
    scales[scales == 0] = 1.0

    @lru_cache(maxsize=2)
    def heights(position: bytes) -> np.ndarray:
        return land.heights(land.at(np.frombuffer(position))) / scales

    found = scipy.optimize.minimize(
        lambda position: heights(position.tobytes())[0],
        position,
        method="COBYQA",
        bounds=[(0, 1)] * len(position),
        constraints={"type": "ineq", "fun": lambda position: -heights(position.tobytes())[1:]},
        options={"maxfev": _SOLVES_A_SETTING * len(position), "final_tr_radius": 1e-5},
    )
    return found.x, bool(found.success)
