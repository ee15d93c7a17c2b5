import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import hcvjax as hx
from hcvjax.parameters.table import Parameters

SHARES = np.array([0.025, 0.3, 0.975])


@pytest.mark.parametrize(
    ("text", "value", "law"),
    [
        ("beta(32, 18)", 0.64, stats.beta(32, 18)),
        ("32 of 50", 0.64, stats.beta(32, 18)),
        ("Beta(events=32; n=50)", 0.64, stats.beta(32, 18)),
        ("beta(mean=0.5, se=0.1)", 0.5, stats.beta(12, 12)),
        ("gamma(4, 2.5)", 10, stats.gamma(4, scale=2.5)),
        ("gamma(shape=4, rate=0.4)", 10, stats.gamma(4, scale=2.5)),
        ("gamma(events=4, years=0.4)", 10, stats.gamma(4, scale=2.5)),
        ("gamma(se=5)", 10, stats.gamma(4, scale=2.5)),
        ("normal 95% 80.4004 to 119.5996", 100, stats.norm(100, 10)),
        ("lognormal(0, 0.5)", 1, stats.lognorm(0.5)),
        ("lognormal 0.375318 to 2.664408", 1, stats.lognorm(0.5)),
        ("uniform 10% to 30%", 0.2, stats.uniform(0.1, 0.2)),
        ("loguniform(1, 100)", 10, stats.loguniform(1, 100)),
    ],
)
def test_each_way_of_giving_a_distribution(text, value, law):
    row = hx.Parameter("x", value, text)
    points = law.ppf(SHARES)
    np.testing.assert_allclose(row.quantile(SHARES), points, rtol=1e-5)
    density = row.uncertainty.log_density(points) + row.uncertainty.log_slope(points)
    np.testing.assert_allclose(np.diff(density), np.diff(law.logpdf(points)), atol=1e-4)


@pytest.mark.parametrize(
    ("text", "value", "valid"),
    [("gamma 3945 to 14637", 8303, "[0, inf)"), ("95% range 0.88 to 0.97", 0.93, "[0, 1]")],
)
def test_an_interval_keeps_its_width_and_the_mean(text, value, valid):
    row = hx.Parameter("x", value, text, valid)
    lower, _, upper = text.split()[-3:]
    assert row.quantile(0.975) - row.quantile(0.025) == pytest.approx(float(upper) - float(lower))
    assert row.quantile((np.arange(20_000) + 0.5) / 20_000).mean() == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((93, "fixed", "[0, 1]"), "write 0.93 or 93%"),
        ((1, "fixed", "(0, 1)"), "below 1"),
        ((float("nan"),), "out of range"),
        ((0.2, "beta(90, 10)"), "contradicts"),
        ((12, "uniform(1, 10)"), "contradicts"),
        ((1, "gama(1, 1)"), "Did you mean 'gamma'"),
        ((0.5, "beta(se=0.6)"), "that much spread"),
        ((0.5, "beta(-1, 2)"), "above 0"),
        ((1500, "uniform(1,000, 2,000)"), "thousands separators"),
        ((0.9, "normal(5, 3)", "[0, 1]"), "outside the valid range"),
    ],
)
def test_a_faulty_row_is_named(arguments, words):
    with pytest.raises(hx.InputError, match=words):
        hx.Parameter("x", *arguments)


@pytest.mark.filterwarnings("ignore:.*cuts off")
@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.05, 0.95), st.floats(0.01, 0.4), st.integers(0, 2**40))
def test_draws_stay_in_the_valid_range(mean, se, seed):
    table = Parameters([hx.Parameter("x", mean, f"normal({mean!r}, {se!r})", "(0, 1)")])
    assert hx.sample(table, 500, seed)["x"].between(0, 1, inclusive="neither").all()


def test_draws_do_not_depend_on_batching_or_on_other_parameters(dublin):
    whole = hx.sample(dublin.parameters, 50, seed=3)
    parts = [hx.sample(dublin.parameters, 10, seed=3, first=first) for first in range(0, 50, 10)]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole, check_exact=True)
    fixed = hx.sample(dublin.with_values(svr_share=0.9).parameters, 50, seed=3)
    assert (fixed.pop("svr_share") == 0.9).all()
    pd.testing.assert_frame_equal(fixed, whole.drop(columns="svr_share"), check_exact=True)
    assert (hx.sample(dublin.parameters, 50, seed=4)["svr_share"] != whole["svr_share"]).all()


def test_the_two_exits_from_transplant_share_one_probability(dublin):
    draws = hx.sample(dublin.parameters, 100)
    dying = -np.expm1(-draws["death_rate_transplant"])
    np.testing.assert_allclose(draws["rate_post_transplant"], -np.log(dying), rtol=1e-9)
