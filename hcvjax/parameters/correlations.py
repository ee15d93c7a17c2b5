"""Correlated parameters: a Gaussian copula, which leaves each one's own distribution as it is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from hcvjax.errors import InputError
from hcvjax.parameters.row import Parameter

_ROUNDING = 1e-9


class Copula(NamedTuple):
    """`factor` is lower triangular, and turns independent normal scores into those of `names`."""

    names: list[str]
    factor: np.ndarray


def pairs(rows: Mapping[str, Parameter]) -> dict[tuple[str, str], float]:
    """The correlations in force. One lapses when either of its two is fixed or replaced."""
    usable = {name: row for name, row in rows.items() if row.uncertainty and not row.dependence}
    return {
        (name, other): value
        for name, row in usable.items()
        for other, value in row.correlations
        if name < other and other in usable and (name, value) in usable[other].correlations
    }


def to_frame(rows: Mapping[str, Parameter]) -> pd.DataFrame:
    listed = [(*pair, value) for pair, value in pairs(rows).items()]
    return pd.DataFrame(listed, columns=["name", "other", "correlation"])


def copulas(rows: Mapping[str, Parameter]) -> list[Copula]:
    """Each separate group, in alphabetical order so that draws do not depend on the table's."""
    if not (linked := {pair: value for pair, value in pairs(rows).items() if value}):
        return []
    names = sorted({name for pair in linked for name in pair})
    matrix = np.eye(len(names))
    for pair, value in linked.items():
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = value
    count, labels = scipy.sparse.csgraph.connected_components(matrix != 0)
    found = []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        own = [names[i] for i in members.tolist()]
        found.append(Copula(own, _factor(matrix[np.ix_(members, members)], own)))
    return found


def _factor(matrix: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Cholesky's. Libraries refuse a singular matrix; here a parameter that the earlier ones
    determine gets a column of zeros."""
    sizes, directions = np.linalg.eigh(matrix)
    if sizes[0] < -_ROUNDING:
        loads = np.abs(directions[:, 0])
        most = sorted(
            np.argsort(-loads)[: max(3, min(6, (loads > loads.max() / 3).sum()))].tolist()
        )
        raise InputError(
            f"the correlations among {', '.join(names[i] for i in most)} cannot all hold: the "
            f"matrix is not positive semi-definite (it has an eigenvalue of {sizes[0]:.2g}). Check "
            "their signs, give more digits, or weaken them; a pair that is left out counts as 0"
        )
    factor = np.zeros_like(matrix)
    for i in range(len(matrix)):
        left = matrix[i:, i] - factor[i:, :i] @ factor[i, :i]
        if left[0] > _ROUNDING:
            factor[i:, i] = left / np.sqrt(left[0])
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)
