"""Who moves where in a year of the Norwegian model.

A stage's constant exits and other death are probabilities, which add up. A flow with a `share`
takes from those whom they leave: a share of 1 makes a stage last one year, and a chance that
varies is a share of the room that they leave, so that it never takes more than there is.
"""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.chances import (
    background_death,
    constant_exits,
    in_programme_years as in_programme_years,
    infection_chance,
    middle_ages,
    room,
    stopping_through_needles,
    transplant_chance,
    treatment_chance,
)
from hcvjax.studies.norway.injectors import new_injectors, recruits_in
from hcvjax.studies.norway.states import (
    FIRST_ANTIVIRAL_YEAR,
    OLDEST,
    active,
    cohort,
    disease,
    group,
    infectious,
    interferon,
)

TURNS = (
    ("new_injectors", "end_of_follow_up"),
    (
        *("infection", "reinfection", "clearance", "progression", "transplant", "recovery"),
        *("treatment", "cure", "failure", "liver_death", "other_death"),
    ),
    ("cessation", "relapse"),
)
_ALMOST_NOBODY = 1e-9


def all_flows(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    return [
        new_injectors(p),
        *infection(p),
        *progression(p),
        *transplants(p),
        *treatment(p),
        *other_deaths(p),
        *careers(p),
    ]


def infection(p: hx.Values) -> list[hx.Flow]:
    def chance(year: Array, carriers: Array, injectors: Array) -> Array:
        injectors -= recruits_in(p, year)  # the infectious share is that before they joined
        share = carriers / jnp.maximum(injectors, _ALMOST_NOBODY)
        return jnp.minimum(infection_chance(p, year, share), room(p, "cured_cirrhosis", True))

    force = hx.varying(chance, active & infectious, active)

    def move(name: str, stage: str, target: str) -> hx.Flow:
        share = force / room(p, stage, injecting=True)
        return hx.Flow(name, active & disease[stage], disease[target], share=share)

    return [
        move("infection", "susceptible", "acute"),
        move("reinfection", "cured_cirrhosis", "cirrhosis"),
    ]


def progression(p: hx.Values) -> list[hx.Flow]:
    flows = [
        hx.Flow("progression", disease[stage], disease[target], probability=chance)
        if target
        else hx.Flow("liver_death", disease[stage], None, probability=chance)
        for stage, exits in constant_exits(p).items()
        for target, chance in exits.items()
    ]
    return [*flows, hx.Flow("clearance", disease["acute"], disease["susceptible"], share=1.0)]


def transplants(p: hx.Values) -> list[hx.Flow]:
    in_cirrhosis = hx.varying(lambda year: transplant_chance(p, year, "cirrhosis"))
    in_hcc = hx.varying(lambda year: transplant_chance(p, year, "HCC"))

    def out_of(stage: str, chance: hx.Quantity) -> hx.Flow:
        share = chance / room(p, stage, injecting=False)
        return hx.Flow("transplant", ~active & disease[stage], disease["transplanted"], share=share)

    return [
        out_of("cirrhosis", in_cirrhosis),
        out_of("cured_cirrhosis", in_cirrhosis * p.cured_relative_risk_transplant),
        out_of("HCC", in_hcc),
        hx.Flow("recovery", disease["transplanted"], disease["susceptible"], share=1.0),
    ]


def treatment(p: hx.Values) -> list[hx.Flow]:
    """Interferon cures the responders. Antivirals cure the same share of everyone."""
    antivirals = hx.varying(lambda year: p.antivirals * (year >= FIRST_ANTIVIRAL_YEAR))
    cured = interferon["responder"] + antivirals * (p.svr_share - interferon["responder"])

    def uptake(stage: str, injecting: bool) -> hx.Quantity:
        chance = hx.varying(lambda year: treatment_chance(p, year, stage, injecting))
        return chance / room(p, stage, injecting)

    def course(stage: str, after: str) -> list[hx.Flow]:
        treated = disease[f"treated_{stage}"]
        starting = active.where(uptake(stage, injecting=True), uptake(stage, injecting=False))
        return [
            hx.Flow("treatment", disease[stage], treated, share=starting),
            hx.Flow("cure", treated, disease[after], share=cured),
            hx.Flow("failure", treated, disease[stage], share=1 - cured),
        ]

    return course("chronic", "susceptible") + course("cirrhosis", "cured_cirrhosis")


def other_deaths(p: hx.Values) -> list[hx.Flow]:
    def background(year: Array) -> hx.Quantity:
        """In very old age, a stage's other exits can leave less room than the life table asks."""
        chances = background_death(p, year)
        rooms = {stage: room(p, str(stage), injecting=True) for stage in disease.levels}
        return disease.by({s: cohort.by(jnp.minimum(chances, most)) for s, most in rooms.items()})

    dying = hx.varying(background) + active * p.excess_mortality
    too_old = hx.varying(lambda year: cohort.by(1.0 * (middle_ages(year) > OLDEST)))
    return [
        hx.Flow("other_death", hx.EVERYONE, None, probability=dying),
        hx.Flow("end_of_follow_up", hx.EVERYONE, None, share=too_old),
    ]


def careers(p: hx.Values) -> list[hx.Flow]:
    may_stop = active & ~disease["acute"]  # nobody stops in the year of their infection
    for_good = p.permanent_cessation + hx.varying(lambda year: stopping_through_needles(p, year))
    return [
        hx.Flow(
            "cessation", may_stop, group["temporary_former"], probability=p.temporary_cessation
        ),
        hx.Flow("cessation", may_stop, group["permanent_former"], probability=for_good),
        hx.Flow("relapse", group["temporary_former"], active, probability=p.relapse),
    ]
