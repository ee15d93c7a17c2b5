"""How many people a per-person model stands for in each year, for its budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from hcvjax.errors import InputError

ByYear: TypeAlias = float | Mapping[int, float]


@dataclass(frozen=True)
class Uptake:
    """Each year's entrants follow the model from its start, and the budget adds up their costs.

    Years are interpolated and held at the ends, as in a series.

    Args:
        population: One number is a pool, and entry stops when all of it has entered. By year, it
            is those who become eligible in each year.
        share: Of the population, entering in a year: one number, or by year.

    Example:
        >>> hx.Uptake(1000, {2026: 0.1, 2028: 0.5}).entrants(2026, 5).round().tolist()
        [100.0, 300.0, 500.0, 100.0, 0.0]
    """

    population: ByYear
    share: ByYear = 1.0

    def __post_init__(self) -> None:
        for role, given, most in (
            ("population", self.population, math.inf),
            ("uptake", self.share, 1),
        ):
            listed = list(given.values()) if isinstance(given, Mapping) else [given]
            if not listed or not all(isinstance(n, Real) and 0 <= n < math.inf for n in listed):
                raise InputError(f"the {role} must be a number of 0 or more, or one for each year")
            if max(listed) > most:
                raise InputError(f"the uptake is a share from 0 to 1, not {max(listed):g}")

    def entrants(self, first_year: float, years: int) -> np.ndarray:
        """The people who enter in each year.

        Args:
            first_year: On the study's calendar.
            years: How many.
        """
        calendar = np.floor(first_year) + np.arange(years)
        entering = _in(calendar, self.population) * _in(calendar, self.share)
        if isinstance(self.population, Mapping):
            return entering
        return np.diff(np.minimum(entering.cumsum(), self.population), prepend=0.0)

    def shifted(self, years: float) -> "Uptake":
        def later(given: Any) -> Any:
            return {k + years: v for k, v in given.items()} if isinstance(given, Mapping) else given

        return replace(self, population=later(self.population), share=later(self.share))


def _in(calendar: np.ndarray, given: ByYear) -> np.ndarray:
    years, values = zip(
        *sorted(given.items()) if isinstance(given, Mapping) else [(0, given)], strict=True
    )
    return np.interp(calendar, years, values)
