"""Every analysis of a study in which one parameter has values but no gradient."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.jobs.extras import Extras, explore
from hcvjax.report.gradients import elasticity_section
from hcvjax.sensitivity.elasticities import elasticities_or_blanks
from tests import toys
from tests.sensitivity.test_gradients import REAL


@jax.custom_jvp
def slopeless(x):
    return x


slopeless.defjvp(lambda primals, tangents: (primals[0], jnp.nan * tangents[0]))


def benefit(p):
    x = slopeless(p.x)
    return jnp.where(x > 9.3, -1.0, 2 * p.y + x - 3 - 180 * jnp.maximum(0, 0.1 - abs(x - 7.2)))


study = toys.formula_study(
    benefit,
    hx.Parameter("x", 4, "normal(4, 0.5)", "[0, 10]"),
    hx.Parameter("y", 1, "normal(1, 0.5)", REAL),
)


def test_thresholds_find_roots_close_pairs_and_jumps():
    found = hx.find_thresholds(study, "x", "new")
    assert found.roots == approx((1, 1277 / 179, 1315 / 181))
    assert found.jumps == approx((9.3,))
    assert hx.find_thresholds(study, "y", "new", search=(-3, 3)).roots == approx((-0.5,))


def test_the_reversal_uses_values():
    assert hx.nearest_reversal(study).distance == approx(3 / 1.25**0.5, rel=1e-4)


def test_the_optimiser_uses_values():
    hill = toys.formula_study(
        lambda p: jnp.sqrt(slopeless(p.x)) + 2 * jnp.sqrt(p.y),
        hx.Parameter("x", 0.01),
        hx.Parameter("y", 0.01),
    )
    levers = [hx.ParameterLever(name, 0.01, 10, lambda p, value: value) for name in "xy"]
    optimum = hx.optimise(replace(hill.with_strategies("new"), levers=levers), budget=5)
    assert optimum.schedule["value"].tolist() == approx([1, 4], rel=1e-2)


def test_elasticities_name_the_parameter_and_the_advice_works():
    with pytest.raises(hx.InputError, match=r"no gradient for x: a varying .* without=\['x'\]"):
        hx.elasticities(study)
    table = hx.elasticities(study, without=["x"]).set_index(["strategy", "parameter"])
    assert ("new", "x") not in table.index
    assert table.loc[("new", "y"), "net_benefit"] == approx(2 / 3)
    with pytest.raises(hx.InputError, match="unknown parameter 'z'"):
        hx.elasticities(study, without=["z"])


def test_a_report_says_why_rows_are_blank():
    (text,) = elasticity_section(study, elasticities_or_blanks(study), "new").text
    assert text.startswith("There is no elasticity for “X”:")


def test_a_run_keeps_its_results_and_leaves_the_rows_blank():
    found = explore(hx.run(study, draws=0), Extras(gradients=True))
    slopes = found.elasticities.set_index(["strategy", "parameter"])["net_benefit_slope"]
    assert slopes["new"][["x", "y"]].isna().tolist() == [True, False]


def test_a_slope_that_is_lost_at_one_point_is_blank_and_not_called_a_jump():
    root = toys.formula_study(lambda p: 1 + jnp.sqrt(p.x), hx.Parameter("x", 0))
    table = hx.elasticities(root).set_index("parameter")
    assert table.loc["x", "net_benefit"].isna().all()
