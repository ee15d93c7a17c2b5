"""Prices and utilities are found from the model, and varied without a new solve."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.sensitivity import repricing, sweeps
from hcvjax.sensitivity.contrast import Contrast, ForwardContrast
from hcvjax.simulation.prices import price_parameters
from tests import toys

PRICES = {"utility_ill", "care_cost", "price", "willingness_to_pay"}


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], repricing.Repricer._solve
    monkeypatch.setattr(repricing.Repricer, "_solve", lambda *a: calls.append(a) or solve(*a))
    return calls


def test_a_price_is_whatever_moves_nobody():
    def deterred(p):
        model = toys.recovery_model(p)
        rate = p.recovery_rate * 500 / p.care_cost
        flow = hx.Flow("recovery", toys.health["ill"], toys.health["well"], rate)
        return replace(model, flows=[flow])

    study = replace(toys.study, simulation=replace(toys.study.simulation, model=deterred))
    assert price_parameters(toys.study.program()) == PRICES
    assert price_parameters(study.program()) == PRICES - {"care_cost"}


def test_a_price_that_sets_a_coverage_moves_people():
    capped = hx.Strategy("treat", [hx.Round("treatment", coverage=lambda p: 5000 / p.price)])
    study = replace(toys.study, strategies=[hx.Strategy("wait"), capped], levers=[])
    assert price_parameters(study.program()) == PRICES - {"price"}


def test_repricing_has_no_loop_of_the_solver():
    program = toys.study.program()
    stages = repricing._stages(program, tuple(name in PRICES for name, _ in program.ranges))
    first, second = (str(jax.make_jaxpr(function)(*types)) for function, types in stages)
    assert "optimization_barrier" in first  # each stage of a step has one
    assert "optimization_barrier" not in second


def test_a_threshold_in_a_price_solves_each_draw_once(solves):
    found = hx.find_thresholds(toys.study, "price", "treat", draws=5)
    assert len(solves) == 2 + 5  # the base case is checked with shorter steps
    assert len(found.curve) > 20
    rows = [{}, *hx.sample(toys.study.parameters, 5).to_dict("records")]
    for root, row in zip([*found.roots, *found.draws], rows, strict=True):
        cost, qalys = toys.increments(toys.study.base_values | row | {"price": root})
        assert float(cost) == pytest.approx(float(20000 * qalys), rel=1e-6)


def test_repriced_slopes_are_those_of_a_full_solve():
    given = toys.study, toys.study.program(), "treat", "wait"
    quick, full = repricing.contrast_along("price", *given), Contrast(*given)
    is_price = np.isin(full.names, list(PRICES))
    for values in ({}, {"price": 7, "utility_ill": 0.2}, {"price": 7, "recovery_rate": 1.0}):
        (value, slopes), expected = (each.slope(full.row(values)) for each in (quick, full))
        assert value == pytest.approx(expected[0], rel=1e-12)
        assert slopes[is_price] == pytest.approx(expected[1][is_price], rel=1e-12)
        assert np.isnan(slopes[~is_price]).all()
    with pytest.raises(hx.InputError, match="utility_ill"):
        quick.explain(full.row({"utility_ill": 1.5}))
    assert type(repricing.contrast_along("recovery_rate", *given)) is ForwardContrast


@pytest.mark.parametrize(
    "sweep",
    [
        lambda: sweeps.tornado(toys.study, "treat"),
        lambda: sweeps.two_way(toys.study, ["price", "utility_ill"]),
    ],
)
def test_a_large_sweep_reprices_one_solve(sweep, solves, monkeypatch):
    solved = sweep()
    assert not solves
    monkeypatch.setattr(sweeps, "_WORTH_COMPILING", 0)
    pd.testing.assert_frame_equal(sweep(), solved, rtol=1e-11)
    assert len(solves) == 1
