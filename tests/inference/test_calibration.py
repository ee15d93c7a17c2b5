from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from benchmarks.simulation_based_calibration import coverage_and_uniformity, ranks
from hcvjax.inference.density import Density
from hcvjax.inference.nuts import run_chains, sample_posterior
from hcvjax.inference.point import fit
from hcvjax.inference.posterior import Landscape
from hcvjax.inference.problem import CalibrationProblem, problem_for
from hcvjax.inference.sampler import Sampler
from hcvjax.progress import silent
from tests import dublin_reference, toys

SHARES = ("started_after_prison_share", "never_incarcerated_share", "repeat_prisoner_share")


def problem(function, priors, targets):
    return CalibrationProblem(
        priors, targets, lambda values, _: ([function(values)] * len(targets), [])
    )


@pytest.mark.parametrize(
    "truth", [(0.09, 0.2, 100, 0.25), (0.02, 0.3, 40, 0.05), (0.15, 0.04, 300, 0.6)]
)
def test_optax_recovers_the_prison_rates(dublin, truth):
    observed = dublin_reference.prison_quantities(*truth, 0.01, 0.088, 3.85)
    targets = [hx.Target("total", observed[0], sd=10)]
    targets += [
        hx.Target(name, value, sd=0.029) for name, value in zip(SHARES, observed[1:4], strict=True)
    ]
    found = hx.calibrate(dublin, targets)
    assert list(found.values) == ["i1", "i2", "theta", "p"]
    np.testing.assert_allclose(list(found.values.values()), truth, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"release_rate": 2}, "6.68% of injectors"),
        ({"repeat_prisoner_share": 0.2}, "misses started_after_prison_share"),
    ],
)
def test_the_prison_rules_reject_a_point_fit(dublin, changes, words):
    with pytest.raises(hx.InputError, match=words):
        hx.calibrate(dublin.with_values(changes))


@pytest.fixture(scope="module")
def prison(dublin):
    """A compiled sampler, and the modes."""
    stated = problem_for(dublin)
    sampler = Sampler(Density(stated, [*stated.priors, *stated.uncertain]), warmup=500)
    return sampler, Landscape.explored(sampler.descent, 4, 0, silent)


def test_the_default_prison_posterior_converges_and_keeps_the_rule(prison):
    found = run_chains(*prison, 4, None, 0)
    assert found.table["r_hat"].max() < 1.01 and found.table["ess"].min() > 400
    assert list(found.values)[4:] == ["death_rate_injecting", "cessation_rate", "release_rate"]
    assert (
        max(dublin_reference.prison_quantities(*draw)[4] for draw in found.posterior.to_numpy())
        < 0.043
    )
    assert found.posterior.corr().loc["theta", "cessation_rate"] > 0.9


def test_simulation_based_calibration(prison):
    result = coverage_and_uniformity(ranks(prison[0], replicates=30, seed=1))
    assert result["p_uniform"].min() > 0.003
    assert result["covered"].mean() == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize(
    ("prior", "target", "posterior"),
    [
        (
            hx.Parameter("x", 0.4, "beta(2, 3)", "[0, 1]"),
            hx.Target("x", 0.7, "binomial", size=20),
            stats.beta(16, 9),
        ),
        (
            hx.Parameter("x", 1, "gamma(2, 0.5)"),
            hx.Target("x", 0, "poisson", size=3),
            stats.gamma(2, scale=0.2),
        ),
        (
            hx.Parameter("x", 1, "lognormal(0, 1)"),
            hx.Target("x", np.e, "lognormal", sd=1),
            stats.lognorm(0.5**0.5, scale=np.exp(0.5)),
        ),
        (
            hx.Parameter("x", 0, "normal(0, 1)", "(-inf, inf)"),
            hx.Target("x", 2, sd=1),
            stats.norm(1, 0.5**0.5),
        ),
    ],
)
def test_the_density_is_the_conjugate_posterior(prior, target, posterior):
    density = Density(problem(lambda v: v["x"], [prior], [target]), [prior])
    points = np.linspace(-2, 2, 5)[:, None]
    ours = -jax.vmap(lambda u: density.potential(u, density.data()))(points)
    exact = posterior.logpdf(jax.vmap(density.values)(points)) + np.log(
        jax.vmap(density.slopes)(points)
    )
    np.testing.assert_allclose(np.diff(ours), np.diff(exact.ravel()), atol=1e-9)


def test_laplace_intervals_are_exact_for_a_normal_posterior():
    prior = hx.Parameter("x", 0, "normal(0, 1)", "(-inf, inf)")
    row = fit(problem(lambda v: v["x"], [prior], [hx.Target("x", 2, sd=1)])).table.iloc[0]
    assert row[["value", "lower", "upper"]].tolist() == pytest.approx(
        stats.norm(1, 0.5**0.5).ppf([0.5, 0.025, 0.975]), rel=1e-4
    )


def test_a_failing_model_rejects_the_proposal_and_the_chain_goes_on():
    prior = hx.Parameter("x", 0, "normal(0, 1)", "(-inf, inf)")
    fails_above = problem(
        lambda v: v["x"] * jnp.where(v["x"] > 0.5, jnp.nan, 1), [prior], [hx.Target("x", 0, sd=1)]
    )
    found = sample_posterior(fails_above, chains=2, samples=2000)
    assert found.draws.max() <= 0.5
    assert found.values["x"] == pytest.approx(
        stats.truncnorm(-np.inf, 0.5**0.5, scale=0.5**0.5).mean(), abs=0.07
    )
    assert any("diverged" in warning for warning in found.warnings)


def test_short_chains_get_a_warning(prison):
    found = run_chains(*prison, 4, 40, 0)
    assert any("too few independent draws" in warning for warning in found.warnings)


def test_parameters_that_cannot_be_told_apart_are_named():
    priors = [hx.Parameter(name, 1, "uniform(0, 3)") for name in ("a", "b", "c", "idle")]
    targets = [hx.Target("product", 2, sd=0.01), hx.Target("c", 2, sd=0.01)]
    notes = " ".join(
        fit(CalibrationProblem(priors, targets, lambda v, _: ([v["a"] * v["b"], v["c"]], []))).notes
    )
    assert "cannot tell a and b apart" in notes and "almost nothing about idle." in notes


def test_targets_at_a_time_in_a_year_and_in_total():
    truth = toys.study.base_values | {"recovery_rate": 0.3, "utility_ill": 0.6}
    targets = [
        hx.Target("prevalence", np.exp(-0.3 * 2.5), sd=1e-5, time=2.5),
        hx.Target("prevalence", 1.0, sd=0.1, time="steady"),
        hx.Target(
            "recoveries", 55 * (np.exp(-0.3) - np.exp(-0.6)), "poisson", time=1, strategy="treat"
        ),
        hx.Target("incremental_qalys", float(toys.increments(truth)[1]), sd=1e-3, strategy="treat"),
        hx.Target("prevalence", 0.9, sd=0.01, time=5, held_out=True),
    ]
    found = hx.calibrate(
        toys.study.with_values(cure_share=0.9), targets, ["recovery_rate", "utility_ill"]
    )
    assert found.values == pytest.approx({"recovery_rate": 0.3, "utility_ill": 0.6}, rel=1e-5)
    assert found.targets["predicted"].tolist() == pytest.approx(
        [*(t.value for t in targets[:4]), np.exp(-1.5)], rel=1e-4
    )
    assert not found.warnings


def test_faulty_targets_are_named():
    first = hx.Target("prevalence", 0.5, sd=0.01, time=2)
    faults = {
        "0.5 for prevalence at 2 contradicts 0.9": [first, replace(first, value=0.9)],
        "Did you mean 'prevalence'": [replace(first, output="prevalance")],
        "give a year": [replace(first, time=None)],
        "unknown strategy 'trat'": [replace(first, strategy="trat")],
        "nothing was recorded at -3": [replace(first, time=-3)],
    }
    for words, targets in faults.items():
        with pytest.raises(hx.InputError, match=words):
            hx.calibrate(toys.study, targets)
    with pytest.raises(hx.InputError, match="price is fixed"):
        hx.calibrate(toys.study, [first], ["price"])
    rising = hx.calibrate(toys.study, [first, replace(first, value=0.8, time=4)], ["recovery_rate"])
    assert (
        "misses prevalence at 2" in rising.warnings[0] and "prevalence at 4" in rising.warnings[0]
    )
