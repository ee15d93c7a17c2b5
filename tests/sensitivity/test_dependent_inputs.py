"""Sensitivity analyses move the real parameters, and keep to their dependence."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.sensitivity.sweeps import tornado, two_way
from tests import toys

study = toys.formula_study(
    lambda p: 10 * p.a + 5 * p.b + p.x + p.y - 35,
    *(
        hx.Parameter(name, count / 20, f"dirichlet({count})", share_of="stage")
        for name, count in {"a": 10, "b": 6, "c": 4}.items()
    ),
    hx.Parameter("x", 10, "normal(10, 1)"),
    hx.Parameter("y", 20, "normal(20, 2)"),
)


def benefit(a):
    """With b and c sharing the rest as 6 to 4."""
    return 10 * a + 3 * (1 - a) - 5


def test_the_tornado_and_the_grid_rescale_the_other_shares():
    ends = stats.beta(10, 10).ppf([0.025, 0.975])
    bar = tornado(study, "new").set_index("parameter").loc["a"]
    assert bar[["value_low", "value_high"]].tolist() == pytest.approx(ends)
    assert bar[["net_benefit_low", "net_benefit_high"]].tolist() == pytest.approx(benefit(ends))
    grid = two_way(study, ["a", "x"])
    assert grid["net_benefit_new"].tolist() == pytest.approx(benefit(grid["a"]) + grid["x"] - 10)


def test_weights_keep_their_total_in_the_tornado():
    rows = [replace(study.parameters[name], unit="weight") for name in "abc"]
    weighted = replace(study, parameters=study.parameters.updated(rows))
    bar = tornado(weighted, "new").set_index("parameter").loc["a"]
    assert bar["net_benefit_low"] == pytest.approx(benefit(bar["value_low"]))


def test_gradients_and_thresholds_rescale_them_too():
    slope = jax.grad(lambda a: study.evaluate(a=a).increment("qalys", "new"))(0.5)
    table = hx.elasticities(study).set_index(["strategy", "parameter"])["net_benefit_slope"]
    assert (slope, table["new", "a"], table["new", "c"]) == pytest.approx((7, 7, -6.5 / 0.8))
    assert hx.find_thresholds(study, "a", "new").roots == pytest.approx([2 / 7])


@pytest.mark.parametrize("correlation", [0.7, -0.7])
def test_the_nearest_reversal_is_at_the_mahalanobis_distance(correlation):
    joined = study.with_values(a=0.5, b=0.3).with_correlations({("x", "y"): correlation})
    found, variance = hx.nearest_reversal(joined), 5 + 4 * correlation
    assert found.distance == pytest.approx(1.5 / np.sqrt(variance), rel=1e-5)
    changes = found.changes.set_index("parameter")
    assert changes.loc["x", "value"] == pytest.approx(10 - 1.5 * (1 + 2 * correlation) / variance)


def test_shares_add_up_at_the_nearest_reversal():
    values = hx.nearest_reversal(study.with_values(x=10, y=20)).changes.set_index("parameter")
    assert values["value"].sum() == pytest.approx(1)
    assert 10 * values["value"]["a"] + 5 * values["value"]["b"] == pytest.approx(5, abs=1e-4)
