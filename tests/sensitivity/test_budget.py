"""Plans where the comparator already uses a lever, and where the optimiser has trouble."""

from dataclasses import replace

import jax.numpy as jnp
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.report.budget import answer, settings_in_words
from hcvjax.sensitivity import ascent
from hcvjax.sensitivity.plans import Plans
from tests import toys

YEARLY = hx.Simulation(toys.recovery_model, toys.study.simulation.start, hx.Cycles(), horizon=3.0)


def recovery(strategies, *levers):
    return replace(
        toys.study, simulation=YEARLY, strategies=strategies, comparator="", levers=levers
    )


def one_lever(benefit, cost, lower=0.0, upper=4.0):
    study = toys.formula_study(lambda p: benefit(p.x), hx.Parameter("x", 1.0))
    lever = hx.ParameterLever("x", lower, upper, cost)
    return replace(study.with_strategies("new"), levers=[lever])


def test_a_lever_outlasts_the_comparators_later_change():
    planned = hx.Strategy("planned", changes=[hx.Change("recovery_rate", 0.25, year=1)])
    fast = hx.Strategy("fast", changes=[hx.Change("recovery_rate", 0.6)])
    study = recovery([planned, fast], hx.ParameterLever("recovery_rate", 0, 0.6))
    optimum = hx.optimise(study, 1e7)
    assert optimum.schedule["value"].tolist() == [0.6] and optimum.converged
    assert optimum.qalys == approx(optimum.comparison["incremental_qalys"].iloc[-1])


@pytest.mark.parametrize(("usual_cost", "fate"), [(90_000, "replaced"), (0, "kept")])
def test_the_comparators_rounds_are_kept_or_replaced_as_pays(usual_cost, fate):
    def yearly(name, coverage, cost):
        return hx.Strategy(name, [hx.Round("treatment", every=1, coverage=coverage, cost=cost)])

    study = recovery(
        [yearly("usual", 0.2, usual_cost), yearly("more", 0.5, 50_000)],
        hx.CoverageLever("treatment", lambda p, coverage: 100_000 * coverage),
    ).with_values(price=0, care_cost=0)
    outcomes = study.evaluate()
    optimum = hx.optimise(study, float(outcomes.increment("cost", "more")) + 0.01)
    assert optimum.qalys >= outcomes.increment("qalys", "more")
    assert settings_in_words(optimum)[0].endswith(f"own rounds of that event are {fate}.")

    levels = optimum.schedule["value"].to_numpy()
    rounds = [hx.Round("treatment", at=i, coverage=c, cost=1e5 * c) for i, c in enumerate(levels)]
    plan = hx.Strategy("plan", rounds + list(study.strategies[0].rounds) * (fate == "kept"))
    again = replace(study, strategies=[study.strategies[0], plan]).evaluate()
    assert [again.increment(each, "plan") for each in ("cost", "qalys")] == approx(
        [optimum.cost, optimum.qalys]
    )


def test_a_start_has_each_years_own_coverage():
    rounds = [
        hx.Round("treatment", at=[0, 2], coverage=lambda p: jnp.array([0.2, 0.6])),
        hx.Round("treatment", at=2, coverage="fitted"),
    ]
    plans = Plans(recovery([hx.Strategy("none")], *toys.study.levers), {"fitted": 0.5}, ())
    assert plans.like(hx.Strategy("twice", rounds)) == approx([0.2, 0, 0.8])


def test_a_budget_that_doing_nothing_exceeds():
    study = one_lever(lambda x: x, lambda p, x: (x - 2.5) ** 2)
    assert hx.optimise(study, 0.25).schedule["value"][0] == approx(3, rel=1e-4)


def test_a_cost_reads_its_own_parameter_at_the_base_value_and_bounds_stay_valid():
    study = one_lever(lambda x: -x, lambda p, x: p.x - x, lower=-5)
    optimum = hx.optimise(study, 100)
    assert (optimum.schedule["value"][0], optimum.cost) == approx((0, 1))


def test_a_flat_start_is_left_by_values():
    study = one_lever(lambda x: jnp.maximum(0, 1 - (x - 2.5) ** 2), lambda p, x: x)
    assert hx.optimise(study, 100).schedule["value"][0] == approx(2.5, rel=1e-3)


def test_an_optimiser_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(ascent, "_MOST_STEPS", 1)
    study = one_lever(lambda x: -jnp.sqrt(abs(x - 2.3)), lambda p, x: x)
    with pytest.warns(UserWarning, match="did not converge"):
        optimum = hx.optimise(study, 100)
    assert not optimum.converged and "did not converge" in answer(study, optimum)


def test_a_better_strategy_that_the_levers_cannot_express_is_pointed_out():
    study = toys.formula_study(lambda p: p.x, hx.Parameter("x", 1.0))
    study = replace(study, levers=[hx.ParameterLever("used", 0, 0.5)])
    assert "new, gains 1. That is more" in answer(study, hx.optimise(study, 1))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1), (0, 2)], "two levers set price"),
        ([(2, 1)], "no settings"),
        ([(0, float("inf"))], "finite bounds"),
    ],
)
def test_faulty_levers_are_refused(bounds, message):
    levers = [hx.ParameterLever("price", *each) for each in bounds]
    with pytest.raises(hx.InputError, match=message):
        hx.optimise(replace(toys.study, levers=levers), 1)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_lever_reaches_the_start_where_a_strategy_s_change_does():
    more = hx.Strategy("more", changes=[hx.Change("people", 150, from_outset=True)])
    optimum = hx.optimise(
        recovery([hx.Strategy("usual"), more], hx.ParameterLever("people", 0, 150)), 1e9
    )
    assert optimum.qalys == approx(optimum.comparison["incremental_qalys"].iloc[-1])
    assert optimum.qalys > 100
