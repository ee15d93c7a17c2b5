"""Background mortality by age and sex."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from hcvjax.errors import InputError, unknown

# ln(hazard) = a + bx + cx² + dx³ with x = (age − 60)/10, for men and for women. The UK's are
# fitted to the ONS national life tables of 2015–17, and the others to national period tables of
# 2015–20 (Human Mortality Database; UN World Population Prospects 2019).
_FITS = {
    "UK": ((-4.92160, 0.91654, 0.04936, -0.00200), (-5.36279, 0.96427, 0.05079, -0.00018)),
    "Spain": ((-4.98126, 0.93584, 0.02562, 0.00322), (-5.83753, 0.99878, 0.07777, -0.00091)),
    "Italy": ((-5.13149, 0.98426, 0.05611, -0.00332), (-5.75428, 1.03240, 0.07112, -0.00252)),
    "Norway": ((-5.15253, 0.97674, 0.06642, -0.00503), (-5.58444, 1.00492, 0.06170, -0.00156)),
    "Ireland": ((-5.10847, 0.99499, 0.07017, -0.01251), (-5.48770, 1.04158, 0.05519, -0.00695)),
}
COUNTRIES = tuple(_FITS)
_CYCLE: ContextVar[float] = ContextVar("cycle", default=1.0)


@contextmanager
def cycles_lasting(years: float) -> Iterator[None]:
    """Tells `hazard` how long its rate will be applied for: 0 in continuous time."""
    token = _CYCLE.set(years)
    try:
        yield
    finally:
        _CYCLE.reset(token)


@dataclass(frozen=True)
class LifeTable:
    """Yearly death rates by age. The rate for a whole age x holds from x to x + 1.

    Ages that are left out get rates on a line between their neighbours, and the first and last
    rates hold beyond the table. If any listed age is not whole, the table is points on a curve.

    Args:
        ages: In rising order.
        male: Deaths a person-year at each age. These are rates, not probabilities.
        female: Likewise.

    Example:
        >>> table = hx.LifeTable(ages=[40, 41], male=[0.002, 0.003], female=[0.001, 0.002])
        >>> round(float(table.hazard(40, male_share=0.8)), 9)
        0.0018
    """

    ages: tuple[float, ...]
    male: tuple[float, ...]
    female: tuple[float, ...]

    def __post_init__(self) -> None:
        # Tuples, because a table is part of the key of a compiled program.
        for name in ("ages", "male", "female"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if not 0 < len(self.ages) == len(self.male) == len(self.female):
            raise InputError("a life table needs a male and a female rate for each of its ages")
        if not (np.isfinite(self.ages).all() and (np.diff(self.ages) > 0).all()):
            raise InputError("a life table's ages must rise from each to the next")
        if not all(0 <= rate < np.inf for rate in self.male + self.female):
            raise InputError("a life table's rates must be finite, and at least 0")

    @classmethod
    def fitted(cls, country: str) -> "LifeTable":
        """A smooth fit to a national table, for ages 20 to 99.

        Args:
            country: "UK", "Spain", "Italy", "Norway" or "Ireland".
        """
        if country not in _FITS:
            raise InputError(unknown("country", country, _FITS))
        ages = np.arange(20.0, 100.0)
        male, female = (np.exp(np.polyval(fit[::-1], (ages - 60) / 10)) for fit in _FITS[country])
        return cls(tuple(ages.tolist()), tuple(male.tolist()), tuple(female.tolist()))

    def hazard(self, age: ArrayLike, male_share: ArrayLike = 0.5) -> Array:
        """The two sexes' rates, averaged, over the year that starts at `age`.

        In a `varying` function it is over the cycle that starts then; in continuous time, at
        that moment.

        Args:
            age: A number or an array. It need not be whole.
            male_share: The weight of the men's rate.
        """
        age, years = jnp.float64(age), _CYCLE.get()
        if years == 1 or not all(each.is_integer() for each in self.ages):
            rates = _interpolate(self, age)
        elif years == 0:
            rates = _at_a_moment(self, age)
        else:
            rates = (_accumulated(self, age + years) - _accumulated(self, age)) / years
        return male_share * rates[..., 0] + (1 - male_share) * rates[..., 1]


def by_age_band(age: ArrayLike, first_ages: Sequence[float], values: Sequence[ArrayLike]) -> Array:
    """The value of the band that an age is in. The first band also holds the ages below it.

    Between two whole ages it is linear, so that a result can be differentiated by age.

    Args:
        age: A number or an array.
        first_ages: The whole age at which each band begins, in rising order.
        values: One for each band.

    Example:
        >>> float(hx.by_age_band(44, first_ages=[18, 35, 45], values=[1.0, 0.75, 0.5]))
        0.75
    """
    result = jnp.asarray(values[0])
    for first, before, value in zip(first_ages[1:], values[:-1], values[1:], strict=True):
        result += jnp.subtract(value, before) * jnp.clip(age - first + 1, 0.0, 1.0)
    return result


def _by_year(table: LifeTable) -> tuple[float, np.ndarray]:
    """An age two below the table's first; and from it, each year's rates until two beyond."""
    ages = np.arange(table.ages[0] - 2, table.ages[-1] + 3)
    columns = [np.interp(ages, table.ages, rates) for rates in (table.male, table.female)]
    return ages[0], np.column_stack(columns)


def _year_of(age: Array, first: float, rates: np.ndarray) -> Array:
    return jnp.clip(jnp.floor(age - first), 0, len(rates) - 1).astype(int)


def _at_a_moment(table: LifeTable, age: Array) -> Array:
    """A step has no slope, so the gradient is that of a smooth curve through the same rates."""
    first, rates = _by_year(table)
    wider = np.pad(rates, ((2, 2), (0, 0)), mode="edge")
    slopes = (8 * (wider[3:-1] - wider[1:-3]) - (wider[4:] - wider[:-4])) / 12
    fixed = jax.lax.stop_gradient(age)
    row = _year_of(fixed, first, rates)
    return jnp.asarray(rates)[row] + jnp.asarray(slopes)[row] * (age - fixed)[..., None]


def _accumulated(table: LifeTable, age: Array) -> Array:
    """The rates' integral up to `age`. On a birthday its slope is the mean of both sides'."""
    first, rates = _by_year(table)
    before = np.cumsum(rates, axis=0) - rates
    fixed = jax.lax.stop_gradient(age)

    def seen_from(side: Array) -> Array:
        row = _year_of(side, first, rates)
        return jnp.asarray(before)[row] + jnp.asarray(rates)[row] * (age - first - row)[..., None]

    return (seen_from(fixed - 1e-7) + seen_from(fixed + 1e-7)) / 2


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _interpolate(table: LifeTable, age: Array) -> Array:
    row, beyond = _locate(table, age)
    rates = jnp.asarray(np.column_stack([table.male, table.female]))
    return rates[row] + jnp.maximum(beyond, 0) * jnp.asarray(_slopes(table))[row + 1]


@_interpolate.defjvp
def _interpolate_with_slope(
    table: LifeTable, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """Cohorts start at a listed age, on a corner. There the slope is the mean of the two sides."""
    row, beyond = _locate(table, primals[0])
    slopes = jnp.asarray(_slopes(table))
    share_after = (1 + jnp.sign(beyond)) / 2
    slope = slopes[row] + share_after * (slopes[row + 1] - slopes[row])
    return _interpolate(table, primals[0]), slope * tangents[0][..., None]


def _locate(table: LifeTable, age: Array) -> tuple[Array, Array]:
    """The last listed age that is not above `age`, or else the first; and the years from it."""
    ages = jnp.asarray(table.ages)
    if (np.diff(table.ages) == 1).all():
        row = jnp.floor(age - table.ages[0]).astype(int)
    else:
        row = jnp.searchsorted(ages, age, side="right", method="compare_all") - 1
    row = jnp.clip(row, 0, len(ages) - 1)
    return row, (age - ages[row])[..., None]


def _slopes(table: LifeTable) -> np.ndarray:
    """By sex: before each listed age, and after the last."""
    rises = np.diff(np.column_stack([table.male, table.female]), axis=0)
    return np.pad(rises / np.diff(table.ages)[:, None], ((1, 1), (0, 0)))
