"""A country's epidemic from its own surveillance. The data are Norway's until they are replaced."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import hcvjax as hx
from hcvjax.studies.national.calibration import EPIDEMIC, problem
from hcvjax.studies.national.flows import first_people
from hcvjax.studies.national.labels import LABELS
from hcvjax.studies.national.model import model
from hcvjax.studies.national.published import comparisons, stored_posterior
from hcvjax.studies.national.states import HISTORY_FROM
from hcvjax.studies.national.strategies import LEVERS, STRATEGIES
from hcvjax.studies.national.surveillance import FORM

_HERE = Path(__file__).parent
_ECONOMICS = hx.read_parameters(_HERE / "economics.csv")

_ANY_COUNTRY = hx.Study(
    "national",
    hx.Simulation(
        start=first_people,
        first_year=HISTORY_FROM,
        model=model,
        clock=hx.Continuous(longest_step=1.0, reach=4.0),
    ),
    hx.Parameters([*EPIDEMIC.values(), *_ECONOMICS.values()]),
    STRATEGIES,
    title="Norway against the WHO's targets, from its own surveillance",
    currency="€",
    labels=LABELS,
    setting="Norway: people who inject drugs, and everyone else who is infected",
    scenarios={
        "drug_price_halved": {"daa_price": _ECONOMICS["daa_price"].value / 2},
        "opioid_treatment_paid_elsewhere": {"opioid_cost": 0.0},
        "no_discounting": {"discount_rate": 0.0},
    },
    groups={
        "transmission": ["transmission_rate", "needle_effect", "opioid_effect"],
        "utilities": [name for name in _ECONOMICS if name.startswith("utility_")],
        "care costs": [name for name in _ECONOMICS if name.startswith("cost_")],
    },
    goals=hx.read_goals(_HERE / "goals.csv"),
    levers=LEVERS,
    calibration=problem,
    calibrate_first=True,
    form=FORM,
    published=comparisons,
    notes=[
        "Unless you replace them, the prices of services are assumed, and care costs and utilities "
        "are Ireland's. Opioid treatment is credited only with its effect on hepatitis C.",
    ],
)


def _with_fitted_values(study: hx.Study) -> hx.Study:
    """The base case has a stored posterior's medians. The priors stay as they are."""

    def fitted(row: hx.Parameter, draws: pd.Series) -> hx.Parameter:
        return replace(
            row,
            value=float(f"{draws.median():.4g}"),
            distribution=f"{row.distribution}, as meant",
            status="fitted",
            source=f"hcvjax calibrate national. The prior: {row.source}",
        )

    table = study.parameters
    rows = [fitted(table[str(name)], draws) for name, draws in stored_posterior().items()]
    return replace(study, parameters=table.updated(rows))


study = _with_fitted_values(FORM.fill(_ANY_COUNTRY, FORM.example))
