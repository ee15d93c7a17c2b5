"""The trial's two arms. They differ in the first year only."""

from collections.abc import Callable

from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.hepcatt.states import CYCLE


def _invited_testing(p: hx.Values) -> Array:
    """Multiplying a rate by the ratio is the same as being at risk for that many years."""
    return hx.rescale_probability(p.testing_probability, p.testing_rate_ratio)


def _referral(own: str) -> Callable[[hx.Values], Array]:
    return lambda p: p[own] + p.equal_linkage * (p.referral_combined - p[own])


def _first_year(parameter: str, value: Callable[[hx.Values], Array]) -> list[hx.Change]:
    return [hx.Change(parameter, value), hx.Change(parameter, factor=1.0, year=1)]


_TESTS = hx.Round("test", every=CYCLE)

STRATEGIES = [
    hx.Strategy(
        "control",
        [_TESTS],
        [
            *_first_year("referral_control", _referral("referral_control")),
            hx.Change("antibody_yield_ratio", 1.0),
        ],
        description="Testing as usual",
    ),
    hx.Strategy(
        "intervention",
        [_TESTS, hx.Round(None, cost=lambda p: p.training_cost + p.screening_cost)],
        [
            *_first_year("testing_probability", _invited_testing),
            *_first_year("referral_control", _referral("referral_intervention")),
            hx.Change("antibody_yield_ratio", 1.0, year=1),
        ],
        description="For a year, practices flag patients at high risk and invite them for a test",
    ),
]
