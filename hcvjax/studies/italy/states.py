"""The states of the Italian model, and the population of 2018."""

import math

import jax.numpy as jnp

import hcvjax as hx
from hcvjax.studies.italy.cohorts import ALL_BIRTH_YEARS, COHORT_MEAN, by_cohort, cohort

FIRST_YEAR, LAST_YEAR = 2018, 2031
FIBROSIS = ("F0", "F1", "F2", "F3", "F4")

care = hx.Axis(
    "care",
    [
        "unscreened",  # never infected
        "cleared",  # antibody-positive, RNA-negative and not yet screened
        "screened",  # free of the virus, and never screened again
        "undiagnosed",
        "diagnosed",
        "cured",
    ],
)
liver = hx.Axis("liver", [*FIBROSIS, "regressed", "DC", "HCC", "transplant", "post_transplant"])

infected = care["undiagnosed", "diagnosed"]
ever_chronic = infected | care["cured"]
asymptomatic = liver["F0":"F4"]
findable = care["cleared", "undiagnosed"] & asymptomatic
eligible = care["unscreened"] | findable


def first_population(p: hx.Values) -> hx.Quantity:
    cases = by_cohort(p, "cases")
    cleared = cases * (1 - p.diagnosed_share) * (1 / p.viraemic_share - 1)
    uninfected = by_cohort(p, "population") - cases - cleared
    aware = care.by({"diagnosed": p.diagnosed_share, "undiagnosed": 1 - p.diagnosed_share})
    others = care.by({"unscreened": cohort.by(uninfected), "cleared": cohort.by(cleared)})
    return cohort.by(cases) * aware * stage_mix(p) + others * liver["F0"]


def stage_mix(p: hx.Values) -> hx.Quantity:
    """Binomial over F0 to F4, with a mean stage in proportion to age."""
    ages = COHORT_MEAN @ (FIRST_YEAR - ALL_BIRTH_YEARS)
    step = jnp.asarray(ages / 80) * p.mean_stage_at_80 / 4
    return liver.by(
        {
            stage: cohort.by(math.comb(4, number) * step**number * (1 - step) ** (4 - number))
            for number, stage in enumerate(FIBROSIS)
        }
    )
