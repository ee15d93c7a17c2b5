"""The outcomes of many draws, as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hcvjax.decision.outcome import Outcome
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.program import Program

OK, REJECTED, FAILED, INVALID = range(4)
_STATUSES = {"rejected": REJECTED, "failed": FAILED, "invalid": INVALID}
_BY_YEAR = ("yearly", "cost_by_category", "to_date")
_FOR_EACH_DRAW = ("totals", "derived", "measures", "goals", "by_year", "by_subgroup")
TABLES = (*_FOR_EACH_DRAW, "sums")


@dataclass(frozen=True, eq=False)
class OutcomesByDraw:
    """Every array has a row a draw. A draw whose `status` is not OK has NaN and a reason.

    `by_year` has the arrays of those fields of `Outcomes`. In a large PSA, it and `measures` cover
    the first draws only, and `sums` adds up the others. `by_subgroup` has the subgroups' shares
    under "". `details` is of the first draw.
    """

    totals: dict[str, np.ndarray]
    derived: dict[str, np.ndarray]
    measures: dict[str, np.ndarray]
    status: np.ndarray
    reasons: dict[int, str]
    goals: dict[str, np.ndarray] = field(default_factory=dict)  # value and first year, on axis 1
    by_year: dict[str, np.ndarray] = field(default_factory=dict)
    by_subgroup: dict[str, np.ndarray] = field(default_factory=dict)
    sums: dict[str, np.ndarray] = field(default_factory=dict)
    details: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, outcomes: Outcomes, count: int, explained: bool = True) -> "OutcomesByDraw":
        """From the first `count` draws of a block. Wording a reason may take a trace of the model,
        so they are blank unless `explained`."""
        status, reasons = np.zeros(count, dtype=np.int8), {}
        for check in outcomes.checks:
            for draw in np.flatnonzero(~check.holds[:count] & (status == OK)).tolist():
                status[draw] = _STATUSES[check.consequence]
                reasons[draw] = check.explain(draw) if explained else ""

        def first(arrays: Mapping[str, Any] | None, rows: int = count) -> dict[str, np.ndarray]:
            return {name: np.array(array[:rows]) for name, array in (arrays or {}).items()}

        details = {"breakdown": outcomes.breakdown, "trace": outcomes.trace}
        return cls(
            first(outcomes.totals),
            first(outcomes.derived),
            first(outcomes.series),
            status,
            reasons,
            goals=first({name: np.stack(each, 1) for name, each in outcomes.goals.items()}),
            by_year=first({name: getattr(outcomes, name).array for name in _BY_YEAR}),
            by_subgroup=first(
                outcomes.by_subgroup and outcomes.by_subgroup | {"": outcomes.shares}
            ),
            details=first({k: v.array for k, v in details.items() if v is not None}, 1),
        )

    @classmethod
    def join(cls, parts: Sequence["OutcomesByDraw"]) -> "OutcomesByDraw":
        if len(parts) == 1:
            return parts[0]

        def gathered(table: str) -> dict[str, list[np.ndarray]]:
            tables = [each for part in parts if (each := getattr(part, table))]
            return {name: [each[name] for each in tables] for name in (tables or [{}])[0]}

        reasons, first = dict[int, str](), 0
        for part in parts:
            reasons |= {first + draw: reason for draw, reason in part.reasons.items()}
            first += len(part)
        return cls(
            **{
                table: {name: np.concatenate(each) for name, each in gathered(table).items()}
                for table in _FOR_EACH_DRAW
            },
            status=np.concatenate([part.status for part in parts]),
            reasons=reasons,
            sums={name: np.sum(each, axis=0) for name, each in gathered("sums").items()},
            details=parts[0].details,
        )

    def with_rows(self, rows: np.ndarray, new: "OutcomesByDraw") -> "OutcomesByDraw":
        """A copy in which the draws at `rows` are those of `new`."""
        both, order = OutcomesByDraw.join([self, new]), np.arange(len(self))
        order[rows] = len(self) + np.arange(len(new))
        tables: dict[str, Any] = {
            table: {name: array[order] for name, array in getattr(both, table).items()}
            for table in _FOR_EACH_DRAW
        }
        reasons = {
            draw: both.reasons[old]
            for draw, old in enumerate(order.tolist())
            if old in both.reasons
        }
        return replace(both, **tables, status=both.status[order], reasons=reasons)

    def thinned(self) -> "OutcomesByDraw":
        """A copy that keeps only the sums of what runs over time."""
        sums = {name: each[self.ok].sum(axis=0) for name, each in self.by_year.items()}
        return replace(self, measures={}, by_year={}, sums=sums, details={})

    def mean_by_year(self, name: str) -> np.ndarray:
        """Over every draw that did not fail."""
        kept = self.by_year[name]
        return (kept[self.ok[: len(kept)]].sum(axis=0) + self.sums.get(name, 0.0)) / self.ok.sum()

    def __len__(self) -> int:
        return len(self.status)

    @property
    def ok(self) -> np.ndarray:
        return self.status == OK

    def cost_and_effect(self, outcome: str) -> np.ndarray:
        """By draw, then those two, then strategy."""
        effect = Outcome.among(outcome, self.totals).effect(self.totals)
        return np.stack([self.totals["cost"], effect], 1)

    def both_increments(self, program: Program) -> np.ndarray:
        """In `cost_and_effect`."""
        both = self.cost_and_effect(program.outcome)
        return both - both[..., [program.comparator_index]]

    def increments(self, output: str, comparator: int) -> np.ndarray:
        return self.totals[output] - self.totals[output][:, [comparator]]
