"""Who moves where in the Dublin model. The supplement's symbols are in the comments."""

from jaxtyping import ArrayLike

import hcvjax as hx
from hcvjax.studies.dublin.prison import INJECTORS
from hcvjax.studies.dublin.states import (
    care,
    group,
    infectious,
    injecting,
    liver,
    never_chronic,
    prison,
    treatable,
    treated,
)

WEEKS_A_YEAR = 52


def all_flows(p: hx.Values, force_of_infection: hx.Quantity) -> list[hx.Flow | hx.Inflow]:
    return [*demography(p), *infection(p, force_of_infection), *cascade(p), *progression(p)]


def demography(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    """The matrix B, births and background deaths."""

    def move(name: str, sources: str | tuple[str, ...], target: str, rate: ArrayLike) -> hx.Flow:
        return hx.Flow(name, group[sources], group[target], rate)

    released = ("recently_released", "released")
    kappa = p.former_incarceration_factor
    newcomers = p.theta * p.pwid_population / INJECTORS * (care["susceptible"] & liver["F0"])
    return [
        hx.Inflow(
            "new_injectors", newcomers * group.by({"released": p.p, "never_in_prison": 1 - p.p})
        ),
        move("incarceration", "never_in_prison", "in_prison", p.i1),  # β
        move("incarceration", released, "in_prison", p.i2),  # γ
        move("incarceration", "former_never_in_prison", "former_in_prison", kappa * p.i1),
        move("incarceration", "former_released", "former_in_prison", kappa * p.i2),
        move("release", "in_prison", "recently_released", p.release_rate),  # η
        move("release", "former_in_prison", "former_released", p.release_rate),
        move("settling", "recently_released", "released", p.recent_release_exit_rate),
        move("cessation", "never_in_prison", "former_never_in_prison", p.cessation_rate),  # ν
        move("cessation", released, "former_released", p.cessation_rate),
        hx.Flow("death", hx.EVERYONE, None, background_death(p)),  # μ
    ]


def background_death(p: hx.Values) -> hx.Quantity:
    return injecting.where(p.death_rate_injecting, p.death_rate_former)


def exposure(p: hx.Values) -> hx.Quantity:
    """Λ: each group's part in catching and passing on the infection."""
    return group.by(
        {("never_in_prison", "released"): 1.0, "recently_released": p.release_relative_risk}
    )


def infection(p: hx.Values, force: hx.Quantity) -> list[hx.Flow]:
    hazard, clearance = exposure(p) * force, p.spontaneous_clearance  # Λφ, δ
    return [
        hx.Flow("infection", care["susceptible"], care["cleared"], clearance * hazard),
        hx.Flow(
            "infection",
            never_chronic | care["cured"],
            care["undiagnosed"],
            (1 - clearance) * hazard,
        ),
    ]


def cascade(p: hx.Values) -> list[hx.Flow]:
    testing = prison.where(p.testing_rate_prison, p.testing_rate_community)  # τ
    finishing = WEEKS_A_YEAR / prison.where(
        p.treatment_weeks_prison, p.treatment_weeks_community
    )  # 1/σ
    waiting = care["engaged", "failed"] & treatable
    return [
        hx.Flow("testing", care["undiagnosed"], care["diagnosed"], testing),
        hx.Flow("loss", care["diagnosed"], care["lost"], p.loss_to_follow_up_rate),  # ε
        hx.Flow("engagement", care["diagnosed"], care["engaged"], p.engagement_rate),  # ρ
        hx.Flow("engagement", care["lost"] & liver["F3":], care["engaged"], p.engagement_rate),
        hx.Flow("treatment", waiting, care["on_treatment"], p.treatment_rate),  # ω
        hx.Flow("cure", care["on_treatment"], care["cured"], p.svr_share * finishing),  # α
        hx.Flow("failure", care["on_treatment"], care["failed"], (1 - p.svr_share) * finishing),
    ]


def liver_death_rate(p: hx.Values) -> hx.Quantity:
    """d6 to d9, on top of background death."""
    return liver.by(
        {
            "DC": p.death_rate_dc,
            "HCC": p.death_rate_hcc,
            "transplant": p.death_rate_transplant,
            "post_transplant": p.death_rate_post_transplant,
        }
    )


def progression(p: hx.Values) -> list[hx.Flow]:
    """ζ1 to ζ8. Treatment stops fibrosis, and slows what follows cirrhosis by e5 and e6."""
    fibrosis = liver.by(
        {"F0": p.rate_f0_f1, "F1": p.rate_f1_f2, "F2": p.rate_f2_f3, "F3": p.rate_f3_f4}
    )
    to_dc = p.rate_f4_dc * treated.where(p.svr_relative_risk_dc, 1.0)
    to_hcc = p.rate_hcc * (treated & liver["F4"]).where(p.svr_relative_risk_hcc, 1.0)
    return [
        hx.Flow("fibrosis", infectious, liver.next, fibrosis),
        hx.Flow("decompensation", liver["F4"], liver["DC"], to_dc),
        hx.Flow("cancer", liver["F4", "DC"], liver["HCC"], to_hcc),
        hx.Flow("transplant", liver["DC", "HCC"], liver["transplant"], p.rate_transplant),
        hx.Flow("recovery", liver["transplant"], liver["post_transplant"], p.rate_post_transplant),
        hx.Flow("liver_death", hx.EVERYONE, None, liver_death_rate(p)),
    ]


def screening(p: hx.Values) -> hx.Event:
    """What becomes of the untreated chronic cases whom a round reaches."""
    starting = treatable * p.screening_treated_share
    return hx.Event(
        "screening",
        [
            hx.Flow(
                "found_and_treated",
                prison & care["undiagnosed":"engaged"],
                care["on_treatment"],
                share=starting,
            ),
            hx.Flow("found", prison & care["undiagnosed"], care["diagnosed"], share=1 - starting),
            # Already diagnosed: they stay where they are, and count as found.
            hx.Flow("found", prison & care["diagnosed":"engaged"], hx.EVERYONE, share=1 - starting),
        ],
    )
