import jax
import numpy as np
import pytest

from hcvjax.inference.point import fit
from hcvjax.parameters.sampling import sample
from hcvjax.studies.norway import study
from hcvjax.studies.norway.injectors import NEW, YEARS

BASE = study.base_values
PREVALENCE = np.array([49, 48, 43, 44, 46, 49, 42, 40, 40, 43, 43]) / 100


@pytest.fixture(scope="module")
def outcomes():
    return study.evaluate()


def ranked(outcomes, output):
    return [outcomes.strategies[place] for place in np.argsort(-outcomes.totals[output])]


def test_it_fits_its_targets(outcomes):
    ours = np.array([outcomes.at("rna_prevalence", year)[0] for year in range(2002, 2013)])
    assert np.abs(ours - PREVALENCE).mean() < 0.04
    assert outcomes.at("infections", 2015)[0] == pytest.approx(381, abs=20)


def test_refitting_gives_the_shipped_values():
    table = fit(study.calibration(study), seed=0, starts=2).table
    assert list(table["parameter"]) == ["mixing", "needle_protection"]
    for name, value, sd in table[["parameter", "value", "sd"]].to_numpy():
        shipped = study.parameters[name]
        assert shipped.status == "fitted"
        assert value == pytest.approx(shipped.value, abs=5e-4)
        assert sd == pytest.approx(shipped.spread, rel=0.05)


def test_a_value_that_a_user_sets_is_not_refitted():
    problem = study.calibration(study.with_values(mixing=0.8))
    assert [(row.name, row.distribution) for row in problem.priors] == [
        ("needle_protection", "uniform(0, 1)")
    ]


def test_the_first_year_follows_the_formula(outcomes):
    chance = 1 - (1 - 0.083) ** (10 * 0.75 * BASE["mixing"])
    assert outcomes.at("infections", 1973)[0] == pytest.approx(388 * 0.25 * chance)


def test_people_are_conserved_and_followed_to_the_end(outcomes):
    years = np.arange(1973, 2031)
    series = {name: np.asarray(each)[:, : len(years)] for name, each in outcomes.series.items()}
    dead = series["liver_deaths"] + series["other_deaths"]
    arrived = 388 - 286 + np.cumsum(np.interp(years, YEARS, NEW))
    # The rest of the difference is the few who have reached 100.
    assert np.abs(series["population"] + dead - dead[:, :1] - arrived).max() < 0.01
    np.testing.assert_allclose(outcomes.at("population", 2116), 0, atol=1e-9)
    np.testing.assert_array_equal(outcomes.at("infections", 2031), 0)


def test_life_years_are_simpson_s_sum(outcomes):
    people = np.asarray(outcomes.series["population"])[:, 43:]
    weights = np.array([1, *[4, 2] * 49, 4, 1]) / 3
    np.testing.assert_allclose(outcomes.totals["life_years"], people @ weights)


def test_odds_ratios_act_as_relative_risks(outcomes):
    infections = dict(zip(outcomes.strategies, outcomes.at("infections", 2016), strict=True))
    prevalence = outcomes.at("rna_prevalence", 2016)[0]
    usual = (1 - 0.917 ** (10 * prevalence * BASE["mixing"])) * (
        1 - 0.75 * BASE["needle_protection"]
    )
    needles, substitution = (odds / (1 - usual + usual * odds) for odds in (0.48, 0.41))
    half = (1 + substitution) / 2
    for name, factor in {"nsp": needles, "ost": half, "ost_and_nsp": needles * half}.items():
        assert infections[name] / infections["current"] == pytest.approx(float(factor))


def test_a_strategy_is_its_switches_and_its_fixed_cost(outcomes):
    switched = study.evaluate(gp_screening=1.0, treat_all=1.0)
    letters = 23.39 * 4531 * sum(1.04**-year for year in range(15))
    np.testing.assert_allclose(switched.qalys[0], outcomes.total("qalys", "gp_treat_all"), 1e-12)
    assert outcomes.total("cost", "gp_treat_all") - switched.cost[0] == pytest.approx(letters)


def test_the_order_of_strategies_is_the_documented_one(outcomes):
    assert ranked(outcomes, "incidence_fall")[:4] == ["ost_and_nsp", "gp_treat_all", "nsp", "ost"]
    assert ranked(outcomes, "net_health_benefit")[:2] == ["gp_treat_all", "nsp"]
    free = ranked(
        study.with_scenario("substitution_paid_elsewhere").evaluate(), "net_health_benefit"
    )
    assert free[:4] == ["gp_treat_all", "ost_and_nsp", "nsp", "ost"]


def test_the_headline_totals(outcomes):
    fall = 1 - outcomes.at("infections", 2030) / outcomes.at("infections", 2015)
    np.testing.assert_allclose(outcomes.totals["incidence_short_of_target"], 0.9 - fall)
    benefit = outcomes.total("net_health_benefit", "nsp")
    assert benefit == pytest.approx(float(outcomes.net_benefit("nsp")) / 700_000)


def test_gradients_match_central_differences():
    def benefit(values):
        outcomes = study.evaluate(values)
        return outcomes.net_benefit("nsp") + outcomes.net_benefit("gp_treat_all")

    gradient = jax.grad(benefit)(BASE)
    assert np.isfinite(list(gradient.values())).all()
    for name in ["mixing", "needle_odds_ratio", "gp_relative_risk", "relapse", "needle_cost"]:
        step = 1e-5 * BASE[name]
        rise = benefit({name: BASE[name] + step}) - benefit({name: BASE[name] - step})
        assert gradient[name] == pytest.approx(float(rise) / (2 * step), rel=1e-5)


def test_the_most_extreme_draws_are_valid():
    draws = sample(study.parameters, 20_000, seed=0)[study.parameters.uncertain()]
    for values in (draws.min(), draws.max(), draws.iloc[0]):
        assert study.evaluate(values.to_dict()).ok


def test_every_published_figure_has_one_of_ours():
    rows = {each.figure: each for each in study.published(study)}
    assert len(rows) == 12 + 8 + 2 + 7 * 6 + 4
    assert np.isfinite([each.ours for each in rows.values()]).all()
    assert rows["ost_and_nsp: fall in incidence by 2030 (%)"].ours == pytest.approx(83.2, abs=0.1)
