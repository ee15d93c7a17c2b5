"""Which birth cohorts to screen first in Italy: Kondili et al. 2020."""

from pathlib import Path

import hcvjax as hx
from hcvjax.studies.italy.flows import TURNS
from hcvjax.studies.italy.labels import LABELS
from hcvjax.studies.italy.model import infections_fall, model, screen_prices
from hcvjax.studies.italy.published import comparisons
from hcvjax.studies.italy.states import FIRST_YEAR, first_population
from hcvjax.studies.italy.strategies import STRATEGIES

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))


def _uncertain(*parts: str) -> list[str]:
    return [name for name in _TABLE.uncertain() if any(part in name for part in parts)]


study = hx.Study(
    "italy",
    hx.Simulation(
        derive=screen_prices,
        start=first_population,
        first_year=FIRST_YEAR,
        model=model,
        clock=hx.Cycles(turns=TURNS),
        finish=infections_fall,
        life_table=hx.LifeTable.fitted("Italy"),
    ),
    _TABLE,
    STRATEGIES,
    title="Which birth cohorts to screen first in Italy (Kondili et al. 2020)",
    currency="€",
    labels=LABELS,
    setting="The general population of Italy",
    scenarios={
        "sixty_years": {"horizon_years": 60},
        "drug_price_halved": {"daa_price": _TABLE["daa_price"].value / 2},
        "no_excess_mortality": {"injector_mortality_ratio": 1.0},
        "no_discounting": {"discount_rate": 0.0},
    },
    groups={
        "cases in 2018": _uncertain("diagnosed_share", "mean_stage"),
        "finding and treating": _uncertain("risk_based", "uptake", "capacity", "svr_"),
        "progression": _uncertain("_to_"),
        "prices": _uncertain("_price", "monitoring"),
        "care costs": _uncertain("cost_"),
        "utilities": _uncertain("utility_"),
    },
    published=comparisons,
    notes=[
        "The screening module follows the paper. The disease model under it is borrowed or "
        "assumed, so the costs and QALYs do not reproduce the paper's."
    ],
)
