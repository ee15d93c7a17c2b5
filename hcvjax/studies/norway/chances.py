"""A person's chances in a year (Meijerink et al. 2017; Wisløff et al. 2018, Tables A1 and A4)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.states import (
    BIRTH_YEARS,
    FIRST_YEAR,
    LAST_TRANSMISSION_YEAR,
    OLDEST,
    YOUNGEST,
    age,
)

_UPTAKE_GROWS_AFTER, _TRANSPLANTS_GROW_AFTER = 2003, 1999
_NO_ROOM = 1e-12  # not 0, since it is divided by


def in_programme_years(year: Array) -> Array:
    """1 in each programme year. Simpson's rule joins the yearly values, so there is no jump."""
    return jnp.clip(jnp.minimum(year - FIRST_YEAR, LAST_TRANSMISSION_YEAR - year) + 1, 0, 1)


def middle_ages(year: Array) -> Array:
    return year - BIRTH_YEARS.mean(axis=1)


def constant_exits(p: hx.Values) -> dict[str, dict[str | None, Array]]:
    """From each stage, the probability of each next one. None is a liver death."""
    return {
        "acute": {"chronic": p.acute_to_chronic},
        "chronic": {"cirrhosis": p.chronic_to_cirrhosis},
        "cirrhosis": {"HCC": p.cirrhosis_to_hcc, None: p.cirrhosis_to_death},
        "cured_cirrhosis": {
            "HCC": p.cured_relative_risk_hcc * p.cirrhosis_to_hcc,
            None: p.cured_relative_risk_failure * p.cirrhosis_to_death,
        },
        "HCC": {None: p.hcc_to_death},
        "transplanted": {"chronic": p.transplant_to_chronic, None: p.transplant_to_death},
    }


def room(p: hx.Values, stage: str, injecting: bool) -> Array:
    """What a stage's constant exits leave for those that vary."""
    taken = sum(constant_exits(p).get(stage, {}).values()) + injecting * p.excess_mortality
    return jnp.maximum(1 - taken, _NO_ROOM)


def background_death(p: hx.Values, year: Array) -> Array:
    """By birth cohort."""
    by_age = hx.probability_from_rate(p.life_table.hazard(np.array(age.levels), p.male_share))
    return by_age[jnp.clip(middle_ages(year), YOUNGEST, OLDEST).astype(int) - YOUNGEST]


def transplant_chance(p: hx.Values, year: Array, stage: str) -> Array:
    """For a former injector. Active ones get no transplants."""
    first = {"cirrhosis": p.cirrhosis_to_transplant, "HCC": p.hcc_to_transplant}[stage]
    grown = first * _growth(p.transplant_growth, _TRANSPLANTS_GROW_AFTER, year)
    return jnp.minimum(grown, room(p, stage, injecting=False))


def treatment_chance(p: hx.Values, year: Array, stage: str, injecting: bool) -> Array:
    """Screening multiplies the uptake of those whom it covers and who are eligible."""
    most = room(p, stage, injecting)
    if stage == "cirrhosis" and not injecting:
        most -= transplant_chance(p, year, stage)
    begun = jnp.clip(year - p.treatment_start_year + 1, 0, 1)
    usual = p[f"treatment_{stage}"] * begun * _growth(p.treatment_growth, _UPTAKE_GROWS_AFTER, year)
    eligible, factor = (p.treat_all, p.treat_all_factor) if stage == "chronic" else (1.0, 1.0)
    unscreened = jnp.minimum(usual, most)

    def added_by(reach: Array, relative_risk: Array) -> Array:
        return reach * eligible * (jnp.minimum(usual * relative_risk * factor, most) - unscreened)

    added = added_by(p.gp_screening, p.gp_relative_risk)
    if injecting:
        added += added_by(
            p.institution_screening * p.institution_share, p.institution_relative_risk
        )
    return jnp.minimum(unscreened + in_programme_years(year) * added, most)


def infection_chance(p: hx.Values, year: Array, infectious_share: Array) -> Array:
    """For an active injector. Odds ratios act as relative risks at that level."""
    contacts = p.contacts * infectious_share * p.mixing * p.relative_mixing
    coverage = p.needle_coverage * jnp.clip(
        (year - p.needle_start_year) / p.needle_ramp_years, 0, 1
    )
    usual = (1 - (1 - p.infection_probability) ** contacts) * (1 - p.needle_protection * coverage)

    def left_by(odds_ratio: Array, reach: Array) -> Array:
        return 1 - in_programme_years(year) * reach * (1 - hx.relative_risk(odds_ratio, usual))

    needles = left_by(p.needle_odds_ratio, p.needle_programme * p.needle_effect_share)
    substitution = left_by(
        p.substitution_odds_ratio, p.substitution_programme * p.substitution_share
    )
    return (year <= LAST_TRANSMISSION_YEAR) * usual * needles * substitution


def stopping_through_needles(p: hx.Values, year: Array) -> Array:
    """The further share who stop for good, if the programme lowers the odds of injecting on."""
    going_on = 1 - p.temporary_cessation - p.permanent_cessation
    fall = 1 - hx.relative_risk(p.needle_injecting_odds_ratio, going_on)
    return in_programme_years(year) * p.needle_programme * p.needle_effect_share * going_on * fall


def _growth(rate: Array, after: int, year: Array) -> Array:
    """The authors' model ends in 2030, so the level of that year holds."""
    return 1 + rate * (jnp.clip(year, after, LAST_TRANSMISSION_YEAR) - after)
