"""Conditional means by penalised splines, smoothed by generalised cross-validation (GCV)."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from hcvjax.decision.draws import varies
from hcvjax.decision.monte_carlo import effective_draws
from hcvjax.decision.splines import Curves, curves, diagonalise

# A term is a product of curves, each given as (input, curve).
Term = tuple[tuple[int, int], ...]

SMOOTHING = np.logspace(-9, 3, 49)
# The penalty on an interaction: for being there, and for each unit of its roughness.
INTERACTION_WEIGHTS = ((1e-3, 1e-2), (1e-1, 1.0), (1e1, 1e2), (1e5, 1e6), (1e-4, 1.0), (1e-2, 1e2))
# Plain GCV overfits now and then, and overfitting inflates a value of information.
COST_OF_A_DEGREE_OF_FREEDOM = 1.4
MOST_INTERACTIONS = 250
DRAWS_PER_INTERACTION = 5
MOST_INPUTS_IN_CURVED_INTERACTIONS = 5
BLOCK = 8192


class Fit(NamedTuple):
    """`evidence` is how far the inputs beat a constant, on the scale of Akaike's criterion, for
    the outcome that they explain best. It is 0 when every outcome is fitted by its mean."""

    expected: np.ndarray
    evidence: float


def conditional_mean(
    inputs: Sequence[np.ndarray], outcomes: np.ndarray, clusters: np.ndarray | None = None
) -> Fit:
    """The expectation of each column of `outcomes` given `inputs`, at each draw.

    Each input has a smooth effect, and several inputs also interact. Each column gets its own
    smoothness, down to a constant where the inputs explain nothing.
    """
    mean = outcomes.mean(axis=0)
    fitted = np.tile(mean, (len(outcomes), 1))
    most_curves = None if len(inputs) <= 3 else 8 if len(inputs) <= 10 else 4
    margins = [curves(values, most_curves) for values in inputs if varies(values)]
    if not margins:
        return Fit(fitted, 0.0)
    centred = outcomes - mean
    terms: list[Term] = [
        ((i, curve),) for i, margin in enumerate(margins) for curve in range(len(margin.roughness))
    ]
    terms += _interactions(margins, centred)

    gram = np.zeros((len(terms), len(terms)))
    moments = np.zeros((len(terms), outcomes.shape[1]))
    term_means = np.zeros(len(terms))
    for rows, design in _blocks(margins, terms):
        gram += design @ design.T / len(outcomes)
        moments += design @ centred[rows] / len(outcomes)
        term_means += design.sum(axis=1) / len(outcomes)
    gram -= np.outer(term_means, term_means)

    # Counting a repeated row as new evidence would let the curves chase its noise.
    draws = effective_draws(inputs, outcomes, clusters)
    coefficients, evidence = _fit(gram, moments, centred, _penalties(margins, terms), draws)
    for rows, design in _blocks(margins, terms):
        fitted[rows] += design.T @ coefficients
    return Fit(fitted - term_means @ coefficients, evidence)


def _interactions(margins: list[Curves], centred: np.ndarray) -> list[Term]:
    """Products of curves: the simplest first, then those of the most influential inputs."""
    if len(margins) == 1:
        return []
    influence = [np.square(margin.values @ centred).sum() for margin in margins]
    ranked = sorted(range(len(margins)), key=lambda i: -influence[i])
    leading = ranked[:MOST_INPUTS_IN_CURVED_INTERACTIONS]
    terms: list[Term] = [((i, 0), (j, 0)) for i, j in combinations(ranked, 2)]
    for size, most_curves in ((2, 6), (3, 3), (4, 1), (5, 1)):
        for members in combinations(leading, size):
            choices = [range(min(most_curves, len(margins[i].roughness))) for i in members]
            terms += [tuple(zip(members, pick, strict=True)) for pick in product(*choices)]
    rank = {i: place for place, i in enumerate(ranked)}

    def priority(term: Term) -> float:
        degree = sum(curve + 1 for _, curve in term)
        return degree + sum(rank[i] for i, _ in term) / (2 * len(leading))

    room = min(MOST_INTERACTIONS, len(centred) // DRAWS_PER_INTERACTION)
    return sorted(dict.fromkeys(terms), key=priority)[:room]


def _blocks(margins: list[Curves], terms: list[Term]) -> Iterator[tuple[slice, np.ndarray]]:
    """The terms' values, a block of draws at a time, so that memory does not grow with both."""
    for start in range(0, margins[0].values.shape[1], BLOCK):
        rows = slice(start, start + BLOCK)
        design = np.ones((len(terms), margins[0].values[0, rows].size))
        for values, term in zip(design, terms, strict=True):
            for i, curve in term:
                values *= margins[i].values[curve, rows]
        yield rows, design


def _penalties(margins: list[Curves], terms: list[Term]) -> list[np.ndarray]:
    """Candidate penalties, which differ in how hard they hold the interactions back."""
    roughness = np.array([sum(margins[i].roughness[curve] for i, curve in term) for term in terms])
    partners = np.array([len(term) - 1 for term in terms])
    if not partners.any():
        return [roughness]
    return [
        np.where(partners, (present + rough * roughness) * 10.0 ** (partners - 1), roughness)
        for present, rough in INTERACTION_WEIGHTS
    ]


def _fit(
    gram: np.ndarray,
    moments: np.ndarray,
    centred: np.ndarray,
    penalties: list[np.ndarray],
    draws: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Each outcome's coefficients, at the penalty and smoothing with the lowest GCV score; and
    the evidence for them."""
    variance = np.square(centred).mean(axis=0)

    def score(residual: np.ndarray, freedom: np.ndarray | float) -> np.ndarray:
        left = 1 - COST_OF_A_DEGREE_OF_FREEDOM * (1 + freedom) / draws
        # The floor keeps rounding error from choosing among perfect fits.
        floored = np.maximum(residual, 1e-12 * variance)
        return np.where(left > 0, floored / np.maximum(left, 1e-12) ** 2, np.inf)

    coefficients = np.zeros_like(moments)
    lowest = constant = score(variance, 0.0)
    for penalty in penalties:
        rotation, fit = diagonalise(gram, np.diag(penalty))
        projected = rotation.T @ moments
        gain = 1 / (fit + SMOOTHING[:, None] * (1 - fit))
        explained = (2 * gain - fit * gain**2) @ projected**2
        scores = score(variance - explained, (gain @ fit)[:, None])
        better = scores.min(axis=0) < lowest
        candidate = rotation @ (gain[scores.argmin(axis=0)].T * projected)
        coefficients[:, better] = candidate[:, better]
        lowest = np.minimum(lowest, scores.min(axis=0))
    improved = lowest < constant
    evidence = draws[improved] * np.log(constant[improved] / lowest[improved])
    return coefficients, float(evidence.max(initial=0))
