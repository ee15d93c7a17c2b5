import jax
import numpy as np
import pytest

from hcvjax.parameters.sampling import sample
from hcvjax.studies.italy import study
from hcvjax.studies.italy.cohorts import NAMES
from hcvjax.studies.italy.screening import Burden, screen

BASE = study.base_values


@pytest.fixture(scope="module")
def outcomes():
    return study.evaluate()


def test_the_start_holds_the_appendix_cases(outcomes):
    assert outcomes.strategies[0] == "status_quo"
    assert outcomes.initial["people_infected"] == pytest.approx(586_035)
    assert outcomes.initial["population"] == pytest.approx(58_516_000)


def test_people_are_conserved(outcomes):
    series = outcomes.series
    everyone = series["population"] + series["liver_deaths"] + series["other_deaths"]
    np.testing.assert_allclose(everyone, 58_516_000, rtol=1e-12)


def test_the_first_year_s_tests_are_the_module_s(outcomes):
    cases, people = (np.array([[BASE[f"{x}_{n}"] for n in NAMES]]) for x in ("cases", "population"))
    undiagnosed = 0.6 * cases / 0.741
    screens = screen(Burden(people, 0.4 * cases, undiagnosed, 0.05 * undiagnosed), 5)
    np.testing.assert_allclose(outcomes.at("antibody_tests", 2018), screens.antibody_tests.sum())
    np.testing.assert_allclose(outcomes.at("rna_tests", 2018), screens.rna_tests.sum())


def test_strategies_differ_from_2020_and_by_their_cohorts(outcomes):
    tests = dict(zip(outcomes.strategies, outcomes.at("antibody_tests", 2020), strict=True))
    assert np.ptp(outcomes.at("cost", 2019)) == 0
    # The two graduated strategies start on the two halves of 1948 to 1987.
    offered = tests["graduated_1"] + tests["graduated_2"] - 2 * tests["status_quo"]
    assert offered == pytest.approx((0.4 - 0.05 / 5) * 33_089_000, rel=0.05)


def test_nobody_is_screened_twice():
    everyone = study.evaluate(screening_uptake=1.0)
    pool = everyone.at("eligible_for_screening", 2020)[-1]
    assert everyone.at("antibody_tests", 2020)[-1] == pytest.approx(float(pool), rel=1e-4)
    assert everyone.at("antibody_tests", 2021)[-1] == pytest.approx(0, abs=1e-3)


def test_a_screen_costs_what_equation_5_gives_for_the_strategy():
    free = {name: 0.0 for name in BASE if name.startswith("cost_") or name.endswith("_price")}
    only = study.evaluate(free, monitoring_cost=0, discount_rate=0, risk_based_diagnosis=0)
    price = only.at("cost", 2020)[1:] / only.at("antibody_tests", 2020)[1:]
    np.testing.assert_allclose(price, [18.287, 19.845, 18.883, 18.883, 17.483], atol=0.002)


def test_treatment_stops_at_capacity(outcomes):
    np.testing.assert_allclose(outcomes.at("treatments", 2018), 55_000)


def test_infected_young_injectors_die_sooner(outcomes):
    usual = study.evaluate(injector_mortality_ratio=1.0)
    young = study.evaluate({f"injector_share_{name}": 0.0 for name in NAMES[3:]})
    np.testing.assert_allclose(young.qalys, usual.qalys)
    assert (usual.qalys > outcomes.qalys).all()


def test_gradients_match_central_differences():
    def benefit(values):
        return study.evaluate(values).net_benefit("graduated_1")

    names = ["screening_uptake", "treatment_capacity", "screen_price_other", "mean_stage_at_80"]
    gradient = jax.grad(benefit)(BASE)
    assert np.isfinite(list(gradient.values())).all()
    for name in names:
        step = 1e-5 * BASE[name]
        rise = benefit({name: BASE[name] + step}) - benefit({name: BASE[name] - step})
        assert gradient[name] == pytest.approx(float(rise) / (2 * step), rel=1e-5)


def test_the_most_extreme_draws_are_valid():
    draws = sample(study.parameters, 20_000, seed=0)[study.parameters.uncertain()]
    for values in (draws.min(), draws.max(), draws.iloc[0]):
        assert study.evaluate(values.to_dict()).ok


def test_every_published_figure_is_matched_or_explained():
    for each in study.published(study):
        assert each.reason or each.ours == pytest.approx(each.published, rel=0.003)
