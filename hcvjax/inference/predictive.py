"""Sets a PSA's draws against a calibration's targets.

The calibration held the other parameters at their base values. A PSA draws them, which can undo
the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference.diagnostics import LARGEST_MISS, listed
from hcvjax.inference.observations import Observations
from hcvjax.inference.problem import Predict, predictor
from hcvjax.inference.targets import Target
from hcvjax.simulation.study import Study

_DRAWS = 200
_MOST_MISSING = 0.05
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Predictions:
    """`table` has each target beside the mean and 95% interval of what the first `draws` draws
    expect for it, and the share that `missed` it. `warning` is empty if few did."""

    table: pd.DataFrame
    draws: int
    warning: str


def predictions(study: Study, inputs: pd.DataFrame, fitted: Sequence[str]) -> Predictions | None:
    """`inputs` has a row a draw, and `fitted` names the columns that a posterior gave."""
    if (stated := _targets_and_model(study, fitted)) is None:
        return None
    (targets, predict), varying = stated, study.parameters.uncertain()
    inputs = inputs[list(dict.fromkeys([*fitted, *varying]))].head(_DRAWS)
    observations = Observations(targets, study.base_values)

    def one(row: Any) -> Any:
        values = dict(zip(inputs.columns, row, strict=True))
        expected = jnp.stack(list(predict(values, jnp.ones(()))[0])) * observations.exposures
        noise = observations.noise(values)
        return expected, observations.deviances(expected, observations.values, noise)

    expected, deviances = jax.device_get(
        jax.jit(lambda rows: jax.lax.map(one, rows))(inputs.to_numpy(float))
    )
    if not (solved := np.isfinite(expected).all(axis=1)).any():
        raise InputError("the model gives no number for them")
    inputs, expected, deviances = inputs[solved], expected[solved], deviances[solved]
    lower, upper = np.quantile(expected, [0.025, 0.975], axis=0)
    table = pd.DataFrame(
        {
            "target": [target.label for target in targets],
            "observed": [target.value for target in targets],
            "predicted": expected.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "missed": 1 - (deviances <= LARGEST_MISS**2).mean(axis=0),
            "held_out": [target.held_out for target in targets],
        }
    )
    missed = ((table["missed"] > _MOST_MISSING) & ~table["held_out"]).to_numpy()
    if not missed.any():
        return Predictions(table, len(inputs), "")
    culprits = _moving(inputs.drop(columns=list(fitted)), expected[:, missed])
    return Predictions(table, len(inputs), _warning(table[missed], culprits))


def _targets_and_model(
    study: Study, fitted: Sequence[str]
) -> tuple[Sequence[Target], Predict] | None:
    """The study's own calibration counts only if the posterior is of its parameters."""
    targets = study.targets
    try:
        own = study.calibration(study) if study.calibration else None
    except InputError:  # all that it would fit has been fixed
        own = None
    if own and targets and own.predict_for and all(t.output in own.outputs for t in targets):
        predict = own.predict_for(targets)
    elif targets:
        return targets, predictor(study, targets)
    elif own and any(row.name in fitted for row in own.priors):
        targets, predict = own.targets, own.predict
    else:
        return None
    if absent := [row.name for row in own.priors if row.name not in study.parameters]:
        raise InputError(f"the posterior lacks {listed(absent)}")
    base = {row.name: study.parameters[row.name].value for row in own.priors}
    return targets, lambda values, refinement: predict({**base, **values}, refinement)


def _moving(inputs: pd.DataFrame, expected: np.ndarray) -> list[str]:
    """The inputs whose rank correlation with some target is beyond chance, strongest first."""
    ranks = pd.concat([inputs.reset_index(drop=True), pd.DataFrame(expected)], axis=1)
    count = len(inputs.columns)
    strength = ranks.corr("spearman").iloc[:count, count:].abs().max(axis=1)
    clear = strength[strength > LARGEST_MISS / np.sqrt(len(inputs))]
    return [str(name) for name in clear.nlargest(_MOST_NAMED).index]


def _warning(missed: pd.DataFrame, culprits: Sequence[str]) -> str:
    shares = [f"{row.target} in {row.missed:.0%}" for row in missed.head(_MOST_NAMED).itertuples()]
    shares += [f"{len(missed) - _MOST_NAMED} more"] * (len(missed) > _MOST_NAMED)
    found = (
        f"The draws miss the calibration's targets by more than {LARGEST_MISS} standard errors: "
        f"{listed(shares)}."
    )
    if culprits:
        return (
            f"{found} The calibration held {listed(culprits)} still, and the PSA does not. "
            "Calibrate again with each of those free as well (--free), or fix it (--set)."
        )
    return (
        f"{found} Check that the calibration met them, that it had the same settings as this run, "
        "and that the uncertain parameters that move them were free in it."
    )
