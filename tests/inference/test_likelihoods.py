"""Overdispersed counts and shares, against SciPy's distributions."""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import hcvjax as hx
from hcvjax.inference import likelihoods
from hcvjax.inference.point import fit
from hcvjax.inference.predictive import predictions
from tests import toys

LAWS = {
    "negative_binomial": lambda mean, noise: stats.nbinom(noise, noise / (noise + mean)),
    "beta_binomial": lambda mean, noise: stats.betabinom(40, mean * noise, (1 - mean) * noise),
    "normal": stats.norm,
}
NOISE = hx.Parameter("k", 5, "lognormal(1.5, 1)")


def problem(targets, priors, table=()):
    return hx.CalibrationProblem(
        priors, targets, lambda values, _: ([values["x"]] * len(targets), []), table=table
    )


@pytest.mark.parametrize("kind", LAWS)
def test_the_likelihood_is_exact_in_the_mean_and_the_noise(kind):
    means, noises = (each.ravel() for each in np.meshgrid([0.05, 0.3, 0.9], [0.4, 7, 3e6]))
    law, seen = LAWS[kind](means, noises), np.array([[0.0], [3], [40]])
    value = seen / 40 if kind == "beta_binomial" else seen
    ours = jax.jit(likelihoods.misfit, static_argnums=0)(kind, means, value, 40, noises)
    exact = law.logpdf(seen) if kind == "normal" else law.logpmf(seen)
    np.testing.assert_allclose(np.diff(ours), -np.diff(exact), atol=1e-6)


def test_a_share_beyond_its_range_has_no_likelihood():
    means = np.array([-0.13, 1.13])
    assert np.isnan(likelihoods.misfit("beta_binomial", means, 0.5, 40, 5.0)).all()


@pytest.mark.parametrize(("kind", "scale"), [("negative_binomial", 1), ("beta_binomial", 40)])
def test_simulated_observations_and_the_variance_follow_the_law(kind, scale):
    target = hx.Target("x", 0.5, kind, size=40, dispersion="k")
    mean = target.expected(0.3)
    law = LAWS[kind](mean, 3)
    drawn = scale * target.simulate(np.full(50_000, mean), np.random.default_rng(0), {"k": 3})
    assert [drawn.mean(), drawn.var()] == pytest.approx(law.stats(), rel=0.04)
    assert target.variance(mean, {"k": 3}) * scale**2 == pytest.approx(law.var())


@pytest.mark.parametrize("kind", LAWS)
def test_a_free_noise_is_fitted_with_the_mean(kind):
    mean, most, scale = (0.3, 1, 40) if kind == "beta_binomial" else (30, 100, 1)
    seen = LAWS[kind](mean, 4).rvs(40, random_state=1)
    how = {"sd": "k"} if kind == "normal" else {"dispersion": "k", "size": scale}
    targets = [hx.Target("x", each / scale, kind, **how) for each in seen]
    found = fit(problem(targets, [hx.Parameter("x", mean, f"uniform(0, {most})"), NOISE]), starts=1)

    grids = mean * np.linspace(0.5, 1.5, 201), np.geomspace(1, 20, 201)
    law = LAWS[kind](grids[0][:, None, None], grids[1][:, None])
    logs = (law.logpdf if kind == "normal" else law.logpmf)(seen).sum(axis=-1)
    logs += stats.norm(1.5, 1).logpdf(np.log(grids[1]))
    peak, weights = np.unravel_index(logs.argmax(), logs.shape), np.exp(logs - logs.max())
    for i, row in found.table.iterrows():
        mass = weights.sum(axis=1 - i) / weights.sum()
        ends = np.interp([0.025, 0.975], mass.cumsum() - mass / 2, grids[i])
        assert row["value"] == pytest.approx(grids[i][peak[i]], rel=0.015)
        assert [row["lower"], row["upper"]] == pytest.approx(ends, rel=0.05)
    assert not any("almost nothing" in note for note in found.notes)
    assert (
        found.targets["observed"].between(*found.targets[["lower", "upper"]].T.values).mean() > 0.85
    )


def test_targets_contradict_each_other_only_beyond_their_dispersion():
    x = hx.Parameter("x", 100, "uniform(0, 1000)")

    def pair(dispersion):
        return [hx.Target("x", n, "negative_binomial", dispersion=dispersion) for n in (100, 300)]

    problem(pair(5), [x])
    problem(pair("k"), [x, hx.Parameter("k", 1000, "gamma(1, 1000)")])
    for dispersion in (1000, "k"):
        with pytest.raises(hx.InputError, match="contradicts"):
            problem(pair(dispersion), [x], [hx.Parameter("k", 1000)])
    with pytest.raises(hx.InputError, match="unknown parameter 'kay'"):
        problem(pair("kay"), [x, NOISE])
    with pytest.raises(hx.InputError, match="must be above 0"):
        problem(pair("k"), [x, hx.Parameter("k", 1, "normal(1, 1)", "(-inf, inf)")])
    with pytest.raises(hx.InputError, match="needs a dispersion"):
        pair(0)
    with pytest.raises(hx.InputError, match="takes no dispersion"):
        hx.Target("x", 3, "poisson", dispersion=5)


def test_a_runs_draws_are_judged_with_their_own_dispersion():
    study = toys.formula_study(lambda p: p.x, hx.Parameter("x", 100, "uniform(99, 101)"), NOISE)
    target = hx.Target("qalys", 200, "negative_binomial", strategy="new", dispersion="k")
    draws = hx.sample(study.parameters, 4).assign(k=[2, 2, 2, 1e4])
    found = predictions(replace(study, targets=(target,)), draws, ["x", "k"])
    assert found.table["missed"].tolist() == [0.25]


def test_a_dispersion_is_read_and_kept_in_a_study_folder(cli):
    cli("init", "spain", "mine")
    with Path("mine/parameters.csv").open("a") as table:
        table.write("k,5\n")
    with Path("mine/targets.csv").open("w") as table:
        table.write(
            "output,value,likelihood,sd,size,dispersion\n"
            "cost,3,Negative binomial,,,k\nqalys,0.5,beta-binomial,,40,2.5\nlife_years,3,,k,,\n"
        )
    study = hx.load("mine")
    assert study.targets == (
        hx.Target("cost", 3, "negative_binomial", dispersion="k"),
        hx.Target("qalys", 0.5, "beta_binomial", size=40, dispersion=2.5),
        hx.Target("life_years", 3, sd="k"),
    )
    cli("init", "mine", "again")
    assert hx.load("again").targets == study.targets
    assert hx.load("again").parameters["k"].value == 5


def test_a_reward_and_a_ratio_in_a_year_of_the_run_in():
    def model(p):
        ratio = hx.Ratio("speed", "recoveries", per="life_years")
        return replace(toys.waning_model(p), measures=[ratio])

    study = replace(toys.waning, simulation=replace(toys.waning.simulation, model=model), goals=())
    targets = [hx.Target(name, 1, sd=1, time=2023) for name in ("recoveries", "speed")]
    outputs = hx.CalibrationProblem.for_study(study, targets).predict({"rate": 0.2}, 1.0)[0]
    share = np.exp(-0.2) - np.exp(-0.4)
    assert outputs == pytest.approx([100 * share, share], rel=1e-5)
