"""Mass screening in Dublin's prisons: the HepCheck study of Ward et al. 2021."""

from pathlib import Path

import hcvjax as hx
from hcvjax.studies.dublin import prison
from hcvjax.studies.dublin.calibration import prison_problem
from hcvjax.studies.dublin.labels import LABELS
from hcvjax.studies.dublin.model import endemic_state, infections_averted, model
from hcvjax.studies.dublin.published import comparisons
from hcvjax.studies.dublin.strategies import LEVERS, STRATEGIES

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))
_FITTED = [
    hx.Parameter("i1", 0.1, range="(0, inf)", unit="per year", description="First incarceration"),
    hx.Parameter("i2", 0.2, range="(0, inf)", unit="per year", description="Repeat incarceration"),
    hx.Parameter(
        "theta", 100, range="(0, inf)", unit="per year", description="New injectors for every 1,000"
    ),
    hx.Parameter(
        "p", 0.25, range="[0, 1]", unit="share", description="New injectors who have been in prison"
    ),
]


def _named(*starts: str) -> list[str]:
    return [name for name in _TABLE if name.startswith(starts)]


study = hx.Study(
    "dublin",
    hx.Simulation(
        derive=prison.fit,
        start=endemic_state,
        run_in="years_of_treatment_before",
        model=model,
        clock=hx.Continuous(longest_step=1.0, reach=14.6),
        finish=infections_averted,
    ),
    hx.Parameters(_TABLE.values(), optional=_FITTED),
    STRATEGIES,
    title="Mass screening in Dublin's prisons, with transmission (Ward et al. 2021)",
    currency="€",
    labels=LABELS,
    setting="People who inject drugs in Dublin, in and out of prison",
    price_year=2020,
    scenarios={
        "drug_price_halved": {"daa_price": _TABLE["daa_price"].value / 2},
        "no_discounting": {"discount_rate": 0.0},
        "recent_release_six_months": {"recent_release_exit_rate": 2.0},
        "undiagnosed_cost_nothing": {"undiagnosed_cost_share": 0.0},
    },
    groups={
        "utilities": _named("utility_"),
        "care costs": _named("cost_"),
        "progression": _named("rate_"),
        "care cascade": _named("testing_", "engagement_", "loss_", "treatment_rate"),
    },
    levers=LEVERS,
    calibration=prison_problem,
    published=comparisons,
    notes=[
        "The paper's own table of inputs is not available, so many inputs here are assumed or "
        "borrowed, and the results do not reproduce the paper's."
    ],
)
