"""The outcomes of many draws, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hcvjax.decision.outcome import Outcome
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.program import Program

OK, REJECTED, FAILED, INVALID = range(4)
_STATUSES = {"rejected": REJECTED, "failed": FAILED, "invalid": INVALID}


@dataclass(frozen=True, eq=False)
class OutcomesByDraw:
    """Every array has a row a draw. A draw whose `status` is not OK has NaN and a reason."""

    totals: dict[str, np.ndarray]
    derived: dict[str, np.ndarray]
    measures: dict[str, np.ndarray]
    status: np.ndarray
    reasons: dict[int, str]
    goals: dict[str, np.ndarray] = field(default_factory=dict)  # value and first year, on axis 1

    @classmethod
    def of(cls, outcomes: Outcomes, count: int) -> "OutcomesByDraw":
        """From the first `count` draws of a block."""
        status, reasons = np.zeros(count, dtype=np.int8), {}
        for check in outcomes.checks:
            for draw in np.flatnonzero(~check.holds[:count] & (status == OK)).tolist():
                status[draw], reasons[draw] = _STATUSES[check.consequence], check.explain(draw)
        totals, derived, measures = (
            {name: np.array(array[:count]) for name, array in arrays.items()}
            for arrays in (outcomes.totals, outcomes.derived, outcomes.series)
        )
        goals = {name: np.stack(each, 1)[:count] for name, each in outcomes.goals.items()}
        return cls(totals, derived, measures, status, reasons, goals)

    @classmethod
    def join(cls, parts: Sequence["OutcomesByDraw"]) -> "OutcomesByDraw":
        """Later parts may have dropped their measures, which then cover the first draws only."""

        def joined(field: str) -> dict[str, np.ndarray]:
            tables = [getattr(part, field) for part in parts]
            return {
                name: np.concatenate([each[name] for each in tables if each]) for name in tables[0]
            }

        reasons, first = dict[int, str](), 0
        for part in parts:
            reasons |= {first + draw: reason for draw, reason in part.reasons.items()}
            first += len(part)
        status = np.concatenate([part.status for part in parts])
        return cls(
            joined("totals"),
            joined("derived"),
            joined("measures"),
            status,
            reasons,
            joined("goals"),
        )

    def with_rows(self, rows: np.ndarray, new: "OutcomesByDraw") -> "OutcomesByDraw":
        """A copy in which the draws at `rows` are those of `new`."""
        both, order = OutcomesByDraw.join([self, new]), np.arange(len(self))
        order[rows] = len(self) + np.arange(len(new))
        totals, derived, measures = (
            {name: array[order] for name, array in arrays.items()}
            for arrays in (both.totals, both.derived, both.measures)
        )
        reasons = {
            draw: both.reasons[old]
            for draw, old in enumerate(order.tolist())
            if old in both.reasons
        }
        goals = {name: array[order] for name, array in both.goals.items()}
        return OutcomesByDraw(totals, derived, measures, both.status[order], reasons, goals)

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
