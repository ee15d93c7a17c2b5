"""A programme's lines, added up."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import pandas as pd

from hcvjax.costing.lines import Line
from hcvjax.errors import InputError, unknown

AMOUNTS = ("staff_hours", "cost_before_inflation", "first_year_cost", "yearly_cost")


@dataclass(frozen=True)
class Programme:
    """A programme's costs, from `read_programme`.

    Attributes:
        lines: One for each row that was counted.
        notes: What was skipped or doubted in the file.
        activities: Their names, in the file's order.
    """

    lines: Sequence[Line]
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.lines:
            raise InputError("a programme needs at least one line of staff time or purchases")

    @property
    def activities(self) -> list[str]:
        return list(dict.fromkeys(line.activity for line in self.lines))

    def total(self, amount: str = "yearly_cost", *activities: str) -> float:
        """A sum over the programme's lines.

        Args:
            amount: "staff_hours", "cost_before_inflation", "first_year_cost", which has the whole
                of any set-up, or "yearly_cost", which spreads it.
            *activities: Those to count; by default, all.
        """
        if amount not in AMOUNTS:
            raise InputError(unknown("amount", amount, AMOUNTS))
        known = self.activities
        if problems := [
            unknown("activity", each, known) for each in activities if each not in known
        ]:
            raise InputError(*problems)
        chosen = set(activities or known)
        return math.fsum(getattr(line, amount) for line in self.lines if line.activity in chosen)

    def by_line(self) -> pd.DataFrame:
        """A row a line: its inputs, then the four amounts of `total`."""
        return pd.DataFrame(
            asdict(line) | {amount: getattr(line, amount) for amount in AMOUNTS}
            for line in self.lines
        )

    def by_activity(self) -> pd.DataFrame:
        """A row an activity, with the four amounts of `total`."""
        return self.by_line().groupby("activity", sort=False, as_index=False)[list(AMOUNTS)].sum()
