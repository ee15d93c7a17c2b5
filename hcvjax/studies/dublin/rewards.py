"""Costs, QALYs and counts in the Dublin model (Tables S9 and S10)."""

import hcvjax as hx
from hcvjax.studies.dublin.flows import background_death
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

MEASURES: list[hx.Measure | hx.Ratio] = [
    hx.Measure("chronic_prevalence", infectious, among=injecting),
    hx.Measure("antibody_positive_share", ~care["susceptible"], among=injecting),
    hx.Measure("diagnosed_share", ~care["undiagnosed"], among=infectious),
    hx.Measure("awaiting_care_share", care["diagnosed"], among=infectious),
    hx.Measure("in_care_share", care["engaged", "failed"], among=infectious),
    hx.Measure("population", hx.EVERYONE),
    hx.Measure("injectors_in_prison", group["in_prison"]),
    hx.Measure("former_injectors_in_prison", group["former_in_prison"]),
    hx.Ratio("incidence_per_100_person_years", "infections", per="years_at_risk", times=100),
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
    delivery = prison.where(p.delivery_cost_prison, p.delivery_cost_community)
    disability = liver.by({"DC": p.disability_weight_dc, "HCC": p.disability_weight_hcc})
    listed = [
        hx.Reward("cost", care_cost(p), category="liver care"),
        hx.Reward("qalys", utility(p)),
        hx.Reward("dalys", disability, category="disability"),
        hx.Reward("dalys", on="liver_death", lasting=background_death(p), category="life lost"),
        hx.Reward("infections", on="infection"),
        hx.Reward("years_at_risk", injecting & (never_chronic | care["cured"])),
        hx.Reward("decompensations", on="decompensation"),
        hx.Reward("cancers", on="cancer"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("cases_found", on="found"),
        hx.Reward("cases_found", on="found_and_treated"),
    ]
    for course in ("treatment", "found_and_treated"):
        listed += [
            hx.Reward("cost", p.daa_price, on=course, category="drugs"),
            hx.Reward("cost", delivery, on=course, category="delivery"),
            hx.Reward("treatments", on=course),
        ]
    return listed
