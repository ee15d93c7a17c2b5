"""The prison sub-model as a calibration problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.dublin import prison

_SHARE_ERROR = 0.029
_TOTAL_ERROR = 0.01
_RATES = ("death_rate_injecting", "cessation_rate", "release_rate")
# The three rates scale with the rate at which injectors leave. Priors that are flat in the
# logarithm leave its own prior as it is; priors flat in the rates would pull it upwards.
_PRIORS = {
    "i1": "loguniform(0.001, 20)",
    "i2": "loguniform(0.001, 20)",
    "theta": "loguniform(1, 20000)",
    "p": "uniform(0, 1)",
}


def prison_problem(study: hx.Study) -> hx.CalibrationProblem:
    table = study.parameters
    base = hx.Values(table.values_in(study.simulation.first_year))
    priors = []
    for name in prison.UNKNOWNS:
        row = table.find(name)
        if row.uncertainty:
            priors.append(row)
        elif name not in table or row.status == "fitted":  # any other value was set on purpose
            priors.append(replace(row, distribution=_PRIORS[name]))
    targets = [
        hx.Target(
            name,
            float(value),
            sd=_TOTAL_ERROR * prison.INJECTORS if name == "total" else _SHARE_ERROR,
        )
        for name, value in prison.targets(base).items()
    ]

    def predict_for(targets: Sequence[hx.Target]) -> Callable[..., Any]:
        def predict(values: Mapping[str, Array], refinement: Array) -> Any:
            outputs = prison.outputs(base | values)
            rule = prison.few_enough_in_prison(outputs["in_prison_share"])
            return [outputs[target.output] for target in targets], [rule]

        return predict

    return hx.CalibrationProblem(
        priors=priors,
        uncertain=[table[name] for name in _RATES if name in table.uncertain()],
        targets=targets,
        predict=predict_for(targets),
        outputs=(*prison.targets(base), "in_prison_share"),
        predict_for=predict_for,
        largest_miss=prison.LARGEST_MISS,
        samples=4000,  # they are cheap, and the 4.3% rule drops about a quarter
    )
