"""A spline basis for one input, ordered from a straight line to the most wiggly curve."""

from dataclasses import dataclass

import numpy as np

DEGREE = 3
MOST_INNER_KNOTS = 10
DRAWS_PER_KNOT = 15
NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves of one input: a row a curve, a column a draw.

    They are uncorrelated, with mean 0 and variance 1. The first is a straight line, of roughness
    0; the second has roughness 1.
    """

    values: np.ndarray
    roughness: np.ndarray


def curves(values: np.ndarray, most: int | None = None) -> Curves:
    """The `most` smoothest curves in a cubic spline of `values`, which must vary."""
    position = (values - values.min()) / np.ptp(values)
    knots = _knots(position)
    basis = _b_splines(position, knots)
    basis -= basis.mean(axis=1, keepdims=True)
    rotation, fit = diagonalise(basis @ basis.T / len(values), _bending_penalty(knots))
    rotation, fit = rotation[:, :most], fit[:most]
    roughness = (1 - fit) / fit
    roughness[0] = 0
    if len(fit) > 1:
        roughness /= max(roughness[1], NEGLIGIBLE)
    return Curves((rotation / np.sqrt(fit)).T @ basis, roughness)


def diagonalise(gram: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Directions in which `gram` is diag(fit) and `penalty` is diag(1 - fit), smoothest first.

    Directions that the data cannot see are dropped, so collinear columns do no harm.
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(gram + penalty), NEGLIGIBLE))
    size, axes = np.linalg.eigh((gram + penalty) * np.outer(scale, scale))
    seen = size > NEGLIGIBLE * size[-1]
    whiten = scale[:, None] * axes[:, seen] / np.sqrt(size[seen])
    fit, turn = np.linalg.eigh(whiten.T @ gram @ whiten)
    kept = np.flatnonzero(fit > NEGLIGIBLE)[::-1]
    return whiten @ turn[:, kept], np.minimum(fit[kept], 1)


def _knots(position: np.ndarray) -> np.ndarray:
    count = min(MOST_INNER_KNOTS, len(position) // DRAWS_PER_KNOT)
    # Quantiles that crowd towards the tails, where a decision most often changes.
    levels = (1 - np.cos(np.linspace(0, np.pi, count + 2))) / 2
    distinct = np.unique(np.quantile(position, levels, method="nearest").round(12))
    return np.pad(distinct, DEGREE, mode="edge")


def _b_splines(position: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """De Boor's recursion, on only the DEGREE + 1 splines that are not 0 at each position."""
    count = len(knots) - DEGREE - 1
    span = np.clip(np.searchsorted(knots, position, side="right") - 1, DEGREE, count - 1)
    behind = [position - knots[span - step] for step in range(DEGREE)]
    ahead = [knots[span + 1 + step] - position for step in range(DEGREE)]
    active = [np.ones_like(position)]
    for degree in range(1, DEGREE + 1):
        raised = [np.zeros_like(position)]
        for step, spline in enumerate(active):
            left, right = behind[degree - 1 - step], ahead[step]
            weight = spline / (left + right)
            raised[-1] += right * weight
            raised.append(left * weight)
        active = raised
    basis = np.zeros((count, len(position)))
    draws = np.arange(len(position))
    for step, spline in enumerate(active):
        basis[span - DEGREE + step, draws] = spline
    return basis


def _bending_penalty(knots: np.ndarray) -> np.ndarray:
    """Each coefficient's squared distance from the line through its neighbours.

    It is 0 for a straight line however uneven the knots, so skewed inputs need no transform.
    """
    centres = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, mode="valid")
    along = ((centres[1:-1] - centres[:-2]) / (centres[2:] - centres[:-2]))[:, None]
    identity = np.eye(len(centres))
    bend = identity[1:-1] - (1 - along) * identity[:-2] - along * identity[2:]
    return bend.T @ bend
