"""A posterior by importance sampling from a t distribution at each mode, refitted to its draws.

It needs one solve a draw and no gradient, so it is quickest where the unknowns are few. With many,
a few draws take all the weight, which Pareto's k reveals.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy

from hcvjax.errors import InputError
from hcvjax.inference.density import Density
from hcvjax.inference.descent import Descent
from hcvjax.inference.diagnostics import LEAST_ESS
from hcvjax.inference.frames import Frame, power
from hcvjax.inference.posterior import FEWEST_KEPT, Landscape
from hcvjax.inference.problem import CalibrationProblem
from hcvjax.inference.result import Calibration
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores

LARGEST_K = 0.7
_FREEDOM = 8
_PILOT = 250
_MOST_REFITS = 4
_BATCH = 500
_WANTED = 1000  # effective draws
_MOST_DRAWS = 20_000
_MOST_FAILING = 0.01


class Proposal(NamedTuple):
    """A mixture of t distributions, in these `shares`."""

    frame: Frame
    shares: np.ndarray

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        z = random.standard_normal((count, self.frame.centres.shape[1]))
        z /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.frame.points(random.choice(len(self.shares), count, p=self.shares), z)

    def log_claims(self, points: np.ndarray) -> np.ndarray:
        """By point and mode: the mixture's terms, up to a constant."""
        z = np.einsum("mij,pmj->pmi", self.frame.inverses, points[:, None] - self.frame.centres)
        falls = (_FREEDOM + z.shape[-1]) / 2 * np.log1p((z**2).sum(axis=-1) / _FREEDOM)
        return np.asarray(np.log(self.shares) - self.frame.log_volumes - falls)

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> "Proposal":
        """To the weighted draws' moments, as far as their effective number warrants."""
        frame, centres, scales = self.frame, [], []
        by_mode = weights * scipy.special.softmax(self.log_claims(points), axis=1).T
        for own, centre, scale in zip(by_mode, frame.centres, frame.scales, strict=True):
            trust = _effective(own) / (_effective(own) + 2 * len(centre) + 5)
            own = trust * own / max(own.sum(), 1e-300)
            centres.append(centre + own @ (points - centre))
            gaps = points - centres[-1]
            scales.append(power((own * gaps.T) @ gaps + (1 - trust) * scale @ scale.T, 0.5))
        shares = 0.8 * by_mode.sum(axis=1) + 0.2 / len(centres)
        return Proposal(Frame.of(np.stack(centres), np.stack(scales), frame.data), shares)


class Draws(NamedTuple):
    """A draw has no weight if it is not `allowed` by the study's rules, or the solver `failed`."""

    points: np.ndarray
    values: np.ndarray
    expected: np.ndarray
    log_weights: np.ndarray
    allowed: np.ndarray
    failed: np.ndarray


def sample_by_importance(
    problem: CalibrationProblem,
    *,
    seed: int = 0,
    samples: int | None = None,
    starts: int = 4,
    progress: Progress = silent,
) -> Calibration:
    """With no number of `samples`, it draws until enough are effective, or reaches a limit."""
    descent = Descent(Density(problem, [*problem.priors, *problem.uncertain]), volume=True)
    progress("Compiling the model and its gradient", 0, None)
    return weigh(Landscape.explored(descent, starts, seed, progress), samples, seed, progress)


def weigh(
    landscape: Landscape, samples: int | None, seed: int, progress: Progress = silent
) -> Calibration:
    density, random = landscape.descent.density, np.random.default_rng(seed)
    proposal = Proposal(landscape.frame, np.full(len(landscape.found), 1 / len(landscape.found)))
    for _ in range(_MOST_REFITS):
        progress("Fitting the proposal", 0, None)
        pilot = _solved(density, proposal, _PILOT, random)
        if np.isfinite(pilot.log_weights).sum() < FEWEST_KEPT:
            break
        weights = _smoothed(pilot.log_weights)[0]
        proposal = proposal.refitted(pilot.points, weights)
        if _effective(weights) > 0.3 * _PILOT:
            break

    batches, count, most = [], 0, samples or _MOST_DRAWS
    while True:
        progress("Sampling", count, samples)
        batches.append(_solved(density, proposal, min(_BATCH, most - count), random))
        draws = Draws(*map(np.concatenate, zip(*batches, strict=True)))
        (weights, k), count = _smoothed(draws.log_weights), len(draws.points)
        hopeless = count >= 4 * _BATCH and _effective(weights) / count < LEAST_ESS / most
        if count == most or (not samples and (_effective(weights) >= _WANTED or hopeless)):
            return _result(landscape, proposal, draws, weights, k, seed)


def _solved(density: Density, proposal: Proposal, count: int, random: np.random.Generator) -> Draws:
    points = proposal.draw(count, random)
    with ThreadPoolExecutor(usable_cores()) as pool:
        potentials, values, expected, allowed = density.solved_at_each(
            points, proposal.frame.data, pool.map
        )
    failed = ~np.isfinite(potentials)
    log_weights = -potentials - scipy.special.logsumexp(proposal.log_claims(points), axis=1)
    log_weights = np.where(allowed & ~failed, log_weights, -np.inf)
    return Draws(points, values, expected, log_weights, allowed, failed)


def _smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, with the largest smoothed; and the shape k of their Pareto tail."""
    weights, counted = np.zeros(len(log_weights)), np.isfinite(log_weights)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ 0.23 announces its successor
        try:
            import arviz

            logs, k = arviz.psislw(log_weights[counted])
        except Exception:  # it makes a cache folder as it is imported, which may not be allowed
            logs, k = log_weights[counted], np.nan
    if counted.any():
        weights[counted] = scipy.special.softmax(logs)
    return weights, float(k)


def _effective(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))


def _result(
    landscape: Landscape, proposal: Proposal, draws: Draws, weights: np.ndarray, k: float, seed: int
) -> Calibration:
    count, effective = len(weights), _effective(weights)
    if np.isfinite(draws.log_weights).sum() < FEWEST_KEPT:
        if not draws.allowed.all():
            landscape.refuse(draws.points[draws.allowed.argmin()])
        raise InputError("the model gives no number at almost every draw: use --method nuts")
    # A run's Monte Carlo errors count copies of a row once, unless there are very few rows.
    length = count if effective >= 100 else max(round(effective), 2)
    random = np.random.default_rng((seed, 1))
    evenly = (random.random() + random.permutation(length)) / length
    rows = np.searchsorted(weights.cumsum() / weights.cumsum()[-1], evenly, side="right")
    moved = landscape.descent.density.of_all_moved(draws.values[rows])[None]
    table = landscape.estimates(moved, *np.outer([np.nan, effective], np.ones(moved.shape[-1])))
    notes = [f"{count:,} draws, worth {effective:,.0f} independent ones; Pareto k is {k:.2f}."]
    if share := np.mean(~draws.allowed & ~draws.failed):
        notes.append(f"{share:.0%} of the draws broke a rule of the study and were dropped.")
    visited = proposal.log_claims(draws.points[rows]).argmax(axis=1)
    found = _warnings(k, effective, draws.failed)
    expected = draws.expected[rows][None]
    return landscape.result(
        "importance", table, moved, expected, visited, warnings=found, notes=notes, seed=seed
    )


def _warnings(k: float, effective: float, failed: np.ndarray) -> list[str]:
    found, largest = [], min(LARGEST_K, 1 - 1 / np.log10(len(failed)))
    if np.isnan(k):
        found.append("Pareto k is unknown, since ArviZ failed. Check this against --method nuts.")
    elif k >= largest:
        found.append(
            f"Importance sampling has failed: Pareto k is {k:.2f}, and should be under "
            f"{largest:.2f}. A few draws have most of the weight, as happens with many unknowns "
            "or a bent posterior. Do not rely on this result: use NUTS (--method nuts)."
        )
    if effective < LEAST_ESS:
        found.append(
            f"There are too few independent draws ({effective:.0f}; {LEAST_ESS} are wanted), so "
            "the intervals are rough. Use NUTS (--method nuts), or raise --samples."
        )
    if failed.mean() > _MOST_FAILING:
        found.append(
            f"At {failed.mean():.0%} of the draws the model gave no number that the targets can "
            "have, so part of the posterior may be missed. Narrower priors usually help."
        )
    return found
