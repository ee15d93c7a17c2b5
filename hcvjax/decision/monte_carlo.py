"""Monte Carlo error, for independent draws and for clusters of draws that share a posterior row.

`clusters` numbers each draw's cluster from 0, and is None when the draws are independent.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvjax.errors import InputError


def numbered_clusters(labels: ArrayLike | None, draws: int) -> np.ndarray | None:
    """`clusters`, from any integer labels."""
    if labels is None:
        return None
    given = np.asarray(labels)
    if given.shape != (draws,) or given.dtype.kind not in "iu":
        raise InputError(
            f"clusters has shape {given.shape} and holds {given.dtype}. Give an integer label for "
            f"each of the {draws:,} draws."
        )
    numbers, distinct = pd.factorize(given)
    return numbers if len(distinct) < draws else None


def mc_error(values: np.ndarray, clusters: np.ndarray | None = None) -> np.ndarray:
    """The standard error of the mean over draws (rows); NaN for a single draw or cluster."""
    count = len(values) if clusters is None else clusters.max() + 1
    if count < 2:
        return np.full(values.shape[1:], np.nan)
    if clusters is None:
        return values.std(axis=0, ddof=1) / np.sqrt(count)
    return np.sqrt(_squared_totals(values, clusters) * count / (count - 1)) / len(values)


def effective_draws(
    inputs: Sequence[np.ndarray], outcomes: np.ndarray, clusters: np.ndarray | None
) -> np.ndarray:
    """For each outcome, how many independent draws would fix a regression on `inputs` as well.

    This is Moulton's factor: repeats add nothing where both the input and the outcome repeat.
    """
    if clusters is None:
        return np.full(outcomes.shape[1], float(len(outcomes)))
    companions = np.bincount(clusters)[clusters].mean() - 1

    def shared(values: np.ndarray) -> np.ndarray:
        """The correlation between two draws of one cluster."""
        alone = np.maximum(len(values) * values.var(axis=0), np.finfo(float).tiny)
        return np.clip((_squared_totals(values, clusters) / alone - 1) / companions, 0, 1)

    most_repeated = max(float(shared(values)) for values in inputs)
    return len(outcomes) / (1 + companions * most_repeated * shared(outcomes))


def _squared_totals(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """The sum over clusters of the square of each one's total departure from the mean."""
    totals = np.apply_along_axis(
        lambda column: np.bincount(clusters, column), 0, values - values.mean(axis=0)
    )
    return np.square(totals).sum(axis=0)
