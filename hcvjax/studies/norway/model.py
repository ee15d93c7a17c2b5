"""The Norwegian model: its costs, QALYs and counts (Tables A2 to A4), and its headline results."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.chances import in_programme_years
from hcvjax.studies.norway.flows import all_flows
from hcvjax.studies.norway.states import (
    FIRST_YEAR,
    LAST_TRANSMISSION_YEAR,
    active,
    cirrhotic,
    cohort,
    disease,
    group,
    infected,
    interferon,
    on_treatment,
)

# Falls from 2015 to 2030. The paper aims at 90% fewer infections, which is the WHO's target for
# hepatitis B and C together. For hepatitis C the WHO asks for 80%.
PAPER_TARGETS = {"incidence": 0.90, "mortality": 0.65}
WHO_INCIDENCE_TARGET = 0.80
GOALS = tuple(
    hx.Goal(
        name, output, LAST_TRANSMISSION_YEAR, fall=fall, since=FIRST_YEAR - 1, description=whose
    )
    for name, output, fall, whose in (
        ("paper_incidence", "infections", PAPER_TARGETS["incidence"], "The paper's target"),
        ("who_incidence", "infections", WHO_INCIDENCE_TARGET, "The WHO's target for hepatitis C"),
        ("who_mortality", "liver_deaths", PAPER_TARGETS["mortality"], "The WHO's and the paper's"),
    )
)
MEASURES = (
    hx.Measure("rna_prevalence", infected, among=active),
    hx.Measure("active_injectors", active),
    hx.Measure("people_infected", infected),
    hx.Measure("population", hx.EVERYONE),
    hx.Measure("people_with_chronic_infection", disease["chronic", "treated_chronic"]),
    hx.Measure("people_on_treatment", on_treatment),
    hx.Measure("people_with_cirrhosis", cirrhotic),
    hx.Measure("people_with_hcc", disease["HCC"]),
)


def model(p: hx.Values) -> hx.Model:
    return hx.Model(
        (group, interferon, disease, cohort), all_flows(p), rewards(p), measures=MEASURES
    )


def care_cost(p: hx.Values) -> hx.Quantity:
    """A year's cost for each person."""
    return p.nok_per_euro * disease.by(
        {
            "acute": p.cost_acute,
            ("chronic", "treated_chronic"): p.cost_chronic,
            ("cirrhosis", "treated_cirrhosis"): p.cost_cirrhosis,
            "cured_cirrhosis": p.cost_cured_cirrhosis,
            "HCC": p.cost_hcc,
        }
    )


def transplant_cost(p: hx.Values) -> Array:
    """The state lasts a year, so the survivors' later care is paid for at once."""
    later = (1 - p.transplant_to_death) * p.transplant_care_years * p.cost_transplanted
    return p.nok_per_euro * (p.cost_transplant_first_year + later)


def programme_cost(p: hx.Values) -> hx.Quantity:
    """A year's cost for each person. Letters and needles are fixed costs of the strategies."""

    def screening(relative_risk: Array) -> Array:
        return p.testing_share * (relative_risk - 1) * p.test_cost

    at_gps = p.gp_screening * screening(p.gp_relative_risk)
    in_institution = screening(p.institution_relative_risk) + p.nurse_cost / p.clients_per_nurse
    on_substitution = p.substitution_cost * p.substitution_inflation
    for_injectors = (
        p.institution_screening * p.institution_share * in_institution
        + p.substitution_programme * p.substitution_share * on_substitution
    )

    def while_it_runs(cost: Array) -> hx.Quantity:
        return hx.varying(lambda year: in_programme_years(year) * cost)

    return while_it_runs(at_gps) + active * while_it_runs(for_injectors)


def utility(p: hx.Values) -> hx.Quantity:
    return disease["HCC"].where(
        p.utility_hcc,
        p.utility_infected
        + p.utility_gain_uninfected * disease["susceptible", "cured_cirrhosis"]
        - p.utility_loss_cirrhosis * cirrhotic
        - p.utility_loss_transplanted * disease["transplanted"],
    )


def rewards(p: hx.Values) -> list[hx.Reward]:
    return [
        hx.Reward("cost", care_cost(p), category="liver care"),
        hx.Reward("cost", programme_cost(p), category="programme"),
        hx.Reward("cost", transplant_cost(p), on="transplant", category="liver care"),
        hx.Reward("cost", p.daa_price, on="treatment", category="drugs"),
        hx.Reward("qalys", utility(p)),
        hx.Reward("life_years"),
        hx.Reward("infections", on="infection"),
        hx.Reward("cures", on="cure"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("other_deaths", on="other_death"),
    ]


def headlines(p: hx.Values, outcomes: hx.Outcomes) -> dict[str, Array]:
    """The falls from 2015 to 2030, how far short of the targets they are, and Table 2."""
    results: dict[str, Array] = {}
    for name, output in {"incidence": "infections", "mortality": "liver_deaths"}.items():
        before = outcomes.at(output, FIRST_YEAR - 1)
        fall = _ratio(before - outcomes.at(output, LAST_TRANSMISSION_YEAR), before)
        results |= {f"{name}_fall": fall, f"{name}_short_of_target": PAPER_TARGETS[name] - fall}

    def gain(output: str) -> Array:
        return outcomes.totals[output] - outcomes.total(output, outcomes.comparator)

    return results | {
        "incidence_short_of_who_target": WHO_INCIDENCE_TARGET - results["incidence_fall"],
        "life_years_gained": gain("life_years"),
        "net_health_benefit": gain("qalys") - _ratio(gain("cost"), p.willingness_to_pay),
    }


def _ratio(part: Array, whole: Array) -> Array:
    """0 where `whole` is, so that a model without infections still has results."""
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1.0), 0.0)
