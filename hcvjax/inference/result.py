"""What a calibration found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.inference.targets import Target
from hcvjax.parameters.table import Parameter

_TARGETS = "hcvjax_targets"


@dataclass(frozen=True, eq=False)
class Calibration:
    """The results of `calibrate`.

    Attributes:
        method: The one that was used.
        priors: The free parameters.
        table: `parameter, value, sd, lower, upper, r_hat, ess`, with 95% intervals.
        targets: Each beside its prediction and its 95% predictive interval.
        draws: By chain, draw and parameter: the posterior, or for optax the Laplace approximation.
            Importance sampling gives one chain, of draws repeated in proportion to their weights.
        warnings: Reasons to distrust the result.
        notes: What else was found.
    """

    method: str
    priors: tuple[Parameter, ...]
    table: pd.DataFrame
    targets: pd.DataFrame
    draws: np.ndarray
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    diverging: np.ndarray | None = None
    # Empty if the study's own calibration supplied them.
    given_targets: tuple[Target, ...] = field(default=(), repr=False)

    @property
    def values(self) -> dict[str, float]:
        """The mode, or the posterior means."""
        return dict(zip(self.table["parameter"], self.table["value"], strict=True))

    @property
    def posterior(self) -> pd.DataFrame:
        """The draws of all chains, a column a parameter."""
        table = pd.DataFrame(self.draws.reshape(-1, len(self.priors)), columns=list(self.values))
        return with_targets(table, self.given_targets)


def with_targets(posterior: pd.DataFrame, targets: Sequence[Target]) -> pd.DataFrame:
    """Notes on the table what it was fitted to, so that a run can check its draws."""
    if targets:  # as plain data, since pandas stores `attrs` as JSON
        posterior.attrs[_TARGETS] = [asdict(target) for target in targets]
    return posterior


def targets_of(posterior: pd.DataFrame) -> tuple[Target, ...]:
    return tuple(Target(**fields) for fields in posterior.attrs.get(_TARGETS, ()))


def target_table(
    targets: Sequence[Target],
    predicted: np.ndarray,
    draws: np.ndarray,
    values: Mapping[str, Any],
    seed: int,
) -> pd.DataFrame:
    """`draws` has the expected value of each target in each draw of the parameters' `values`."""
    typical = {name: np.median(each) for name, each in values.items()}
    random, rows = np.random.default_rng(seed), []
    for target, centre, expected in zip(targets, predicted, draws.T, strict=True):
        # Nothing keeps a held-out target's prediction finite, or small enough to simulate.
        try:
            lower, upper = np.quantile(target.simulate(expected, random, values), [0.025, 0.975])
        except ValueError:
            lower = upper = np.nan
        miss = (centre - target.value) / np.sqrt(target.variance(centre, typical))
        rows.append((target.label, target.value, centre, lower, upper, miss, target.held_out))
    columns = ["target", "observed", "predicted", "lower", "upper", "standard_errors", "held_out"]
    return pd.DataFrame(rows, columns=columns)
