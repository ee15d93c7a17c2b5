"""What the national model counts: what surveillance can see, and what the WHO asks for."""

import hcvjax as hx
from hcvjax.studies.national.states import care, chronic, injecting

_INFECTIONS = ("first_infection", "reinfection")

MEASURES: list[hx.Measure | hx.Ratio] = [
    hx.Measure("injectors", injecting),
    hx.Measure("people_infected", chronic),
    hx.Measure("chronic_prevalence", chronic, among=injecting),
    # The cured stay in both, or every cure would make the cascade look worse.
    hx.Measure("diagnosed_share", care["diagnosed", "cured"], among=chronic | care["cured"]),
    hx.Measure("treated_share", care["cured"], among=care["diagnosed", "cured"]),
    hx.Ratio("infections_per_100_injectors", "infections", per="injector_years", times=100),
    hx.Ratio("infections_per_100_at_risk", "infections", per="years_at_risk", times=100),
    # Surveys are set against a year's mean, so that the solver need not stop in mid-year.
    hx.Ratio("rna_positive_share", "chronic_injector_years", per="injector_years"),
    hx.Ratio("antibody_positive_share", "exposed_injector_years", per="injector_years"),
    hx.Ratio("treatments_per_chronic_injector", "injectors_treated", per="chronic_injector_years"),
]


def counts(p: hx.Values) -> list[hx.Reward]:
    courses = 1 / p.cure_share  # for each cure
    return [
        *(hx.Reward("infections", on=flow) for flow in _INFECTIONS),
        hx.Reward("first_infections", on="first_infection"),
        hx.Reward("diagnoses", on="diagnosis"),
        hx.Reward("diagnoses", care["undiagnosed"], on="screened"),
        hx.Reward("treatments", courses, on="cure"),
        hx.Reward("injectors_treated", courses * injecting, on="cure"),
        hx.Reward("decompensations", on="decompensation"),
        hx.Reward("cancers", on="cancer"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("infected_years", chronic),
        hx.Reward("injector_years", injecting),
        hx.Reward("chronic_injector_years", injecting & chronic),
        hx.Reward("exposed_injector_years", injecting & ~care["never_infected"]),
        hx.Reward("years_at_risk", injecting & ~chronic),
    ]


def rates_per_inhabitant(p: hx.Values) -> list[hx.Reward]:
    each = 100_000 / p.population
    return [
        *(hx.Reward("infections_per_100000", each, on=flow) for flow in _INFECTIONS),
        hx.Reward("liver_deaths_per_100000", each, on="liver_death"),
    ]
