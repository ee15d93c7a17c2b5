"""Who moves where in the Dublin model. The supplement's symbols are in the comments."""

from hcvjax.model.axis import EVERYONE
from hcvjax.model.flows import Event, Flow, Inflow
from hcvjax.model.quantity import Amount, Quantity
from hcvjax.parameters.values import Values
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


def all_flows(p: Values, force_of_infection: Amount) -> list[Flow | Inflow]:
    return [*demography(p), *infection(p, force_of_infection), *cascade(p), *progression(p)]


def demography(p: Values) -> list[Flow | Inflow]:
    """The matrix B, births and background deaths."""

    def move(name: str, sources: str | tuple[str, ...], target: str, rate: Amount) -> Flow:
        return Flow(name, group[sources], group[target], rate)

    released = ("recently_released", "released")
    kappa = p.former_incarceration_factor
    newcomers = p.theta * p.pwid_population / INJECTORS * (care["susceptible"] & liver["F0"])
    return [
        Inflow(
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
        Flow(
            "death", EVERYONE, None, injecting.where(p.death_rate_injecting, p.death_rate_former)
        ),  # μ
    ]


def exposure(p: Values) -> Quantity:
    """Λ: each group's part in catching and passing on the infection."""
    return group.by(
        {("never_in_prison", "released"): 1.0, "recently_released": p.release_relative_risk}
    )


def infection(p: Values, force: Amount) -> list[Flow]:
    hazard, clearance = exposure(p) * force, p.spontaneous_clearance  # Λφ, δ
    return [
        Flow("infection", care["susceptible"], care["cleared"], clearance * hazard),
        Flow(
            "infection",
            never_chronic | care["cured"],
            care["undiagnosed"],
            (1 - clearance) * hazard,
        ),
    ]


def cascade(p: Values) -> list[Flow]:
    testing = prison.where(p.testing_rate_prison, p.testing_rate_community)  # τ
    finishing = WEEKS_A_YEAR / prison.where(
        p.treatment_weeks_prison, p.treatment_weeks_community
    )  # 1/σ
    waiting = care["engaged", "failed"] & treatable
    return [
        Flow("testing", care["undiagnosed"], care["diagnosed"], testing),
        Flow("loss", care["diagnosed"], care["lost"], p.loss_to_follow_up_rate),  # ε
        Flow("engagement", care["diagnosed"], care["engaged"], p.engagement_rate),  # ρ
        Flow("engagement", care["lost"] & liver["F3":], care["engaged"], p.engagement_rate),
        Flow("treatment", waiting, care["on_treatment"], p.treatment_rate),  # ω
        Flow("cure", care["on_treatment"], care["cured"], p.svr_share * finishing),  # α
        Flow("failure", care["on_treatment"], care["failed"], (1 - p.svr_share) * finishing),
    ]


def liver_death_rate(p: Values) -> Quantity:
    """d6 to d9, on top of background death."""
    return liver.by(
        {
            "DC": p.death_rate_dc,
            "HCC": p.death_rate_hcc,
            "transplant": p.death_rate_transplant,
            "post_transplant": p.death_rate_post_transplant,
        }
    )


def progression(p: Values) -> list[Flow]:
    """ζ1 to ζ8. Treatment stops fibrosis, and slows what follows cirrhosis by e5 and e6."""
    fibrosis = liver.by(
        {"F0": p.rate_f0_f1, "F1": p.rate_f1_f2, "F2": p.rate_f2_f3, "F3": p.rate_f3_f4}
    )
    to_dc = p.rate_f4_dc * treated.where(p.svr_relative_risk_dc, 1.0)
    to_hcc = p.rate_hcc * (treated & liver["F4"]).where(p.svr_relative_risk_hcc, 1.0)
    return [
        Flow("fibrosis", infectious, liver.next, fibrosis),
        Flow("decompensation", liver["F4"], liver["DC"], to_dc),
        Flow("cancer", liver["F4", "DC"], liver["HCC"], to_hcc),
        Flow("transplant", liver["DC", "HCC"], liver["transplant"], p.rate_transplant),
        Flow("recovery", liver["transplant"], liver["post_transplant"], p.rate_post_transplant),
        Flow("liver_death", EVERYONE, None, liver_death_rate(p)),
    ]


def screening(p: Values) -> Event:
    """What becomes of the untreated chronic cases whom a round reaches."""
    starting = treatable * p.screening_treated_share
    return Event(
        "screening",
        [
            Flow(
                "found_and_treated",
                prison & care["undiagnosed":"engaged"],
                care["on_treatment"],
                share=starting,
            ),
            Flow("found", prison & care["undiagnosed"], care["diagnosed"], share=1 - starting),
            # Already diagnosed: they stay where they are, and count as found.
            Flow("found", prison & care["diagnosed":"engaged"], EVERYONE, share=1 - starting),
        ],
    )
