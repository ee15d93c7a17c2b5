"""Random flows, clocks, changes, pulses and steady states, against a plain solver."""

import os
from dataclasses import replace

import numpy as np
import pytest

from tests.random_models import as_study, design, solve_plainly


@pytest.mark.parametrize("seed", range(int(os.environ.get("HCVJAX_RANDOM_MODELS", 6))))
def test_a_random_study_agrees_with_a_plain_solver(seed):
    plan = design(seed)
    outcomes = replace(as_study(plan), refinement=4.0).evaluate()
    ours = np.column_stack([outcomes.cost, outcomes.qalys])
    plain = np.array([solve_plainly(plan, acts) for acts in (False, True)])
    np.testing.assert_allclose(ours, plain, rtol=1e-6)
    assert (np.abs(plain[1] / plain[0] - 1) > 1e-4).all()
