"""Background mortality by age and sex."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class LifeTable:
    """Yearly death rates at the listed ages; linear between them, and level beyond them."""

    ages: tuple[float, ...]
    male: tuple[float, ...]
    female: tuple[float, ...]

    @classmethod
    def fitted(cls, country: str) -> "LifeTable":
        """A smooth fit to a national table, for ages 20 to 99."""
        if country not in _FITS:
            raise InputError(unknown("country", country, _FITS))
        ages = np.arange(20.0, 100.0)
        male, female = (np.exp(np.polyval(fit[::-1], (ages - 60) / 10)) for fit in _FITS[country])
        return cls(tuple(ages.tolist()), tuple(male.tolist()), tuple(female.tolist()))

    def hazard(self, age: ArrayLike, male_share: ArrayLike = 0.5) -> Array:
        """The two sexes' rates, averaged."""
        rates = male_share * jnp.asarray(self.male) + (1 - male_share) * jnp.asarray(self.female)
        return jnp.interp(jnp.float64(age), jnp.asarray(self.ages), rates)
