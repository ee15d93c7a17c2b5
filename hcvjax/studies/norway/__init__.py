"""Screening against harm reduction in Norway: Wisløff et al. 2018."""

from dataclasses import replace
from pathlib import Path

import hcvjax as hx
from hcvjax.studies.norway.calibration import problem
from hcvjax.studies.norway.flows import TURNS
from hcvjax.studies.norway.injectors import first_injectors
from hcvjax.studies.norway.labels import LABELS
from hcvjax.studies.norway.model import GOALS, headlines, model
from hcvjax.studies.norway.published import comparisons
from hcvjax.studies.norway.states import EPIDEMIC_START, FIRST_YEAR
from hcvjax.studies.norway.strategies import STRATEGIES

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))


def _mortality_in_2000() -> hx.LifeTable:
    """The authors use the rates of 2000 throughout: about 1.5 times those of the built-in fit."""
    fit = hx.LifeTable.fitted("Norway")
    return hx.LifeTable(
        fit.ages, *(tuple(1.5 * rate for rate in sex) for sex in (fit.male, fit.female))
    )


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
        life_table=_mortality_in_2000(),
    ),
    _TABLE,
    STRATEGIES,
    title="Screening against harm reduction in Norway (Wisløff et al. 2018)",
    currency="NOK",
    labels=LABELS,
    setting="Current and former injectors in Norway",
    scenarios={
        "interferon_only": {"antivirals": 0.0},
        "half_needle_effect": {"needle_effect_share": 0.5},
        "table_a4_needle_effect": {"needle_odds_ratio": 0.76},
        "needles_reduce_injecting": {"needle_injecting_odds_ratio": 0.76},
        "substitution_paid_elsewhere": {"substitution_cost": 0.0},
        "drug_price_halved": {"daa_price": _TABLE["daa_price"].value / 2},
        "no_discounting": {"discount_rate": 0.0},
    },
    groups={
        "transmission": _uncertain("infection_", "mixing", "needle_protection"),
        "injecting careers": _uncertain("temporary_", "permanent_", "relapse", "excess_"),
        "progression": _uncertain("acute_", "chronic_", "cirrhosis_", "hcc_", "transplant_"),
        "care costs": _uncertain("cost_", "daa_price"),
        "utilities": _uncertain("utility_"),
        "screening effects": _uncertain("institution_", "gp_", "treat_all_"),
        "harm reduction effects": _uncertain("needle_odds", "substitution_odds"),
    },
    goals=GOALS,
    calibration=problem,
    published=comparisons,
    notes=[
        "The epidemic follows Meijerink et al. 2017, with its yearly mixing fitted to their "
        "infections. Wisløff et al. give neither drug prices nor the code of their strategies. "
        "Those are assumed, and most of their costs and QALYs are not reproduced.",
        "Opioid substitution is charged in full, and credited only with its effect on hepatitis C.",
    ],
).with_series(Path(__file__).with_name("series.csv"))
# These series are the model's own, so a posterior may replace them.
study = replace(study, parameters=study.parameters.as_defaults())
