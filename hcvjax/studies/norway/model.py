"""The Norwegian model: its costs, QALYs and counts (Tables A2 to A4), and its headline results."""

import jax.numpy as jnp
from jaxtyping import Array

from hcvjax.model.axis import EVERYONE
from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity, varying
from hcvjax.model.rewards import Measure, Reward
from hcvjax.parameters.values import Values
from hcvjax.simulation.outcomes import Outcomes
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
    Measure("rna_prevalence", infected, among=active),
    Measure("active_injectors", active),
    Measure("people_infected", infected),
    Measure("population", EVERYONE),
)


def model(p: Values) -> Model:
    return Model((group, disease, age), tuple(all_flows(p)), tuple(rewards(p)), measures=MEASURES)


def care_cost(p: Values) -> Quantity:
    levels = [level for level in disease.levels if level != "susceptible"]
    return p.nok_per_euro * disease.by({each: p[f"cost_{each}".lower()] for each in levels})


def programme_cost(p: Values) -> Quantity:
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


def utility(p: Values) -> Quantity:
    return disease["HCC"].where(
        p.utility_hcc,
        p.utility_infected
        + p.utility_gain_uninfected * disease["susceptible", "cured_cirrhosis"]
        - p.utility_loss_cirrhosis * disease["cirrhosis", "cured_cirrhosis"]
        - p.utility_loss_transplanted * disease["transplanted"],
    )


def rewards(p: Values) -> list[Reward]:
    first_year_extra = p.nok_per_euro * (p.cost_transplant_first_year - p.cost_transplanted)
    return [
        Reward("cost", care_cost(p) + programme_cost(p) * varying(in_programme_years)),
        Reward("cost", first_year_extra, on="transplant"),
        Reward("cost", p.daa_price / p.svr_share, on="cure"),  # failed courses are paid for too
        Reward("qalys", utility(p)),
        Reward("life_years"),
        Reward("infections", on="infection"),
        Reward("cures", on="cure"),
        Reward("liver_deaths", on="liver_death"),
        Reward("other_deaths", on="other_death"),
    ]


def headlines(p: Values, outcomes: Outcomes) -> dict[str, Array]:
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
