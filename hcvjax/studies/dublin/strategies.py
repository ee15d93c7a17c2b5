"""The six strategies of Table S15."""

import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx

_PILOT_COVERAGE = "prisoners_screened / prisoners_in_city"
_CITY_COVERAGE = "prisoners_screened / prisoners_in_pilot_prison"
_SCALE = "prisoners_in_city / prisoners_in_pilot_prison"
_CITY_COST = f"round_cost * {_SCALE}"
_ONE_TEAM_COST = f"(round_cost - round_team_cost) * {_SCALE} + round_team_cost"


def cost_of_coverage(p: hx.Values, coverage: Array) -> Array:
    """The prisons' costs grow with the number screened; the team's stop at the pilot's size."""
    pilots = coverage / (p.prisoners_screened / p.prisoners_in_city)
    return (p.round_cost - p.round_team_cost) * pilots + p.round_team_cost * jnp.minimum(
        pilots, 1.0
    )


def _citywide(name: str, every: int, cost: str, description: str) -> hx.Strategy:
    rounds = hx.Round("screening", every=every, coverage=_CITY_COVERAGE, cost=cost)
    return hx.Strategy(name, [rounds], description=description)


STRATEGIES = [
    hx.Strategy(
        "standard_of_care", description="Testing and treatment as now, with no mass screening"
    ),
    hx.Strategy(
        "hepcheck",
        [hx.Round("screening", coverage=_PILOT_COVERAGE, cost="round_cost")],
        description="Mass screening once, in one prison, as in the HepCheck pilot",
    ),
    _citywide(
        "yearly", 1, _CITY_COST, "Every prison each year, with all of the pilot's costs scaled up"
    ),
    _citywide(
        "three_yearly",
        3,
        _CITY_COST,
        "Every prison every three years, with all of the pilot's costs scaled up",
    ),
    _citywide(
        "yearly_fixed_team", 1, _ONE_TEAM_COST, "Every prison each year, with one team for them all"
    ),
    _citywide(
        "three_yearly_fixed_team",
        3,
        _ONE_TEAM_COST,
        "Every prison every three years, with one team for them all",
    ),
]
LEVERS = [hx.CoverageLever("screening", cost_of_coverage)]
