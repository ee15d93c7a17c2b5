"""Finding cases in English general practice: the HepCATT trial of Roberts et al. 2020."""

from pathlib import Path

import hcvjax as hx
from hcvjax.studies.hepcatt.labels import LABELS
from hcvjax.studies.hepcatt.model import model, start
from hcvjax.studies.hepcatt.published import comparisons
from hcvjax.studies.hepcatt.states import CYCLE
from hcvjax.studies.hepcatt.strategies import STRATEGIES

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))


def _named(*starts: str) -> list[str]:
    return [name for name in _TABLE.uncertain() if name.startswith(starts)]


study = hx.Study(
    "hepcatt",
    hx.Simulation(
        model=model,
        start=start,
        clock=hx.Cycles(length=CYCLE, counting="start", turns=["background_death"]),
        horizon=lambda p: p.end_age - p.start_age,
        life_table=hx.LifeTable.fitted("UK"),
    ),
    _TABLE,
    STRATEGIES,
    title="Finding cases in English general practice (Roberts et al. 2020)",
    currency="£",
    labels=LABELS,
    setting="Patients at high risk, in general practices in England",
    perspective="National Health Service",
    price_year=2017,
    scenarios={
        "equal_linkage": {"equal_linkage": 1.0},
        "lower_drug_prices": {"daa_price": 5000.0, "retreatment_price": 10000.0},
        "lower_utilities": {"utility_multiplier": 0.82},
        "higher_antibody_yield": {"antibody_yield_ratio": 1.42},
        "more_rna_positive": {"rna_positive_share": 0.723},
        "age_dependent_progression": {"age_dependent_progression": 1.0},
        "no_training_cost": {"training_cost": 0.0},
    },
    groups={
        "testing": _named("testing_"),
        "referral": _named("referral_", "treated_share"),
        "prevalence and stages": _named("antibody_prevalence", "rna_", "initial_"),
        "cure": _named("svr_mild", "svr_cirrhosis", "svr_retreatment"),
        "progression": [
            name for name in _TABLE.uncertain() if "_to_" in name or name.endswith("_risk")
        ],
        "utilities": _named("utility_"),
        "care costs": _named("cost_"),
        "programme and pathway costs": [name for name in _TABLE if name.endswith("_cost")],
    },
    published=comparisons,
    notes=[
        "Results are per person flagged as at high risk. Transmission is not modelled.",
        "The supplement leaves parts of its model open. This is a plain reading of it, not "
        "tuned, and its cost per QALY is about a third below the published £6,916.",
    ],
)
