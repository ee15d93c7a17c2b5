"""Calibrations with dependent priors, against conjugate posteriors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.inference.nuts import sample_posterior
from hcvjax.inference.point import fit
from tests import toys

YEARS = np.array([0, 1, 5, 6])


def problem(table, free, *targets):
    """Each target observes the parameter that it is named after."""
    return hx.CalibrationProblem(
        [table[name] for name in free],
        targets,
        lambda values, refinement: ([values[target.output] for target in targets], []),
        table=list(table.values()),
    )


def updated(mean, covariance, index, observed, sd):
    gain = covariance[index] / (covariance[index, index] + sd**2)
    variances = np.diag(covariance) - gain * covariance[index]
    return mean + gain * (observed - mean[index]), np.sqrt(variances)


def table_of_all():
    rows = [
        *(
            hx.Parameter(name, count / 10, f"dirichlet({count})", share_of="stage")
            for name, count in {"a": 2, "b": 3, "c": 1, "d": 4}.items()
        ),
        hx.Parameter("x", 10, "normal(10, 1)"),
        hx.Parameter("y", 20, "normal(20, 2)"),
        hx.Parameter("rate", 1),
        hx.Parameter("apart", 1, "gamma(4, 0.25)"),
    ]
    study = toys.formula_study(lambda p: p.x, *rows).with_correlations({("x", "y"): 0.8})
    walk = {"rate": "lognormal(0, 0.5), then walk(0.2, no drift)"}
    return study.with_series({"rate": dict.fromkeys(YEARS, 1.5)}, walk).parameters


PROBLEM = problem(
    table_of_all(),
    ["b", "x", "rate[1]"],
    hx.Target("b", 0.5, "binomial", size=40),
    hx.Target("y", 23, sd=1),
    hx.Target("rate[5]", 3, "lognormal", sd=0.1),
)
RATES = [f"rate[{year}]" for year in YEARS]
PAIR = updated(np.array([10, 20]), np.array([[1, 1.6], [1.6, 4]]), 1, 23, 1)
WALK = updated(np.zeros(4), 0.25 + 0.04 * np.minimum.outer(YEARS, YEARS), 2, np.log(3), 0.1)


def test_a_point_fit_finds_the_mode_of_the_real_parameters():
    found = fit(PROBLEM, starts=1)
    table = found.table.set_index("parameter")
    assert sorted(table.index) == sorted([*"abcdxy", *RATES])
    # The density is a b^22 d^3 (1 - b)^20.
    mode = [24 / 46 / 4, 22 / 46, 0, 24 / 46 * 3 / 4]
    assert table.loc[list("abcd"), "value"].tolist() == pytest.approx(mode, abs=1e-3)
    assert table.loc[["x", "y"], "value"].tolist() == pytest.approx(PAIR[0], rel=1e-5)
    assert table.loc[["x", "y"], "sd"].tolist() == pytest.approx(PAIR[1], rel=0.06)
    assert np.log(table.loc[RATES, "value"]).tolist() == pytest.approx(WALK[0], abs=1e-4)
    upper = WALK[0] + 1.96 * WALK[1]
    assert np.log(table.loc[RATES, "upper"]).tolist() == pytest.approx(upper, abs=0.06)
    (unseen,) = [note for note in found.notes if "almost nothing" in note]
    assert "rate[6]" in unseen and "rate[5]" not in unseen


def test_nuts_samples_the_conjugate_posterior():
    draws = sample_posterior(PROBLEM, chains=2, warmup=200, samples=1000, starts=1).posterior
    assert draws[list("abcd")].sum(axis=1).to_numpy() == pytest.approx(1)
    rest = draws["d"] / (1 - draws["b"])
    for column, law in [(draws["b"], stats.beta(23, 27)), (rest, stats.beta(4, 3))]:
        assert column.mean() == pytest.approx(law.mean(), abs=0.12 * law.std())
        assert column.std() == pytest.approx(law.std(), rel=0.1)
    for columns, (mean, sd) in [(draws[["x", "y"]], PAIR), (np.log(draws[RATES]), WALK)]:
        assert ((columns.mean() - mean) / sd).tolist() == pytest.approx(0 * mean, abs=0.12)
        assert columns.std().tolist() == pytest.approx(sd, rel=0.1)


def test_a_series_is_freed_by_its_name():
    study = toys.formula_study(lambda p: p.rate, hx.Parameter("rate", 1))
    study = study.with_series({"rate": {0: 1, 2: 1, 3: 1}}, {"rate": "walk(0.2)"})
    study = replace(study, simulation=replace(study.simulation, horizon=4.0))
    target = hx.Target("qalys", 1.5, "lognormal", sd=0.2 * 2**0.5, time=2, strategy="new")
    found = hx.calibrate(study, [target], ["rate"], starts=1)
    assert found.values == pytest.approx({"rate[2]": 1.5**0.5, "rate[3]": 1.5**0.5}, rel=1e-4)
    with pytest.raises(hx.InputError, match=r"rate\[0\] is fixed"):
        hx.calibrate(
            study.with_series({"rate": {0: 1, 2: 1}}, {"rate": "fixed"}), [target], ["rate"]
        )
