"""Costs, QALYs and counts in the Dublin model (Tables S9 and S10)."""

from hcvjax.model.axis import EVERYONE
from hcvjax.model.quantity import Quantity
from hcvjax.model.rewards import Measure, Reward
from hcvjax.parameters.values import Values
from hcvjax.studies.dublin.states import (
    care,
    group,
    infectious,
    injecting,
    liver,
    never_chronic,
    prison,
)

_BANDS = {
    "mild": ("F0", "F1"),
    "moderate": ("F2", "F3"),
    "cirrhosis": "F4",
    "dc": "DC",
    "hcc": "HCC",
    "transplant": "transplant",
    "post_transplant": "post_transplant",
}

MEASURES = [
    Measure("chronic_prevalence", infectious, among=injecting),
    Measure("antibody_positive_share", ~care["susceptible"], among=injecting),
    Measure("diagnosed_share", ~care["undiagnosed"], among=infectious),
    Measure("awaiting_care_share", care["diagnosed"], among=infectious),
    Measure("in_care_share", care["engaged", "failed"], among=infectious),
    Measure("population", EVERYONE),
    Measure("injectors_in_prison", group["in_prison"]),
    Measure("former_injectors_in_prison", group["former_in_prison"]),
]


def care_cost(p: Values) -> Quantity:
    by_stage = liver.by({stages: p[f"cost_{band}"] for band, stages in _BANDS.items()})
    free = never_chronic | (care["cured"] & liver["F0":"F3"])
    unnoticed = care["undiagnosed"] & liver["F0":"F4"]
    return by_stage * ~free * unnoticed.where(p.undiagnosed_cost_share, 1.0)


def utility(p: Values) -> Quantity:
    by_stage = liver.by({stages: p[f"utility_{band}"] for band, stages in _BANDS.items()})
    after_cure = liver.by(
        {_BANDS[band]: p[f"utility_{band}_svr"] for band in ("mild", "moderate", "cirrhosis")}
    )
    ever_chronic = (care["cured"] & liver["F0":"F4"]).where(after_cure, by_stage)
    former = never_chronic.where(p.utility_uninfected_former, ever_chronic)
    return former * injecting.where(
        p.utility_uninfected_injecting / p.utility_uninfected_former, 1.0
    )


def rewards(p: Values) -> list[Reward]:
    course = p.daa_price + prison.where(p.delivery_cost_prison, p.delivery_cost_community)
    return [
        Reward("cost", care_cost(p)),
        Reward("cost", course, on="treatment"),
        Reward("cost", course, on="found_and_treated"),
        Reward("qalys", utility(p)),
        Reward("infections", on="infection"),
        Reward("treatments", on="treatment"),
        Reward("treatments", on="found_and_treated"),
        Reward("liver_deaths", on="liver_death"),
        Reward("cases_found", on="found"),
        Reward("cases_found", on="found_and_treated"),
    ]
