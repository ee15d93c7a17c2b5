"""Testing (Table S4), treatment, and the course of the disease (Tables S7 and S8)."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.hepcatt.states import (
    CYCLE,
    care,
    cured,
    first_year_after_transplant,
    liver,
    progressing,
)

_TABLE_S8_AGES = (30, 40, 50, 60, 70)


def age(p: hx.Values, time: Array) -> Array:
    """Both cycles of a year are at the age that the year began with."""
    return p.start_age + jnp.floor(time)


def testing(p: hx.Values) -> hx.Event:
    chance = hx.rescale_probability(p.testing_probability, CYCLE)
    # A higher yield moves tests from the antibody-negative to the positive, and adds none.
    if_positive = chance * p.antibody_yield_ratio
    if_negative = (chance - if_positive * p.antibody_prevalence) / (1 - p.antibody_prevalence)
    referred = if_positive * p.referral_control
    treated = referred * p.treated_share
    undiagnosed, uninfected = care["undiagnosed"], care["tested_uninfected"]
    return hx.Event(
        "test",
        [
            hx.Flow("tested_negative", care["antibody_negative"], uninfected, share=if_negative),
            hx.Flow("found_cleared", care["cleared"], uninfected, share=if_positive),
            hx.Flow("found_only", undiagnosed, care["diagnosed"], share=if_positive - referred),
            hx.Flow("referred_only", undiagnosed, care["diagnosed"], share=referred - treated),
            hx.Flow("referred_and_treated", undiagnosed, care["treated"], share=treated),
        ],
    )


def svr_share(p: hx.Values) -> hx.Quantity:
    """For those on a course of treatment, the share that it cures."""
    cirrhosis = liver["cirrhosis"]
    first = cirrhosis.where(p.svr_cirrhosis, p.svr_mild_moderate)
    second = cirrhosis.where(p.svr_retreatment_cirrhosis, p.svr_retreatment_mild_moderate)
    return care["treated"] * first + care["retreated"] * second


def treatment(p: hx.Values) -> list[hx.Flow]:
    """A course lasts one cycle, in which the liver does not change."""
    svr = svr_share(p)
    reinfection = hx.probability_from_rate(p.reinfection_rate)
    return [
        hx.Flow("cure", care["treated", "retreated"], cured, share=svr),
        hx.Flow("retreatment", care["treated"], care["retreated"], share=1 - svr),
        hx.Flow("failure", care["retreated"], care["failed"], share=1 - svr),
        hx.Flow("reinfection", cured, care["undiagnosed"], probability=reinfection),
    ]


def disease(p: hx.Values) -> list[hx.Flow]:
    def by_age(name: str) -> hx.Quantity:
        """Table S7's probability, or Table S8's where `age_dependent_progression` is 1."""
        constant, weight = p[name], p.age_dependent_progression
        bands = [p[f"{name}_age_{first}"] for first in _TABLE_S8_AGES]
        chosen = [constant + weight * (band - constant) for band in bands]
        return hx.varying(lambda time: hx.by_age_band(age(p, time), _TABLE_S8_AGES, chosen))

    mild, moderate, cirrhosis = liver["mild"], liver["moderate"], liver["cirrhosis"]
    dc, hcc = care["advanced"] & liver["DC"], care["advanced"] & liver["HCC"]
    to_dc = by_age("cirrhosis_to_dc") * (progressing + cured * p.svr_dc_relative_risk)
    to_hcc = by_age("cirrhosis_to_hcc") * (progressing + cured * p.svr_hcc_relative_risk)
    return [
        hx.Flow("fibrosis", progressing & mild, moderate, probability=by_age("mild_to_moderate")),
        hx.Flow(
            "fibrosis",
            progressing & moderate,
            cirrhosis,
            probability=by_age("moderate_to_cirrhosis"),
        ),
        hx.Flow("decompensation", cirrhosis, dc, probability=to_dc),
        hx.Flow("cancer", cirrhosis, hcc, probability=to_hcc),
        hx.Flow("cancer", dc, hcc, probability=p.dc_to_hcc),
        hx.Flow("transplant", dc, liver["LT"], probability=p.dc_to_transplant),
        hx.Flow("liver_death", dc, None, probability=p.dc_to_death),
        hx.Flow("transplant", hcc, liver["LT"], probability=p.hcc_to_transplant),
        hx.Flow("liver_death", hcc, None, probability=p.hcc_to_death),
        hx.Flow(
            "liver_death", first_year_after_transplant, None, probability=p.transplant_to_death
        ),
        hx.Flow("liver_death", liver["post_LT"], None, probability=p.post_transplant_to_death),
        *hx.tunnel("half_a_year_passes", liver, ["LT", "LT_second_half", "post_LT"]),
    ]


def background_death(p: hx.Values) -> hx.Flow:
    def share(time: Array) -> Array:
        return hx.probability_from_rate(p.life_table.hazard(age(p, time), p.male_share), CYCLE)

    return hx.Flow("background_death", hx.EVERYONE, None, share=hx.varying(share))
