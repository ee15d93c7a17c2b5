"""Estimates the solver's error by halving its steps, and shortens them until it is small."""

from typing import NamedTuple

import numpy as np

from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import LocalRunner, Runner, Steps, as_rows, run_all
from hcvjax.errors import InputError
from hcvjax.simulation.program import Program
from hcvjax.simulation.study import Study
from hcvjax.solve.continuous import Continuous

PROMISE = 1e-4  # the relative error in any increment
MOST_HALVINGS = 5
_BASE_TOLERANCE, _DRAW_TOLERANCE = PROMISE / 5, PROMISE / 2
_UNSEEN = 2.0  # how far another draw's error may exceed the largest that was checked
_ROUNDING_FLOOR = 1e-8  # of the total; a smaller increment is judged against this
_RICHARDSON = 16 / 15  # the finer solve keeps a sixteenth of a fourth-order error


class Settled(NamedTuple):
    results: OutcomesByDraw
    steps: Steps
    error: float


def solve_base_case(study: Study, device: str = "auto") -> Settled:
    """The results at the base values, or the reason why there are none."""
    program = study.program()
    runner, row = LocalRunner(program, device, draws=1), as_rows(study, program, {})
    settled, _ = _settle(runner, row, study.refinement, _BASE_TOLERANCE)
    if settled.results.reasons:
        raise InputError(settled.results.reasons[0])
    return settled


def settle_draws(runner: Runner, rows: np.ndarray, refinement: float) -> Settled:
    """Steps that suit draws like `rows`, and the largest error left in those."""
    settled, gaps = _settle(runner, rows, refinement, _DRAW_TOLERANCE)
    if not settled.error:
        return settled
    trusted = _UNSEEN * np.nanmax(gaps, axis=0) / PROMISE
    # An increment below `trusted` is solved again until it is as good as one of that size.
    sizes = np.abs(settled.results.both_increments(runner.program))
    error = np.nanmax(gaps / (np.maximum(sizes, trusted) + 1e-300))
    return Settled(settled.results, Steps(settled.steps.refinement, trusted), float(error))


def _settle(
    runner: Runner, rows: np.ndarray, refinement: float, tolerance: float
) -> tuple[Settled, np.ndarray]:
    """The least refinement at which an increment of typical size is within `tolerance`."""
    steps = Steps(refinement)
    results = run_all(runner, rows, steps)
    if not isinstance(runner.program.simulation.clock, Continuous) or not results.ok.any():
        return Settled(results, steps, 0.0), np.zeros(0)
    for _ in range(MOST_HALVINGS):
        finer = run_all(runner, rows, steps.finer(2))
        error, gaps = _compare(results, finer, runner.program)
        if error <= tolerance:
            return Settled(results, steps, error), gaps
        results, steps = finer, steps.finer(2)
    raise InputError(
        f"the solver cannot answer accurately: with steps {2**MOST_HALVINGS} times shorter, an "
        f"increment still moves by {error:.1e} of itself. A rate may jump at a head count: make "
        f"that a ramp, with jnp.clip or jnp.interp"
    )


def _compare(
    results: OutcomesByDraw, finer: OutcomesByDraw, program: Program
) -> tuple[float, np.ndarray]:
    """The largest relative error in a total or a typical increment, and each increment's error."""
    both = results.ok & finer.ok
    if not both.any():
        return np.inf, np.zeros(0)
    rough, exact = (each.both_increments(program) for each in (results, finer))
    rough_totals, totals = (
        each.cost_and_effect(program.outcome)[both] for each in (results, finer)
    )
    gaps, sizes = _RICHARDSON * np.abs(rough - exact), np.abs(exact[both])
    sizes = np.maximum(
        np.maximum(sizes, np.median(sizes, axis=0)), _ROUNDING_FLOOR * np.abs(totals)
    )
    in_totals = _RICHARDSON * np.abs(rough_totals - totals) / (np.abs(totals) + 1e-300)
    return float(max(np.max(gaps[both] / (sizes + 1e-300)), in_totals.max())), gaps
