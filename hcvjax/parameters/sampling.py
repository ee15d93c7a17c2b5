"""Seeded draws. Each parameter has its own random stream, so draw 7 of a parameter is the same
whatever else is fixed, and however the draws are batched."""

import hashlib
import math
import warnings

import numpy as np
import pandas as pd

from hcvjax.parameters.series import plain_name
from hcvjax.parameters.shared_draws import stream_names, with_partners
from hcvjax.parameters.table import Parameters


def sample(
    parameters: Parameters,
    count: int,
    seed: int = 0,
    *,
    first: int = 0,
    posterior: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Seeded draws, a column a parameter, before any of a study's rules is applied.

    A warning names each distribution that is not quite the one that was typed.

    Args:
        parameters: Such as `study.parameters`.
        count: The number of draws.
        seed: The same seed gives the same draws.
        first: The number of draws to skip.
        posterior: Its columns are taken from it a whole row at a time, which keeps their
            correlations.

    Example:
        >>> table = hx.Parameters([hx.Parameter("svr", 0.9, "45 of 50"), hx.Parameter("cost", 5)])
        >>> hx.sample(table, 1000).mean().round(1).to_dict()
        {'svr': 0.9, 'cost': 5.0}
    """
    draws, replaced = draw(parameters, count, seed, first), pd.DataFrame()
    if posterior is not None:
        replaced = with_partners(without_chosen(posterior, parameters), parameters)
        rows = posterior_rows(len(posterior), seed, np.arange(first, first + count))
        draws = draws.assign(**{name: replaced[name].to_numpy()[rows] for name in replaced})
    for name, row in parameters.items():
        if first == 0 and name not in replaced:
            for warning in row.warnings:
                warnings.warn(warning, stacklevel=2)
    return draws


def draw(parameters: Parameters, count: int, seed: int, first: int = 0) -> pd.DataFrame:
    """From the table alone, and with no warnings."""
    columns, streams = {}, stream_names(parameters.values())
    for name, row in parameters.items():
        if row.uncertainty is None:
            columns[name] = np.full(count, row.value)
            continue
        stream = _stream(seed, streams[name])
        stream.advance(first)
        columns[name] = row.drawn_by(np.random.Generator(stream).random(count))
    return pd.DataFrame(columns, index=pd.RangeIndex(count))


def without_chosen(posterior: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """A value that the user has fixed stands, unless it is this posterior's own summary.

    So does a series, against a posterior of one value for all years.
    """

    def stands(name: str) -> bool:
        if name not in parameters:
            plain = parameters.get(plain_name(name))
            return name in parameters.series or (plain is not None and plain.chosen)
        row = parameters[name]
        is_summary = row.status == "fitted" and math.isclose(row.value, posterior[row.name].mean())
        return row.chosen and not is_summary

    return posterior.drop(columns=[name for name in posterior if stands(str(name))])


def posterior_rows(length: int, seed: int, draws: np.ndarray) -> np.ndarray:
    """The row that each of these draws takes. None is reused until all have been used."""
    return np.random.Generator(_stream(seed, "the posterior")).permutation(length)[draws % length]


def _stream(seed: int, name: str) -> np.random.PCG64:
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "big")
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(key,)))
