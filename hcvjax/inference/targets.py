"""What a calibration aims at."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal

import numpy as np
from jaxtyping import Array

from hcvjax.errors import InputError, unknown
from hcvjax.inference import likelihoods
from hcvjax.inference.likelihoods import COUNTS, DISPERSED, ESTIMATES, LIKELIHOODS, SHARES

CONTRADICTION = 5.0  # standard errors


@dataclass(frozen=True)
class Target:
    """An observation that a calibration aims at.

    Args:
        output: A measure, a reward, a ratio or a derived value. Put "incremental_" before a
            total's name for its difference from the comparator.
        value: What was observed: a share for "binomial" and "beta_binomial", and a count for
            "poisson" and "negative_binomial".
        likelihood: One of those four, or "normal" or "lognormal".
        sd: For "normal" the standard error, and for "lognormal" that of the logarithm. It may be
            the name of a parameter.
        size: For a share, the number of people. A count is expected to be this (by default 1)
            times the output.
        time: A year, "steady" for the starting state, or None for a total over the horizon.
        strategy: By default, the comparator.
        held_out: If true, the target is predicted and shown, but not fitted.
        place: Its file and row, for messages.
        dispersion: A number, or the name of a parameter, which can then be free. For
            "negative_binomial" the variance is mean + mean² / dispersion, and for "beta_binomial"
            it is the beta's α + β. So the larger it is, the less the observations scatter.

    Example:
        >>> hx.Target("prevalence", 0.4, "binomial", size=250, time=2015).label
        'prevalence at 2015'
    """

    output: str
    value: float
    likelihood: str = "normal"
    sd: float | str | None = None
    size: float | None = None
    time: float | Literal["steady"] | None = None
    strategy: str | None = None
    held_out: bool = False
    place: str = field(default="", compare=False, repr=False)  # its file and row, for messages
    dispersion: float | str | None = None

    def __post_init__(self) -> None:
        if self.likelihood not in LIKELIHOODS:
            raise InputError(f"{self.label}: {unknown('likelihood', self.likelihood, LIKELIHOODS)}")
        kind, value, size = self.likelihood, self.value, self.size
        noise = self._stated_noise
        has_noise = bool(noise) if isinstance(noise, str) else 0 < (noise or 0) < math.inf
        rules = {
            "needs a finite value": math.isfinite(value),
            "needs an sd above 0": kind not in ESTIMATES or has_noise,
            "needs a dispersion: a number above 0, or the name of a parameter": (
                kind not in DISPERSED or has_noise
            ),
            f"takes no dispersion: leave it out, or use {' or '.join(DISPERSED)}": (
                kind in DISPERSED or self.dispersion is None
            ),
            "needs a value above 0": kind != "lognormal" or value > 0,
            "needs a size of at least 1": kind not in SHARES or (size or 0) >= 1,
            "needs a share from 0 to 1 as its value": kind not in SHARES or 0 <= value <= 1,
            "needs a count of 0 or more as its value": kind not in COUNTS or value >= 0,
            "needs a size above 0": kind not in COUNTS or size is None or size > 0,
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

    @property
    def noise_parameter(self) -> str:
        """The name that stands for its sd or dispersion, if any."""
        return self._stated_noise if isinstance(self._stated_noise, str) else ""

    @property
    def _stated_noise(self) -> float | str | None:
        return self.sd if self.likelihood in ESTIMATES else self.dispersion

    def noise(self, values: Mapping[str, Any] | None = None) -> Any:
        """Its sd or dispersion, given the parameters' `values`; 1 if it has neither."""
        if name := self.noise_parameter:
            if values is None or name not in values:
                raise InputError(self.complaint(unknown("parameter", name, values or ())))
            return values[name]
        return self._stated_noise or 1.0

    def expected(self, output: Any) -> Any:
        """What the model's `output` predicts, on the scale of `value`."""
        return output * (self.size or 1) if self.likelihood in COUNTS else output

    def deviance(
        self, expected: Array, value: Any, values: Mapping[str, Any] | None = None
    ) -> Array:
        """Twice the log likelihood lost by predicting `expected` and not `value` itself."""
        return likelihoods.deviance(self.likelihood, expected, value, self.size, self.noise(values))

    def variance(self, expected: float, values: Mapping[str, Any] | None = None) -> float:
        """Of one observation, to first order."""
        return float(likelihoods.variance(self.likelihood, expected, self.size, self.noise(values)))

    def simulate(
        self,
        expected: np.ndarray,
        random: np.random.Generator,
        values: Mapping[str, Any] | None = None,
    ) -> np.ndarray:
        """Observations, with their sampling error."""
        noise = self.noise(values)
        return likelihoods.simulate(self.likelihood, expected, self.size, noise, random)


def contradictions(
    targets: Sequence[Target], fixed: Mapping[str, float] | None = None
) -> list[str]:
    """Pairs that observe the same thing, and disagree by far more than sampling error.

    An sd or a dispersion that is a parameter may grow to fit any gap, unless it is `fixed`.
    """
    known = ("", *(fixed or ()))
    targets = [target for target in targets if target.noise_parameter in known]
    problems = []
    for one, two in combinations(targets, 2):
        if one.label == two.label and not (one.held_out or two.held_out):
            scales = [each.expected(1.0) for each in (one, two)]
            gap = abs(one.value / scales[0] - two.value / scales[1])
            middle = (one.value / scales[0] + two.value / scales[1]) / 2
            variances = [
                each.variance(middle * s, fixed) / s**2
                for each, s in zip((one, two), scales, strict=True)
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
