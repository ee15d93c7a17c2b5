"""Scrambled Sobol points, which fill the space more evenly than independent ones.

One sequence says nothing of its own error. So the draws take turns among several independent
scramblings, and the spread between those gives the Monte Carlo error.
"""

import warnings

import numpy as np

SCRAMBLINGS = 8


def sobol_points(dimensions: int, count: int, seed: int, first: int) -> np.ndarray:
    """Rows `first` onwards. Row i belongs to scrambling i mod `SCRAMBLINGS`."""
    from scipy.stats import qmc

    skipped, offset = divmod(first, SCRAMBLINGS)
    each, points = -(-(offset + count) // SCRAMBLINGS), []
    for stream in np.random.SeedSequence(seed).spawn(SCRAMBLINGS):
        sequence = qmc.Sobol(dimensions, seed=np.random.default_rng(stream))
        if skipped:
            sequence.fast_forward(skipped)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that a power of two would be better
            points.append(sequence.random(each))
    return np.stack(points, axis=1).reshape(each * SCRAMBLINGS, dimensions)[offset:][:count]
