"""What a calibration found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hcvjax.inference.targets import Target
from hcvjax.parameters.table import Parameter


@dataclass(frozen=True, eq=False)
class Calibration:
    """`table` has `parameter, value, sd, lower, upper, r_hat, ess`, with 95% intervals.

    `targets` has each target beside its prediction and its 95% predictive interval. `draws` is
    indexed by chain, draw and parameter: the posterior, or for optax the Laplace approximation.
    """

    method: str
    priors: tuple[Parameter, ...]
    table: pd.DataFrame
    targets: pd.DataFrame
    draws: np.ndarray
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    diverging: np.ndarray | None = None

    @property
    def values(self) -> dict[str, float]:
        """The mode, or the posterior means."""
        return dict(zip(self.table["parameter"], self.table["value"], strict=True))

    @property
    def posterior(self) -> pd.DataFrame:
        """The draws of all chains, a column a parameter."""
        return pd.DataFrame(self.draws.reshape(-1, len(self.priors)), columns=list(self.values))


def target_table(
    targets: Sequence[Target], predicted: np.ndarray, draws: np.ndarray, seed: int
) -> pd.DataFrame:
    """`draws` has the expected value of each target in each draw of the parameters."""
    random, rows = np.random.default_rng(seed), []
    for target, centre, expected in zip(targets, predicted, draws.T, strict=True):
        lower, upper = np.quantile(target.simulate(expected, random), [0.025, 0.975])
        miss = (centre - target.value) / np.sqrt(target.variance(centre))
        rows.append((target.label, target.value, centre, lower, upper, miss, target.held_out))
    columns = ["target", "observed", "predicted", "lower", "upper", "standard_errors", "held_out"]
    return pd.DataFrame(rows, columns=columns)
