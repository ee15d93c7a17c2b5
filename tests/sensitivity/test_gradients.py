"""Thresholds, elasticities, sweeps, the nearest reversal and budgets, against closed forms."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.report.thresholds import sentences
from hcvjax.sensitivity import sweeps
from hcvjax.sensitivity.thresholds import search_range
from tests import toys

BASE = toys.study.base_values
REAL = "(-inf, inf)"
cubic = toys.formula_study(
    lambda p: (p.x - p.a) * (p.x - p.b) * (p.x - p.c),
    hx.Parameter("x", 0.5, range="[0, 1]"),
    *(hx.Parameter(name, 2.0, range=REAL) for name in "abc"),
)


def benefit(values):
    cost, qalys = toys.increments(values)
    return values["willingness_to_pay"] * qalys - cost


@pytest.mark.parametrize("roots", [(0.2, 0.5, 0.9), (0.3, 0.301, 4), (0.001, 3, 4), (-1, 0.999, 4)])
def test_every_root_is_found(roots):
    found = hx.find_thresholds(cubic.with_values(dict(zip("abc", roots, strict=True))), "x", "new")
    assert found.roots == pytest.approx([root for root in roots if 0 < root < 1], rel=1e-7)


def test_no_threshold_is_reported_with_both_ends():
    found = hx.find_thresholds(cubic, "x", "new")
    text = " ".join(sentences(cubic, found))
    assert found.roots == () and found.table().empty
    assert "no threshold" in text and "-8 at 0 and -1 at 1" in text


def test_a_jump_is_not_called_a_root():
    study = toys.formula_study(
        lambda p: jnp.where(p.x > 0.3, 1.0, -1.0), hx.Parameter("x", 0.5, range="[0, 1]")
    )
    found = hx.find_thresholds(study, "x", "new")
    assert (found.roots, found.jumps) == ((), pytest.approx((0.3,), abs=1e-6))


def test_a_root_beside_rejected_values_is_found():
    rule = lambda p: hx.Derived({}, [hx.Check(p.x > 0.4, "too low")])  # noqa: E731
    study = toys.formula_study(
        lambda p: p.x - 0.401, hx.Parameter("x", 0.5, range="[0, 1]"), derive=rule
    )
    found = hx.find_thresholds(study, "x", "new")
    assert found.roots == pytest.approx((0.401,))
    assert found.gaps == (pytest.approx((0, 0.4), abs=1e-3),)


@pytest.mark.parametrize(
    ("row", "ends"),
    [
        (("x", 5), (0.5, 50)),
        (("x", 0), (0, 1)),
        (("x", -2, "fixed", REAL), (-20, -0.2)),
        (("x", 0.5, "fixed", "[0, 1)"), (0, 0.999)),
    ],
)
def test_the_default_search_range(row, ends):
    assert search_range(hx.Parameter(*row)) == pytest.approx(ends)


@pytest.mark.parametrize("name", ["price", "recovery_rate", "willingness_to_pay", "discount_rate"])
def test_the_icer_at_a_threshold_is_the_willingness_to_pay(name):
    (root,) = hx.find_thresholds(toys.study, name, "treat").roots
    cost, qalys = toys.increments(values := BASE | {name: root})
    assert cost / qalys == pytest.approx(values["willingness_to_pay"], rel=1e-6)


def test_each_draws_threshold():
    found = hx.find_thresholds(toys.study, "price", "treat", draws=20, seed=1)
    draws = {
        name: column.to_numpy() for name, column in hx.sample(toys.study.parameters, 20, 1).items()
    }
    np.testing.assert_allclose(benefit(draws | {"price": found.draws}), 0, atol=1e-2)


def test_elasticities():
    table = hx.elasticities(toys.study).set_index(["strategy", "parameter"])
    results = {
        "icer": lambda v: jnp.divide(*toys.increments(v)),
        "incremental_qalys": lambda v: toys.increments(v)[1],
        "net_benefit": benefit,
    }
    for column, result in results.items():
        value, slopes = jax.value_and_grad(result)(BASE)
        for name, slope in slopes.items():
            assert table.loc[("treat", name), column] == pytest.approx(
                float(slope * BASE[name] / value), abs=1e-6
            )
    assert table.loc[("wait", "people"), "cost"] == pytest.approx(1)
    assert table.loc["wait", "icer"].isna().all()


def test_the_tornado_two_way_grid_and_scenarios():
    tornado = sweeps.tornado(toys.study, "treat")
    for row in tornado.itertuples():
        assert row.net_benefit_high == pytest.approx(
            benefit(BASE | {row.parameter: row.value_high})
        )
    assert (tornado["net_benefit_high"] - tornado["net_benefit_low"]).abs().is_monotonic_decreasing
    assert tornado.set_index("parameter").loc["price", ["value_low", "value_high"]].tolist() == [
        12000,
        18000,
    ]

    grid = sweeps.two_way(toys.study, ["recovery_rate", "utility_ill"])
    exact = benefit(BASE | {name: grid[name].to_numpy() for name in grid.columns[:2]})
    assert grid["best"].tolist() == np.where(exact > 0, "treat", "wait").tolist()
    assert set(grid["best"]) == {"treat", "wait"}

    cheap = (
        sweeps.scenario_table(toys.study).set_index(["scenario", "strategy"]).loc["cheap", "treat"]
    )
    assert cheap["net_benefit"] == pytest.approx(benefit(BASE | {"price": 5000}))


def normal(name, se):
    return hx.Parameter(name, 0, f"normal(0, {se})", REAL)


def test_the_nearest_reversal_of_a_plane_a_curve_and_none():
    plane = hx.nearest_reversal(
        toys.formula_study(lambda p: 10 + p.x - 2 * p.y, normal("x", 3), normal("y", 2))
    )
    assert (plane.best, plane.rival, plane.distance) == ("new", "old", pytest.approx(2, rel=1e-5))
    assert plane.changes["value"].tolist() == pytest.approx([3.2, -3.6], rel=1e-5)
    curve = toys.formula_study(
        lambda p: 9 - (p.x + 0.6) ** 2 - (p.y + 0.8) ** 2, normal("x", 1), normal("y", 1)
    )
    assert hx.nearest_reversal(curve).distance == pytest.approx(2, rel=1e-5)
    bounded = hx.Parameter("x", 0.5, "beta(5, 5)", "[0, 1]")
    assert hx.nearest_reversal(toys.formula_study(lambda p: 1 + p.x, bounded)) is None


def test_the_optimum_of_a_lever_with_a_known_answer():
    # The most of √x + 2√y for x + y ≤ 5 is at (1, 4).
    study = toys.formula_study(
        lambda p: jnp.sqrt(p.x) + 2 * jnp.sqrt(p.y),
        hx.Parameter("x", 0.01),
        hx.Parameter("y", 0.01),
    )
    levers = [hx.ParameterLever(name, 0.01, 10, lambda p, value: value) for name in "xy"]
    optimum = hx.optimise(replace(study.with_strategies("new"), levers=levers), budget=5)
    assert optimum.schedule["value"].tolist() == pytest.approx([1, 4], rel=1e-2)
    assert 4.9999 < optimum.cost <= 5


def test_a_budget_of_nothing_and_one_that_cannot_be_met():
    assert hx.optimise(toys.study, 0).schedule["value"].max() < 1e-6
    with pytest.raises(hx.InputError, match="no plan was found"):
        hx.optimise(toys.study, -1)
    with pytest.raises(hx.InputError, match="no levers"):
        hx.optimise(cubic, 1)
