"""NUTS and importance sampling on one compiled problem, whose posterior is known."""

import sys
from dataclasses import replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.inference import importance
from hcvjax.inference.density import Data, Density
from hcvjax.inference.descent import Descent
from hcvjax.inference.frames import Frame
from hcvjax.inference.nuts import run_chains
from hcvjax.inference.posterior import Landscape
from hcvjax.inference.posterior_files import read_posterior
from hcvjax.inference.problem import problem_for
from hcvjax.inference.sampler import Chains, Sampler
from hcvjax.progress import silent
from tests import toys

SIZE = 12
SUMS = np.tril(np.ones((SIZE, SIZE)))
COVARIANCE = np.linalg.inv(np.eye(SIZE) + SUMS.T @ SUMS / 0.5**2)


def mean_given(observed):
    return COVARIANCE @ SUMS.T @ observed / 0.5**2


def explored(priors, targets, predict):
    problem = hx.CalibrationProblem(priors, targets, predict)
    return Landscape.explored(Descent(Density(problem, priors), volume=True), 1, 0, silent)


@pytest.fixture(scope="module")
def walk():
    """A random walk's steps, from noisy sightings of it."""
    priors = [hx.Parameter(f"x{i}", 0, "normal(0, 1)", "(-inf, inf)") for i in range(SIZE)]
    targets = [hx.Target("sum", np.sin(i), sd=0.5, time=i) for i in range(SIZE)]
    problem = hx.CalibrationProblem(
        priors, targets, lambda v, _: (SUMS @ jnp.array([v[row.name] for row in priors]), [])
    )
    sampler = Sampler(Density(problem, priors), warmup=500)
    return sampler, Landscape.explored(sampler.descent, 1, 0, silent)


def distorted(landscape, factors):
    frame = landscape.frame
    return landscape._replace(frame=Frame.of(frame.centres, frame.scales * factors, frame.data))


def assert_exact(draws, observed):
    z = (draws - mean_given(observed)) @ np.linalg.cholesky(np.linalg.inv(COVARIANCE))
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.13)
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.12)
    assert (z**2).mean() == pytest.approx(1, abs=0.06)


def test_a_uniform_prior_is_sampled_as_a_normal_one():
    priors = [hx.Parameter("x", 3, "uniform(2, 7)")]
    problem = hx.CalibrationProblem(priors, [hx.Target("x", 3, sd=1)], lambda v, _: ([v["x"]], []))
    density, points = Density(problem, priors), np.linspace(-5, 5, 7)[:, None]
    logs = np.array([density.log_priors(point)[0] for point in points])
    np.testing.assert_allclose(logs - logs[3], -((points[:, 0] / 1.7) ** 2) / 2, atol=1e-12)
    for each in (density, Density(problem, priors, sampling=False)):
        back = [each.point(np.array(each.values(point))) for point in points]
        np.testing.assert_allclose(back, points, atol=1e-9)


def test_nuts_stops_once_its_chains_have_mixed_and_repeats_itself(walk):
    found = run_chains(*walk, 4, None, 0)
    assert not found.warnings and found.draws.shape[1] < 1000
    assert_exact(found.posterior.to_numpy(), walk[1].frame.data.observed)
    assert found.targets["predicted"].tolist() == pytest.approx(SUMS @ found.table["value"])
    np.testing.assert_array_equal(run_chains(*walk, 4, None, 0).draws, found.draws)


def test_chains_that_never_mix_go_on_to_the_limit(walk, monkeypatch):
    monkeypatch.setattr("hcvjax.inference.diagnostics.LEAST_ESS", 1e9)
    found = run_chains(*walk, 2, None, 0)
    assert found.draws.shape[1] == 4000 and "too few independent draws" in found.warnings[0]


def test_tuning_is_short_in_a_good_frame_and_mends_a_bad_one(walk):
    steps = []
    for factors in (1, np.geomspace(0.1, 3, SIZE)):
        chains = Chains(walk[0], distorted(walk[1], factors).frame, range(4))
        chains.warm_up()
        steps.append(chains.steps)
        before = chains.gradients
        chains.extended(100)
        assert (chains.gradients - before) / 400 < 9
    assert steps[0] < 100 < steps[1] <= 500


def test_one_compiled_sampler_serves_other_data(walk):
    sampler, observed = walk[0], np.linspace(0, 9, SIZE)
    chain = sampler.chain(sampler.frame(Data(observed), 0, starts=1)[0], 2000, 0)
    assert_exact(chain.values, observed)
    assert sampler.advance._cache_size() == 1


def test_importance_sampling_is_exact_after_refitting_a_poor_frame(walk):
    found = importance.weigh(distorted(walk[1], 1.5), 4000, 0)
    assert not found.warnings and found.table["ess"].min() > 1500
    assert_exact(found.posterior.to_numpy(), walk[1].frame.data.observed)


def test_importance_sampling_says_when_it_fails_and_gives_few_rows(walk, monkeypatch):
    monkeypatch.setattr(importance, "_MOST_REFITS", 0)
    found = importance.weigh(distorted(walk[1], 0.2), None, 0)
    assert "Pareto k" in found.warnings[0] and "--method nuts" in found.warnings[0]
    assert len(found.posterior) <= found.table["ess"][0] + 2


def test_importance_sampling_without_arviz_says_that_it_is_unchecked(walk, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    assert "Pareto k is unknown" in importance.weigh(walk[1], None, 0).warnings[0]


def test_importance_sampling_weighs_modes_and_keeps_rules():
    # The mode at 0.8 is three times as wide as that at 0.2, and the rule takes half of it.
    def predict(v, _):
        return [jnp.minimum(3 * (v["x"] - 0.2), 0.8 - v["x"])], [hx.Check(v["x"] < 0.8, "no")]

    priors = [hx.Parameter("x", 0.4, "uniform(0, 1)")]
    found = importance.weigh(explored(priors, [hx.Target("y", 0, sd=0.01)], predict), 3000, 0)
    x = found.posterior["x"]
    assert "2 separate modes" in found.warnings[0] and x.max() < 0.8
    assert (x > 0.5).mean() == pytest.approx(0.6, abs=0.04)
    assert x[x > 0.5].mean() == pytest.approx(0.8 - 0.01 * stats.halfnorm.mean(), abs=0.001)


def test_all_frees_what_the_fitted_targets_depend_on():
    names = ["plain", "hidden", "jump", "idle", "noise"]
    study = toys.formula_study(
        lambda p: p.plain + p.gate * p.hidden + jnp.where(p.jump > 1.4, 1.0, 0.0),
        *(hx.Parameter(name, 1, "uniform(0.5, 1.5)", status="published") for name in names),
        hx.Parameter("gate", 0, "normal(0, 1)", "(-inf, inf)"),
    )
    stated = problem_for(study, [hx.Target("qalys", 1, sd="noise", strategy="new")], ["all"])
    assert {row.name for row in stated.priors} == {*names, "gate"} - {"idle"}


def test_a_posterior_by_importance_feeds_a_run(cli, monkeypatch):
    target = hx.Target("qalys", 0.8, sd=0.01, strategy="new")
    rows = [hx.Parameter(name, 0.5, "uniform(0, 1)") for name in ("x", "idle")]
    study = replace(toys.formula_study(lambda p: p.x, *rows), targets=(target,))
    monkeypatch.setattr("hcvjax.study_files.folder.load", lambda _: study)
    cli("calibrate", "toy", "--method", "importance", "--free", "all", "--out", "fit")
    drawn = read_posterior("fit", study.parameters)
    assert list(drawn) == ["x"]
    assert [drawn["x"].mean(), drawn["x"].std()] == pytest.approx([0.8, 0.01], abs=0.001)
    assert "importance sampling" in Path("fit/report.html").read_text(encoding="utf-8")
