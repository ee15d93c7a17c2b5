"""One input: its value, distribution, valid range, unit, status and source."""

import copy
import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.dependence import Count, Step, parse_dependence
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.intervals import rounded
from hcvjax.parameters.notation import has_negative_number, parse_distribution, split_meant
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.series import name_and_year

STATUSES = ("published", "borrowed", "assumed", "fitted", "user")
_FAR_TAIL = 0.0005
_MOST_CUT_BY_DEFAULT = 0.2
_NOTICEABLE_CUT = 0.01
_NOT_NEGATIVE, _ANY, _SHARE = map(Range.parse, ("[0, inf)", "(-inf, inf)", "[0, 1]"))


@dataclass(frozen=True)
class Parameter:
    """One input.

    Args:
        name: A model reads it as `p.name`.
        value: Its value in the base case.
        distribution: Written as in a table, such as "beta(32, 18)" or "gamma 300 to 750".
        range: Its valid values, such as "[0, 1]" or "(0, inf)". With none it cannot be negative,
            unless its distribution is typed to be: with a negative end, or with over a fifth of
            it below 0.
        unit: Shown in the report.
        status: "published", "borrowed", "assumed", "fitted" or "user".
        source: Where the value comes from.
        description: What it is.
        same_draw_as: Another parameter, whose random number it shares.
        label: What the report calls it, in place of the study's label for it.
        share_of: A label for rows that add up to 1, such as those of a Dirichlet distribution.
        correlations: Other parameters and its correlation with each, from `with_correlations`.
        chosen: Set by `with_values` and the like, so that no posterior replaces the value.
        place: The file and row that gave it, for messages.

    Example:
        >>> price = hx.Parameter("price", 150, "uniform(100, 200)", unit="€")
        >>> float(price.quantile(0.25))
        125.0
    """

    name: str
    value: float
    distribution: str = "fixed"
    range: str = ""
    unit: str = ""
    status: str = "assumed"
    source: str = ""
    description: str = ""
    same_draw_as: str = ""
    label: str = field(default="", kw_only=True, repr=False, compare=False)
    share_of: str = field(default="", kw_only=True, repr=False)
    correlations: tuple[tuple[str, float], ...] = field(default=(), kw_only=True, repr=False)
    # Whether a setting, a scenario or a table of changes fixed it, so that no posterior may.
    chosen: bool = field(default=False, kw_only=True, repr=False, compare=False)
    place: str = field(default="", kw_only=True, repr=False, compare=False)
    valid: Range = field(init=False, repr=False, compare=False)
    dependence: Count | Step | None = field(init=False, repr=False, compare=False)
    # With a `dependence` it is the marginal distribution, which the table works out.
    uncertainty: Distribution | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "dependence", parse_dependence(self.distribution))
            object.__setattr__(self, "valid", self._range())
            object.__setattr__(self, "value", self._checked(self.value))
            object.__setattr__(self, "uncertainty", self._uncertainty())
            if self.status not in STATUSES:
                raise InputError(unknown("status", self.status, STATUSES))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error

    def fixed_at(self, value: float, status: str = "user", source: str = "") -> "Parameter":
        chosen = status != "fitted"
        if value == self.value and status == "user":
            status, source = self.status, self.source
        return replace(
            self,
            value=value,
            distribution="fixed",
            range=self.lasting_range,
            status=status,
            source=source,
            chosen=chosen,
            correlations=(),
        )

    def like(self, name: str) -> "Parameter":
        """A fixed row of another name, with this one's value, range, unit and description."""
        told = self.lasting_range, self.unit, "user", "", self.description
        return Parameter(name, self.value, "fixed", *told, label=self.label)

    def with_marginal(self, law: Distribution | None) -> "Parameter":
        row = copy.copy(self)
        object.__setattr__(row, "uncertainty", law)
        return row

    def complaint(self, problem: str) -> str:
        return f"{self.place}{': ' * bool(self.place)}{self.name}: {problem}"

    @property
    def is_weight(self) -> bool:
        """Whether it is a share that the model divides by the sum of its kind."""
        return self.unit.lower() == "weight"

    @property
    def falls(self) -> bool:
        """Whether it falls as its random number rises."""
        return self.uncertainty is not None and self.uncertainty.falling

    @property
    def log_moments(self) -> tuple[float, float] | None:
        """The mean and standard deviation of its logarithm, if that is normal and not cut."""
        law = self.uncertainty
        if law is None or (law.family, law.link) != ("normal", "exp(x)"):
            return None
        is_cut = self.valid.lower > 0 or self.valid.upper < math.inf
        return None if is_cut else (law.first, law.second)

    @property
    def lasting_range(self) -> str:
        """`range`, spelt out if a change of distribution would otherwise narrow it."""
        return str(self.valid) if not self.range and self.valid.lower < 0 else self.range

    @property
    def remarks(self) -> list[tuple[str, str]]:
        """Each way in which the draws differ from the distribution as typed, and its remedy."""
        if (law := self.uncertainty) is None:
            return []
        found = [(f"{self.name}: '{law}' {law.remark}", law.remedy)] * bool(law.remark)
        if (cut := 1 - law.cdf(self.valid.upper) + law.cdf(self.valid.lower)) > _NOTICEABLE_CUT:
            mean = np.mean(self.quantile((np.arange(2000) + 0.5) / 2000))
            remark = (
                f"{self.name}: the {'' if self.range else 'default '}range {self.valid} cuts off "
                f"{cut:.1%} of '{law}', so its draws have a mean of {rounded(mean)}, not "
                f"{rounded(round(law.mean, 12))}"
            )
            widen = "widen the range" if self.range else "give it the range (-inf, inf)"
            found.append((remark, f"{widen} or choose a distribution that fits"))
        return found

    @property
    def warnings(self) -> list[str]:
        if split_meant(self.distribution)[1]:
            return []
        return [
            f"{remark}. To change that, {remedy}. To accept it, put ', as meant' after the "
            "distribution"
            for remark, remedy in self.remarks
        ]

    def quantile(self, share: Any) -> Any:
        """A quantile of the distribution, cut to the valid range.

        Args:
            share: From 0 to 1: a number or an array.
        """
        if self.uncertainty is None:
            return self.value
        below, above = (self.uncertainty.cdf(end) for end in (self.valid.lower, self.valid.upper))
        inside = self.uncertainty.quantile(below + share * (above - below))
        return np.clip(inside, self.valid.least, self.valid.most)

    def drawn_by(self, random_number: np.ndarray) -> Any:
        shares = random_number.clip(1e-16, 1 - 1e-16)
        return self.quantile(1 - shares if self.falls else shares)

    def random_number(self, value: float) -> float:
        """The inverse of `drawn_by`."""
        if (law := self.uncertainty) is None:
            return 0.5
        below, above = law.cdf(self.valid.lower), law.cdf(self.valid.upper)
        share = (law.cdf(value) - below) / (above - below)
        return 1 - share if law.falling else share

    @property
    def spread(self) -> float:
        """The standard deviation of a normal distribution with the same 95% interval."""
        return float(self.quantile(0.975) - self.quantile(0.025)) / 3.919928

    def _range(self) -> Range:
        if self.range:
            return Range.parse(self.range)
        if self.share_of and not self.is_weight:
            return _SHARE
        if self.dependence or not math.isfinite(value := _as_number(self.value)):
            return _NOT_NEGATIVE
        law = parse_distribution(self.distribution, value, _NOT_NEGATIVE)
        # A rate's normal distribution often has a tail below 0 that nobody means.
        allowed = 0.0 if has_negative_number(self.distribution) else _MOST_CUT_BY_DEFAULT
        return _ANY if law is not None and law.cdf(0) > allowed else _NOT_NEGATIVE

    def _checked(self, given: float) -> float:
        value = _as_number(given)
        if value not in self.valid:
            hint = ""
            if self.valid.upper <= 1 and value > 1 and value / 100 in self.valid:
                hint = f" For {value:g}%, write {value / 100:g} or {value:g}%."
            if not self.range and -math.inf < value < 0:
                hint = " If it can be negative, give it the range (-inf, inf)."
            raise InputError(
                f"{value:.15g} is out of range: it must be {self.valid.in_words()}.{hint}"
            )
        return value

    def _uncertainty(self) -> Distribution | None:
        if self.dependence:
            self._check_dependence()
            return None
        law = parse_distribution(self.distribution, self.value, self.valid)
        if law is None:
            return None
        if not law.cdf(self.valid.upper) - law.cdf(self.valid.lower) >= 0.5:
            raise InputError(f"most of '{law}' lies outside the valid range {self.valid}")
        if contradiction := self.contradiction(law):
            raise InputError(contradiction)
        return law

    def _check_dependence(self) -> None:
        if isinstance(self.dependence, Count) and not self.share_of:
            raise InputError(
                "say which rows make up the Dirichlet distribution: give them all one label, such "
                "as 'stage', in a column named share_of"
            )
        if isinstance(self.dependence, Step) and not name_and_year(self.name):
            raise InputError("only a parameter that is given by year can have a walk")
        if self.value < 0:
            raise InputError(f"with '{self.distribution}', the value cannot be negative")

    def contradiction(self, law: Distribution) -> str:
        """What is wrong, if the value lies far out in the tail of `law`."""
        tail = 0.0 if law.family == "uniform" else _FAR_TAIL
        low, high = float(law.quantile(tail)), float(law.quantile(1 - tail))
        at_an_end = any(math.isclose(self.value, end) for end in (low, high))
        if low <= self.value <= high or at_an_end or split_meant(self.distribution)[1]:
            return ""
        return (
            f"the value {self.value:g} contradicts '{law}', which lies between {low:.4g} and "
            f"{high:.4g}. Change the distribution too, or write 'fixed'. If the base case is "
            "to differ from the draws, put ', as meant' after the distribution"
        )


def _as_number(given: float) -> float:
    try:
        return float(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"'{given}' is not a number") from error


COLUMNS = tuple(each.name for each in fields(Parameter) if each.init and not each.kw_only)
