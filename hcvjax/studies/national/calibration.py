"""The calibration: which parameters are free, and which form of the model predicts the targets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.national.history import OUTPUTS, history
from hcvjax.studies.national.model import model
from hcvjax.studies.national.priors import MEANINGS
from hcvjax.studies.national.surveillance import plain

EPIDEMIC = hx.read_parameters(Path(__file__).with_name("epidemic.csv"))
_MOVING = [name for name in (*MEANINGS, *EPIDEMIC) if name != "population"]


def problem(study: hx.Study) -> hx.CalibrationProblem:
    """Every uncertain input of the epidemic is free, or the PSA's draws would undo the fit."""
    table = study.parameters
    free = [name for name in table.uncertain() if plain(name) in _MOVING]

    def predict_for(targets: Sequence[hx.Target]) -> Callable[..., Any]:
        if _is_plain_history(study, targets):
            return _from_history(study, targets)
        return hx.CalibrationProblem.for_study(study, targets, free).predict

    return hx.CalibrationProblem(
        priors=[table[name] for name in free],
        targets=study.targets,
        predict=predict_for(study.targets),
        outputs=OUTPUTS,
        predict_for=predict_for,
        table=list(table.values()),
        samples=500,
    )


def _first_year(study: hx.Study) -> Any:
    return study.simulation.first_year - study.simulation.run_in  # type: ignore[operator]


def _is_plain_history(study: hx.Study, targets: Sequence[hx.Target]) -> bool:
    """Whether the targets are for whole years, and nothing acts that `history` leaves out."""
    (usual,) = study.with_strategies(study.comparator).strategies
    limits = [study.parameters[name] for name in study.parameters.expand(["treatment_places"])]
    return (
        study.simulation.model is model
        and not (study.subgroups or usual.rounds or usual.changes)
        and all(row.quantile(0.0) >= EPIDEMIC["treatment_places"].value for row in limits)
        and _first_year(study) % 1 == 0
        and all(
            each.output in OUTPUTS
            and each.strategy in (None, study.comparator)
            and isinstance(each.time, Real)
            and each.time % 1 == 0
            and each.time >= _first_year(study)
            for each in targets
        )
    )


def past(study: hx.Study, last_year: int) -> tuple[np.ndarray, Callable[..., Any]]:
    """The years up to that one, and `history` as a function of values that replace the base's."""
    table, base = study.parameters, study.base_values
    years = np.arange(int(_first_year(study)), last_year + 1)

    def by_year(name: str, values: Mapping[str, Any]) -> Array:
        members = table.expand([name])
        listed = [int(each[len(name) + 1 : -1] or 0) for each in members]
        weights = np.stack([np.interp(years, listed, each) for each in np.eye(len(listed))])
        return jnp.array([values.get(each, base[each]) for each in members], float) @ weights

    def solve(values: Mapping[str, Any]) -> Any:
        return history(hx.Values({name: by_year(name, values) for name in _MOVING}))

    return years, jax.jit(solve)


def _from_history(study: hx.Study, targets: Sequence[hx.Target]) -> Callable[..., Any]:
    times = np.array([each.time for each in targets], int)
    years, solve = past(study, times.max(initial=int(_first_year(study))))
    rows = np.array([OUTPUTS.index(each.output) for each in targets], int)

    def predict(values: Mapping[str, Array], refinement: Array) -> Any:
        outputs, rule = solve(dict(values))
        expected = jnp.stack([outputs[name] for name in OUTPUTS])[rows, times - years[0]]
        return jnp.unstack(expected), [rule]

    return predict
