"""The national model: its two forms agree, and its counts and costs add up."""

from dataclasses import replace

import numpy as np
import pytest

import hcvjax as hx
from hcvjax.inference.problem import problem_for
from hcvjax.jobs.validation import validate
from hcvjax.studies.national.calibration import past
from hcvjax.studies.national.history import OUTPUTS
from hcvjax.studies.national.published import stored_posterior

PLACES = 100
EXTRA = [
    hx.Strategy("limited", changes=[hx.Change("treatment_places", PLACES)]),
    hx.Strategy("round", [hx.Round("screening", coverage=0.5)]),
]


@pytest.fixture(scope="module")
def study():
    norway = hx.load("national")
    return replace(norway, strategies=[*norway.strategies, *EXTRA], refinement=2.0)


@pytest.fixture(scope="module")
def outcomes(study):
    return study.evaluate()


def in_year(outcomes, output, year):
    return dict(zip(outcomes.strategies, np.array(outcomes.at(output, year)), strict=True))


@pytest.mark.parametrize("draw", [0, 1])
def test_calibration_solves_the_same_epidemic(study, draw):
    # Every input differs from its usual value, so that one left out of either form would show.
    random = np.random.default_rng(draw)
    values = {name: value * random.uniform(0.8, 1) for name, value in study.base_values.items()}
    values |= {name: random.uniform(0, 0.05) for name in values if "extra_" in name}
    values |= {name: random.uniform(0, 0.3) for name in values if name.endswith("gap_closed")}
    del values["horizon_years"]
    years, solve = past(study, 2035)
    (reduced, rule), full = solve(values), study.evaluate(values)
    assert rule.holds and set(reduced) == set(OUTPUTS)
    for name in OUTPUTS:
        expected = np.array(full.yearly[name])[0, : len(years)]
        np.testing.assert_allclose(reduced[name], expected, rtol=2e-3, err_msg=name)


def test_rates_too_fast_for_its_steps_break_a_rule(study):
    values = study.base_values | {"testing_rate_injectors[2022]": 5.0}
    del values["horizon_years"]
    solve = past(study, 2035)[1]
    near, rule = solve(values)
    assert not rule.holds
    # The sampler looks beyond the rule, and must find no wall there.
    far = solve(values | {"testing_rate_injectors[2022]": 40.0})[0]
    np.testing.assert_allclose(far["infected_years"], near["infected_years"], rtol=0.5)


@pytest.mark.parametrize(
    "change",
    [
        lambda study: study.with_values(treatment_places=PLACES),
        lambda study: replace(study, comparator="round"),
        lambda study: replace(study, comparator="lapse"),
        lambda study: replace(study, targets=[hx.Target("treatments", 9, sd=1, time=2010.5)]),
        lambda study: replace(
            study, targets=[hx.Target("treatments", 9, sd=1, time=2025, strategy="lapse")]
        ),
    ],
)
def test_what_the_short_form_leaves_out_goes_to_the_whole_model(study, change, monkeypatch):
    whole = replace(problem_for(study), predict="the whole model")
    monkeypatch.setattr(hx.CalibrationProblem, "for_study", lambda *arguments: whole)
    assert callable(problem_for(study).predict)
    assert problem_for(change(study)).predict == whole.predict


def test_only_prices_and_health_are_uncertain_without_being_fitted(study):
    free = {row.name for row in problem_for(study).priors}
    assert free == set(stored_posterior()) and len(free) >= 50
    others = set(study.parameters.uncertain()) - free
    assert all(
        any(word in name for word in ("cost", "price", "utility", "tested")) for name in others
    )


def test_the_stored_posterior_still_fits(study):
    problem = problem_for(study)
    for _, draw in stored_posterior().head(5).iterrows():
        expected = np.array(problem.predict(dict(draw), 1.0)[0])
        observed = np.array([target.value for target in problem.targets])
        assert np.median(np.abs(np.log(expected / observed))) < 0.15


def test_strategies_move_infections_the_right_way(outcomes):
    infections = in_year(outcomes, "infections", 2030)
    singles = [infections[f"more_{each}"] for each in ("testing", "treatment", "needles")]
    singles.append(infections["more_opioid_treatment"])
    assert infections["more_of_all"] < min(singles) < max(singles) < infections["as_now"]
    assert infections["as_now"] < infections["lapse"]
    assert 0 < in_year(outcomes, "first_infections", 2030)["as_now"] < infections["as_now"]


def test_a_limit_caps_courses_and_not_cures(outcomes):
    treatments = in_year(outcomes, "treatments", 2023)
    assert treatments["as_now"] > 2 * PLACES
    assert treatments["limited"] == pytest.approx(PLACES, rel=1e-6)


def test_costs_follow_from_the_counts(study, outcomes):
    p, place = hx.Values(study.parameters.values_in(2025)), outcomes.years.index(2025)
    cost = {name: each[0, place] for name, each in outcomes.cost_by_category.items()}
    people = in_year(outcomes, "injector_years", 2025)["as_now"]
    # The marginal cost, added up from the first person to the last who is covered.
    reached = np.linspace(0, p.needle_coverage, 2001)
    each = p.needle_cost * np.trapezoid(1 + (p.last_person_cost_factor - 1) * reached**2, reached)
    assert cost["needles"] == pytest.approx(people * each, rel=1e-5)
    course = cost["treatment"] / in_year(outcomes, "treatments", 2025)["as_now"] - p.daa_price
    assert p.delivery_cost < course < 2 * p.delivery_cost
    assert set(cost) == {"testing", "treatment", "needles", "opioid treatment", "liver care"}


def test_a_round_pays_for_tests_whatever_their_result(outcomes):
    tests, found = (in_year(outcomes, name, 2023) for name in ("tests", "diagnoses"))
    reached = 0.5 * in_year(outcomes, "injectors", 2023)["as_now"]
    assert 0.7 * reached < tests["round"] - tests["as_now"] < 2 * reached
    assert 0 < found["round"] - found["as_now"] < 0.2 * reached


def test_rates_are_per_inhabitant_of_that_year(outcomes):
    deaths, rate = (in_year(outcomes, f"liver_deaths{end}", 2015) for end in ("", "_per_100000"))
    assert rate["as_now"] == pytest.approx(deaths["as_now"] / 52)


def test_the_institutes_estimates_are_compared_and_never_fitted(study):
    table = validate(study).set_index("figure")
    assert table.loc["first infections in 2000: median", "published"] == 726
    ours = table["ours"].to_numpy().reshape(-1, 3)
    assert (ours[:, 1] < ours[:, 0]).all() and (ours[:, 0] < ours[:, 2]).all()
    assert not {"first_infections", "infected_years"} & {each.output for each in study.targets}
    with pytest.raises(hx.InputError, match="are for Norway"):
        validate(replace(study, targets=study.targets[1:]))
