from dataclasses import replace

import jax
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.accuracy import solve_base_case
from hcvjax.parameters.values import Values
from hcvjax.simulation.simulate import simulate
from hcvjax.studies.dublin import prison, states
from hcvjax.studies.dublin.model import model
from tests import dublin_reference

OUTPUTS = ("cost", "qalys", "treatments", "liver_deaths", "infections")
TEN_A_YEAR = dict.fromkeys(
    ["treatment_rate", "engagement_rate", "testing_rate_prison", "release_rate"], 10
)


def assert_increments_match(totals, exact):
    ours = np.column_stack([totals[name] for name in OUTPUTS[: exact.shape[1]]])
    np.testing.assert_allclose(ours, exact, rtol=1e-5)
    np.testing.assert_allclose(ours - ours[0], exact - exact[0], rtol=1e-4)


def test_the_base_case_matches_the_reference_values(dublin):
    outcomes = dublin.evaluate()
    increments = [
        (0, 0),
        (488_097.99, 27.37369),
        (31_592_692.51, 1_452.49302),
        (12_675_831.23, 534.75721),
        (30_206_151.74, 1_452.49302),
        (12_188_720.84, 534.75721),
    ]
    assert_increments_match(outcomes.totals, np.add(increments, (886_160_335.30, 546_607.0700)))
    derived = {"i1": 0.0857346, "i2": 0.1809952, "theta": 94.8586693, "p": 0.2528851}
    derived |= {"force_of_infection": 0.3321694, "infection_rate": 0.4513128}
    assert jax.tree.map(float, outcomes.derived) == pytest.approx(derived, rel=1e-6)
    at_start = {
        "population": 37_029.594,
        "injectors_in_prison": 317.2,
        "former_injectors_in_prison": 342.8,
        "cases_found": 53.75,
    }
    assert {name: outcomes.at(name, 0)[1] for name in at_start} == pytest.approx(at_start, rel=2e-4)


def test_the_other_outputs_match_scipy(dublin):
    totals, exact = dublin.evaluate().totals, dublin_reference.solve(dublin.base_values)
    ours = np.column_stack([totals[name] for name in OUTPUTS])
    np.testing.assert_allclose(ours, exact, rtol=1e-5)
    np.testing.assert_allclose(totals["infections_averted"], exact[0, 4] - exact[:, 4], rtol=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon_years": 49.5, "discount_rate": 0},
        {"horizon_years": 1.5},
        {"years_of_treatment_before": 0},
        {"years_of_treatment_before": 30, "antibody_prevalence": 0.995},
        {"treatment_weeks_prison": 2, "treatment_weeks_community": 2},
        {"treatment_weeks_prison": 1, "antibody_prevalence": 0.02},
        TEN_A_YEAR,
        {"cessation_rate": 0.002, "death_rate_former": 0.001, "treatment_rate": 0},
        {"prisoners_screened": 538, "screening_treated_share": 1, "undiagnosed_cost_share": 0.3},
    ],
    ids=" ".join,
)
def test_other_settings_match_scipy(dublin, changes):
    study = dublin.with_values(changes)
    totals = {name: each[0] for name, each in solve_base_case(study).results.totals.items()}
    assert_increments_match(totals, dublin_reference.solve(study.base_values, 1e-9)[:, :2])


def test_draws_match_scipy(dublin):
    """The extreme draws, and those in which an increment in cost all but cancels."""
    psa = hx.run(dublin, 500).psa
    rates = psa.inputs[["release_rate", "treatment_rate", "cessation_rate"]]
    cancelling = np.abs(psa.results.increments("cost", 0)[:, 1:]).argmin(axis=0)
    for draw in {*rates.idxmax(), *rates.idxmin(), *cancelling}:
        totals = {name: each[draw] for name, each in psa.results.totals.items()}
        assert_increments_match(totals, dublin_reference.solve(dict(psa.inputs.iloc[draw]))[:, :2])


def test_a_round_that_reaches_nobody_gains_exactly_nothing(dublin):
    assert not np.ptp(dublin.evaluate(prisoners_screened=0).qalys)


@pytest.mark.filterwarnings("ignore:the ratio")
def test_people_are_conserved_no_state_is_negative_and_the_start_is_steady(dublin):
    def watched(p):
        usual = model(p)
        counts = [
            hx.Reward("born", on="new_injectors"),
            hx.Reward("died", on="death"),
            hx.Reward("died", on="liver_death"),
        ]
        # The transplant stage holds the fewest people, and the rounds deplete the prisons.
        smallest = [
            hx.Measure(
                f"{care} {stage}",
                states.care[care] & states.group["in_prison"] & states.liver[stage],
            )
            for care in states.care.levels
            for stage in ("F0", "transplant")
        ]
        return replace(usual, rewards=counts, measures=[*usual.measures, *smallest])

    study = replace(dublin, simulation=replace(dublin.simulation, model=watched, finish=None))
    series = study.evaluate(prisoners_screened=538, screening_treated_share=1).series
    np.testing.assert_allclose(
        series["population"] - series["born"] + series["died"],
        series["population"][0, 0],
        rtol=1e-12,
    )
    assert min(each.min() for name, each in series.items()) >= 0

    untreated = study.evaluate(treatment_rate=0)
    assert untreated.initial["antibody_positive_share"] == pytest.approx(0.78, rel=1e-11)
    for name in untreated.measures:
        np.testing.assert_allclose(untreated.series[name][0], untreated.initial[name], rtol=1e-9)


def test_the_gradient_matches_differences_for_every_parameter(dublin):
    def benefits(values):
        outcomes = dublin.evaluate(values)
        return outcomes.net_benefit("yearly_fixed_team") + 10 * outcomes.net_benefit("hepcheck")

    # Off the ends of ranges, and off the points at which the number of steps changes.
    base = dublin.base_values | {"undiagnosed_cost_share": 0.9, "horizon_years": 49.6}
    gradient = jax.jit(jax.grad(benefits))(base)
    # The benefits are differences of totals near 2e10, whose rounding leaves noise of 6e-5. A
    # fourth-order difference allows a step long enough to keep that at a sixteenth of `abs`.
    steps, weights = 1e-3 * np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12e-3
    for name, value in base.items():
        difference = weights @ [float(benefits(base | {name: value * (1 + s)})) for s in steps]
        assert float(gradient[name] * value) == pytest.approx(difference, rel=1e-5, abs=1), name


def test_a_new_price_or_rate_does_not_recompile(dublin):
    dublin.evaluate()
    compiled = simulate._cache_size()
    dublin.evaluate(daa_price=1, treatment_weeks_prison=1)
    dublin.with_values(TEN_A_YEAR).evaluate()
    assert simulate._cache_size() == compiled


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"release_rate": 2}, "6.68% of injectors are in prison, which is 2.38 points above"),
        ({"repeat_prisoner_share": 0.2}, r"misses \w+_share by"),
        ({"prisoners_screened": 600}, "coverage of 1.115"),
        ({"treatment_weeks_prison": 1e-4}, "cannot follow"),
        ({"antibody_prevalence": 1}, "below 1"),
        ({"i1": 0.1}, "give all of i1, i2, theta, p"),
    ],
)
def test_impossible_inputs_are_refused(dublin, changes, words):
    with pytest.raises(hx.InputError, match=words):
        dublin.evaluate(changes)


def test_targets_that_can_only_nearly_be_met_are_accepted(dublin):
    # With repeat prisoners at 0.31, no rates give 0.32 who started after prison; within 5% is.
    values = Values(dublin.base_values | {"repeat_prisoner_share": 0.31})
    fit = jax.jit(lambda: (lambda found: (found.values, found.checks))(prison.fit(values)))()
    reached = prison.outputs(values | fit[0])
    assert all(check.holds for check in fit[1])
    assert reached["repeat_prisoner_share"] == pytest.approx(0.315, abs=0.001)


def test_the_prison_model_settles_on_its_closed_form():
    rates = {
        "i1": 0.09,
        "i2": 0.2,
        "theta": 100,
        "p": 0.25,
        "death_rate_injecting": 0.01,
        "cessation_rate": 0.088,
        "release_rate": 3.85,
    }
    expected = [1057.47948, 0.318482128, 0.392578165, 0.774691713, 0.03903997]
    np.testing.assert_allclose(list(prison.outputs(Values(rates)).values()), expected, rtol=2e-7)

    measures = [hx.Measure(level, prison.history[level]) for level in prison.history.levels]
    study = hx.Study(
        "prison",
        hx.Simulation(
            lambda p: replace(prison.model(p), measures=measures),
            lambda p: prison.history["C0"],
            horizon=300.0,
        ),
        [
            hx.Parameter(*pair)
            for pair in (rates | {"discount_rate": 0, "willingness_to_pay": 0}).items()
        ],
        [hx.Strategy("only")],
    )
    outcomes = study.evaluate()
    for level, people in prison.steady_people(Values(rates)).items():
        assert outcomes.at(level, 300)[0] == pytest.approx(float(people), rel=1e-9)
