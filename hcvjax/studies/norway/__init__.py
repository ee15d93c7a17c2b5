"""Screening against harm reduction in Norway: Wisløff et al. 2018."""

from pathlib import Path

import hcvjax as hx
from hcvjax.studies.norway.calibration import problem
from hcvjax.studies.norway.flows import TURNS
from hcvjax.studies.norway.injectors import first_injectors
from hcvjax.studies.norway.model import headlines, model
from hcvjax.studies.norway.published import comparisons
from hcvjax.studies.norway.states import EPIDEMIC_START, FIRST_YEAR
from hcvjax.studies.norway.strategies import STRATEGIES

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))


def _uncertain(*starts: str) -> list[str]:
    return [name for name in _TABLE.uncertain() if name.startswith(starts)]


study = hx.Study(
    "norway",
    hx.Simulation(
        start=first_injectors,
        run_in=FIRST_YEAR - EPIDEMIC_START,
        first_year=FIRST_YEAR,
        model=model,
        clock=hx.Cycles(counting="simpson", turns=TURNS),
        finish=headlines,
        life_table=hx.LifeTable.fitted("Norway"),
    ),
    _TABLE,
    STRATEGIES,
    title="Screening against harm reduction in Norway (Wisløff et al. 2018)",
    currency="NOK",
    scenarios={
        "half_needle_effect": {"needle_effect_share": 0.5},
        "table_a4_needle_effect": {"needle_odds_ratio": 0.76},
        "substitution_paid_elsewhere": {"substitution_cost": 0.0},
        "drug_price_halved": {"daa_price": _TABLE["daa_price"].value / 2},
        "no_discounting": {"discount_rate": 0.0},
    },
    groups={
        "transmission": _uncertain("infection_", "mixing", "needle_protection"),
        "injecting careers": _uncertain("temporary_", "permanent_", "relapse", "excess_"),
        "progression": _uncertain(
            "acute_", "chronic_", "cirrhosis_", "hcc_", "transplant_", "cured_"
        ),
        "care costs": _uncertain("cost_", "daa_price"),
        "utilities": _uncertain("utility_"),
        "screening effects": _uncertain("institution_", "gp_", "treat_all_"),
        "harm reduction effects": _uncertain("needle_odds", "substitution_odds"),
    },
    calibration=problem,
    published=comparisons,
    notes=[
        "The paper gives neither its transmission inputs nor its drug prices. They are fitted or "
        "assumed here, and the results do not reproduce the paper's.",
        "Opioid substitution is charged in full, and credited only with its effect on hepatitis C.",
    ],
)
