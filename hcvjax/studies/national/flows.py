"""Who moves where in the national model."""

from typing import Any

import hcvjax as hx
from hcvjax.studies.national.states import care, chronic, group, injecting, liver, treatable

# Those infected some other way have carried the virus for years when they enter the model.
STAGES_OF_OTHERS = {"F0": 0.4, "F1": 0.3, "F2": 0.15, "F3": 0.1, "F4": 0.05}
_NEW_INJECTOR = injecting & care["never_infected"] & liver["F0"]
_OTHER_CASE = group["other"] * care["undiagnosed"] * liver.by(STAGES_OF_OTHERS)


def first_people(p: hx.Values) -> hx.Quantity:
    share = p.first_chronic_share
    statuses = care.by({"never_infected": 1 - share, "undiagnosed": share})
    injectors = p.first_injectors * statuses * (injecting & liver["F0"])
    return injectors + p.first_other_cases * _OTHER_CASE


def all_flows(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    return [*demography(p), *infection(p), *cascade(p), *progression(p)]


def demography(p: hx.Values) -> list[hx.Flow | hx.Inflow]:
    return [
        hx.Inflow("new_injectors", p.new_injectors * _NEW_INJECTOR),
        hx.Inflow("new_other_cases", p.new_other_cases * _OTHER_CASE),
        hx.Flow("pausing", injecting, group["paused"], p.pausing_rate),
        hx.Flow("stopping", injecting, group["stopped"], p.stopping_rate),
        hx.Flow("relapse", group["paused"], injecting, p.relapse_rate),
        hx.Flow("death", hx.EVERYONE, None, background_death(p)),
    ]


def background_death(p: hx.Values) -> hx.Quantity:
    return p.background_death_rate + injecting * p.excess_death_rate


def coverage(p: hx.Values, service: str) -> Any:
    """The share of injectors with needles or opioid treatment, once some of the gap is closed."""
    usual = p[f"{service}_coverage"]
    return usual + (1 - usual) * p[f"{service}_gap_closed"]


def unprotected_share(p: hx.Values) -> Any:
    """The part of the risk that needles and opioid treatment leave."""
    needles, opioids = coverage(p, "needle"), coverage(p, "opioid")
    return (1 - p.needle_effect * needles) * (1 - p.opioid_effect * opioids)


def infection(p: hx.Values) -> list[hx.Flow]:
    chronic_share = hx.varying(
        lambda time, infected, everyone: infected / everyone, injecting & chronic, injecting
    )
    force = p.transmission_rate * unprotected_share(p) * chronic_share
    # Those who have cleared the virus once do so more often. Without that, no rates could give
    # as many antibody-positive, RNA-negative injectors as surveys find.
    clearance = care["cleared"].where(p.repeat_clearance, p.spontaneous_clearance)
    clearing, lasting = clearance * force, (1 - clearance) * force
    never, again = injecting & care["never_infected"], injecting & care["cleared", "cured"]
    return [
        hx.Flow("first_infection", never, care["cleared"], clearing),
        hx.Flow("first_infection", never, care["undiagnosed"], lasting),
        hx.Flow("reinfection", again, hx.EVERYONE, clearing),  # they stay where they were
        hx.Flow("reinfection", again, care["undiagnosed"], lasting),
    ]


def service_rates(p: hx.Values, service: str) -> tuple[Any, Any]:
    """Of testing or treatment: for injectors, and for the rest, whom an extra effort helps less."""
    extra = p[f"extra_{service}_rate"]
    return (
        p[f"{service}_rate_injectors"] + extra,
        p[f"{service}_rate_others"] + extra * p.effort_reaching_others,
    )


def service_rate(p: hx.Values, service: str) -> hx.Quantity:
    return injecting.where(*service_rates(p, service))


def cascade(p: hx.Values) -> list[hx.Flow]:
    """Treatment takes no time. A course that fails leaves the person diagnosed."""
    curing, most = p.cure_share * service_rate(p, "treatment"), p.cure_share * p.treatment_places
    return [
        hx.Flow("diagnosis", care["undiagnosed"], care["diagnosed"], service_rate(p, "testing")),
        hx.Flow("cure", treatable, care["cured"], curing, people=most),
    ]


def progression(p: hx.Values) -> list[hx.Flow]:
    """A cure stops fibrosis, and slows what follows cirrhosis."""
    cured = care["cured"]
    fibrosis = p.fibrosis_factor * liver.by(
        {"F0": p.rate_f0_f1, "F1": p.rate_f1_f2, "F2": p.rate_f2_f3, "F3": p.rate_f3_f4}
    )
    to_dc = p.complication_factor * p.rate_f4_dc * cured.where(p.svr_relative_risk_dc, 1.0)
    to_hcc = (
        p.complication_factor * p.rate_hcc * (cured & liver["F4"]).where(p.svr_relative_risk_hcc, 1)
    )
    dying = liver.by(
        {"DC": p.death_rate_dc, "HCC": p.death_rate_hcc, "transplanted": p.death_rate_transplanted}
    )
    return [
        hx.Flow("fibrosis", chronic, liver.next, fibrosis),
        hx.Flow("decompensation", liver["F4"], liver["DC"], to_dc),
        hx.Flow("cancer", liver["F4", "DC"], liver["HCC"], to_hcc),
        hx.Flow("transplant", liver["DC", "HCC"], liver["transplanted"], p.rate_transplant),
        hx.Flow("liver_death", hx.EVERYONE, None, dying),
    ]


def testing(p: hx.Values) -> hx.Flow:
    """It moves nobody, and is there to be paid for whatever the result."""
    return hx.Flow("testing", hx.EVERYONE, hx.EVERYONE, service_rate(p, "testing"))


def screening(name: str, reached: Any) -> hx.Event:
    cases = care["undiagnosed"]
    found = hx.Flow("screened", reached & cases, care["diagnosed"], share=1.0)
    return hx.Event(name, [found, hx.Flow("screened", reached & ~cases, hx.EVERYONE, share=1.0)])
