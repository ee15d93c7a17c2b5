"""What a calibration aims at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array

from hcvjax.errors import InputError, unknown

LIKELIHOODS = ("normal", "lognormal", "binomial", "poisson")
CONTRADICTION = 5.0  # standard errors


@dataclass(frozen=True)
class Target:
    """An observation that a calibration aims at.

    Args:
        output: A measure, a reward or a derived value. Put "incremental_" before a total's name
            for its difference from the comparator.
        value: What was observed: for "binomial" a share, and for "poisson" a count.
        likelihood: "normal", "lognormal", "binomial" or "poisson".
        sd: For "normal" the standard error, and for "lognormal" that of the logarithm.
        size: For "binomial" the number of people. For "poisson" the count is expected to be this
            (by default 1) times the output.
        time: A year, "steady" for the starting state, or None for a total over the horizon.
        strategy: By default, the comparator.
        held_out: If true, the target is predicted and shown, but not fitted.
        place: Its file and row, for messages.

    Example:
        >>> hx.Target("prevalence", 0.4, "binomial", size=250, time=2015).label
        'prevalence at 2015'
    """

    output: str
    value: float
    likelihood: str = "normal"
    sd: float | None = None
    size: float | None = None
    time: float | Literal["steady"] | None = None
    strategy: str | None = None
    held_out: bool = False
    place: str = field(default="", compare=False, repr=False)  # its file and row, for messages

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

    def complaint(self, fault: object) -> str:
        return f"{self.place or 'target ' + self.label}: {fault}"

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
            return (jnp.log(expected / value) / (self.sd or 0)) ** 2
        if self.likelihood == "poisson":
            return 2 * (_divergence(value, expected) + expected - value)
        return (
            2
            * (self.size or 0)
            * (_divergence(value, expected) + _divergence(1 - value, 1 - expected))
        )

    def variance(self, expected: float) -> float:
        """Of one observation, to first order."""
        if self.likelihood == "poisson":
            return max(expected, 1e-9)
        if self.likelihood == "binomial":
            return max(expected * (1 - expected), 1e-12) / (self.size or 1)
        return ((self.sd or 0) * (expected if self.likelihood == "lognormal" else 1)) ** 2

    def simulate(self, expected: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Observations, with their sampling error."""
        if self.likelihood == "poisson":
            return np.asarray(random.poisson(np.maximum(expected, 0)), dtype=float)
        if self.likelihood == "binomial":
            people = round(self.size or 1)
            return random.binomial(people, np.clip(expected, 0, 1)) / people
        noise = random.normal(0, self.sd or 0, np.shape(expected))
        return expected + noise if self.likelihood == "normal" else expected * np.exp(noise)


def _divergence(observed: Any, expected: Array) -> Array:
    """observed × ln(observed / expected), and 0 with a finite gradient where nothing was seen."""
    return xlogy(observed, observed) - observed * jnp.log(jnp.where(observed > 0, expected, 1.0))


def contradictions(targets: Sequence[Target]) -> list[str]:
    """Pairs that observe the same thing, and disagree by far more than sampling error."""
    problems = []
    for one, two in combinations(targets, 2):
        if one.label == two.label and not (one.held_out or two.held_out):
            scales = [each.expected(1.0) for each in (one, two)]
            gap = abs(one.value / scales[0] - two.value / scales[1])
            middle = (one.value / scales[0] + two.value / scales[1]) / 2
            variances = [
                each.variance(middle * s) / s**2 for each, s in zip((one, two), scales, strict=True)
            ]
            if gap > CONTRADICTION * math.sqrt(sum(variances)):
                problems.append(
                    one.complaint(
                        f"{one.value:g} for {one.label} contradicts {two.value:g}"
                        f"{f' in {two.place}' if two.place else ''}. Drop one, or widen "
                        "their errors"
                    )
                )
    return problems
