"""Costs (Table S5), utilities (Table S6) and counts."""

import hcvjax as hx
from hcvjax.studies.hepcatt.flows import age, svr_share
from hcvjax.studies.hepcatt.states import (
    CYCLE,
    EARLY,
    care,
    cured,
    first_year_after_transplant,
    liver,
)

_NORM_AGES = (18, 25, 35, 45, 55, 65, 75)
_FINDINGS = ("found_only", "referred_only", "referred_and_treated")

MEASURES = [
    hx.Measure("alive", hx.EVERYONE),
    hx.Measure("undiagnosed_share", care["undiagnosed"], among=hx.EVERYONE),
    hx.Measure("cured_share", cured, among=hx.EVERYONE),
]


def by_state(p: hx.Values, kind: str) -> hx.Quantity:
    """The yearly `kind`, "cost" or "utility", of each state of the ever chronically infected."""
    infected = liver.by({stage: p[f"{kind}_{stage}"] for stage in EARLY})
    after_cure = liver.by({stage: p[f"{kind}_{stage}_svr"] for stage in EARLY})
    return (
        cured.where(after_cure, infected)
        + liver["DC"] * p[f"{kind}_dc"]
        + liver["HCC"] * p[f"{kind}_hcc"]
        + first_year_after_transplant * p[f"{kind}_transplant_year"]
        + liver["post_LT"] * p[f"{kind}_post_transplant"]
    )


def utility(p: hx.Values) -> hx.Quantity:
    norms = [p[f"population_norm_age_{first}"] for first in _NORM_AGES]
    norm = hx.varying(lambda time: hx.by_age_band(age(p, time), _NORM_AGES, norms))
    return (liver["healthy"] + by_state(p, "utility")) * p.utility_multiplier * norm


def one_cycle_costs(p: hx.Values) -> dict[str, hx.Quantity]:
    """The whole cost of the states that last one cycle. Drugs are paid for only if they cure."""
    return {
        "drugs": care.by({"treated": p.daa_price, "retreated": p.retreatment_price}) * svr_share(p),
        "delivery": care["treated", "retreated"] * p.monitoring_cost,
        "liver care": liver["LT"] * p.cost_transplant,
    }


def rewards(p: hx.Values) -> list[hx.Reward]:
    negative = p.appointment_cost + p.antibody_test_cost
    referral = p.outpatient_cost + p.further_outpatient_cost
    paying = care["undiagnosed"].where(p.undiagnosed_cost_share, 1.0)
    return [
        hx.Reward("cost", negative, on="tested_negative", category="screening"),
        *(
            hx.Reward("cost", negative + p.pcr_test_cost, on=positive, category="screening")
            for positive in ("found_cleared", *_FINDINGS)
        ),
        hx.Reward("cost", referral, on="referred_only", category="delivery"),
        hx.Reward("cost", referral, on="referred_and_treated", category="delivery"),
        hx.Reward("cost", by_state(p, "cost") * paying, category="liver care"),
        *(hx.Reward("cost", cost / CYCLE, category=k) for k, cost in one_cycle_costs(p).items()),
        hx.Reward("qalys", utility(p)),
        *(hx.Reward("cases_found", on=finding) for finding in _FINDINGS),
        hx.Reward("cures", on="cure"),
        hx.Reward("liver_deaths", on="liver_death"),
    ]
