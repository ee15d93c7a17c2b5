"""Each parameter's share of the variance in incremental cost and QALYs, from a linear model."""

import numpy as np
import pandas as pd

from hcvjax.decision.draws import Draws
from hcvjax.errors import InputError

UNEXPLAINED = "(unexplained)"


def draws_needed(parameters: int) -> int:
    """The fewest draws for an ANCOVA. With about one a parameter, any outcome fits perfectly."""
    return 2 * parameters + 10


def ancova(draws: Draws, comparator: str | None = None) -> pd.DataFrame:
    """`strategy, parameter, cost_share, qalys_share`, for each strategy against the comparator.

    A strategy's shares sum to 1 with its `(unexplained)` row, and are NaN for an increment that
    never varies. Correlated parameters split what they explain, whatever their order.
    """
    names = draws.varying()
    if not names:
        raise InputError("the ANCOVA needs parameters that vary between draws. Give some.")
    if draws.count < draws_needed(len(names)):
        raise InputError(
            f"the ANCOVA of {len(names)} parameters needs at least {draws_needed(len(names))} "
            f"draws, and there are {draws.count}. Run more draws."
        )
    inputs = draws.parameters[names].to_numpy(copy=True)
    inputs -= inputs.mean(axis=0)
    inputs /= np.linalg.norm(inputs, axis=0)
    # Regress on the uncorrelated variables nearest the parameters, then hand each one's sum of
    # squares back to the parameters by its squared correlation with them.
    size, axes = np.linalg.eigh(inputs.T @ inputs)
    seen = size > 1e-10 * size[-1]
    root, axes = np.sqrt(size[seen]), axes[:, seen]
    weights = np.square((axes * root) @ axes.T)
    weights /= weights.sum(axis=0)
    decorrelate = (axes / root) @ axes.T

    others = [i for i in range(len(draws.strategies)) if i != draws.index(comparator)]
    table: dict[str, object] = {
        "strategy": [draws.strategies[i] for i in others for _ in range(len(names) + 1)],
        "parameter": [*names, UNEXPLAINED] * len(others),
    }
    outcomes = zip(draws.increments(comparator), (draws.cost, draws.qalys), strict=True)
    for column, (increments, totals) in zip(("cost_share", "qalys_share"), outcomes, strict=True):
        centred = increments[:, others] - increments[:, others].mean(axis=0)
        # Subtracting totals leaves rounding error in an increment that is really constant.
        moves = np.ptp(centred, axis=0) > 1e-13 * np.abs(totals).max()
        centred /= np.where(moves, np.linalg.norm(centred, axis=0), np.nan)
        shares = weights @ np.square(decorrelate @ (inputs.T @ centred))
        table[column] = np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0)]).T.ravel()
    return pd.DataFrame(table)
