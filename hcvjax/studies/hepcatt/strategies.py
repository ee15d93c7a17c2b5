"""The trial's two arms. They differ in the first year only."""

from jaxtyping import Array

from hcvjax.model.conversions import rescale_probability
from hcvjax.parameters.values import Values
from hcvjax.simulation.strategy import Change, Round, Setting, Strategy
from hcvjax.studies.hepcatt.states import CYCLE


def _invited_testing(p: Values) -> Array:
    """Multiplying a rate by the ratio is the same as being at risk for that many years."""
    return rescale_probability(p.testing_probability, p.testing_rate_ratio)


def _referral(own: str) -> Setting:
    return lambda p: p[own] + p.equal_linkage * (p.referral_combined - p[own])


def _first_year(parameter: str, value: Setting) -> list[Change]:
    return [Change(parameter, value), Change(parameter, factor=1.0, year=1)]


_TESTS = Round("test", every=CYCLE)

STRATEGIES = [
    Strategy(
        "control",
        [_TESTS],
        [
            *_first_year("referral_control", _referral("referral_control")),
            Change("antibody_yield_ratio", 1.0),
        ],
        description="Testing as usual",
    ),
    Strategy(
        "intervention",
        [_TESTS, Round(None, cost=lambda p: p.training_cost + p.screening_cost)],
        [
            *_first_year("testing_probability", _invited_testing),
            *_first_year("referral_control", _referral("referral_intervention")),
            Change("antibody_yield_ratio", 1.0, year=1),
        ],
        description="For a year, practices flag patients at high risk and invite them for a test",
    ),
]
