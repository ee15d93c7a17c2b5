"""How observations scatter around what a model expects.

`noise` is a target's sd or its dispersion, and `size` its number of people. Each may be an array.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, xlogy
from jaxtyping import Array

ESTIMATES = ("normal", "lognormal")
SHARES = ("binomial", "beta_binomial")
COUNTS = ("poisson", "negative_binomial")
DISPERSED = ("negative_binomial", "beta_binomial")
LIKELIHOODS = (*ESTIMATES, "binomial", "poisson", *DISPERSED)


def deviance(kind: str, expected: Any, value: Any, size: Any, noise: Any) -> Array:
    """Twice the log likelihood lost by predicting `expected` and not `value` itself.

    A beta-binomial's is that of a binomial with the same variance.
    """
    if kind == "normal":
        return jnp.square((expected - value) / noise)
    if kind == "lognormal":
        return jnp.square(jnp.log(expected / value) / noise)
    if kind == "poisson":
        return 2 * (_divergence(value, expected) + expected - value)
    if kind == "negative_binomial":
        excess = (value + noise) * jnp.log1p((expected - value) / (value + noise))
        return 2 * (_divergence(value, expected) + excess)
    both = _divergence(value, expected) + _divergence(1 - value, 1 - expected)
    return 2 * _effective_size(kind, size, noise) * both


def misfit(kind: str, expected: Any, value: Any, size: Any, noise: Any) -> Array:
    """Minus the log likelihood, but for terms that neither `expected` nor `noise` moves."""
    if kind == "beta_binomial":
        *arrays, noise = jnp.broadcast_arrays(expected, value, noise)
        firsts, counts = (jnp.stack([jnp.ones_like(noise), part, 1 - part]) for part in arrays)
        everyone, seen, unseen = _log_rising(firsts * noise, counts * size)
        at_best = size * (xlogy(value, value) + xlogy(1 - value, 1 - value))
        return everyone - seen - unseen + at_best
    lost = deviance(kind, expected, value, size, noise) / 2
    if kind == "negative_binomial":
        at_best = value * (jnp.log(value + noise) - 1) + noise * jnp.log1p(value / noise)
        return lost + at_best - _log_rising(noise, value)
    return lost + jnp.log(noise) if kind in ESTIMATES else lost


def variance(kind: str, expected: Any, size: Any, noise: Any) -> Any:
    """Of one observation, to first order."""
    if kind in ESTIMATES:
        return (noise * (expected if kind == "lognormal" else np.ones_like(expected))) ** 2
    if kind in COUNTS:
        return np.maximum(expected, 1e-9) + (expected**2 / noise if kind in DISPERSED else 0)
    return np.maximum(expected * (1 - expected), 1e-12) / _effective_size(kind, size, noise)


def simulate(kind: str, expected: Any, size: Any, noise: Any, random: np.random.Generator) -> Any:
    if kind in ESTIMATES:
        error = random.normal(0, noise, np.shape(expected))
        return expected + error if kind == "normal" else expected * np.exp(error)
    if kind in COUNTS:
        mean = np.maximum(expected, 0)
        mean = random.gamma(noise, mean / noise) if kind in DISPERSED else mean
        return np.asarray(random.poisson(mean), dtype=float)
    share, people = np.clip(expected, 0, 1), round(size)
    if kind in DISPERSED:
        share = random.beta(*(np.maximum(part * noise, 1e-100) for part in (share, 1 - share)))
    return random.binomial(people, share) / people


def _effective_size(kind: str, size: Any, noise: Any) -> Any:
    return size * (noise + 1) / (noise + size) if kind in DISPERSED else size


def _divergence(observed: Any, expected: Array) -> Array:
    """observed × ln(observed / expected), and 0 with a finite gradient where nothing was seen."""
    return xlogy(observed, observed) - observed * jnp.log(jnp.where(observed > 0, expected, 1.0))


def _log_rising(first: Any, count: Any) -> Array:
    """ln Γ(first + count) − ln Γ(first). Where the two would cancel, by Stirling's formula."""
    first = jnp.where(count > 0, jnp.where(first >= 0, first, jnp.nan), 1.0)
    stirling = (first - 0.5) * jnp.log1p(count / first) + count * (jnp.log(first + count) - 1)
    before, after = gammaln(jnp.stack([first, first + count]))  # each call is slow to compile
    return jnp.where(first > 1e6, stirling, after - before)
