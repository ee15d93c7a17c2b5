"""The parameter table: each number's value, distribution, valid range, unit, status and source."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.notation import parse_distribution
from hcvjax.parameters.ranges import Range

STATUSES = ("published", "borrowed", "assumed", "fitted", "user")
_FAR_TAIL = 0.0005


@dataclass(frozen=True)
class Parameter:
    """One input. `distribution` and `range` are written as in a table: "beta(32, 18)", "[0, 1]".

    Parameters that name one another in `same_draw_as` share their random number.
    """

    name: str
    value: float
    distribution: str = "fixed"
    range: str = "[0, inf)"
    unit: str = ""
    status: str = "assumed"
    source: str = ""
    description: str = ""
    same_draw_as: str = ""
    valid: Range = field(init=False, repr=False, compare=False)
    uncertainty: Distribution | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "valid", Range.parse(self.range))
            object.__setattr__(self, "value", self._checked(self.value))
            object.__setattr__(self, "uncertainty", self._uncertainty())
            if self.status not in STATUSES:
                raise InputError(unknown("status", self.status, STATUSES))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error

    def fixed_at(self, value: float, status: str = "user", source: str = "") -> "Parameter":
        if value == self.value and status == "user":
            status, source = self.status, self.source
        return replace(self, value=value, distribution="fixed", status=status, source=source)

    def quantile(self, share: Any) -> Any:
        """Of the distribution, cut to the valid range."""
        if self.uncertainty is None:
            return self.value
        below, above = (self.uncertainty.cdf(end) for end in (self.valid.lower, self.valid.upper))
        inside = self.uncertainty.quantile(below + share * (above - below))
        return np.clip(inside, self.valid.least, self.valid.most)

    @property
    def spread(self) -> float:
        """The standard deviation of a normal distribution with the same 95% interval."""
        return float(self.quantile(0.975) - self.quantile(0.025)) / 3.919928

    def _checked(self, given: float) -> float:
        try:
            value = float(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"'{given}' is not a number") from error
        if value not in self.valid:
            hint = ""
            if self.valid.upper <= 1 and value > 1 and value / 100 in self.valid:
                hint = f" For {value:g}%, write {value / 100:g} or {value:g}%."
            raise InputError(
                f"{value:.15g} is out of range: it must be {self.valid.in_words()}.{hint}"
            )
        return value

    def _uncertainty(self) -> Distribution | None:
        law = parse_distribution(self.distribution, self.value, self.valid)
        if law is None:
            return None
        if not law.cdf(self.valid.upper) - law.cdf(self.valid.lower) >= 0.5:
            raise InputError(f"most of '{law}' lies outside the valid range {self.valid}")
        tail = 0.0 if law.family == "uniform" else _FAR_TAIL
        low, high = float(law.quantile(tail)), float(law.quantile(1 - tail))
        at_an_end = any(math.isclose(self.value, end) for end in (low, high))
        if not (low <= self.value <= high or at_an_end):
            raise InputError(
                f"the value {self.value:g} contradicts '{law}', which lies between {low:.4g} and "
                f"{high:.4g}. Change the distribution too, or write 'fixed'"
            )
        return law


COLUMNS = tuple(each.name for each in fields(Parameter) if each.init)


class Parameters(Mapping[str, Parameter]):
    """An immutable table of `Parameter`s, by name.

    `optional` rows are known but unused until they are given a value.
    """

    def __init__(self, rows: Iterable[Parameter], optional: Iterable[Parameter] = ()) -> None:
        self._rows: dict[str, Parameter] = {}
        for row in rows:
            if row.name in self._rows:
                raise InputError(f"the parameter '{row.name}' is listed twice")
            self._rows[row.name] = row
        self.optional = {row.name: row for row in optional if row.name not in self._rows}
        for row in self._rows.values():
            if row.same_draw_as and row.same_draw_as not in self._rows:
                raise InputError(
                    f"{row.name}: {unknown('parameter', row.same_draw_as, self._rows)}"
                )

    def __getitem__(self, name: str) -> Parameter:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> Parameter:
        """The row of that name, optional or not; otherwise an error with the nearest name."""
        known = self._rows | self.optional
        if name not in known:
            raise InputError(unknown("parameter", name, known))
        return known[name]

    def base_values(self) -> dict[str, float]:
        return {name: row.value for name, row in self.items()}

    def uncertain(self) -> list[str]:
        return [name for name, row in self.items() if row.uncertainty is not None]

    def updated(self, rows: Iterable[Parameter]) -> "Parameters":
        merged = self._rows | {row.name: row for row in rows}
        return Parameters(merged.values(), self.optional.values())

    def fixed(
        self, values: Mapping[str, float], status: str = "user", source: str = ""
    ) -> "Parameters":
        rows, problems = [], list[str]()
        for name, value in values.items():
            try:
                rows.append(self.find(name).fixed_at(value, status, source))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return self.updated(rows)

    def to_frame(self) -> pd.DataFrame:
        rows = [[getattr(row, column) for column in COLUMNS] for row in self.values()]
        return pd.DataFrame(rows, columns=list(COLUMNS))
