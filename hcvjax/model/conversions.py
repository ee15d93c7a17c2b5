"""Between rates, probabilities and odds."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from hcvjax.model.quantity import Quantity, state_by_state


def _also_for_quantities(convert: Callable[..., Array]) -> Callable[..., Any]:
    """Lets a conversion take a `varying(...)` or an `Axis.by(...)`, and give one back."""

    @functools.wraps(convert)
    def either(*given: Any, **named: Any) -> Any:
        if not any(isinstance(each, Quantity) for each in (*given, *named.values())):
            return convert(*given, **named)
        return state_by_state(convert, *inspect.signature(convert).bind(*given, **named).args)

    return either


@_also_for_quantities
def probability_from_rate(rate: ArrayLike, years: ArrayLike = 1.0) -> Array:
    """The chance of an event within `years`, at a constant yearly `rate`."""
    return -jnp.expm1(-jnp.multiply(rate, years))


@_also_for_quantities
def rate_from_probability(probability: ArrayLike, years: ArrayLike = 1.0) -> Array:
    """The constant yearly rate that gives `probability` within `years`."""
    return -jnp.log1p(jnp.negative(probability)) / years


@_also_for_quantities
def rescale_probability(probability: ArrayLike, years: ArrayLike) -> Array:
    """A yearly probability as the probability within `years`. Certainty stays certain."""
    certain = jnp.asarray(probability) >= 1
    rate = rate_from_probability(jnp.where(certain, 0.0, probability))
    return jnp.where(certain, jnp.greater(years, 0), probability_from_rate(rate, years))


@_also_for_quantities
def odds_from_probability(probability: ArrayLike) -> Array:
    """p / (1 − p)."""
    return jnp.divide(probability, jnp.subtract(1, probability))


@_also_for_quantities
def probability_from_odds(odds: ArrayLike) -> Array:
    """odds / (1 + odds)."""
    return jnp.divide(odds, jnp.add(1, odds))


@_also_for_quantities
def relative_risk(odds_ratio: ArrayLike, baseline: ArrayLike) -> Array:
    """The relative risk that an odds ratio means where the probability is `baseline`."""
    return jnp.divide(odds_ratio, 1 + jnp.multiply(baseline, jnp.subtract(odds_ratio, 1)))
