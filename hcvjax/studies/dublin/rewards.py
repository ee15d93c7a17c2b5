"""Costs, QALYs and counts in the Dublin model (Tables S9 and S10)."""

import hcvjax as hx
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
    hx.Measure("chronic_prevalence", infectious, among=injecting),
    hx.Measure("antibody_positive_share", ~care["susceptible"], among=injecting),
    hx.Measure("diagnosed_share", ~care["undiagnosed"], among=infectious),
    hx.Measure("awaiting_care_share", care["diagnosed"], among=infectious),
    hx.Measure("in_care_share", care["engaged", "failed"], among=infectious),
    hx.Measure("population", hx.EVERYONE),
    hx.Measure("injectors_in_prison", group["in_prison"]),
    hx.Measure("former_injectors_in_prison", group["former_in_prison"]),
]


def care_cost(p: hx.Values) -> hx.Quantity:
    by_stage = liver.by({stages: p[f"cost_{band}"] for band, stages in _BANDS.items()})
    free = never_chronic | (care["cured"] & liver["F0":"F3"])
    unnoticed = care["undiagnosed"] & liver["F0":"F4"]
    return by_stage * ~free * unnoticed.where(p.undiagnosed_cost_share, 1.0)


def utility(p: hx.Values) -> hx.Quantity:
    by_stage = liver.by({stages: p[f"utility_{band}"] for band, stages in _BANDS.items()})
    after_cure = liver.by(
        {_BANDS[band]: p[f"utility_{band}_svr"] for band in ("mild", "moderate", "cirrhosis")}
    )
    ever_chronic = (care["cured"] & liver["F0":"F4"]).where(after_cure, by_stage)
    former = never_chronic.where(p.utility_uninfected_former, ever_chronic)
    return former * injecting.where(
        p.utility_uninfected_injecting / p.utility_uninfected_former, 1.0
    )


def rewards(p: hx.Values) -> list[hx.Reward]:
    course = p.daa_price + prison.where(p.delivery_cost_prison, p.delivery_cost_community)
    return [
        hx.Reward("cost", care_cost(p)),
        hx.Reward("cost", course, on="treatment"),
        hx.Reward("cost", course, on="found_and_treated"),
        hx.Reward("qalys", utility(p)),
        hx.Reward("infections", on="infection"),
        hx.Reward("treatments", on="treatment"),
        hx.Reward("treatments", on="found_and_treated"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("cases_found", on="found"),
        hx.Reward("cases_found", on="found_and_treated"),
    ]
