"""The eight strategies of Table 1. Each runs from 2016 to 2030."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.norway.states import LAST_TRANSMISSION_YEAR


def letters_cost(p: hx.Values) -> Array:
    return p.gp_count * p.gp_letter_cost


def needles_cost(p: hx.Values) -> Array:
    return jnp.maximum(p.injections - p.needles_handed_out, 0) * p.needle_cost


_FIXED_COSTS = {"gp_screening": letters_cost, "needle_programme": needles_cost}


def _switching_on(name: str, description: str, *switches: str) -> hx.Strategy:
    yearly_costs = [
        hx.Round(None, every=1, until=LAST_TRANSMISSION_YEAR + 1, cost=_FIXED_COSTS[switch])
        for switch in switches
        if switch in _FIXED_COSTS
    ]
    return hx.Strategy(
        name, yearly_costs, [hx.Change(switch, 1.0) for switch in switches], description
    )


STRATEGIES = [
    hx.Strategy("current", description="The policy of 2016"),
    _switching_on("institutions", "Screening in treatment institutions", "institution_screening"),
    _switching_on(
        "institutions_treat_all",
        "Screening in treatment institutions, and treating everyone diagnosed there",
        "institution_screening",
        "treat_all",
    ),
    _switching_on("gp", "Screening at GPs", "gp_screening"),
    _switching_on(
        "gp_treat_all",
        "Screening at GPs, and treating everyone diagnosed",
        "gp_screening",
        "treat_all",
    ),
    _switching_on("nsp", "A clean needle for every injection", "needle_programme"),
    _switching_on("ost", "Opioid substitution for half of injectors", "substitution_programme"),
    _switching_on(
        "ost_and_nsp", "Substitution and needles", "substitution_programme", "needle_programme"
    ),
]
