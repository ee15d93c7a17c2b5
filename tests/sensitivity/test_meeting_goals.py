"""The inverse questions, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import hcvjax as hx
from hcvjax.report import budget as plan_words, thresholds as threshold_words
from hcvjax.sensitivity.plans import Plans
from tests import toys

# Cycles compile sooner, and move the same people.
study = replace(toys.waning, simulation=replace(toys.waning.simulation, clock=hx.Cycles()))
GROWTH = 1.1 ** np.arange(5)
LOW = np.log(4) - 0.3  # the sum of five years' rates that meets the goal 'low'
SOON = -np.log(0.45) - 0.1  # and that of the first two years' for 'soon'
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def with_lever(**changes):
    return replace(study, levers=[replace(study.levers[0], **changes)])


def test_the_value_that_just_meets_a_goal(cli, tmp_path):
    (tmp_path / "model.py").write_text("from tests.toys import waning as study\n")
    arguments = "model.py:study rate --strategy usual --goal low --draws 2 --out found"
    said = cli("threshold", *arguments.split()).output
    (root,) = hx.open_run("found")["threshold"]["value"]
    assert np.exp(-8 * root) == approx(0.25, rel=1e-6) and "the goal is missed" in said
    assert hx.open_run("found")["threshold_draws"]["value"].tolist() == approx([root] * 2)


def test_a_threshold_beyond_the_usual_range_and_one_out_of_reach():
    (root,) = hx.find_thresholds(study.with_values(rate=0.001), "rate", "usual", goal="low").roots
    assert root == approx(np.log(4) / 8, rel=1e-6)
    # 100 exp(−4r)(1 − exp(−r)) is highest where exp(−r) is 0.8.
    found = hx.find_thresholds(study, "rate", "usual", goal="many")
    assert not found.roots and found.nearest == approx((-np.log(0.8), 20 * 0.8**4), rel=1e-5)
    assert "out of reach" in threshold_words.sentences(study, found)[0]


def test_the_solver_is_refined_until_a_goal_is_accurate():
    """A steep fall, in which the solver's usual error builds up."""
    gone = hx.Goal("gone", "prevalence", 2030, at_most=np.exp(-48))
    steep = replace(toys.waning, goals=[gone], levers=[hx.ParameterLever("rate", 9, 10, "value")])
    assert abs(gone.margin(steep.evaluate(rate=6).goals["gone"].value[0])) > 1e-5
    (root,) = hx.find_thresholds(steep, "rate", "usual", goal="gone", search=(5, 7)).roots
    assert abs(8 * root - 48) < 1e-6
    (rate,) = hx.optimise(steep, goals="gone").schedule["value"]
    assert abs(0.3 + 5 * rate - 48) < 1e-6


def test_the_cheapest_plan_for_two_goals(cli, tmp_path):
    (tmp_path / "model.py").write_text("from tests.toys import waning as study\n")
    said = cli("optimise", "model.py:study", "--goal", "low", "soon", "--out", "plan").output
    run = hx.open_run("plan")
    # At the optimum, each stretch's discounted marginal costs are equal.
    early, late = GROWTH[:2] / GROWTH[:2].sum(), GROWTH[2:] / GROWTH[2:].sum()
    rates = np.r_[SOON * early, (LOW - SOON) * late]
    assert run["schedule"]["value"].tolist() == approx(rates, rel=1e-4)
    assert run["optimum"]["incremental_cost"][0] == approx(1000 * (rates**2 / GROWTH).sum())
    assert run["optimum_goals"]["value"][:2].tolist() == approx([0.25, 0.55], rel=1e-6)
    assert "No fixed strategy does so" in said and "Warning" not in said


def test_a_cost_that_is_infinite_for_the_last_people():
    optimum = hx.optimise(
        with_lever(cost="value / (1 - value)"),
        goals=[hx.Goal("g", "prevalence", 2030, at_most=0.01)],
    )
    left = (5.3 - np.log(100)) * GROWTH**-0.5 / (GROWTH**-0.5).sum()
    assert optimum.schedule["value"].tolist() == approx(1 - left, rel=1e-4) and optimum.met


def test_out_of_reach_gives_the_nearest_at_the_least_cost():
    capped = with_lever(upper=0.25).with_strategies("usual")
    optimum = hx.optimise(capped, goals=["soon", "low"])
    assert not optimum.met and optimum.reached["met"][:2].tolist() == [False, True]
    assert optimum.reached["value"][0] == approx(1 - np.exp(-0.6), rel=1e-6)
    late = (LOW - 0.5) * GROWTH[2:] / GROWTH[2:].sum()
    assert optimum.schedule["value"].tolist() == approx([0.25, 0.25, *late], rel=1e-4)
    assert "out of reach" in (said := plan_words.answer(capped, optimum)) and "45.12%" in said


@pytest.mark.parametrize("lever", [{"upper": 0.2}, {"cost": "1000 * value"}])
def test_no_plan_is_dearer_than_a_strategy_that_meets_the_goals(lever):
    optimum = hx.optimise(with_lever(**lever), goals=["low"])
    assert optimum.cost == approx((90 / GROWTH).sum()) and optimum.met
    assert optimum.listed == "faster" and optimum.schedule.empty


def test_a_cap_for_each_year(cli, tmp_path):
    def ill_years(rates):
        return 100 * np.exp(-0.3 - sum(rates[:-1])) * -np.expm1(-rates[-1]) / rates[-1]

    def over(rate):
        care = ill_years([*rates, rate]) - ill_years([0.1] * (len(rates) + 1))
        return 1000 * rate**2 + 2 * care - 50

    rates = []  # spending it all only leaves more for later years
    for _ in range(10):
        rates.append(brentq(over, 0.1, 1))
    (tmp_path / "model.py").write_text("from tests.toys import waning as study\n")
    arguments = "model.py:study --yearly-budget 50 --set care_cost=2 --set horizon_years=10"
    cli("optimise", *arguments.split(), "--out", "run")
    run = hx.open_run("run")
    assert run["schedule"]["value"].tolist() == approx(rates, rel=1e-5)
    assert run["optimum_by_year"]["incremental_cost"][:10].between(49.999, 50).all()
    assert run["optimum"]["within_budget"].tolist() == [True, True, False]


def test_goals_under_a_cap():
    optimum = hx.optimise(study, goals=["low"], yearly_budget=52.9)  # rates of at most 0.23
    early = (LOW - 2 * 0.23) * GROWTH[:3] / GROWTH[:3].sum()
    assert optimum.schedule["value"].tolist() == approx([*early, 0.23, 0.23], rel=1e-4)


def test_a_lever_by_year_starts_from_series_and_ramps():
    rows = [hx.Parameter(f"rate[{y}]", r, range="[0, 0.5]") for y, r in ((2025, 0.1), (2029, 0.3))]
    table = [*rows, *(row for name, row in study.parameters.items() if name != "rate")]
    ramp = hx.Strategy("ramp", changes=[hx.Change("rate", factor=1.5, ramp=2, until=2028)])
    varied = replace(with_lever(cost="value - rate"), parameters=table)
    plans = Plans(replace(varied, strategies=[study.strategies[0], ramp]))
    assert plans.like(ramp) == approx([0.125, 0.225, 0.3, 0.25, 0.3]) and plans.upper[0] == 0.5
    assert plans.evaluate(plans.like(study.strategies[0]))[0] == approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("changed", "question", "message"),
    [
        (study, {}, "say what to optimise for"),
        (study, {"goals": ["lo"]}, "Did you mean 'low'"),
        (with_lever(cost="efort * value"), {"budget": 1}, "lever rate: .*Did you mean 'effort'"),
        (with_lever(lower=0.2), {"yearly_budget": 30}, "nearest costs 40 in its dearest year"),
        (study, {"goals": hx.Goal("g", "cost", 2027, fall=0.1, since=2023)}, "a fall from 0"),
    ],
)
def test_what_cannot_be_asked(changed, question, message):
    with pytest.raises(hx.InputError, match=message):
        hx.optimise(changed, **question)
