"""The local search for the plan that gains the most QALYs within a budget."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from hcvjax.sensitivity.plans import Plans

_MOST_STEPS = 150
_SOLVES_A_SETTING = 100


def climb(plans: Plans, budget: float, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """The plan reached from `start`, and whether the optimiser converged there.

    It may be over the budget by a hair. Where slopes are missing or flat, it goes by values.
    """
    span = plans.upper - plans.lower
    position = np.divide(start - plans.lower, span, out=np.zeros_like(span), where=span > 0)
    slopes = plans.evaluate(start, 2)[1] * span
    converged, sloping = False, np.isfinite(slopes).all() and slopes[1].any()
    if sloping:
        # Measured against the steepest slopes, both cost and QALYs are of order 1 for SLSQP.
        scales = np.abs(slopes).max(axis=1) + 1e-300
        position, converged = _by_slopes(plans, budget, position, scales)
        if not converged:  # afresh, without the curvature that misled it
            position, converged = _by_slopes(plans, budget, position, scales)
        sloping = converged or np.isfinite(plans.evaluate(_plan(plans, position), 2)[1]).all()
    if not sloping:
        position, converged = _by_values(plans, budget, position)
    return _plan(plans, position.round(9)), converged  # a coverage of 1e-16 is no round


def within(plans: Plans, budget: float, affordable: np.ndarray, plan: np.ndarray) -> np.ndarray:
    """`plan`, drawn towards an `affordable` one just far enough to keep to the budget."""
    if plans.cost(plan) <= budget:
        return plan
    low, high = 0.0, 1.0
    for _ in range(32):
        middle = (low + high) / 2
        fits = plans.cost(affordable + middle * (plan - affordable)) <= budget
        low, high = (middle, high) if fits else (low, middle)
    return affordable + low * (plan - affordable)


def cheapest_near(plans: Plans, start: np.ndarray) -> np.ndarray:
    """The plan of least cost that a search from `start` finds."""
    far_ends = np.where(start - plans.lower > plans.upper - start, plans.lower, plans.upper)
    found = minimize(
        lambda plan: np.nan_to_num(plans.cost(plan), nan=np.inf),
        start,
        method="Nelder-Mead",
        bounds=list(zip(plans.lower, plans.upper, strict=True)),
        options={
            "maxfev": _SOLVES_A_SETTING * len(start),
            "initial_simplex": [start, *(start + np.diag(far_ends - start) / 2)],
        },
    )
    return found.x


def _plan(plans: Plans, position: np.ndarray) -> np.ndarray:
    return plans.lower + (plans.upper - plans.lower) * np.clip(position, 0, 1)


def _by_slopes(
    plans: Plans, budget: float, position: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, bool]:
    span = plans.upper - plans.lower

    @lru_cache(maxsize=2)
    def scaled(position: bytes, rows: int) -> tuple[np.ndarray, np.ndarray]:
        increments, gradients, _ = plans.evaluate(_plan(plans, np.frombuffer(position)), rows)
        return (increments - [budget, 0]) / scales, gradients * span / scales[:, None]

    def negative(output: int, gradient: bool) -> Callable[[np.ndarray], Any]:
        return lambda position: -scaled(position.tobytes(), 2 * gradient)[gradient][output]

    found = minimize(
        negative(1, False),
        position,
        jac=negative(1, True),
        method="SLSQP",
        bounds=[(0, 1)] * len(position),
        constraints={"type": "ineq", "fun": negative(0, False), "jac": negative(0, True)},
        options={"maxiter": _MOST_STEPS, "ftol": 1e-7},
    )
    if not np.isfinite([*found.x, found.fun]).all():
        return position, False
    return np.clip(found.x, 0, 1), bool(found.success)


def _by_values(plans: Plans, budget: float, position: np.ndarray) -> tuple[np.ndarray, bool]:
    levels = np.outer([0, 0.5, 1], np.ones_like(position))
    seen = np.array([plans.evaluate(_plan(plans, at))[0] for at in (position, *levels)])
    scales = np.nan_to_num(np.fmax.reduce(seen) - np.fmin.reduce(seen))
    scales[scales == 0] = 1.0

    @lru_cache(maxsize=2)
    def shortfalls(position: bytes) -> np.ndarray:
        """Of the budget and of QALYs."""
        cost, qalys = plans.evaluate(_plan(plans, np.frombuffer(position)))[0]
        return np.array([cost - budget, -qalys]) / scales

    found = minimize(
        lambda position: shortfalls(position.tobytes())[1],
        position,
        method="COBYQA",
        bounds=[(0, 1)] * len(position),
        constraints={"type": "ineq", "fun": lambda position: -shortfalls(position.tobytes())[0]},
        options={"maxfev": _SOLVES_A_SETTING * len(position), "final_tr_radius": 1e-5},
    )
    return found.x, bool(found.success)
