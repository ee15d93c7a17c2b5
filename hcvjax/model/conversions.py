"""Between rates, probabilities and odds."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike


def probability_from_rate(rate: ArrayLike, years: ArrayLike = 1.0) -> Array:
    """The chance of an event within `years`, at a constant yearly `rate`."""
    return -jnp.expm1(-jnp.multiply(rate, years))


def rate_from_probability(probability: ArrayLike, years: ArrayLike = 1.0) -> Array:
    """The constant yearly rate that gives `probability` within `years`."""
    return -jnp.log1p(jnp.negative(probability)) / years


def rescale_probability(probability: ArrayLike, years: ArrayLike) -> Array:
    """A yearly probability as the probability within `years`. Certainty stays certain."""
    certain = jnp.asarray(probability) >= 1
    rate = rate_from_probability(jnp.where(certain, 0.0, probability))
    return jnp.where(certain, jnp.greater(years, 0), probability_from_rate(rate, years))


def odds_from_probability(probability: ArrayLike) -> Array:
    """p / (1 − p)."""
    return jnp.divide(probability, jnp.subtract(1, probability))


def probability_from_odds(odds: ArrayLike) -> Array:
    """odds / (1 + odds)."""
    return jnp.divide(odds, jnp.add(1, odds))


def relative_risk(odds_ratio: ArrayLike, baseline: ArrayLike) -> Array:
    """The relative risk that an odds ratio means where the probability is `baseline`."""
    return jnp.divide(odds_ratio, 1 + jnp.multiply(baseline, jnp.subtract(odds_ratio, 1)))
