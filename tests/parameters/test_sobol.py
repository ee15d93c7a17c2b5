"""Sobol draws: more precise, with errors that say how precise."""

import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from tests import toys

TABLE = toys.study.parameters


def test_draws_do_not_depend_on_how_they_are_batched():
    whole = hx.sample(TABLE, 50, 3, sampling="sobol")
    parts = [
        hx.sample(TABLE, n, 3, first=first, sampling="sobol") for first, n in ((0, 13), (13, 37))
    ]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole)
    with pytest.raises(hx.InputError, match="sobol"):
        hx.sample(TABLE, 1, sampling="sobel")


def test_the_stated_error_is_the_real_one_and_far_below_that_of_independent_draws(tmp_path):
    rows = hx.Parameter("x", 1, "uniform(0, 2)"), hx.Parameter("y", 1, "gamma(mean=1, se=0.3)")
    study = toys.formula_study(lambda p: p.x * p.y, *rows)
    runs = [hx.run(study, 256, seed, sampling="sobol") for seed in range(30)]
    misses, errors = np.transpose(
        [run.summary[["net_benefit", "net_benefit_mc_error"]].iloc[1] for run in runs]
    ) - np.array([[1], [0]])
    real, stated = np.sqrt(np.mean(misses**2)), np.sqrt(np.mean(errors**2))
    # From 30 runs, the real error is itself known to 13%.
    assert 0.6 < real / stated < 1.5
    assert real < np.sqrt((4 / 3 * 1.09 - 1) / 256) / 3
    assert "--sampling sobol" in hx.open_run(runs[0].save(tmp_path / "out")).record["repeat"]
