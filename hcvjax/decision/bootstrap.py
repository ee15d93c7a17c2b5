"""The two-stage bootstrap, with shrinkage, of a cluster-randomised trial's costs and effects."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from hcvjax.decision.draws import OUTCOMES, Draws
from hcvjax.errors import InputError
from hcvjax.tables.cells import label
from hcvjax.tables.header import HeaderSearch
from hcvjax.tables.table import read_table

_LABELS = ("strategy", "cluster")
_ALIASES = {
    "arm": "strategy",
    **dict.fromkeys(("practice", "site", "centre", "center", "cluster_id"), "cluster"),
    "costs": "cost",
    **dict.fromkeys(("qaly", "effect", "effects"), "qalys"),
}


def cluster_bootstrap(
    patients: pd.DataFrame | str | PathLike[str], draws: int = 1000, seed: int = 0
) -> Draws:
    """Draws of each strategy's mean cost and QALYs per patient, from a cluster-randomised trial.

    Clusters are resampled within each strategy, and then patients.

    Args:
        patients: A table, or the path of one, with a row a patient and the columns `strategy`,
            `cluster`, `cost` and `qalys`. Each strategy needs two clusters or more.
        draws: How many times to resample.
        seed: The same seed gives the same draws.
    """
    if draws < 1 or seed < 0:
        raise InputError("the bootstrap needs at least 1 draw, and a seed of at least 0")
    table = _checked(patients) if isinstance(patients, pd.DataFrame) else _read(patients)
    if table.empty:
        raise InputError("the table has no patients. Give a row for each")
    arms = {str(name): arm for name, arm in table.groupby("strategy", sort=False, observed=True)}
    if alone := [name for name, arm in arms.items() if arm["cluster"].nunique() < 2]:
        raise InputError(
            *(f"strategy '{name}' has one cluster; it needs two or more" for name in alone)
        )
    generators = np.random.default_rng(seed).spawn(len(arms))
    means = [
        _resample(arm, draws, generator)
        for arm, generator in zip(arms.values(), generators, strict=True)
    ]
    cost, qalys = np.transpose(means, (2, 1, 0))
    return Draws(tuple(arms), cost, qalys)


def _resample(arm: pd.DataFrame, draws: int, generator: np.random.Generator) -> np.ndarray:
    """One strategy's means: a row a draw, and a column an outcome."""
    cluster, _ = pd.factorize(arm["cluster"])
    values, sizes = arm[list(OUTCOMES)].to_numpy(float), np.bincount(cluster)
    clusters, patients, mean = len(sizes), len(values), values.mean(axis=0)
    cluster_means = np.column_stack([np.bincount(cluster, each) / sizes for each in values.T])
    residuals = (values - cluster_means[cluster]) * np.sqrt(patients / max(patients - clusters, 1))

    # A cluster's mean already holds its patients' noise, which the second stage adds again. So the
    # means shrink until the two stages together give the cluster-robust variance of the mean.
    between = np.sum((sizes[:, None] * (cluster_means - mean)) ** 2, axis=0)
    within = np.sum(residuals**2, axis=0)
    kept = clusters / (clusters - 1) - within / np.where(between > 0, between, np.inf)
    shrunk = mean + np.sqrt(np.maximum(kept, 0)) * (cluster_means - mean)

    means = np.empty((draws, len(OUTCOMES)))
    for draw in range(draws):
        chosen = generator.integers(clusters, size=clusters)
        count = sizes[chosen].sum()
        times_drawn = np.bincount(generator.integers(patients, size=count), minlength=patients)
        means[draw] = (sizes[chosen] @ shrunk[chosen] + times_drawn @ residuals) / count
    return means


def _read(path: str | PathLike[str]) -> pd.DataFrame:
    table = read_table(path, (*_LABELS, *OUTCOMES), _ALIASES)
    labels = {name: list(map(label, table.text(name))) for name in _LABELS}
    numbers = {name: table.numbers(name) for name in OUTCOMES}
    for name in (*_LABELS, *OUTCOMES):
        table.problems += [
            f"{table.place(index)}, {name}: the cell is empty. Fill it in, or drop the patient"
            for index, text in enumerate(table.text(name))
            if not text
        ]
    table.raise_problems()
    return pd.DataFrame({**labels, **numbers})


def _checked(given: pd.DataFrame) -> pd.DataFrame:
    def lacking(names: Sequence[str]) -> list[str]:
        return [name for name in (*_LABELS, *OUTCOMES) if list(names).count(name) != 1]

    header = HeaderSearch(lacking, _ALIASES).read((1, [str(name) for name in given.columns]))
    if header.missing:
        raise InputError(*(f"the table needs one '{name}' column" for name in header.missing))
    table = given.set_axis(header.columns, axis=1)[[*_LABELS, *OUTCOMES]]
    numbers = {name: pd.to_numeric(table[name], errors="coerce") for name in OUTCOMES}
    table = table.assign(**numbers).replace([np.inf, -np.inf], np.nan)
    if problems := [
        f"row {row + 1} has no usable {table.columns[column]}. Fill it in, or drop the patient"
        for row, column in np.argwhere(table.isna().to_numpy())
    ]:
        raise InputError(*problems)
    return table
