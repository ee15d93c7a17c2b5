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
    """The chance of an event at a constant rate: 1 − exp(−rate × years).

    Args:
        rate: Events a person-year.
        years: The time at risk.

    Example:
        >>> round(float(hx.probability_from_rate(0.1, years=5)), 4)
        0.3935
    """
    return -jnp.expm1(-jnp.multiply(rate, years))


@_also_for_quantities
def rate_from_probability(probability: ArrayLike, years: ArrayLike = 1.0) -> Array:
    """The constant yearly rate that gives a probability: −ln(1 − probability) / years.

    Args:
        probability: The chance of an event within `years`.
        years: The time at risk.
    """
    return -jnp.log1p(jnp.negative(probability)) / years


@_also_for_quantities
def rescale_probability(probability: ArrayLike, years: ArrayLike) -> Array:
    """A yearly probability as that of another length of time. Certainty stays certain.

    Args:
        probability: The chance of an event within a year.
        years: The time at risk.

    Example:
        >>> round(float(hx.rescale_probability(0.3, years=1 / 12)), 6)
        0.029286
    """
    certain = jnp.asarray(probability) >= 1
    rate = rate_from_probability(jnp.where(certain, 0.0, probability))
    return jnp.where(certain, jnp.greater(years, 0), probability_from_rate(rate, years))


@_also_for_quantities
def odds_from_probability(probability: ArrayLike) -> Array:
    """The odds: probability / (1 − probability).

    Args:
        probability: From 0 to 1.
    """
    return jnp.divide(probability, jnp.subtract(1, probability))


@_also_for_quantities
def probability_from_odds(odds: ArrayLike) -> Array:
    """The probability: odds / (1 + odds).

    Args:
        odds: 0 or more.
    """
    return jnp.divide(odds, jnp.add(1, odds))


@_also_for_quantities
def relative_risk(odds_ratio: ArrayLike, baseline: ArrayLike) -> Array:
    """The relative risk that an odds ratio means at a given probability.

    Args:
        odds_ratio: Of the exposed against the unexposed.
        baseline: The probability among the unexposed.

    Example:
        >>> round(float(hx.relative_risk(odds_ratio=3, baseline=0.5)), 9)
        1.5
    """
    return jnp.divide(odds_ratio, 1 + jnp.multiply(baseline, jnp.subtract(odds_ratio, 1)))
