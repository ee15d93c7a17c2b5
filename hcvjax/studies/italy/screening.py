"""The screening module of Kondili et al. 2020: the tests that a number of diagnoses takes.

It knows no disease model. Every function takes arrays, and works under `jit`, `vmap` and `grad`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

import hcvjax as hx


class Burden(NamedTuple):
    """A burden model's output: a row a year and, if it has several, a column a birth cohort.

    Cases are antibody-positive, so they include those who cleared the virus. The first three
    are counted at the year's start, and the diagnoses over the year.

    - `known`: living people who have been diagnosed or cured.
    - `undiagnosed`: cases without symptoms, or not linked to care.
    """

    population: ArrayLike
    known: ArrayLike
    undiagnosed: ArrayLike
    asymptomatic_diagnoses: ArrayLike
    symptomatic_diagnoses: ArrayLike = 0.0


class Screens(NamedTuple):
    """Each is shaped like the burden."""

    eligible: Float[Array, "years ..."]
    number_needed_to_screen: Float[Array, "years ..."]
    antibody_tests: Float[Array, "years ..."]
    rna_tests: Float[Array, "years ..."]

    def cost(self, antibody_price: ArrayLike, rna_price: ArrayLike) -> Float[Array, "years ..."]:
        return self.antibody_tests * antibody_price + self.rna_tests * rna_price


def number_needed_to_screen(
    eligible: ArrayLike, undiagnosed: ArrayLike, prevalence_ratio: ArrayLike = 1.0
) -> Array:
    """Equations 1 and 2; 0 where there is nobody to find.

    `prevalence_ratio` is k: 5 for risk-based screening and 1 for screening a cohort.
    """
    return _ratio(eligible, _floats(undiagnosed) * _floats(prevalence_ratio))


def antibody_tests(
    symptomatic_diagnoses: ArrayLike, asymptomatic_diagnoses: ArrayLike, number_needed: ArrayLike
) -> Array:
    """Equation 3."""
    return _floats(symptomatic_diagnoses) + _floats(number_needed) * _floats(asymptomatic_diagnoses)


def injector_share(cases: ArrayLike, injector_shares: ArrayLike) -> Array:
    """Equation 4: the share of injectors among the cases of several cohorts."""
    return _ratio(_floats(cases) @ _floats(injector_shares), _floats(cases).sum())


def screen_cost(
    injectors: ArrayLike, injector_price: ArrayLike = 55.0, other_price: ArrayLike = 15.0
) -> Array:
    """Equation 5: the mean cost of a screen when the share `injectors` inject."""
    return _floats(injectors) * injector_price + (1 - _floats(injectors)) * other_price


def viraemic_injectors(
    population: ArrayLike, injecting: ArrayLike, antibody_positive: ArrayLike, viraemic: ArrayLike
) -> Array:
    """Row f of Appendix 2. Each share is of the number before it."""
    return _floats(population) * injecting * antibody_positive * viraemic


def advanced_first(diagnoses: ArrayLike, undiagnosed: ArrayLike) -> Array:
    """Share out `diagnoses` by stage. The last axis of `undiagnosed` runs from mild to advanced."""
    waiting = _floats(undiagnosed)
    ahead = lax.cumsum(waiting, axis=waiting.ndim - 1, reverse=True) - waiting
    return jnp.clip(_floats(diagnoses)[..., None] - ahead, 0, waiting)


def screen(burden: Burden, prevalence_ratio: ArrayLike = 1.0) -> Screens:
    """The tests behind each year's diagnoses. `prevalence_ratio` may differ by year and cohort.

    Those who test negative are never screened again, and die as fast as their cohort shrinks.
    """
    arrays = [_floats(each) for each in (*burden, prevalence_ratio)]
    shape = arrays[0].shape
    if not shape or not shape[0]:
        raise hx.InputError("the burden's population needs a row for each year")
    for name, array in zip((*Burden._fields, "prevalence_ratio"), arrays, strict=True):
        # NumPy's own rule would spread a list of years across the cohorts.
        fits = array.ndim == len(shape) and all(
            size in (1, full) for size, full in zip(array.shape, shape, strict=True)
        )
        if array.ndim and not fits:
            raise hx.InputError(
                f"{name} has the shape {array.shape}, but the population has {shape}. Give it "
                f"the same axes, or one number"
            )

    def one_year(
        before: tuple[Array, Array], now: list[Array]
    ) -> tuple[tuple[Array, Array], Screens]:
        negatives, last_population = before
        population, known, undiagnosed, asymptomatic, symptomatic, ratio = now
        negatives -= negatives * _ratio(
            jnp.maximum(last_population - population, 0), last_population
        )
        eligible = jnp.maximum(population - known - negatives, undiagnosed)
        needed = number_needed_to_screen(eligible, undiagnosed, ratio)
        negatives += jnp.maximum(needed - 1, 0) * asymptomatic
        tests = antibody_tests(symptomatic, asymptomatic, needed)
        return (negatives, population), Screens(eligible, needed, tests, symptomatic + asymptomatic)

    by_year = jnp.broadcast_arrays(*arrays)
    return lax.scan(one_year, (jnp.zeros(shape[1:]), by_year[0][0]), by_year)[1]


def _floats(values: ArrayLike) -> Array:
    if not jax.config.read("jax_enable_x64"):
        jax.config.update("jax_enable_x64", True)
    return jnp.asarray(values, dtype=jnp.float64)


def _ratio(above: ArrayLike, below: Array) -> Array:
    return jnp.where(below > 0, _floats(above) / jnp.where(below > 0, below, 1.0), 0.0)
