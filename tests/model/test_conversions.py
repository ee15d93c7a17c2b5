"""Rates, probabilities and odds."""

import math

import jax
import pytest

from hcvjax.model import conversions


def test_rates_and_probabilities():
    assert conversions.probability_from_rate(0.2, 5) == pytest.approx(1 - math.exp(-1))
    assert conversions.rate_from_probability(0.75, 2) == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("yearly", "years", "expected"),
    [(0.3, 1 / 12, 0.029285530), (0.5, 2, 0.75), (1e-15, 0.5, 5e-16), (1.0, 0.1, 1), (1.0, 0, 0)],
)
def test_a_probability_over_another_period(yearly, years, expected):
    rescaled = float(conversions.rescale_probability(yearly, years))
    assert rescaled == pytest.approx(expected, rel=1e-7, abs=0)


def test_gradients_at_the_ends_are_finite():
    slopes = jax.grad(conversions.rescale_probability, argnums=(0, 1))
    assert slopes(0.0, 0.5) == (0.5, 0)
    assert slopes(1.0, 0.5) == (0, 0)


def test_odds():
    assert conversions.odds_from_probability(0.2) == pytest.approx(0.25)
    assert conversions.probability_from_odds(0.25) == pytest.approx(0.2)
    assert conversions.relative_risk(4.0, baseline=0.2) == pytest.approx(0.5 / 0.2)
