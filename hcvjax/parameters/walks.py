"""A series as a random walk on the log scale, whose variance grows with the years that pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

from hcvjax.errors import InputError
from hcvjax.parameters.dependence import Step
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.intervals import rounded
from hcvjax.parameters.row import Parameter
from hcvjax.parameters.series import year_of

_TINY = 1e-300
_SHARES = (np.arange(2**14) + 0.5) / 2**14
_NOTICEABLE_SHIFT = 0.02


class Stride(NamedTuple):
    """From one listed year to the next: log(row) = log(previous) + shift + sd × a normal score.

    With no `previous`, the value before is known, and is part of `shift`. The score's distribution
    is cut so that the row stays in its range.
    """

    row: Parameter
    previous: str | None
    shift: float
    sd: float

    def value(self, values: Any, score: Any, xp: Any, normal: Any) -> Any:
        """`xp` and `normal` are NumPy and `scipy.special`, or JAX's."""
        centre, valid = self._centre(values, xp), self.row.valid
        if not self.is_cut:
            return xp.exp(centre + self.sd * score)
        if self.sd:
            below, inside, above = self._masses(centre, xp, normal)
            # Each half from its own tail, where rounding does not swallow it.
            low = below + inside * normal.ndtr(score)
            high = above + inside * normal.ndtr(-score)
            nearer = normal.ndtri(xp.clip(xp.where(low < high, low, high), _TINY, 0.75))
            score = xp.where(low < high, nearer, -nearer)
        return xp.clip(xp.exp(centre + self.sd * score), valid.least, valid.most)

    def score(self, values: Any) -> float:
        """The one that gives the row's own value, or 0 if none does."""
        if not self.row.value > 0:
            return 0.0
        centre = self._centre(values, np)
        score = (math.log(self.row.value) - centre) / self.sd
        if not self.is_cut:
            return float(score)
        below, inside, _ = self._masses(centre, np, scipy.special)
        share = (scipy.special.ndtr(score) - below) / max(inside, _TINY)
        return float(scipy.special.ndtri(np.clip(share, 1e-9, 1 - 1e-9)))

    @property
    def is_cut(self) -> bool:
        return self.row.valid.lower > 0 or self.row.valid.upper < math.inf

    def _centre(self, values: Any, xp: Any) -> Any:
        if self.previous is None:
            return self.shift
        return self.shift + xp.log(xp.maximum(values[self.previous], _TINY))

    def _masses(self, centre: Any, xp: Any, normal: Any) -> tuple[Any, Any, Any]:
        """The chances of a step below the range, into it, and above it."""
        ends = np.log(np.clip([self.row.valid.lower, self.row.valid.upper], _TINY, 1 / _TINY))
        low, high = (xp.clip((end - centre) / self.sd, -37.0, 37.0) for end in ends)
        below, above = normal.ndtr(low), normal.ndtr(-high)
        return below, xp.where(low > 0, normal.ndtr(-low) - above, normal.ndtr(high) - below), above


@dataclass(frozen=True)
class Tabulated(Distribution):
    """A marginal distribution with no closed form, from an even sample of it."""

    sample: np.ndarray = field(default_factory=lambda: _SHARES, compare=False, repr=False)

    def quantile(self, share: Any) -> Any:
        return np.interp(share, _SHARES, self.sample)

    def cdf(self, value: float) -> float:
        if value <= self.sample[0]:
            return 0.0
        return float(
            np.interp(value, self.sample, _SHARES, right=1.0) if value < self.sample[-1] else 1
        )


def strides(series: Sequence[Parameter]) -> list[Stride]:
    """One for each row that the walk makes uncertain. After a listed 0, it starts afresh."""
    found, uncertain = [], {row.name for row in series if row.uncertainty and not row.dependence}
    for before, row in pairwise(series):
        if not isinstance(step := row.dependence, Step):
            continue
        if before.name in uncertain and not before.dependence and before.quantile(0.0) < 0:
            raise InputError(
                before.complaint(
                    f"a walk on the log scale cannot start from '{before.distribution}', which can "
                    "be negative. Give it the range [0, inf), or another distribution"
                )
            )
        sd = step.sd * math.sqrt(year_of(row.name) - year_of(before.name))
        if step.drifts and not row.value > 0:
            continue
        if before.name in uncertain and (before.value > 0 or not step.drifts):
            shift = math.log(row.value / before.value) if step.drifts else 0.0
            found.append(Stride(row, before.name, shift, sd))
        elif sd and (start := before.value if before.value > 0 and not step.drifts else row.value):
            found.append(Stride(row, None, math.log(start), sd))
        else:
            continue
        uncertain.add(row.name)
    return found


def bound(series: Sequence[Parameter]) -> list[Parameter]:
    """The steps among the rows of one series, each with its marginal distribution."""
    if not (steps := [row for row in series if row.dependence]):
        return []
    laws = _marginals(tuple(series))
    return [row.with_marginal(laws.get(row.name)) for row in steps]


@lru_cache(maxsize=64)
def _marginals(series: tuple[Parameter, ...]) -> dict[str, Distribution]:
    random, scores = np.random.default_rng(0), scipy.special.ndtri(_SHARES)
    starts = [row for row in series if row.uncertainty and not row.dependence]
    samples = {row.name: random.permutation(row.quantile(_SHARES)) for row in starts}
    # The mean and sd of the logarithm, for as long as it is normal; and the median were it not cut.
    normals: dict[str | None, tuple[float, float]] = {None: (0.0, 0.0)}
    normals |= {row.name: found for row in starts if (found := row.log_moments)}
    medians = {None: 1.0} | {row.name: float(row.quantile(0.5)) for row in starts}
    laws: dict[str, Distribution] = {}
    worst = (_NOTICEABLE_SHIFT, "")
    for stride in strides(series):
        row = stride.row
        samples[row.name] = stride.value(samples, random.permutation(scores), np, scipy.special)
        medians[row.name] = medians[stride.previous] * math.exp(stride.shift)
        if stride.previous in normals and not stride.is_cut:
            mean, sd = normals[stride.previous]
            normals[row.name] = mean + stride.shift, math.hypot(sd, stride.sd)
            laws[row.name] = Distribution("normal", *normals[row.name], "exp(x)", row.distribution)
            continue
        law = Tabulated("uniform", 0, 1, text=row.distribution, sample=np.sort(samples[row.name]))
        laws[row.name] = law
        if stride.is_cut:
            worst = max(
                worst, (abs(law.quantile(0.5) / max(medians[row.name], _TINY) - 1), row.name)
            )
    if name := worst[1]:
        laws[name] = replace(
            laws[name],
            remark=f"is kept inside its range, so its draws have a median of "
            f"{rounded(laws[name].quantile(0.5))}, not {rounded(medians[name])}",
            remedy="take smaller steps",
        )
    return laws
