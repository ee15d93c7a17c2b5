"""Calibrations whose usual summaries would mislead."""

import re
import sys
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.inference import diagnostics
from hcvjax.inference.nuts import sample_posterior
from hcvjax.inference.point import fit
from hcvjax.inference.problem import CalibrationProblem, problem_for
from tests import toys
from tests.solve.test_switches import cured_at

SHARE = hx.Parameter("x", 0.5, "uniform(0, 1)")


def problem(function, priors, target):
    return CalibrationProblem(priors, [target], lambda values, _: ([function(**values)], []))


def two_roots(prior=SHARE):
    return problem(lambda x: x * (1 - x), [prior], hx.Target("y", 0.16, sd=0.005))


def named_modes(found):
    (warning,) = [each for each in found.warnings if "separate modes" in each]
    return sorted(float(number) for number in re.findall(r"x = (-?[\d.]+)", warning))


@pytest.mark.parametrize("starts", [1, 8])
def test_a_point_fit_names_both_modes_even_from_one_start(starts):
    found = fit(two_roots(replace(SHARE, value=0.3)), starts=starts)
    assert named_modes(found) == pytest.approx([0.2, 0.8])
    assert "8 of 8" not in found.notes[0]


def test_narrowing_the_prior_leaves_one_mode():
    found = fit(two_roots(hx.Parameter("x", 0.3, "uniform(0, 0.5)")))
    assert not found.warnings and found.values["x"] == pytest.approx(0.2)


def test_a_curved_ridge_is_one_mode():
    priors = [hx.Parameter(name, 1, "uniform(0, 3)") for name in "ab"]
    found = fit(problem(lambda a, b: a * b, priors, hx.Target("y", 2, sd=0.01)), starts=8)
    assert not any("modes" in each for each in found.warnings)


def test_nuts_gives_each_mode_its_weight():
    # The modes are equally high, and the one at 0.8 is three times as wide.
    tent = problem(
        lambda x: jnp.minimum(3 * (x - 0.2), 0.8 - x), [SHARE], hx.Target("y", 0, sd=0.01)
    )
    found = sample_posterior(tent, chains=2, warmup=200, samples=1000)
    assert named_modes(found) == pytest.approx([0.2, 0.8], abs=0.005)
    x = found.posterior["x"]
    assert (x > 0.5).mean() == pytest.approx(0.75, abs=0.05)
    assert [x[x < 0.5].std(), x[x > 0.5].std()] == pytest.approx([0.01 / 3, 0.01], rel=0.2)


@pytest.mark.parametrize(
    ("value", "prior", "target", "posterior"),
    [
        (
            1,
            "lognormal(0, 1)",
            hx.Target("x", np.e, "lognormal", sd=1),
            stats.lognorm(0.5**0.5, scale=np.exp(0.5)),
        ),
        (1, "gamma(2, 0.5)", hx.Target("x", 0, "poisson", size=3), stats.gamma(2, scale=0.2)),
        (0.1, "beta(1.5, 9)", hx.Target("x", 0.05, "binomial", size=20), stats.beta(2.5, 28)),
    ],
)
def test_a_skewed_posterior_gets_its_own_interval(value, prior, target, posterior):
    found = fit(problem(lambda x: x, [hx.Parameter("x", value, prior)], target), starts=1)
    assert found.table.loc[0, ["lower", "upper", "sd"]].tolist() == pytest.approx(
        [*posterior.ppf([0.025, 0.975]), posterior.std()], rel=0.02
    )
    assert np.median(found.draws) == pytest.approx(posterior.median(), rel=0.1)


def test_skewed_intervals_allow_for_the_other_parameters():
    priors = [hx.Parameter(name, 1, "lognormal(0, 1)") for name in "ab"]
    target = hx.Target("y", np.e, "lognormal", sd=0.1)
    table = fit(problem(lambda a, b: a * b, priors, target), starts=1).table
    exact = stats.lognorm((1 - 1 / 2.01) ** 0.5, scale=np.exp(1 / 2.01)).ppf([0.025, 0.975])
    np.testing.assert_allclose(table[["lower", "upper"]], [exact, exact], rtol=0.02)


@pytest.mark.parametrize("free", [["a", "b"], ["a"], ["b"]])
def test_parameters_that_share_a_draw_are_calibrated_as_one(free):
    study = toys.formula_study(
        lambda p: p.a + p.b,
        hx.Parameter("a", 0.5, "uniform(0, 1)"),
        hx.Parameter("b", 1, "uniform(0, 2)", same_draw_as="a"),
    )
    found = hx.calibrate(study, [hx.Target("qalys", 0.9, sd=0.03, strategy="new")], free, starts=1)
    assert found.values == pytest.approx({"a": 0.3, "b": 0.6}, rel=1e-4)
    np.testing.assert_allclose(found.posterior["b"], 2 * found.posterior["a"], rtol=1e-6)


def test_nuts_keeps_a_shared_draw():
    priors = [SHARE, hx.Parameter("y", 1, "gamma(2, 0.5)", same_draw_as="x")]
    tied = problem(lambda x, y: y, priors, hx.Target("y", 0, "poisson", size=3))
    draws = sample_posterior(tied, chains=2, warmup=150, samples=500).posterior
    np.testing.assert_allclose(draws["y"], stats.gamma(2, scale=0.5).ppf(draws["x"]), rtol=1e-4)
    assert draws["y"].mean() == pytest.approx(0.4, abs=0.06)


def test_the_link_that_sums_up_an_old_fit_does_not_bind_a_new_one():
    study = toys.formula_study(
        lambda p: p.a + p.b,
        hx.Parameter("a", 1, "normal(1, 0.1)", status="fitted"),
        hx.Parameter("b", 1, "normal(1, 0.1)", status="fitted", same_draw_as="a"),
    )
    stated = problem_for(study, [hx.Target("qalys", 2, sd=1, strategy="new")])
    assert [row.same_draw_as for row in stated.priors] == ["", ""]


@pytest.mark.parametrize("method", [fit, sample_posterior])
def test_a_gradient_that_is_not_a_number_is_refused_by_name(method):
    priors = [SHARE, replace(SHARE, name="moment")]
    jumpy = problem(
        lambda x, moment: x + jnp.sqrt(moment - moment), priors, hx.Target("y", 0.3, sd=0.1)
    )
    with pytest.raises(hx.InputError, match=r"gradient by moment is not a number.*jnp\.interp"):
        method(jumpy, starts=1)


def test_a_start_that_has_no_gradient_is_not_passed_over_in_silence():
    def partly(x):
        return x + jnp.sqrt(jnp.where(x > 0.8, x - x, 1.0)) * (x > 0.8)

    stated = problem(partly, [replace(SHARE, value=0.9)], hx.Target("y", 0.3, sd=0.01))
    found = fit(stated)
    assert found.values["x"] == pytest.approx(0.3)
    assert any("gradient by x is not a number" in each for each in found.warnings)


def test_the_moment_of_a_jump_is_refused_and_that_of_a_ramp_is_found():
    def calibrate(shape):
        study = cured_at(lambda p, t: 0.2 * shape(t - p.at), ("at", 3, "uniform(1, 8)"))
        cures = 1000 * -np.expm1(-0.2 * (10 - 4.5))
        return hx.calibrate(study, [hx.Target("cures", cures, sd=1)], ["at"], starts=1)

    with pytest.raises(hx.InputError, match="gradient by at is not a number"):
        calibrate(lambda since: jnp.where(since > 0, 1.0, 0.0))
    assert calibrate(lambda since: jnp.clip(since, 0, 1)).values["at"] == pytest.approx(4, rel=1e-4)


def test_a_prior_that_its_range_cuts_is_named():
    prior = hx.Parameter("x", 0.2, "normal(0.2, 0.1)")
    found = fit(problem(lambda x: x, [prior], hx.Target("x", 0.3, sd=0.01)), starts=1)
    assert any("cuts off 2.3%" in each for each in found.warnings)


def test_a_held_out_count_that_cannot_be_simulated_does_not_stop_a_fit():
    held_out = hx.Target("x", 5, "poisson", size=1e30, held_out=True)
    stated = CalibrationProblem(
        [SHARE], [hx.Target("x", 0.3, sd=0.01), held_out], lambda v, _: ([v["x"]] * 2, [])
    )
    assert fit(stated, starts=1).targets["lower"].isna().tolist() == [False, True]


def test_chains_are_diagnosed_without_arviz(monkeypatch):
    noise = np.random.default_rng(0).normal(size=(4, 500, 2))
    draws = noise + np.roll(noise, 1, axis=1) + np.arange(4)[:, None, None] * [0, 0.5]
    r_hat, ess = diagnostics.mixing(draws)
    monkeypatch.setitem(sys.modules, "arviz", None)
    without = diagnostics.mixing(draws)
    np.testing.assert_allclose(without[0], r_hat, rtol=1e-3)
    assert without[1][0] == pytest.approx(ess[0], rel=0.1)
