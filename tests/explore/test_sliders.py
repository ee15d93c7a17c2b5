"""Which sliders a study gets, and where the decision flips along them."""

from dataclasses import replace

import jax.numpy as jnp
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.explore.flips import stretches
from hcvjax.explore.live import LiveStudy
from hcvjax.explore.sliders import Slider, input_slider, most_influential
from tests import toys


@pytest.fixture(scope="module")
def live():
    """The net benefits go as 0, x − 1 and 2 (x − 1.1), with no result for x from 3 to 3.5."""

    def benefit(p):
        return jnp.where(p.used == 1, p.x - 1, p.x - 1.1) * (1 + p.small) * p.scale

    def derive(p):
        return hx.Derived(checks=[hx.Check((p.x < 3) | (p.x > 3.5), "x is in the gap")])

    values = {"x": 2, "scale": 1, "small": 0.01, "spare": 5}
    rows = [hx.Parameter(*pair) for pair in values.items()]
    study = toys.formula_study(benefit, *rows, derive=derive)
    study = replace(study, simulation=replace(study.simulation, horizon=2.0))
    study = study.with_series({"small": {0: 0.02, 1: 0.01}})
    vague = replace(study.parameters["small[0]"], distribution="lognormal 0.0001 to 4")
    twice = hx.Strategy("twice", changes=[hx.Change("used", 2.0)])
    strategies, table = [*study.strategies, twice], study.parameters.updated([vague])
    return LiveStudy(replace(study, strategies=strategies, parameters=table, calibrate_first=True))


def test_a_narrow_stretch_and_a_gap_in_the_results_are_both_found(live):
    found = stretches(live, live.base, Slider("x", "", "", 0, 4.4, 0.01, 2), lambda: None)
    assert [each.best for each in found] == [0, 1, 2, None, 2]
    assert [each.start for each in found[:3]] == approx([0, 1, 1.2], abs=1e-5)
    assert [each.start for each in found[3:]] == approx([3, 3.5], abs=0.01)


def test_a_tie_is_no_flip(live):
    tied = live.solve({"scale": 0})
    assert stretches(live, tied, Slider("x", "", "", 0, 2.5, 0.01, 2), lambda: None) == [
        (0, tied.best)
    ]


def test_the_ranking_has_one_year_of_a_series_and_nothing_that_is_idle(live):
    assert most_influential(live) == ["x", "scale", "small[0]"]


def test_a_series_prior_does_not_stretch_its_slider_before_a_fit(live):
    assert input_slider(live, "small[0]").high == approx(0.04)
