"""What a calibration aims at."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array

from hcvjax.errors import InputError, unknown

LIKELIHOODS = ("normal", "lognormal", "binomial", "poisson")


@dataclass(frozen=True)
class Target:
    """An observed `value` of a named `output`.

    `time` is a year, "steady" for the starting state, or None for a total over the horizon.
    Put "incremental_" before a total's name for its difference from the comparator.

    - normal: `sd` is the standard error.
    - lognormal: `sd` is the standard error of the logarithm.
    - binomial: `value` is the share observed among `size` people.
    - poisson: `value` is a count, expected to be `size` (by default 1) times the output.
    """

    output: str
    value: float
    likelihood: str = "normal"
    sd: float | None = None
    size: float | None = None
    time: float | Literal["steady"] | None = None
    strategy: str | None = None

    def __post_init__(self) -> None:
        if self.likelihood not in LIKELIHOODS:
            raise InputError(f"{self.label}: {unknown('likelihood', self.likelihood, LIKELIHOODS)}")
        kind, value, size = self.likelihood, self.value, self.size
        rules = {
            "needs a finite value": math.isfinite(value),
            "needs an sd above 0": kind not in ("normal", "lognormal") or (self.sd or 0) > 0,
            "needs a value above 0": kind != "lognormal" or value > 0,
            "needs a size of at least 1": kind != "binomial" or (size or 0) >= 1,
            "needs a share from 0 to 1 as its value": kind != "binomial" or 0 <= value <= 1,
            "needs a count of 0 or more as its value": kind != "poisson" or value >= 0,
            "needs a size above 0": kind != "poisson" or size is None or size > 0,
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise InputError(*(f"the {kind} target {self.label} {rule}" for rule in broken))

    @property
    def label(self) -> str:
        when = (
            " at steady state"
            if self.time == "steady"
            else f" at {self.time:g}"
            if self.time is not None
            else ""
        )
        return f"{self.output}{when}{f' ({self.strategy})' if self.strategy else ''}"

    def expected(self, output: Any) -> Any:
        """What the model's `output` predicts, on the scale of `value`."""
        return output * (self.size or 1) if self.likelihood == "poisson" else output

    def deviance(self, expected: Array, value: Any) -> Array:
        """Twice the log likelihood lost by predicting `expected` and not `value` itself."""
        if self.likelihood == "normal":
            return ((expected - value) / self.sd) ** 2
        if self.likelihood == "lognormal":
            return (jnp.log(expected / value) / self.sd) ** 2
        if self.likelihood == "poisson":
            return 2 * (_divergence(value, expected) + expected - value)
        return (
            2
            * (self.size or 0)
            * (_divergence(value, expected) + _divergence(1 - value, 1 - expected))
        )

    def simulate(self, expected: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Observations, with their sampling error."""
        if self.likelihood == "poisson":
            return random.poisson(expected).astype(float)
        if self.likelihood == "binomial":
            people = round(self.size or 1)
            return random.binomial(people, np.clip(expected, 0, 1)) / people
        noise = random.normal(0, self.sd or 0, np.shape(expected))
        return expected + noise if self.likelihood == "normal" else expected * np.exp(noise)


def _divergence(observed: Any, expected: Array) -> Array:
    """observed × ln(observed / expected), and 0 with a finite gradient where nothing was seen."""
    return xlogy(observed, observed) - observed * jnp.log(jnp.where(observed > 0, expected, 1.0))
