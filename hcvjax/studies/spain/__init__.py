"""Treating every infected prisoner in Spain: Marco, Domínguez-Hernández and Casado 2020."""

from pathlib import Path

import hcvjax as hx
from hcvjax.studies.spain.labels import LABELS
from hcvjax.studies.spain.model import events_avoided, model, start
from hcvjax.studies.spain.published import comparisons
from hcvjax.studies.spain.tornado import tornado_scenarios

_TABLE = hx.read_parameters(Path(__file__).with_name("parameters.csv"))


def _named(*starts: str) -> list[str]:
    return [name for name in _TABLE.uncertain() if name.startswith(starts)]


study = hx.Study(
    "spain",
    hx.Simulation(
        model=model,
        start=start,
        clock=hx.Cycles(length=1.0, counting="start", turns=["background_death"]),
        horizon=lambda p: p.end_age - p.start_age,
        finish=events_avoided,
        life_table=hx.LifeTable.fitted("Spain"),
    ),
    _TABLE,
    [
        hx.Strategy("no_treatment", description="Nobody is treated"),
        hx.Strategy(
            "treatment",
            [hx.Round("treatment", at=0, coverage="first_year_share"), hx.Round("treatment", at=1)],
            description="Half are treated at once, and the rest a year later",
        ),
    ],
    title="Treating every infected prisoner in Spain (Marco et al. 2020)",
    currency="€",
    labels=LABELS,
    setting="Prisoners with chronic hepatitis C in Spain",
    perspective="National health system",
    price_year=2018,
    scenarios=tornado_scenarios(_TABLE.base_values()),
    groups={
        "utilities": _named("utility_"),
        "care costs": _named("cost_"),
        "progression": [name for name in _TABLE if _TABLE[name].unit == "yearly probability"],
        "treatment": _named("svr_share", "daa_price", "monitoring_cost"),
        "starting stages": _named("initial_"),
    },
    published=comparisons,
    notes=[
        "The paper gives no age or sex for its cohort; the defaults, men aged 40, are assumed.",
        "The paper has no probabilistic analysis, so every distribution here is assumed.",
        "Costs, QALYs and life years are per person. Counts of cases and deaths are for the whole "
        "cohort. Transmission and reinfection are not modelled.",
    ],
)
