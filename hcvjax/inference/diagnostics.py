"""Says in plain words what is wrong with a calibration."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from hcvjax.parameters.table import Parameter

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
LARGEST_MISS = 3.5  # standard errors


def mixing(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's rank-normalised R-hat and bulk effective sample size."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ 0.23 announces its successor
        by_parameter = np.moveaxis(draws, -1, 0)
        try:
            import arviz

            r_hat = [float(arviz.rhat(chains)) for chains in by_parameter]
            return np.array(r_hat), np.array([float(arviz.ess(chains)) for chains in by_parameter])
        except Exception:  # it makes a cache folder as it is imported, which may not be allowed
            return _mixing_by_numpyro(by_parameter)


def _mixing_by_numpyro(by_parameter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    def scores(chains: np.ndarray) -> np.ndarray:
        half = chains.shape[1] // 2
        split = np.concatenate([chains[:, :half], chains[:, -half:]])
        return scipy.special.ndtri(
            (scipy.stats.rankdata(split).reshape(split.shape) - 3 / 8) / (split.size + 1 / 4)
        )

    r_hat = [
        max(gelman_rubin(scores(each)) for each in (chains, np.abs(chains - np.median(chains))))
        for chains in by_parameter
    ]
    return np.array(r_hat), np.array([effective_sample_size(scores(c)) for c in by_parameter])


def have_mixed(r_hat: np.ndarray, ess: np.ndarray) -> bool:
    return bool((r_hat < LARGEST_R_HAT).all() and (ess >= LEAST_ESS).all())


def sampling_warnings(table: pd.DataFrame, diverging: np.ndarray) -> list[str]:
    found = []
    if len(apart := table[~(table["r_hat"] < LARGEST_R_HAT)]):
        found.append(
            f"The chains disagree about {listed(apart['parameter'])} (R-hat up to "
            f"{apart['r_hat'].max():.3f}; it should be under {LARGEST_R_HAT}). Do not rely on "
            f"this posterior: run longer with --samples, or narrow the priors."
        )
    if len(few := table[~(table["ess"] >= LEAST_ESS)]):
        found.append(
            f"There are too few independent draws of {listed(few['parameter'])} (as few as "
            f"{few['ess'].min():.0f}; {LEAST_ESS} are wanted), so the intervals are rough. "
            f"Raise --samples."
        )
    if diverging.any():
        found.append(
            f"{diverging.sum()} of {diverging.size} steps diverged: they met a sharp edge of the "
            f"posterior, or values at which the solver fails. Part of the posterior may be "
            f"missed. Narrower priors usually help."
        )
    return found


def about_priors(priors: Sequence[Parameter]) -> list[str]:
    return [f"{warning}." for row in priors for warning in row.warnings]


def missed_targets(targets: pd.DataFrame) -> list[str]:
    missed = targets[(targets["standard_errors"].abs() > LARGEST_MISS) & ~targets["held_out"]]
    if missed.empty:
        return []
    described = [
        f"{row.target} ({row.predicted:.4g} against {row.observed:.4g})"
        for row in missed.itertuples()
    ]
    return [
        f"The fit misses {listed(described)} by more than {LARGEST_MISS} standard errors. These "
        f"targets contradict the others, the priors or the model."
    ]


def identifiability(names: Sequence[str], information: np.ndarray, spread: np.ndarray) -> list[str]:
    """Finds the directions in which the targets say less than the priors do."""
    scaled = information * np.outer(spread, spread)
    # The standard errors that a prior sd of one parameter moves the targets by.
    alone = np.sqrt(np.maximum(np.diag(scaled), 0))
    strengths, directions = np.linalg.eigh(scaled)
    weak = directions[:, strengths < 1]
    # Along a weak direction, parameters that each matter are cancelling one another.
    pulls = np.abs(weak @ weak.T) * np.outer(alone, alone)
    _, labels = scipy.sparse.csgraph.connected_components(
        (pulls > 1) & np.outer(alone > 1, alone > 1)
    )
    found = []
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = [names[i] for i in np.flatnonzero(labels == label).tolist()]
        found.append(
            f"The targets cannot tell {listed(group)} apart: a change in one can be made up for "
            f"by the others, so their separate values rest on the priors."
        )
    if unseen := [names[i] for i in np.flatnonzero(alone <= 1).tolist()]:
        found.append(f"The targets say almost nothing about {listed(unseen)}.")
    return found


def listed(words: Sequence[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last
