"""The Dublin model, and the endemic state that it starts from."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.dublin.flows import all_flows, exposure, liver_death_rate, screening
from hcvjax.studies.dublin.rewards import MEASURES, rewards
from hcvjax.studies.dublin.states import care, group, infectious, injecting, liver, prison

AXES = (care, group, liver)


def model(p: hx.Values) -> hx.Model:
    infection_rate = p.infection_rate  # λ
    force = hx.varying(  # φ
        lambda time, spreading, mixing: infection_rate * spreading / mixing,
        exposure(p) * infectious,
        exposure(p),
    )
    return hx.Model(AXES, all_flows(p, force), rewards(p), [screening(p)], MEASURES)


def endemic_state(p: hx.Values) -> tuple[hx.Quantity, hx.Derived]:
    """The steady state without treatment that has the given antibody prevalence, and its λ.

    In a steady state, first infections replace antibody-positive injectors as fast as they die
    or stop injecting. That gives φ from the wanted odds, so one solve finds both φ and the state.
    """
    odds = p.antibody_prevalence / (1 - p.antibody_prevalence)
    positive, negative = injecting & ~care["susceptible"], injecting & care["susceptible"]
    exit_rate = p.death_rate_injecting + ~prison * p.cessation_rate + liver_death_rate(p)
    totals = positive * exit_rate, positive, negative, negative * exposure(p)

    def balancing_force(
        time: float, leaving: Array, positives: Array, negatives: Array, exposed: Array
    ) -> Array:
        return leaving / positives * odds * negatives / exposed

    untreated = hx.Model(
        AXES, all_flows(p | {"treatment_rate": 0.0}, hx.varying(balancing_force, *totals))
    )
    people, settled = hx.steady_state(untreated)
    force = balancing_force(0.0, *map(people.total, totals))
    infectious_share = people.total(exposure(p) * infectious) / people.total(exposure(p))
    found = {"force_of_infection": force, "infection_rate": force / infectious_share}
    return people, hx.Derived(found, [settled])


def infections_averted(p: hx.Values, outcomes: hx.Outcomes) -> dict[str, Array]:
    """Against the comparator, as in Figure S4."""
    usual = outcomes.total("infections", outcomes.comparator)
    averted = usual - outcomes.totals["infections"]
    return {
        "infections_averted": averted,
        "infections_averted_share": averted / jnp.where(usual > 0, usual, 1.0),
    }
