"""Who starts injecting, when and at what age (Meijerink et al. 2017)."""

import jax.numpy as jnp
import numpy as np
from jax.nn import softmax
from jaxtyping import Array, ArrayLike

import hcvjax as hx
from hcvjax.studies.norway.states import (
    EPIDEMIC_START,
    LAST_TRANSMISSION_YEAR,
    active,
    age,
    disease,
)

YEARS = (1973, 1980, 1985, 1990, 1995, 2001, 2004, 2008, 2012)
NEW = (286, 496, 635, 655, 858, 1289, 727, 657, 497)
# Only the first is an input. The rest are there to be compared with.
ACTIVE = (388, 2689, 3560, 4506, 7236, 13882, 8848, 9416, 8393)
_SD_OF_AGE = 8.0


def ages_at_first_injection(year: ArrayLike) -> Array:
    """Shares by age: a normal curve, cut to the model's ages."""
    mean = 0.21735 * year - 413.52
    return softmax(-0.5 * ((np.array(age.levels) - mean) / _SD_OF_AGE) ** 2)


def new_injectors(year: Array) -> hx.Quantity:
    number = jnp.interp(year, jnp.asarray(YEARS, float), jnp.asarray(NEW, float))
    return age.by((year <= LAST_TRANSMISSION_YEAR) * number * ages_at_first_injection(year))


def first_injectors(p: hx.Values) -> hx.Quantity:
    by_disease = disease.by({"susceptible": 0.25, "acute": 0.5, "chronic": 0.25})
    return ACTIVE[0] * active * by_disease * age.by(ages_at_first_injection(EPIDEMIC_START))
