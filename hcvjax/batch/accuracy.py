"""Estimates the solver's error by halving its steps, and shortens them until it is small."""

from typing import NamedTuple

import numpy as np

from hcvjax.batch.results import Results
from hcvjax.batch.runner import LocalRunner, Runner, as_rows, run_all
from hcvjax.errors import InputError
from hcvjax.solve.continuous import Continuous
from hcvjax.study.study import Study

# Relative errors in increments. The promise is 1e-4; the estimate itself is not exact.
BASE_TOLERANCE = 2.5e-5
DRAW_TOLERANCE = 8e-5
MOST_HALVINGS = 5
_ROUNDING_FLOOR = 1e-8  # of the total


class Settled(NamedTuple):
    results: Results
    refinement: float
    error: float


def settle(runner: Runner, rows: np.ndarray, refinement: float, tolerance: float) -> Settled:
    """The results at the least refinement that halving the steps changes by under `tolerance`."""
    results = run_all(runner, rows, refinement)
    if not isinstance(runner.program.simulation.clock, Continuous) or not results.ok.any():
        return Settled(results, refinement, 0.0)
    comparator = [each.name for each in runner.program.strategies].index(runner.program.comparator)
    for _ in range(MOST_HALVINGS):
        finer = run_all(runner, rows, 2 * refinement)
        if (error := relative_error(results, finer, comparator)) <= tolerance:
            return Settled(results, refinement, error)
        results, refinement = finer, 2 * refinement
    raise InputError(
        f"the solver cannot answer accurately: with steps {2**MOST_HALVINGS} times shorter, an "
        f"increment still moves by {error:.1e} of itself. A rate may jump in time; make that a "
        f"strategy's Change"
    )


def solve_base_case(study: Study, device: str = "auto") -> Settled:
    """The results at the base values, or the reason why there are none."""
    program = study.program()
    runner = LocalRunner(program, device, draws=1)
    settled = settle(runner, as_rows(study, program, {}), study.refinement, BASE_TOLERANCE)
    if settled.results.reasons:
        raise InputError(settled.results.reasons[0])
    return settled


def relative_error(results: Results, finer: Results, comparator: int) -> float:
    """The largest, over totals and increments of cost and QALYs.

    An increment that happens to cancel in one draw is judged against a tenth of its usual size.
    """
    both, worst = results.ok & finer.ok, 0.0
    if not both.any():
        return np.inf
    for output in ("cost", "qalys"):
        totals, rough = finer.totals[output][both], results.totals[output][both]
        exact, approximate = (
            each.increments(output, comparator)[both] for each in (finer, results)
        )
        scale = np.maximum(np.abs(exact), 0.1 * np.median(np.abs(exact), axis=0))
        scale = np.maximum(scale, _ROUNDING_FLOOR * np.abs(totals)) + 1e-300
        errors = (
            np.abs(approximate - exact) / scale,
            np.abs(rough - totals) / (np.abs(totals) + 1e-300),
        )
        worst = max(worst, float(np.max(errors)))
    return worst * 16 / 15  # the finer solve keeps a sixteenth of a fourth-order error
