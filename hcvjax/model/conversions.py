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
    stay = 1 - jnp.asarray(probability)
    return jnp.where(stay > 0, 1 - jnp.where(stay > 0, stay, 1.0) ** years, 1.0)


def odds_from_probability(probability: ArrayLike) -> Array:
    return jnp.divide(probability, jnp.subtract(1, probability))


def probability_from_odds(odds: ArrayLike) -> Array:
    return jnp.divide(odds, jnp.add(1, odds))


def relative_risk(odds_ratio: ArrayLike, baseline: ArrayLike) -> Array:
    """The relative risk that an odds ratio means where the probability is `baseline`."""
    return jnp.divide(odds_ratio, 1 + jnp.multiply(baseline, jnp.subtract(odds_ratio, 1)))
