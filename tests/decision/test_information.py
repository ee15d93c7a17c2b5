from math import exp, pi, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hcvjax.decision.assessment import assess
from hcvjax.decision.draws import Draws
from hcvjax.decision.information import discounted_population, evpi, evppi
from hcvjax.decision.regression import conditional_mean
from hcvjax.decision.sample_information import BinomialStudy, NormalStudy, evsi_table, parse_design
from hcvjax.errors import InputError

NORMAL = NormalDist()
PEAK = NORMAL.pdf(0)
COUNT = 40_000
X, Y, Z, NOISE = np.random.default_rng(0).normal(size=(4, COUNT))


def choice(*benefits, **parameters):
    """Draws whose net benefits at a willingness to pay of 1 are 0 and `benefits`."""
    qalys = np.column_stack([np.zeros(len(benefits[0])), *benefits])
    names = tuple(f"s{i}" for i in range(qalys.shape[1]))
    return Draws(names, np.zeros_like(qalys), qalys, pd.DataFrame(parameters))


def test_one_normal_parameter_and_an_unused_one():
    result = assess(choice(X, x=X, z=Z), 1)
    perfect = result.evpi.set_index("wtp")["evpi"][1]
    partial = result.evppi.set_index("parameter")["evppi"]
    assert perfect == approx(0.399, rel=0.02)
    assert perfect == approx(evpi(result.draws, 1).value)
    assert partial["x"] == approx(0.399, rel=0.02)
    assert partial["x"] <= perfect
    assert partial["z"] == approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("benefit", "known", "exact"),
    [
        pytest.param(X + 2 * NOISE, [X], PEAK, id="linear"),
        pytest.param(X - 1 + NOISE / 2, [X], NORMAL.pdf(1) - NORMAL.cdf(-1), id="rare switch"),
        pytest.param(X**2 - 1 + NOISE, [X], 2 * NORMAL.pdf(1), id="quadratic"),
        pytest.param(np.sin(4 * X) + NOISE, [X], 1 / pi, id="wave"),
        pytest.param(X + NOISE, [np.exp(3 * X)], PEAK, id="very skewed"),
        pytest.param(
            np.exp(X) - exp(0.5) + NOISE, [X], exp(0.5) * (2 * NORMAL.cdf(0.5) - 1), id="convex"
        ),
        pytest.param(X + NOISE, [np.sign(X)], PEAK, id="binary"),
        pytest.param(X**2 - 1 + NOISE, [np.sign(X) * (abs(X) > 1)], 2 * NORMAL.pdf(1), id="levels"),
        pytest.param(X + NOISE, [1e6 + 1e-2 * X], PEAK, id="far from 0"),
        pytest.param(X + Y + NOISE, [X, Y], sqrt(2) * PEAK, id="sum"),
        pytest.param(X * Y + NOISE, [X, Y], 1 / pi, id="product"),
        pytest.param((X**2 - 1) * Y + NOISE, [X, Y], 4 * NORMAL.pdf(1) * PEAK, id="curved product"),
        pytest.param(X * Y * Z + NOISE, [X, Y, Z], 4 * PEAK**3, id="triple product"),
    ],
)
def test_evppi_is_within_5_percent_of_closed_forms(benefit, known, exact):
    parameters = {f"p{i}": values for i, values in enumerate(known)}
    assert evppi(choice(benefit, **parameters), 1, list(parameters)).value == approx(
        exact, rel=0.05
    )


def test_a_large_group_finds_a_pure_interaction():
    values = np.random.default_rng(1).normal(size=(12, 10_000))
    draws = choice(
        values[9] * values[11] + NOISE[:10_000], **dict(zip("abcdefghijkl", values, strict=True))
    )
    assert evppi(draws, 1, list("abcdefghijkl")).value == approx(1 / pi, rel=0.05)


def test_three_strategies_in_any_order():
    draws = choice(X + NOISE, -X + Y, x=X)
    reverse = Draws(draws.strategies[::-1], draws.cost, draws.qalys[:, ::-1], draws.parameters)
    assert evppi(draws, 1, "x").value == approx(2 * PEAK, rel=0.03)
    assert evppi(reverse, 1, "x") == approx(evppi(draws, 1, "x"))


def test_the_standard_error_is_the_spread_between_repeated_analyses():
    samples = np.random.default_rng(2).normal(size=(200, 2, 1000))
    values, errors = np.transpose([evppi(choice(x + e - 0.5, x=x), 1, "x") for x, e in samples])
    assert values.mean() == approx(NORMAL.pdf(0.5) - 0.5 * NORMAL.cdf(-0.5), rel=0.03)
    assert errors.mean() == approx(values.std(), rel=0.15)


def test_a_straight_line_is_reproduced_whatever_the_spacing():
    skewed = np.exp(2 * X[:200])
    outcomes = np.outer(skewed, [3, 0]) + 7
    np.testing.assert_allclose(conditional_mean([skewed], outcomes).expected, outcomes, rtol=1e-5)


def test_evsi_of_a_normal_study():
    table = evsi_table(choice(X + Y, x=X), 1, [NormalStudy("x", (100, 1, 10), sd=2)])
    assert table["sample_size"].tolist() == [1, 10, 100]
    assert table["evsi"].tolist() == approx(
        [PEAK * sqrt(n / (n + 4)) for n in (1, 10, 100)], rel=0.05
    )
    assert (table["evsi"] <= table["evppi"]).all()


@pytest.mark.parametrize("power", [1, 3])
def test_evsi_of_a_binomial_study(power):
    chance = np.random.default_rng(5).uniform(size=COUNT)
    prior_mean = 1 / (power + 1)
    draws = choice(chance**power - prior_mean, p=chance)
    for row in evsi_table(draws, 1, [BinomialStudy("p", (1, 5, 50))]).itertuples():
        # Under a uniform prior every count is as likely, and the posterior is a beta.
        counts, steps = np.arange(row.sample_size + 1)[:, None], np.arange(power)
        posterior_mean = ((counts + 1 + steps) / (row.sample_size + 2 + steps)).prod(axis=1)
        assert row.evsi == approx(np.maximum(posterior_mean - prior_mean, 0).mean(), rel=0.05)


def test_a_binomial_study_needs_a_probability():
    with pytest.raises(InputError, match="measures a probability, but 'x' runs from -"):
        evsi_table(choice(X, x=X), 1, [BinomialStudy("x", (10,))])


def test_designs_are_read_from_text():
    assert parse_design("svr:binomial:500, 50") == BinomialStudy("svr", (50, 500))
    assert parse_design("u:mild:normal:sd=0.2:50") == NormalStudy("u:mild", (50,), 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("svr", "cannot read the study design 'svr'"),
        ("svr:poisson:5", "cannot read"),
        ("svr:normal:5", "cannot read"),
        ("svr:binomial:2.5", "whole numbers"),
        ("svr:binomial:0", r"sample sizes \[0\]"),
        ("svr:normal:sd=-1:5", "sd=-1"),
    ],
)
def test_a_faulty_design_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_design(text)


def test_discounted_population():
    assert discounted_population(100, 10, 0) == 1000
    assert discounted_population(100, 10, 0.035) == approx(sum(100 / 1.035**t for t in range(10)))
    assert discounted_population(100, 1.5, 0.25) == approx(140)
    with pytest.raises(InputError, match="years is -1"):
        discounted_population(100, -1, 0)
