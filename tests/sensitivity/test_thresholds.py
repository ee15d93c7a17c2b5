"""Thresholds by draw, where draws have no root, several, or a jump."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.report.sweeps import scenario_section
from hcvjax.report.thresholds import section, sentences
from hcvjax.sensitivity import roots, sweeps
from tests import toys
from tests.sensitivity.test_gradients import REAL, cubic

X = hx.Parameter("x", 0.5, range="[0, 1]")


def by_draw(benefit, value, se, draws=40):
    study = toys.formula_study(benefit, X, hx.Parameter("a", value, f"normal({value}, {se})", REAL))
    found = hx.find_thresholds(study, "x", "new", draws=draws)
    return found, hx.sample(study.parameters, draws)["a"].to_numpy(), section(study, found).text[-1]


def test_draws_with_no_root_count_as_beyond_the_range():
    found, a, text = by_draw(lambda p: p.a * p.x - 1, 1.3, 0.8, draws=101)
    assert (a < 0).any()  # no x is enough there either
    exact = np.where(a > 1, 1 / a, np.inf)
    np.testing.assert_allclose(found.draws, exact)
    assert f"In {(a < 1).sum()} it lies above 1." in text
    assert f"the median is {np.median(exact):.6g}," in text and text.endswith("to above 1.")


def test_draws_that_cross_both_ways_each_have_their_own_side():
    found, a, _ = by_draw(lambda p: jnp.sin(50 * p.a) * (p.x - p.a), 0.5, 0.6)
    np.testing.assert_allclose(found.draws, np.select([a < 0, a > 1], [-np.inf, np.inf], a))


def test_a_jump_in_a_draw_is_no_root():
    found, a, text = by_draw(lambda p: jnp.where(p.x > p.a, 1.0, -1.0), 0.5, 0.1, draws=5)
    assert np.isnan(found.draws).all() and found.draw_jumps == approx(a)
    assert text.startswith("0 of 5 draws have a threshold in the range. In 5 the choice flips at a")


def test_each_draw_gives_the_root_nearest_the_base_cases():
    found, a, _ = by_draw(lambda p: (p.x - 0.1) * (p.x - p.a) * (p.x - 0.9), 0.5, 0.03, draws=6)
    assert found.draws == approx(a)


@pytest.mark.parametrize("slope", [np.nan, np.inf])
def test_a_root_is_found_without_a_slope(slope):
    def line(x):
        return x - 0.3, slope

    assert roots.newton(line, *(roots.Point(x, *line(x)) for x in (0, 1))).x == approx(0.3)


def test_a_flip_among_rejected_values_is_not_denied():
    rule = lambda p: hx.Derived({}, [hx.Check(abs(p.x - 0.2) > 0.1, "rejected")])  # noqa: E731
    study = toys.formula_study(lambda p: p.x - 0.2, X, derive=rule)
    first = sentences(study, hx.find_thresholds(study, "x", "new"))[0]
    assert "flips at a value of x for which the study gives no result" in first


def test_a_parameter_that_every_strategy_overrides_is_pointed_out():
    fixed = [replace(s, changes=[*s.changes, hx.Change("x", 0.1)]) for s in cubic.strategies]
    scenarios = {"high": {"x": 0.9}, "as it is": {"x": 0.5}, "other": {"a": 3}}
    study = replace(cubic, strategies=fixed, scenarios=scenarios)
    (text,) = scenario_section(study, sweeps.scenario_table(study)).text
    assert text.startswith("“High” sets “X”, which changes no result.")
    assert "does not move with x" in sentences(study, hx.find_thresholds(study, "x", "new"))[-1]
