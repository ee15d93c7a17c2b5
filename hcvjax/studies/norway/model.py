"""The Norwegian model: its costs, QALYs and counts (Tables A2 to A4), and its headline results."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.flows import all_flows, in_programme_years
from hcvjax.studies.norway.states import (
    FIRST_YEAR,
    LAST_TRANSMISSION_YEAR,
    active,
    age,
    disease,
    group,
    infected,
)

WHO_TARGETS = {"incidence": 0.90, "mortality": 0.65}
MEASURES = (
    hx.Measure("rna_prevalence", infected, among=active),
    hx.Measure("active_injectors", active),
    hx.Measure("people_infected", infected),
    hx.Measure("population", hx.EVERYONE),
)


def model(p: hx.Values) -> hx.Model:
    return hx.Model(
        (group, disease, age), tuple(all_flows(p)), tuple(rewards(p)), measures=MEASURES
    )


def care_cost(p: hx.Values) -> hx.Quantity:
    levels = [level for level in disease.levels if level != "susceptible"]
    return p.nok_per_euro * disease.by({each: p[f"cost_{each}".lower()] for each in levels})


def programme_cost(p: hx.Values) -> hx.Quantity:
    """A year's cost for each person. Letters and needles are fixed costs of the strategies."""
    in_institutions = p.institution_screening * p.institution_share * active
    added_tests = p.testing_share * (
        in_institutions * (p.institution_relative_risk - 1)
        + p.gp_screening * (p.gp_relative_risk - 1)
    )
    on_substitution = p.substitution_programme * p.substitution_share * active
    return (
        added_tests * p.test_cost
        + in_institutions * (p.nurse_cost / p.clients_per_nurse)
        + on_substitution * (p.substitution_cost * p.substitution_inflation)
    )


def utility(p: hx.Values) -> hx.Quantity:
    return disease["HCC"].where(
        p.utility_hcc,
        p.utility_infected
        + p.utility_gain_uninfected * disease["susceptible", "cured_cirrhosis"]
        - p.utility_loss_cirrhosis * disease["cirrhosis", "cured_cirrhosis"]
        - p.utility_loss_transplanted * disease["transplanted"],
    )


def rewards(p: hx.Values) -> list[hx.Reward]:
    first_year_extra = p.nok_per_euro * (p.cost_transplant_first_year - p.cost_transplanted)
    return [
        hx.Reward("cost", care_cost(p), category="liver care"),
        hx.Reward("cost", programme_cost(p) * hx.varying(in_programme_years), category="programme"),
        hx.Reward("cost", first_year_extra, on="transplant", category="liver care"),
        # Failed courses are paid for too.
        hx.Reward("cost", p.daa_price / p.svr_share, on="cure", category="drugs"),
        hx.Reward("qalys", utility(p)),
        hx.Reward("life_years"),
        hx.Reward("infections", on="infection"),
        hx.Reward("cures", on="cure"),
        hx.Reward("liver_deaths", on="liver_death"),
        hx.Reward("other_deaths", on="other_death"),
    ]


def headlines(p: hx.Values, outcomes: hx.Outcomes) -> dict[str, Array]:
    """The falls from 2015 to 2030, how far short of the WHO's targets they are, and Table 2."""
    results: dict[str, Array] = {}
    for name, output in {"incidence": "infections", "mortality": "liver_deaths"}.items():
        before = outcomes.at(output, FIRST_YEAR - 1)
        fall = _ratio(before - outcomes.at(output, LAST_TRANSMISSION_YEAR), before)
        results |= {f"{name}_fall": fall, f"{name}_short_of_target": WHO_TARGETS[name] - fall}

    def gain(output: str) -> Array:
        return outcomes.totals[output] - outcomes.total(output, outcomes.comparator)

    return results | {
        "life_years_gained": gain("life_years"),
        "net_health_benefit": gain("qalys") - _ratio(gain("cost"), p.willingness_to_pay),
    }


def _ratio(part: Array, whole: Array) -> Array:
    """0 where `whole` is, so that a model without infections still has results."""
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1.0), 0.0)
