"""Seeded draws. Each parameter has its own random stream, so draw 7 of a parameter is the same
whatever else is fixed, and however the draws are batched."""

import hashlib
import math
import warnings

import numpy as np
import pandas as pd

from hcvjax.errors import InputError, unknown
from hcvjax.parameters import shares
from hcvjax.parameters.joint import Joint
from hcvjax.parameters.series import plain_name
from hcvjax.parameters.shared_draws import with_partners
from hcvjax.parameters.sobol import sobol_points
from hcvjax.parameters.table import Parameters

SAMPLINGS = ("random", "sobol")
_ROUNDED = 0.02


def sample(
    parameters: Parameters,
    count: int,
    seed: int = 0,
    *,
    first: int = 0,
    posterior: pd.DataFrame | None = None,
    sampling: str = "random",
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
        sampling: "random", or "sobol" for scrambled Sobol points.

    Example:
        >>> table = hx.Parameters([hx.Parameter("svr", 0.9, "45 of 50"), hx.Parameter("cost", 5)])
        >>> hx.sample(table, 1000).mean().round(1).to_dict()
        {'svr': 0.9, 'cost': 5.0}
    """
    draws, replaced = draw(parameters, count, seed, first, sampling), pd.DataFrame()
    if posterior is not None:
        replaced = completed(without_chosen(posterior, parameters), parameters)
        rows = posterior_rows(len(posterior), seed, np.arange(first, first + count))
        draws = draws.assign(**{name: replaced[name].to_numpy()[rows] for name in replaced})
    for name, row in parameters.items():
        if first == 0 and name not in replaced:
            for warning in row.warnings:
                warnings.warn(warning, stacklevel=2)
    return draws


def draw(
    parameters: Parameters, count: int, seed: int, first: int = 0, sampling: str = "random"
) -> pd.DataFrame:
    """From the table alone, and with no warnings."""
    if sampling not in SAMPLINGS:
        raise InputError(unknown("way of sampling", sampling, SAMPLINGS))
    joint = Joint(parameters.values())
    streams = list(dict.fromkeys(joint.streams[name] for name in joint.sources))
    if sampling == "sobol" and streams:
        uniform = list(sobol_points(len(streams), count, seed, first).T)
    else:
        advanced = (_stream(seed, name).advance(first) for name in streams)
        uniform = [np.random.Generator(each).random(count) for each in advanced]
    by_stream = dict(zip(streams, uniform, strict=True))
    sources = {
        name: source.drawn_by(by_stream[joint.streams[name]])
        for name, source in joint.sources.items()
    }
    fixed = {name: np.full(count, row.value) for name, row in parameters.items()}
    return pd.DataFrame(fixed | joint.values(sources), index=pd.RangeIndex(count))


def completed(posterior: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """With the parameters that share its draws, and with its shares adding up to 1."""
    posterior = with_partners(posterior, parameters)
    for members in shares.wholes(parameters.values()):
        present = [row.name for row in members if row.name in posterior]
        if not present or members[0].is_weight:
            continue
        absent = [row for row in members if row.name not in posterior]
        free = [row.name for row in absent if row.dependence]
        free = free or [row.name for row in absent if not row.chosen]
        room = 1 - sum(row.value for row in absent if row.name not in free)
        taken = posterior[present].sum(axis=1).to_numpy()
        if np.allclose(taken, room, rtol=0, atol=1e-9):
            continue
        if (taken > 1 + _ROUNDED).any() or (not absent and (taken < 1 - _ROUNDED).any()):
            raise InputError(
                f"the posterior's shares of '{members[0].share_of}' ({', '.join(present)}) do not "
                "add up to 1 in every row"
            )
        # What the posterior leaves is shared out as the table has it.
        rest = np.maximum(room - taken, 0) * bool(free)
        parts = draw(parameters, len(posterior), 0)[free].to_numpy() + 1e-300
        columns = {
            name: posterior[name] * (room - rest) / np.maximum(taken, 1e-300) for name in present
        }
        columns |= {name: rest * parts[:, i] / parts.sum(axis=1) for i, name in enumerate(free)}
        posterior = posterior.assign(**columns)
    return posterior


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
