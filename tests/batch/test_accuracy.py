"""What happens when the usual steps are not short enough."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.accuracy import PROMISE, settle_draws
from hcvjax.batch.psa import CHECKED_DRAWS, solve_draws
from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from tests import toys


def test_a_draw_whose_increment_nearly_cancels_is_solved_again():
    coarse = replace(toys.study.simulation, clock=hx.Continuous(longest_step=1, reach=6))
    study = replace(toys.study, simulation=coarse).with_values(recovery_rate=1.0)

    def extra_cost(price):
        return np.asarray(toys.increments(study.base_values | {"price": price})[0])

    break_even = -extra_cost(0.0) / (extra_cost(1.0) - extra_cost(0.0))
    prices = break_even * np.append(np.linspace(2, 3, CHECKED_DRAWS), 1.0001)
    program = study.program()
    runner, rows = LocalRunner(program), as_rows(study, program, {"price": prices})

    def errors(results):
        return np.abs(results.increments("cost", 0)[:, 1] / extra_cost(prices) - 1)

    usual = Steps(settle_draws(runner, rows[:CHECKED_DRAWS], 1.0).steps.refinement)
    assert errors(run_all(runner, rows, usual))[-1] > 3 * PROMISE
    assert errors(solve_draws(runner, rows, len(rows), 1.0)[0]).max() < PROMISE


class Converging:
    """A solver whose relative error is 0.1 / refinement ** order."""

    def __init__(self, order):
        self.order = order
        self.program = SimpleNamespace(
            simulation=toys.study.simulation, comparator_index=0, outcome="qalys"
        )

    def run(self, parts, steps):
        for rows in parts:
            totals = rows * [1, 2 + 0.1 / steps.refinement**self.order]
            yield OutcomesByDraw({"cost": totals, "qalys": totals}, {}, {}, np.zeros(len(rows)), {})


def test_an_error_that_halving_does_not_remove_is_refused():
    rows = np.ones((4, 1))
    assert settle_draws(Converging(4), rows, 1.0).steps.refinement == 8
    with pytest.raises(hx.InputError, match="cannot answer accurately: with steps 32 times"):
        settle_draws(Converging(1), rows, 1.0)
