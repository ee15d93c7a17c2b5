"""The six strategies of Table S15."""

import jax.numpy as jnp
from jaxtyping import Array

from hcvjax.parameters.values import Values
from hcvjax.study.levers import CoverageLever
from hcvjax.study.strategy import Round, Setting, Strategy


def pilot_coverage(p: Values) -> Array:
    return p.prisoners_screened / p.prisoners_in_city


def city_coverage(p: Values) -> Array:
    return p.prisoners_screened / p.prisoners_in_pilot_prison


def city_cost(p: Values) -> Array:
    return p.round_cost * p.prisoners_in_city / p.prisoners_in_pilot_prison


def city_cost_with_one_team(p: Values) -> Array:
    scale = p.prisoners_in_city / p.prisoners_in_pilot_prison
    return (p.round_cost - p.round_team_cost) * scale + p.round_team_cost


def cost_of_coverage(p: Values, coverage: Array) -> Array:
    """The prisons' costs grow with the number screened; the team's stop at the pilot's size."""
    pilots = coverage / pilot_coverage(p)
    return (p.round_cost - p.round_team_cost) * pilots + p.round_team_cost * jnp.minimum(
        pilots, 1.0
    )


def _citywide(name: str, every: int, cost: Setting, description: str) -> Strategy:
    rounds = Round("screening", every=every, coverage=city_coverage, cost=cost)
    return Strategy(name, [rounds], description=description)


STRATEGIES = [
    Strategy("standard_of_care", description="No screening rounds"),
    Strategy(
        "hepcheck",
        [Round("screening", coverage=pilot_coverage, cost="round_cost")],
        description="One round in one prison",
    ),
    _citywide("yearly", 1, city_cost, "A round in every prison each year"),
    _citywide("three_yearly", 3, city_cost, "A round in every prison every three years"),
    _citywide("yearly_fixed_team", 1, city_cost_with_one_team, "As yearly, with one team"),
    _citywide(
        "three_yearly_fixed_team", 3, city_cost_with_one_team, "As three_yearly, with one team"
    ),
]
LEVERS = [CoverageLever("screening", cost_of_coverage)]
