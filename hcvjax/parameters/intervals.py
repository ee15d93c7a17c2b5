"""Distributions from a mean and a standard error, or from a value and its 95% interval."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import scipy

from hcvjax.errors import InputError
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.ranges import Range

_Z = 1.959963984540054  # the normal distribution's 97.5% point
# An end is met if it is out by less than this share of itself, and of its distance from the value.
_NEAR = 0.1


def from_moments(family: str, mean: float, se: float) -> Distribution:
    require(se > 0, "the standard error must be above 0")
    if family == "normal":
        return Distribution("normal", mean, se)
    if family == "uniform":
        return Distribution("uniform", mean - math.sqrt(3) * se, mean + math.sqrt(3) * se)
    require(mean > 0, "the mean must be above 0")
    if family == "lognormal":
        variance = math.log1p((se / mean) ** 2)
        return Distribution("normal", math.log(mean) - variance / 2, math.sqrt(variance), "exp(x)")
    if family == "gamma":
        return Distribution("gamma", (mean / se) ** 2, se**2 / mean)
    size = mean * (1 - mean) / se**2 - 1
    require(size > 0, f"no beta distribution has a mean of {mean:g} and that much spread")
    return Distribution("beta", mean * size, (1 - mean) * size)


def from_interval(family: str, mean: float, lower: float, upper: float) -> Distribution:
    """Two parameters cannot meet a mean and both ends: gamma and beta keep the mean and width."""
    require(lower < upper, "the lower end must be below the upper")
    require(
        family == "uniform" or lower <= mean <= upper,
        f"it does not contain the value {mean:g}: change one of them",
    )
    if family not in ("gamma", "beta"):
        return through_ends(family, lower, upper)

    def width(se: float) -> float:
        low, high = _ends(from_moments(family, mean, se))
        return high - low

    require(
        lower >= 0 and mean > 0 and (family == "gamma" or mean < upper <= 1),
        f"a {family} cannot span that",
    )
    widest = 0.99 * math.sqrt(mean * (1 - mean)) if family == "beta" else math.inf
    se = _bisect(lambda se: width(se) < upper - lower, min(widest, (upper - lower) / 2))
    require(math.isclose(width(se), upper - lower, rel_tol=0.01), f"it is too wide for a {family}")
    law = from_moments(family, mean, se)
    if _meets(law, mean, lower, upper):
        return law
    low, high = _ends(law)
    remedy = "give a standard error"
    if lower > 0 and (family == "gamma" or upper < 1):
        remedy = f"write '95% CI {lower:.12g} to {upper:.12g}', with no family"
    remark = f"runs from {rounded(low)} to {rounded(high)}, since it keeps {mean:.7g} as its mean"
    return replace(law, remark=remark, remedy=remedy)


def any_family(value: float, lower: float, upper: float, valid: Range) -> Distribution:
    """The usual family for the range, if it meets the ends. If not, then of those that do, the
    one whose mean or median is nearest to the value."""
    usual = usual_family(lower, valid)
    reachable = 0 < lower <= value <= upper and lower < upper and (usual != "beta" or upper < 1)
    if usual == "normal":
        return _with_remark_if_far(from_interval(usual, value, lower, upper), value, upper - lower)
    if not reachable:
        return from_interval(usual, value, lower, upper)
    with suppress(InputError):
        if not (law := from_interval(usual, value, lower, upper)).remark:
            return law
    laws = [through_ends(usual, lower, upper)]
    lognormal = through_ends("lognormal", lower, upper)
    laws += [lognormal] * (lognormal.cdf(valid.upper) > 0.999)
    nearest = min(laws, key=lambda law: _distance(law, value))
    return _with_remark_if_far(nearest, value, upper - lower)


def usual_family(lower: float, valid: Range) -> str:
    return "normal" if min(valid.lower, lower) < 0 else "beta" if valid.upper <= 1 else "gamma"


def rounded(number: float) -> str:
    """To three figures, and with no exponent for thousands."""
    return f"{float(f'{number:.3g}'):.12g}"


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise InputError(complaint)


def through_ends(family: str, lower: float, upper: float) -> Distribution:
    require(lower < upper, "the lower end must be below the upper")
    if family == "uniform":
        return Distribution("uniform", lower, upper)
    if family == "normal":
        return Distribution("normal", (lower + upper) / 2, (upper - lower) / (2 * _Z))
    require(lower > 0, "both ends must be above 0")
    require(family != "beta" or upper < 1, "a beta cannot span that")
    if family == "loguniform":
        return Distribution("uniform", math.log(lower), math.log(upper), "exp(x)")
    if family == "lognormal":
        return replace(through_ends("normal", math.log(lower), math.log(upper)), link="exp(x)")

    def meeting_upper(shape: float) -> Distribution:
        if family == "gamma":
            return Distribution("gamma", shape, upper / scipy.special.gammaincinv(shape, 0.975))
        second = _bisect_widely(lambda second: scipy.special.betainc(shape, second, upper) < 0.975)
        return Distribution("beta", shape, second)

    return meeting_upper(_bisect_widely(lambda shape: meeting_upper(shape).cdf(lower) > 0.025))


def _distance(law: Distribution, value: float) -> float:
    return min(abs(law.mean - value), abs(law.quantile(0.5) - value))


def _with_remark_if_far(law: Distribution, value: float, width: float) -> Distribution:
    if _distance(law, value) < _NEAR * width:
        return law
    remark = f"meets both ends, but has a mean of {rounded(law.mean)}, and the value is {value:g}"
    return replace(law, remark=remark, remedy="name a family, or give a standard error")


def _ends(law: Distribution) -> tuple[float, float]:
    return float(law.quantile(0.025)), float(law.quantile(0.975))


def _meets(law: Distribution, value: float, lower: float, upper: float) -> bool:
    return all(
        abs(reached - end) <= _NEAR * min(abs(end - value), end or math.inf)
        for reached, end in zip(_ends(law), (lower, upper), strict=True)
    )


def _bisect(too_small: Callable[[float], bool], high: float) -> float:
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return high


def _bisect_widely(too_small: Callable[[float], bool]) -> float:
    """From 0.01 to about 1e11, on a logarithmic scale."""
    return 0.01 * math.exp(_bisect(lambda power: too_small(0.01 * math.exp(power)), 30.0))
