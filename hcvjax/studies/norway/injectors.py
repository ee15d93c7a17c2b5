"""Who starts injecting, when and at what age (Meijerink et al. 2017)."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

import hcvjax as hx
from hcvjax.studies.norway.states import (
    BIRTH_YEARS,
    EPIDEMIC_START,
    LAST_TRANSMISSION_YEAR,
    YOUNGEST,
    active,
    cohort,
    disease,
    group,
    interferon,
)

# The estimates of active injectors that the authors fitted to. Only the first is an input here.
YEARS = (1973, 1980, 1985, 1990, 1995, 2001, 2004, 2008, 2012)
ACTIVE = (388, 2689, 3560, 4506, 7236, 13882, 8848, 9416, 8393)
_FIRST_FORMER = 97
_SD_OF_AGE, _OLDEST_RECRUIT = 8.0, 59


def cohorts_starting_in(year: ArrayLike) -> hx.Quantity:
    """Shares of a year's recruits. Their ages follow a normal curve, cut at both ends."""
    year = jnp.minimum(year, LAST_TRANSMISSION_YEAR)
    ages, mean = year - BIRTH_YEARS, 0.21735 * year - 413.52
    possible = (ages >= YOUNGEST) & (ages <= _OLDEST_RECRUIT)
    weights = possible * jnp.exp(-0.5 * ((ages - mean) / _SD_OF_AGE) ** 2)
    return cohort.by(weights.sum(axis=1) / weights.sum())


def responses(p: hx.Values) -> hx.Quantity:
    """Whether interferon would cure a person is settled for life, so failures accumulate."""
    share = (
        p.genotype_1_share * p.svr_interferon_genotype_1
        + (1 - p.genotype_1_share) * p.svr_interferon_genotypes_2_3
    )
    return interferon.by({"responder": share, "non_responder": 1 - share})


def recruits_in(p: hx.Values, year: Array) -> Array:
    number = p.recruits * p.recruit_adjustment * p.recruitment_factor
    return (year <= LAST_TRANSMISSION_YEAR) * number


def new_injectors(p: hx.Values) -> hx.Inflow:
    recruits = hx.varying(lambda year: cohorts_starting_in(year) * recruits_in(p, year))
    place = active & disease["susceptible"] & cohort[:]
    return hx.Inflow("new_injectors", recruits * place * responses(p))


def first_injectors(p: hx.Values) -> hx.Quantity:
    injecting = ACTIVE[0] * disease.by({"susceptible": 0.25, "acute": 0.5, "chronic": 0.25})
    former = _FIRST_FORMER * disease["susceptible"]
    people = group.by({"active": injecting, "temporary_former": former})
    return people * responses(p) * cohorts_starting_in(EPIDEMIC_START)
