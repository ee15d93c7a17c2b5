"""The runs of a study that the checks look at. Each is made once, when it is first wanted."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from hcvjax.batch.accuracy import solve_base_case
from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from hcvjax.sensitivity.sweeps import plausible_range
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.simulate import simulate
from hcvjax.simulation.study import Study
from hcvjax.solve.continuous import Continuous
from hcvjax.verification.plain_study import PlainStudy, Solution
from hcvjax.verification.variants import with_switches

ROUNDING = 1e-9
NOISE = 1e-11  # of a total, between two solves


class Verdict(NamedTuple):
    passed: bool
    detail: str
    tested: bool = True


def does_not_apply(reason: str) -> Verdict:
    return Verdict(True, f"Does not apply: {reason}.", tested=False)


def not_checked(reason: object) -> Verdict:
    return Verdict(False, f"Not checked: {reason}.", tested=False)


class Evidence:
    """`reported` is the base case of `hcvjax run`, and `base` all of a run with the switches on."""

    def __init__(self, study: Study) -> None:
        self.study = replace(study, detailed=True)
        settled = solve_base_case(self.study)
        self.reported, self.refinement = settled.results, settled.steps.refinement
        self.program = self.study.program()
        self.names = [name for name, _ in self.program.ranges]
        self.row = as_rows(self.study, self.program, {})[0]
        self.is_continuous = isinstance(study.simulation.clock, Continuous)
        self.comparator = self.program.comparator_index
        self._with_switches = with_switches(self.study)

    def at_rows(self, rows: np.ndarray) -> OutcomesByDraw:
        """The study itself, with a column for each of `names`."""
        return run_all(LocalRunner(self.program, draws=1), rows, Steps(self.refinement))

    def one_at_a_time(
        self, row: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> OutcomesByDraw:
        """`values` has two rows, with an entry for each of `columns`."""
        rows = np.tile(row, (values.size, 1))
        rows[np.arange(values.size), np.tile(columns, 2)] = values.ravel()
        return self.at_rows(rows)

    def wide_range(self, column: int) -> tuple[float, float]:
        """The parameter's plausible range, or 1 either way if that has no width."""
        low, high = plausible_range(row := self.study.parameters[self.names[column]])
        if low < high:
            return low, high
        return max(row.value - 1, row.valid.least), min(row.value + 1, row.valid.most)

    def switched(self, values: Mapping[str, float]) -> Outcomes:
        return self.outcomes_of(self._with_switches, values)

    def outcomes_of(self, variant: Study, values: Mapping[str, float]) -> Outcomes:
        """As NumPy arrays, which are NaN where the study objects."""
        arrays = jax.tree.map(np.float64, variant.base_values | dict(values))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they would be about the variant
            return jax.device_get(simulate(variant.program(), arrays, np.float64(self.refinement)))

    @cached_property
    def base(self) -> Outcomes:
        outcomes = self.switched({})
        outcomes.raise_if_not_ok()
        return outcomes

    @cached_property
    def future(self) -> np.ndarray:
        """Which of the base's times are not in the run-in."""
        return np.array(self.base.times) > self.study.simulation.first_year - ROUNDING

    @cached_property
    def times(self) -> np.ndarray:
        return np.array(self.base.times)[self.future]

    @cached_property
    def trace(self) -> dict[tuple[str, str], np.ndarray]:
        """By axis and level, the people under each strategy at each of `times`."""
        return {key: each[:, self.future] for key, each in dict(self.base.trace or {}).items()}

    @cached_property
    def second(self) -> PlainStudy:
        return PlainStudy(self.study)

    @cached_property
    def solution(self) -> Solution:
        return self.second.solve(self.times - self.study.simulation.first_year)

    @cached_property
    def careful_solution(self) -> Solution:
        return self.second.solve(self.times - self.study.simulation.first_year, careful=True)

    def undiscounted(self, outcomes: Outcomes, output: str) -> np.ndarray:
        """By strategy and year, from the start."""
        return outcomes.yearly[output][:, -outcomes.to_date.array.shape[-1] :]

    def is_altered_by_finish(self, output: str) -> bool:
        """Whether `finish` alters the total of a reward."""
        return not np.allclose(self.base.totals[output], self.base.series[output][:, -1], 1e-12, 0)

    def strategy(self, number: int) -> str:
        return self.study.labeller.quoted(self.study.strategy_names[number])

    def output(self, name: str) -> str:
        return self.study.labeller.quoted(name, "output")


def listed(opening: str, names: Collection[str]) -> str:
    return f" {opening} {', '.join(names)}." if len(names) else ""


def worst(gaps: np.ndarray) -> tuple[int, ...]:
    """Where the largest is. One that is not a number counts as the largest."""
    return tuple(map(int, np.unravel_index(np.argmax(gaps), gaps.shape)))


def relative_gap(one: Any, other: Any, size: Any = None) -> np.ndarray:
    size = np.maximum(np.abs(one), np.abs(other)) if size is None else size
    return np.abs(np.subtract(one, other)) / (size + 1e-300)
