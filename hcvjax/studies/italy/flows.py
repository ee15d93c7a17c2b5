"""Who moves where in a year of the Italian model."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

import hcvjax as hx
from hcvjax.studies.italy.cohorts import ALL_BIRTH_YEARS, COHORT_MEAN, NAMES, by_cohort, cohort
from hcvjax.studies.italy.screening import number_needed_to_screen
from hcvjax.studies.italy.states import asymptomatic, care, eligible, findable, infected, liver

TURNS = (("symptoms", "found", "negative_screen"), "cure", "other_death")
EXCESS_MORTALITY_AGES = (15, 44)


def all_flows(p: hx.Values) -> list[hx.Flow]:
    return [*diagnosis(p), treatment(p), background_death(p), *progression(p)]


def found_shares(p: hx.Values) -> tuple[Array, Array]:
    """By cohort: the findable cases whom risk-based and cohort screening each find in a year."""
    offered = by_cohort(p, "screen")
    return (1 - offered) * p.risk_based_diagnosis, offered * p.screening_uptake


def from_screens(
    p: hx.Values, function: Callable[[Array, Array, Array, Array], Array]
) -> hx.Quantity:
    """A number for each cohort: `function(risk_based, by_cohort, pool, cases)`.

    The first two are the year's antibody screens of each kind (equations 1 to 3), and the
    others the people who are eligible and the cases among them.
    """
    by_risk, by_offer = found_shares(p)
    prevalence_ratio = p.risk_prevalence_ratio

    def for_each_cohort(year: Array, *totals: Array) -> hx.Quantity:
        pool, cases = jnp.asarray(totals).reshape(2, -1)
        risk_based = number_needed_to_screen(pool, cases, prevalence_ratio) * by_risk * cases
        offered = number_needed_to_screen(pool, cases) * by_offer * cases
        return cohort.by(function(risk_based, offered, pool, cases))

    totals = [people & cohort[name] for people in (eligible, findable) for name in NAMES]
    return hx.varying(for_each_cohort, *totals)


def per_person(amount: Array, people: Array) -> Array:
    return jnp.where(people > 0, amount / jnp.where(people > 0, people, 1.0), 0.0)


def diagnosis(p: hx.Values) -> list[hx.Flow]:
    """Advanced disease shows itself, whatever the strategy. The rest is found by screening."""
    found = jnp.add(*found_shares(p))

    def screened_negative(risk_based: Array, offered: Array, pool: Array, cases: Array) -> Array:
        return jnp.clip(per_person(risk_based + offered - found * cases, pool - cases), 0, 1)

    negative = from_screens(p, screened_negative)
    return [
        hx.Flow(
            "symptoms", care["undiagnosed"] & ~asymptomatic, care["diagnosed"], probability=1.0
        ),
        hx.Flow(
            "found",
            care["undiagnosed"] & asymptomatic,
            care["diagnosed"],
            probability=cohort.by(found),
        ),
        hx.Flow("found", care["cleared"], care["screened"], probability=cohort.by(found)),
        hx.Flow("negative_screen", care["unscreened"], care["screened"], probability=negative),
    ]


def treatment(p: hx.Values) -> hx.Flow:
    waiting = care["diagnosed"] & asymptomatic

    def treated_share(year: Array, people: Array) -> Array:
        return per_person(jnp.minimum(p.treatment_uptake * people, p.treatment_capacity), people)

    cured = p.svr_share * hx.varying(treated_share, waiting)
    return hx.Flow("cure", waiting, care["cured"], probability=cured)


def background_death(p: hx.Values) -> hx.Flow:
    def dying(injectors: Array | float) -> hx.Quantity:
        def probability(year: Array) -> hx.Quantity:
            ages, (youngest, oldest) = year - ALL_BIRTH_YEARS, EXCESS_MORTALITY_AGES
            hazard = p.life_table.hazard(ages, p.male_share)
            ratio = jnp.where((ages >= youngest) & (ages <= oldest), p.injector_mortality_ratio, 1)
            usual, raised = (
                COHORT_MEAN @ hx.probability_from_rate(hazard * each) for each in (1, ratio)
            )
            return cohort.by(usual + injectors * (raised - usual))

        return hx.varying(probability)

    chance = infected.where(dying(by_cohort(p, "injector_share")), dying(0.0))
    return hx.Flow("other_death", hx.EVERYONE, None, probability=chance)


def progression(p: hx.Values) -> list[hx.Flow]:
    """Table 1 of Marco et al. 2020."""

    def move(
        source: str, target: str, chance: hx.Quantity | ArrayLike, name: str = "progression"
    ) -> hx.Flow:
        return hx.Flow(name, liver[source], liver[target], probability=chance)

    def by_cure(if_infected: ArrayLike, if_cured: ArrayLike) -> hx.Quantity:
        return infected * if_infected + care["cured"] * if_cured

    fibrosis = liver.by({"F0": p.f0_to_f1, "F1": p.f1_to_f2, "F2": p.f2_to_f3, "F3": p.f3_to_f4})
    dying = liver.by(
        {
            "DC": p.dc_to_death,
            "HCC": p.hcc_to_death,
            "transplant": p.transplant_to_death,
            "post_transplant": p.post_transplant_to_death,
        }
    )
    return [
        hx.Flow("progression", infected, liver.next, probability=fibrosis),
        move("F3", "HCC", by_cure(p.f3_to_hcc, p.cured_f3_to_hcc)),
        move("F4", "DC", by_cure(p.f4_to_dc, p.cured_f4_to_dc)),
        move("F4", "HCC", by_cure(p.f4_to_hcc, p.cured_f4_to_hcc)),
        move("F4", "regressed", by_cure(0.0, p.cured_f4_to_regressed)),
        move("DC", "HCC", p.dc_to_hcc),
        move("DC", "transplant", p.dc_to_transplant),
        move("HCC", "transplant", p.hcc_to_transplant),
        move("transplant", "post_transplant", 1 - p.transplant_to_death, "recovery"),
        hx.Flow("liver_death", hx.EVERYONE, None, probability=dying),
    ]
