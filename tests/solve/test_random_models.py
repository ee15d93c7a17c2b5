"""Random flows, clocks, series, changes, pulses and steady states, against a plain solver."""

import os
from dataclasses import replace

import numpy as np
import pytest

from tests.random_models import HORIZON, as_study, design, solve_plainly


@pytest.mark.parametrize("seed", range(int(os.environ.get("HCVJAX_RANDOM_MODELS", 6))))
def test_a_random_study_agrees_with_a_plain_solver(seed):
    plan = design(seed)
    outcomes = replace(as_study(plan), refinement=4.0).evaluate()
    plain = np.array([solve_plainly(plan, acts) for acts in (False, True)])
    for column, name in enumerate(("cost", "qalys")):
        discounted, undiscounted = plain[:, :, 0, column], plain[:, :, 1, column]
        np.testing.assert_allclose(outcomes.totals[name], discounted.sum(axis=1), rtol=1e-6)
        np.testing.assert_allclose(outcomes.to_date[name], discounted.cumsum(axis=1), rtol=1e-6)
        np.testing.assert_allclose(outcomes.yearly[name][:, -HORIZON:], undiscounted, rtol=1e-6)
        assert abs(discounted[1].sum() / discounted[0].sum() - 1) > 1e-4
