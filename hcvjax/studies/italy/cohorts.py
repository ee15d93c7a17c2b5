"""The seven birth cohorts of Appendix 2."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import hcvjax as hx
from hcvjax.studies.italy.screening import injector_share, screen_cost

BIRTH_YEARS = (
    (1935, 1947),
    (1948, 1957),
    (1958, 1967),
    (1968, 1977),
    (1978, 1987),
    (1988, 2005),
    (2006, 2020),
)
EVERYONE_BORN = (BIRTH_YEARS[0][0], BIRTH_YEARS[-1][1])
NAMES = tuple(f"{first}_{last}" for first, last in BIRTH_YEARS)
cohort = hx.Axis("cohort", NAMES)

ALL_BIRTH_YEARS = np.arange(EVERYONE_BORN[0], EVERYONE_BORN[1] + 1)
# Averages a number for each birth year into one for each cohort.
COHORT_MEAN = np.array(
    [
        np.isin(ALL_BIRTH_YEARS, range(first, last + 1)) / (last - first + 1)
        for first, last in BIRTH_YEARS
    ]
)


def born(first: int, last: int) -> tuple[str, ...]:
    """The cohorts that make up a range of birth years."""
    firsts, lasts = zip(*BIRTH_YEARS, strict=True)
    if first not in firsts or last not in lasts or first > last:
        raise hx.InputError(f"{first} to {last} is not made of whole cohorts: {', '.join(NAMES)}")
    return NAMES[firsts.index(first) : lasts.index(last) + 1]


def by_cohort(p: hx.Values, prefix: str, names: tuple[str, ...] = NAMES) -> Array:
    return jnp.asarray([p[f"{prefix}_{name}"] for name in names])


def injectors_among(p: hx.Values, first: int, last: int) -> Array:
    """Equation 4, for a range of birth years."""
    names = born(first, last)
    return injector_share(by_cohort(p, "cases", names), by_cohort(p, "injector_share", names))


def screen_cost_among(p: hx.Values, first: int, last: int) -> Array:
    """Equation 5, for a range of birth years."""
    return screen_cost(
        injectors_among(p, first, last), p.screen_price_injector, p.screen_price_other
    )
