from pathlib import Path

import jax
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.studies.norway import study
from tests import norway_reference

BASE = study.base_values
OUTPUTS = [
    *("population", "active_injectors", "people_with_chronic_infection", "people_on_treatment"),
    *("people_with_cirrhosis", "people_with_hcc", "infections", "liver_deaths"),
]
AUTHORS = {
    1980: [3775, 2513, 1620, 71, 67, 1, 452, 2],
    2000: [17613, 9108, 6616, 387, 773, 20, 780, 25],
    2015: [22293, 8452, 6542, 790, 1424, 33, 380, 40],
    2030: [23356, 7824, 4479, 895, 1423, 27, 293, 36],
}


@pytest.fixture(scope="module")
def outcomes():
    return study.evaluate()


def in_year(outcomes, output, year):
    """For `current`. Head counts are at the year's end."""
    return float(outcomes.at(output, year + (output in outcomes.measures))[0])


def ranked(outcomes, output):
    return [outcomes.strategies[place] for place in np.argsort(-outcomes.totals[output])]


def test_with_interferon_it_meets_the_authors_results():
    interferon = study.with_scenario("interferon_only").evaluate()
    for year, row in AUTHORS.items():
        for output, theirs in zip(OUTPUTS, row, strict=True):
            most = 3 if output in ("people_with_hcc", "liver_deaths") else 0.04 * theirs
            assert abs(in_year(interferon, output, year) - theirs) <= most, (output, year)


def test_it_follows_a_solution_by_single_year_of_age(outcomes):
    strategies = ("current", "nsp", "gp_treat_all")
    solved = {name: norway_reference.solve(study, name) for name in strategies}
    for year in (1975, 1990, 2010, 2020, 2030):
        for output, value in solved["current"][year].items():
            assert in_year(outcomes, output, year) == pytest.approx(value, rel=0.015), output
    lived = {
        name: sum(years[year]["population"] for year in range(2016, 2116))
        for name, years in solved.items()
    }
    for name in strategies[1:]:
        gained = outcomes.total("life_years_gained", name)
        assert gained == pytest.approx(lived[name] - lived["current"], rel=0.015)


def test_the_shipped_mixing_is_the_best_fit_and_all_else_is_held_out(outcomes):
    """With an unknown for each target, and flat priors, the best fit meets every target."""
    problem = study.calibration(study.with_values({"relative_mixing[1973]": 2.0}))
    fitted = [each for each in problem.targets if not each.held_out]
    assert [(each.output, each.time) for each in fitted] == [
        ("infections", year) for year in range(1973, 2014)
    ]
    unknown = [name for name, row in study.parameters.items() if row.status == "fitted"]
    assert unknown == ["mixing", *(f"relative_mixing[{year}]" for year in range(1973, 2013))]
    unknown.remove("relative_mixing[1973]")  # a value that a user sets is not refitted
    assert [row.name for row in problem.priors] == unknown
    assert all(row.distribution.startswith("loguniform") for row in problem.priors)
    for target in fitted:
        assert in_year(outcomes, "infections", target.time) == pytest.approx(target.value, abs=0.5)


def test_people_are_conserved_and_followed_to_the_end(outcomes):
    values = map(study.parameters.values_in, range(1973, 2025))
    arrived = 485 + np.cumsum([p["recruits"] * p["recruit_adjustment"] for p in values])
    dead = np.cumsum(outcomes.yearly["liver_deaths"] + outcomes.yearly["other_deaths"], axis=1)
    alive = outcomes.series["population"][:, 1:]
    assert np.abs((alive + dead)[:, : len(arrived)] - arrived).max() < 1e-6
    assert outcomes.at("population", 2116).max() < 1  # of the youngest cohort, who are then 99
    np.testing.assert_array_equal(outcomes.at("infections", 2031), 0)


def test_life_years_are_simpson_s_sum(outcomes):
    people = np.asarray(outcomes.series["population"])[:, 43:]
    weights = np.array([1, *[4, 2] * 49, 4, 1]) / 3
    np.testing.assert_allclose(outcomes.totals["life_years"], people @ weights)


def test_odds_ratios_act_as_relative_risks(outcomes):
    no_cancer = study.evaluate(
        cirrhosis_to_hcc=0.0
    )  # so that the prevalence is the infectious share
    infections = dict(zip(outcomes.strategies, no_cancer.at("infections", 2016), strict=True))
    prevalence = no_cancer.at("rna_prevalence", 2016)[0]
    usual = (1 - 0.917 ** (10 * prevalence * BASE["mixing"])) * (1 - 0.75 * 0.45)
    needles, substitution = (odds / (1 - usual + usual * odds) for odds in (0.48, 0.41))
    half = (1 + substitution) / 2
    for name, factor in {"nsp": needles, "ost": half, "ost_and_nsp": needles * half}.items():
        assert infections[name] / infections["current"] == pytest.approx(float(factor))


def test_table_a4_s_ratio_can_take_people_out_of_injecting(outcomes):
    fewer = study.with_scenario("needles_reduce_injecting").evaluate()
    lost = outcomes.at("active_injectors", 2017) - fewer.at("active_injectors", 2017)
    np.testing.assert_array_equal(lost > 0, ["nsp" in name for name in fewer.strategies])
    going_on = 0.76 * 0.861 / (0.76 * 0.861 + 0.139)
    # Some 8,500 injectors and recruits survive the year and are not newly infected.
    assert lost[5] == pytest.approx((0.861 - going_on) * 8500, rel=0.02)


def test_a_strategy_is_its_switches_and_its_fixed_cost(outcomes):
    switched = study.evaluate(gp_screening=1.0, treat_all=1.0)
    letters = 23.39 * 4531 * sum(1.04**-year for year in range(15))
    np.testing.assert_allclose(switched.qalys[0], outcomes.total("qalys", "gp_treat_all"), 1e-12)
    assert outcomes.total("cost", "gp_treat_all") - switched.cost[0] == pytest.approx(letters)


def test_each_course_is_paid_for_once(outcomes):
    courses = outcomes.at("people_on_treatment", 2021)
    paid = outcomes.cost_by_category["drugs"][:, outcomes.years.index(2020)]
    np.testing.assert_allclose(paid, 400_000 * courses)


def test_the_order_of_strategies_is_the_documented_one(outcomes):
    assert ranked(outcomes, "incidence_fall")[:3] == ["gp_treat_all", "ost_and_nsp", "nsp"]
    assert ranked(outcomes, "net_health_benefit")[:2] == ["gp_treat_all", "nsp"]


def test_the_headline_totals_and_the_goals(outcomes):
    fall = 1 - outcomes.at("infections", 2030) / outcomes.at("infections", 2015)
    np.testing.assert_allclose(outcomes.totals["incidence_short_of_target"], 0.9 - fall)
    np.testing.assert_allclose(outcomes.totals["incidence_short_of_who_target"], 0.8 - fall)
    assert [goal.fall for goal in study.goals] == [0.9, 0.8, 0.65]
    np.testing.assert_allclose(outcomes.goals["who_incidence"].value, fall)
    deaths = outcomes.goals["who_mortality"].value
    np.testing.assert_allclose(deaths, outcomes.totals["mortality_fall"])
    benefit = outcomes.total("net_health_benefit", "nsp")
    assert benefit == pytest.approx(float(outcomes.net_benefit("nsp")) / 700_000)


def test_a_folder_of_the_first_revision_runs_and_each_of_its_inputs_counts(outcomes, repository):
    folder = Path(repository, "tests", "study_files", "norway_revision_1", "run")
    with pytest.warns(UserWarning, match="was corrected"):
        stored = hx.load(folder)
    np.testing.assert_array_equal(stored.evaluate().cost, outcomes.cost)
    for name in hx.open_run(folder)["parameters"]["name"]:
        if name not in ("willingness_to_pay", "horizon_years"):
            other = BASE[name] + 5 if name.endswith("start_year") else 0.9 * BASE[name] or 0.5
            moved = stored.evaluate({name: other})
            assert np.abs(moved.cost - outcomes.cost + moved.qalys - outcomes.qalys).max() > 1, name


def test_the_slope_along_every_input_matches_central_differences():
    """In forward mode, which compiles sooner than `jax.grad`."""
    names = [*study.parameters.uncertain(), "relative_mixing[2005]", "treatment_growth"]
    direction = dict(zip(names, np.random.default_rng(0).uniform(-1, 1, len(names)), strict=True))

    def benefit(step):
        outcomes = study.evaluate({n: BASE[n] * (1 + step * way) for n, way in direction.items()})
        return outcomes.net_benefit("nsp") + outcomes.net_benefit("gp_treat_all")

    slope = jax.jvp(benefit, (0.0,), (1.0,))[1]
    assert slope == pytest.approx(float(benefit(1e-5) - benefit(-1e-5)) / 2e-5, rel=1e-5)


def test_the_most_extreme_values_are_valid():
    draws = hx.sample(study.parameters, 20_000, seed=0)[study.parameters.uncertain()]
    for values in (draws.min(), draws.max(), draws.iloc[0]):
        assert study.evaluate(values.to_dict()).ok
    assert study.evaluate(
        mixing=50, needle_protection=0, treatment_growth=2, transplant_growth=50
    ).ok


def test_validate_computes_the_agreement():
    rows = {each.figure: each for each in study.published(study)}
    assert len(rows) == 4 * 8 + 11 + 8 + 2 + 7 * 6 + 4 + 2 * 6
    assert np.isfinite([each.ours for each in rows.values()]).all()
    authors = [row for figure, row in rows.items() if figure.startswith("interferon_only")]
    assert [row.published for row in authors] == np.ravel(list(AUTHORS.values())).tolist()
    assert not any("NOT" in row.reason for row in authors)
    assert sum(row.reason.startswith("Fitted") for row in authors) == 2
    assert any("NOT" in row.reason for row in study.published(study.with_values(mixing=0.4)))
