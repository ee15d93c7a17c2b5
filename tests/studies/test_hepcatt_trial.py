"""The practice table, and the Poisson model of it."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpyro.diagnostics import effective_sample_size

from hcvjax.studies.hepcatt import published, study, trial


def test_the_practices_add_up_to_the_printed_totals():
    totals = trial.practices().groupby("arm")[["list_size", "high_risk", "tests_before", "tests"]]
    assert totals.sum().loc["control"].tolist() == [229672, 11376, 380, 1163]
    assert totals.sum().loc["intervention"].tolist()[1:] == [13097, 608, 2071]
    assert totals.sum().loc["intervention", "list_size"] == pytest.approx(239974, abs=10)


def test_the_posterior_agrees_with_weighted_least_squares_on_log_rates():
    table, posterior = trial.practices(), trial.testing_posterior()
    earlier = table["tests_before"] / table["high_risk"]
    columns = table["arm"] == "intervention", table["area"] == "Bristol", earlier > earlier.median()
    design = np.column_stack([*columns, np.ones(len(table))])
    weights = (0.3**2 + 1 / table["tests"].to_numpy()) ** -0.5
    log_rates = np.log(table["tests"] / table["high_risk"]).to_numpy()
    slopes, (squares,), *_ = np.linalg.lstsq(design * weights[:, None], log_rates * weights)
    variance = np.linalg.inv(design.T * weights**2 @ design)[0, 0] * squares / (len(table) - 4)

    log_ratio = np.log(posterior["testing_rate_ratio"].to_numpy())
    assert log_ratio.mean() == pytest.approx(slopes[0], abs=0.03)
    assert log_ratio.std() == pytest.approx(np.sqrt(variance), rel=0.15)
    assert effective_sample_size(log_ratio[None]) > 1000
    assert posterior["testing_probability"].mean() == pytest.approx(1163 / 11376, abs=0.015)
    assert posterior.corr().iloc[0, 1] < -0.5
    assert published.trial_results(study)[0].ours == pytest.approx(np.exp(np.median(log_ratio)))


def test_the_command_writes_the_posterior(tmp_path):
    result = CliRunner().invoke(trial.main, [str(tmp_path / "fit")])
    assert "Published  1.59" in result.output
    written = pd.read_csv(tmp_path / "fit" / "posterior.csv")
    assert list(written) == ["testing_probability", "testing_rate_ratio"]
    pd.testing.assert_frame_equal(written, trial.testing_posterior())
