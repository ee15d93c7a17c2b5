"""How often a plan that was found at the base values meets its goals when they are uncertain."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.batch.runner import as_rows, evaluate_many
from hcvjax.errors import InputError
from hcvjax.sensitivity.search import Candidate
from hcvjax.simulation.study import Study


class Chances(NamedTuple):
    """Rows are the plan and then the strategies. `solved` counts the draws with a result."""

    of_each_goal: np.ndarray
    of_all_goals: np.ndarray
    solved: int


def chances(study: Study, best: Candidate, listed: int | None, sample: pd.DataFrame) -> Chances:
    """`listed` is the number of the strategy that stands in for the plan, if one does."""
    results = evaluate_many(study, sample, explained=False)
    own = np.stack([results.goals[goal.name][:, 0] for goal in study.goals], axis=-1)
    if listed is None:
        rows = as_rows(study, best.plans.program, sample)
        planned, ok = best.plans.goals_in_draws(best.plan, rows)
    else:
        planned, ok = own[:, listed], results.ok
    values = np.concatenate([planned[:, None], own], axis=1)[results.ok & ok]
    if not len(values):
        raise InputError("no draw has a result, so the plan's chances are unknown")
    met = np.stack([goal.is_met(values[..., i]) for i, goal in enumerate(study.goals)], axis=-1)
    return Chances(met.mean(axis=0), met.all(axis=-1).mean(axis=0), len(values))
