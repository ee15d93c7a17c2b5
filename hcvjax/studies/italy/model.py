"""The Italian model: its costs, QALYs and counts."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.italy.cohorts import EVERYONE_BORN, cohort, screen_cost_among
from hcvjax.studies.italy.flows import all_flows, found_shares, from_screens, per_person
from hcvjax.studies.italy.states import (
    FIRST_YEAR,
    LAST_YEAR,
    asymptomatic,
    care,
    eligible,
    ever_chronic,
    infected,
    liver,
)

MEASURES = (
    hx.Measure("people_infected", infected),
    hx.Measure("undiagnosed", care["undiagnosed"]),
    hx.Measure("advanced_disease", liver["DC":]),
    hx.Measure("eligible_for_screening", eligible),
    hx.Measure("population", hx.EVERYONE),
)


def screen_prices(p: hx.Values) -> hx.Derived:
    """A strategy changes `cohort_screen_cost` to that of the birth years which it covers."""
    price = screen_cost_among(p, *EVERYONE_BORN)
    return hx.Derived({"usual_screen_cost": price, "cohort_screen_cost": price})


def model(p: hx.Values) -> hx.Model:
    rewards = (*testing(p), *health(p))
    return hx.Model((cohort, care, liver), tuple(all_flows(p)), rewards, measures=MEASURES)


def testing(p: hx.Values) -> list[hx.Reward]:
    """Equation 3: a test for each symptomatic case, and all the screens behind each other case."""
    found = jnp.add(*found_shares(p))

    def for_each_case(risk_based_price: Array | float, cohort_price: Array | float) -> hx.Quantity:
        return from_screens(
            p,
            lambda risk_based, offered, pool, cases: per_person(
                risk_based * risk_based_price + offered * cohort_price, found * cases
            ),
        )

    screens = for_each_case(p.usual_screen_cost, p.cohort_screen_cost)
    return [
        hx.Reward("antibody_tests", on="symptoms"),
        hx.Reward("antibody_tests", for_each_case(1.0, 1.0), on="found"),
        hx.Reward("rna_tests", on="symptoms"),
        hx.Reward("rna_tests", on="found"),
        hx.Reward(
            "cost", p.usual_screen_cost + p.rna_test_price, on="symptoms", category="screening"
        ),
        hx.Reward("cost", screens + p.rna_test_price, on="found", category="screening"),
    ]


def health(p: hx.Values) -> list[hx.Reward]:
    """Only those who have had chronic infection count towards QALYs and life years."""

    def by_stage(prefix: str, stages: tuple[str, ...]) -> hx.Quantity:
        return liver.by({stage: p[f"{prefix}_{stage.lower()}"] for stage in stages})

    early, late = ("F0", "F1", "F2", "F3", "F4"), ("DC", "HCC", "transplant", "post_transplant")
    cured = care["cured"]
    utility = (
        infected * by_stage("utility", early)
        + cured * by_stage("utility_cured", (*early, "regressed"))
        + by_stage("utility", late)
    )
    care_cost = (
        care["diagnosed"] * by_stage("cost", early)
        + cured * by_stage("cost_cured", ("F3", "F4"))
        + by_stage("cost", late)
    )
    courses = 1 / p.svr_share  # for each cure: failed ones are paid for too
    return [
        hx.Reward("cost", care_cost, category="liver care"),
        hx.Reward(
            "cost",
            p.cost_post_transplant_first_year - p.cost_post_transplant,
            on="recovery",
            category="liver care",
        ),
        hx.Reward("cost", courses * p.daa_price, on="cure", category="drugs"),
        hx.Reward("cost", courses * p.monitoring_cost, on="cure", category="delivery"),
        hx.Reward("qalys", utility),
        hx.Reward("life_years", ever_chronic),
        hx.Reward("treatments", asymptomatic / p.svr_share, on="cure"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("other_deaths", on="other_death"),
    ]


def infections_fall(p: hx.Values, outcomes: hx.Outcomes) -> dict[str, Array]:
    """From the start of 2018 to the end of 2031."""
    first, last = (outcomes.at("people_infected", year) for year in (FIRST_YEAR, LAST_YEAR + 1))
    return {"infections_fall": per_person(first - last, first)}
