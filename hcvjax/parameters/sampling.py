"""Seeded draws. Each parameter has its own random stream, so draw 7 of a parameter is the same
whatever else is fixed, and however the draws are batched."""

import hashlib

import numpy as np
import pandas as pd

from hcvjax.parameters.table import Parameters


def sample(
    parameters: Parameters,
    count: int,
    seed: int = 0,
    *,
    first: int = 0,
    posterior: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Draws `first` to `first + count`, a column a parameter.

    The columns of `posterior` are taken from it a whole row at a time, which keeps their
    correlations.
    """
    columns = {}
    for name, row in parameters.items():
        if row.uncertainty is None:
            columns[name] = np.full(count, row.value)
            continue
        stream = _stream(seed, row.same_draw_as or name)
        stream.advance(first)
        shares = np.random.Generator(stream).random(count).clip(1e-16, 1 - 1e-16)
        columns[name] = row.quantile(1 - shares if row.uncertainty.falling else shares)
    if posterior is not None:
        order = np.random.Generator(_stream(seed, "the posterior")).permutation(len(posterior))
        rows = order[np.arange(first, first + count) % len(order)]
        columns |= {name: posterior[name].to_numpy()[rows] for name in posterior.columns}
    return pd.DataFrame(columns, index=pd.RangeIndex(count))


def _stream(seed: int, name: str) -> np.random.PCG64:
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "big")
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(key,)))
