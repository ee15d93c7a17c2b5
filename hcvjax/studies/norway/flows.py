"""Who moves where in a year of the Norwegian model (Table A1)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.injectors import new_injectors
from hcvjax.studies.norway.states import (
    FIRST_ANTIVIRAL_YEAR,
    FIRST_YEAR,
    LAST_TRANSMISSION_YEAR,
    OLDEST,
    active,
    age,
    disease,
    group,
    infected,
)

TURNS = (
    ("infection", "clearance", "progression", "transplant", "liver_death", "cure"),
    ("other_death", "cessation", "relapse"),
    ("ageing", "end_of_follow_up", "new_injectors"),
)


def in_programme_years(year: Array) -> Array:
    """1 in each programme year. Simpson's rule joins the yearly values, so there is no jump."""
    return jnp.clip(jnp.minimum(year - FIRST_YEAR, LAST_TRANSMISSION_YEAR - year) + 1, 0, 1)


def all_flows(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    return [infection(p), *progression(p), *treatment(p), *demography(p)]


def infection(p: hx.Values) -> hx.Flow:
    def probability(year: Array, infectious: Array, injecting: Array) -> Array:
        share = infectious / jnp.where(injecting > 0, injecting, 1.0)
        ramp = jnp.clip((year - p.needle_start_year) / p.needle_ramp_years, 0, 1)
        usual = (1 - (1 - p.infection_probability) ** (p.contacts * share * p.mixing)) * (
            1 - p.needle_protection * p.needle_coverage * ramp
        )

        def left_by(odds_ratio: Array, reach: Array) -> Array:
            return 1 - in_programme_years(year) * reach * (1 - hx.relative_risk(odds_ratio, usual))

        needles = left_by(p.needle_odds_ratio, p.needle_programme * p.needle_effect_share)
        substitution = left_by(
            p.substitution_odds_ratio, p.substitution_programme * p.substitution_share
        )
        return (year <= LAST_TRANSMISSION_YEAR) * usual * needles * substitution

    return hx.Flow(
        "infection",
        active & disease["susceptible"],
        disease["acute"],
        probability=hx.varying(probability, active & infected, active),
    )


def progression(p: hx.Values) -> list[hx.Flow]:
    def move(name: str, source: str, target: str | None, probability: Array) -> hx.Flow:
        return hx.Flow(
            name, disease[source], disease[target] if target else None, probability=probability
        )

    cancer, failure = p.cured_relative_risk_hcc, p.cured_relative_risk_failure
    return [
        move("progression", "acute", "chronic", p.acute_to_chronic),
        move("clearance", "acute", "susceptible", 1 - p.acute_to_chronic),
        move("progression", "chronic", "cirrhosis", p.chronic_to_cirrhosis),
        move("progression", "cirrhosis", "HCC", p.cirrhosis_to_hcc),
        move("transplant", "cirrhosis", "transplanted", p.cirrhosis_to_transplant),
        move("liver_death", "cirrhosis", None, p.cirrhosis_to_death),
        move("progression", "cured_cirrhosis", "HCC", cancer * p.cirrhosis_to_hcc),
        move("transplant", "cured_cirrhosis", "transplanted", failure * p.cirrhosis_to_transplant),
        move("liver_death", "cured_cirrhosis", None, failure * p.cirrhosis_to_death),
        move("transplant", "HCC", "transplanted", p.hcc_to_transplant),
        move("liver_death", "HCC", None, p.hcc_to_death),
        move("progression", "transplanted", "chronic", p.transplant_to_chronic),
        move("liver_death", "transplanted", None, p.transplant_to_death),
    ]


def treatment(p: hx.Values) -> list[hx.Flow]:
    """Screening multiplies the uptake of those whom it covers and who are eligible."""
    interferon = (
        p.genotype_1_share * p.svr_interferon_genotype_1
        + (1 - p.genotype_1_share) * p.svr_interferon_genotypes_2_3
    )

    def usual_cure(year: Array) -> Array:
        ramp = (year - p.treatment_start_year) / (FIRST_ANTIVIRAL_YEAR - p.treatment_start_year)
        return jnp.where(
            year < FIRST_ANTIVIRAL_YEAR, jnp.maximum(ramp, 0) * interferon, p.svr_share
        )

    usual, added = hx.varying(usual_cure), p.svr_share * hx.varying(in_programme_years)

    def cured(
        uptake: Array, unchanged: Array, factor: Array | float, eligible: Array | float
    ) -> hx.Quantity:
        """`unchanged` caps the uptake: it is the share whose disease does not move on that year."""
        before = jnp.minimum(uptake, unchanged)

        def gain(relative_risk: Array) -> Array:
            return eligible * (jnp.minimum(uptake * relative_risk * factor, unchanged) - before)

        at_gps = p.gp_screening * gain(p.gp_relative_risk)
        in_institutions = (
            p.institution_screening * p.institution_share * gain(p.institution_relative_risk)
        )
        both = jnp.minimum(at_gps + in_institutions, unchanged - before)
        return usual * before + added * active.where(both, at_gps)

    cirrhosis_exits = p.cirrhosis_to_hcc + p.cirrhosis_to_transplant + p.cirrhosis_to_death
    chronic = cured(
        p.treatment_chronic, 1 - p.chronic_to_cirrhosis, p.treat_all_factor, p.treat_all
    )
    cirrhosis = cured(p.treatment_cirrhosis, 1 - cirrhosis_exits, 1.0, 1.0)
    return [
        hx.Flow("cure", disease["chronic"], disease["susceptible"], probability=chronic),
        hx.Flow("cure", disease["cirrhosis"], disease["cured_cirrhosis"], probability=cirrhosis),
    ]


def demography(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    background = hx.probability_from_rate(p.life_table.hazard(np.array(age.levels), p.male_share))
    surviving = age.by(1 - background) * active.where(1 - p.excess_mortality, 1.0)

    def move(name: str, source: str, target: str, probability: Array) -> hx.Flow:
        return hx.Flow(name, group[source], group[target], probability=surviving * probability)

    # They arrive at a cycle's end, in time to be counted in the year that follows.
    recruits = p.recruitment_factor * hx.varying(lambda year: new_injectors(year + 1))
    return [
        hx.Flow("other_death", hx.EVERYONE, None, probability=1 - surviving),
        move("cessation", "active", "temporary_former", p.temporary_cessation),
        move("cessation", "active", "permanent_former", p.permanent_cessation),
        move("relapse", "temporary_former", "active", p.relapse),
        hx.Flow("ageing", ~age[OLDEST], age.next, share=1.0),
        hx.Flow("end_of_follow_up", age[OLDEST], None, share=1.0),
        hx.Inflow("new_injectors", recruits * (active & disease["susceptible"] & age[:])),
    ]
