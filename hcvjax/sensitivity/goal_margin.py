"""How far one strategy is from a goal, and the gradient of that."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from hcvjax.batch.accuracy import MOST_HALVINGS
from hcvjax.batch.kernel import shapes
from hcvjax.batch.runner import as_rows
from hcvjax.cache.traces import kept_for_each_program
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.simulation.goals import TOLERANCE, Goal, beyond_horizon, find_goal
from hcvjax.simulation.linearise import linearise
from hcvjax.simulation.simulate import Program, simulate
from hcvjax.simulation.study import Study
from hcvjax.solve.continuous import Continuous

NO_VALUE = "the goal '{}' has no value: it is a fall from 0. Choose another output or year"


def chosen_goals(study: Study, wanted: Sequence[str | Goal] | str | Goal) -> tuple[Goal, ...]:
    """Goals of the study's by name, or others in full. "all" names every one."""
    wanted = [wanted] if isinstance(wanted, str | Goal) else wanted
    if list(wanted) == ["all"] and study.goals and "all" not in (each.name for each in study.goals):
        return tuple(study.goals)
    goals = (each if isinstance(each, Goal) else find_goal(study.goals, each) for each in wanted)
    return tuple(dict.fromkeys(goals))


def require_in_horizon(study: Study, program: Program) -> None:
    outcomes, start = shapes(program), study.simulation.first_year
    late = [beyond_horizon(goal, outcomes, start, study.horizon()) for goal in program.goals]
    if any(late):
        raise InputError(*filter(None, late))


def settled_refinement(program: Program, margins: Callable[[float], Any], first: float) -> float:
    """The least refinement, from `first` on, at which the `margins` are accurate enough."""
    if not isinstance(program.simulation.clock, Continuous):
        return first
    refinement = max(first, 1.0)  # below that, doubling it may add no step
    rough = margins(refinement)
    for _ in range(MOST_HALVINGS + 2):
        finer = margins(2 * refinement)
        if not np.any(np.abs(finer - rough) > TOLERANCE / 5 * np.maximum(np.abs(finer), 1)):
            return refinement
        refinement, rough = 2 * refinement, finer
    raise InputError(
        f"the solver cannot give the goal's value to {TOLERANCE:g} of its target. A rate may jump "
        "at a head count: make that a ramp, with jnp.clip or jnp.interp"
    )


@kept_for_each_program
def _margins_and_gradient(program: Program, row: Any, refinement: Any, mix: Any, rows: Any) -> Any:
    def margins(row: Any) -> Any:
        outcomes = simulate(program, dict(zip(dict(program.ranges), row, strict=True)), refinement)
        (goal,) = program.goals
        return goal.margin(outcomes.goals[goal.name].value), outcomes.checks

    return linearise(margins, row, mix, rows)


class GoalMargin:
    """What a `Contrast` is to net benefit, for the margin of the `program`'s one goal."""

    def __init__(self, study: Study, program: Program, strategy: str) -> None:
        self.study, self.program, self.refinement = study, program, study.refinement
        self.names = [name for name, _ in program.ranges]
        self._column = [each.name for each in program.strategies].index(strategy)

    def row(self, values: Any) -> np.ndarray:
        return as_rows(self.study, self.program, values)[0]

    def slope(self, row: np.ndarray) -> tuple[float, np.ndarray]:
        margins, gradients, _ = self._call(row, 1, self.refinement)
        return float(margins[self._column]), gradients[0]

    def at_stake(self, row: np.ndarray, ends: float) -> float:
        """A margin is already a share of the target."""
        return 1.0

    def explain(self, row: np.ndarray) -> None:
        raise_first_broken(self._call(row, 0, self.refinement)[2])
        raise InputError(NO_VALUE.format(self.program.goals[0].name))

    def settle(self, row: np.ndarray) -> bool:
        before = self.refinement
        self.refinement = settled_refinement(
            self.program, lambda steps: self._call(row, 0, steps)[0][self._column], before
        )
        return self.refinement > before

    def _call(self, row: np.ndarray, rows: int, refinement: float) -> Any:
        mix = np.eye(len(self.program.strategies))[[self._column]]
        found = _margins_and_gradient(self.program, row, np.float64(refinement), mix, rows)
        return jax.device_get(found)
