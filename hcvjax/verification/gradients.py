"""The check that each parameter's gradient is the slope that small changes show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcvjax.sensitivity.contrast import totals_and_gradients
from hcvjax.verification.evidence import NOISE, Evidence, Verdict, does_not_apply, listed, worst

# Of a parameter's size. A later one is tried where curvature or a change in the solver's number
# of steps has spoilt the one before.
_STEPS = (1e-4, 1e-5, 1e-3)
_BESIDE = 3.7e-3  # further than any step, and on no round number
_TOLERANCE = 1e-3


class _Comparison(NamedTuple):
    """By column of the values. `corners` are those of the `faults` whose two sides differ."""

    agreeing: set[int]
    faults: dict[int, str]
    corners: set[int]


def gradients_match_differences(found: Evidence) -> Verdict:
    gradients, names = _gradients(found, found.row), np.array(found.names)
    has_one = np.isfinite(gradients).all(axis=1)
    agreeing, faults, corners = _compare(found, found.row, gradients, np.flatnonzero(has_one))
    beside = []
    for column in sorted(corners):
        for row in _beside(found, column):
            if _compare(found, row, _gradients(found, row), np.array([column])).agreeing:
                beside.append(column)
                del faults[column]
                break
    if faults:
        first, *others = faults
        return Verdict(False, faults[first] + listed("Also wrong:", names[others]))
    if not agreeing and not beside:
        return does_not_apply("no parameter has both a gradient and a difference")
    refused = sorted({*np.flatnonzero(has_one)} - agreeing - corners)
    return Verdict(
        True,
        f"For {len(agreeing) + len(beside)} parameters, the gradients of cost, of the outcome and "
        f"of their increments are within {_TOLERANCE:.1%} of finite differences."
        + listed(
            "On a corner, where no one slope is right, and so compared just beside it:",
            names[beside],
        )
        + listed("No gradient exists for", names[~has_one])
        + listed("The study refuses any small change in", names[refused]),
    )


def _compare(
    found: Evidence, row: np.ndarray, gradients: np.ndarray, pending: np.ndarray
) -> _Comparison:
    result = _Comparison(set(), {}, set())
    for step in _STEPS:
        if not len(pending):
            break
        (below, above), noise = _slopes(found, row, pending, step)
        # At a corner, any slope between those of the two sides will do.
        nearest = np.clip(gradients[pending], np.fmin(below, above), np.fmax(below, above))
        allowed = _TOLERANCE * np.abs(nearest) + noise
        excess = np.abs(gradients[pending] - nearest) / allowed
        is_smooth = (np.abs(above - below) <= 10 * allowed).all(axis=1)
        for number, column in enumerate(pending.tolist()):
            if excess[number].max() <= 1:
                result.agreeing.add(column)
                result.faults.pop(column, None)
                result.corners.discard(column)
            elif excess[number].max() > 1 and column not in result.faults:
                (place,) = worst(excess[number])
                pair = gradients[column, place], nearest[number, place]
                result.faults[column] = _fault(found, column, place, *pair)
                result.corners.update([] if is_smooth[number] else [column])
        pending = pending[~(excess.max(axis=1) <= 1)]
    return result


def _beside(found: Evidence, column: int) -> list[np.ndarray]:
    move = _BESIDE * _size(found, column) * (np.arange(len(found.row)) == column)
    valid = found.program.ranges[column][1]
    return [row for row in (found.row + move, found.row - move) if row[column] in valid]


def _size(found: Evidence, column: int) -> float:
    return abs(found.row[column]) or float(np.ptp(found.wide_range(column))) or 1.0


def _gradients(found: Evidence, row: np.ndarray) -> np.ndarray:
    """By parameter and result."""
    program = replace(found.program, detailed=False, keeps_rejected=True)  # as elasticities have it
    count = len(program.strategies)
    rows = totals_and_gradients(
        program, row, np.float64(found.refinement), np.eye(3 * count), 2 * count
    )[1]
    return _results(found, np.asarray(rows)[: 2 * count].T.reshape(-1, 2, count))


def _results(found: Evidence, both: np.ndarray) -> np.ndarray:
    """Cost and then effect: the comparator's own, and the others' increments."""
    others = np.arange(both.shape[-1]) != found.comparator
    return (both - others * both[..., [found.comparator]]).reshape(len(both), -1)


def _slopes(
    found: Evidence, row: np.ndarray, columns: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Below and above each value, NaN where the study refuses; and their error from rounding."""
    sizes = step * np.array([_size(found, column) for column in columns])
    moves, outcome = np.multiply.outer([-1, 1], sizes), found.study.outcome
    moved = found.one_at_a_time(row, columns, row[columns] + moves).cost_and_effect(outcome)
    middle = found.at_rows(row[None]).cost_and_effect(outcome)
    slopes = _results(found, moved - middle).reshape(2, len(columns), -1) / moves[..., None]
    for number, column in enumerate(columns):
        valid = found.program.ranges[column][1]
        slopes[[row[column] + move not in valid for move in moves[:, number]], number] = np.nan
    largest = np.repeat(np.abs(middle[0]).max(axis=1), middle.shape[-1])
    return slopes, (NOISE * largest + 1e-300) / sizes[:, None]


def _fault(found: Evidence, column: int, result: int, gradient: float, slope: float) -> str:
    of_effect, strategy = divmod(result, len(found.study.strategies))
    what = "extra " * (strategy != found.comparator) + ("outcome" if of_effect else "cost")
    return (
        f"The gradient of the {what} of {found.strategy(strategy)} in {found.names[column]} is "
        f"{gradient:.6g}, but differences give {slope:.6g}. Look for rounding or stop_gradient."
    )
