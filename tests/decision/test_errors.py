"""Monte Carlo errors that do not reassure falsely: reused rows, large groups and values of 0."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.decision.information import evppi
from hcvjax.report.decision import sections
from hcvjax.report.formats import money
from tests.decision.test_information import NORMAL, PEAK, choice

ROWS, REPEATS = 200, 25
LABELS = np.tile(np.arange(ROWS), REPEATS)


def exact(slope, mean):
    """The EVPPI of x, where net benefit is mean + slope × x + noise."""
    return slope * NORMAL.pdf(mean / slope) - mean * NORMAL.cdf(-mean / slope)


def test_repeating_rows_leaves_every_error_as_it_was():
    x, y = np.random.default_rng(0).normal(size=(2, ROWS))

    def assessed(rows, **more):
        cost, qalys = np.outer(5 + y, [1, 2])[rows], np.outer(5.2 + x, [1, 2])[rows]
        draws = hx.Draws(("a", "b"), cost, qalys, pd.DataFrame({"x": x[rows]}))
        return hx.assess(draws, 1, studies=[hx.NormalStudy("x", (10**9,), sd=1)], **more)

    once, repeated = assessed(np.arange(ROWS)), assessed(LABELS, clusters=7 - 3 * LABELS)
    pd.testing.assert_frame_equal(
        repeated.summary.filter(like="mc_error"), once.summary.filter(like="mc_error")
    )
    for table in ("evppi", "evsi"):
        assert getattr(repeated, table)["standard_error"][0] == approx(
            getattr(once, table)["standard_error"][0], rel=0.05
        )
    error = np.maximum(y - x - 0.2, 0).std(ddof=1) / np.sqrt(ROWS)
    text = " ".join(line for section in sections(repeated) for line in section.text)
    assert f"standard error {money(error)}" in text


def test_the_error_is_the_spread_between_posteriors_of_unevenly_used_rows():
    random, found = np.random.default_rng(1), []
    for _ in range(300):
        rows = random.integers(40, size=400)
        benefit = random.normal(size=40)[rows] + 2 * random.normal(size=400)
        summary = hx.assess(choice(benefit), 0, clusters=rows).summary
        found.append(summary.loc[1, ["qalys", "qalys_mc_error"]].to_numpy(float))
    means, errors = np.transpose(found)
    assert errors.mean() == approx(means.std(), rel=0.12)


def test_the_regression_does_not_chase_repeated_rows():
    random, found = np.random.default_rng(2), []
    for _ in range(10):
        used, *idle = random.normal(size=(4, ROWS))[:, LABELS]
        draws = choice(used - used.mean(), used=used, **dict(zip("abc", idle, strict=True)))
        table = hx.assess(draws, 1, groups={"idle": list("abc")}, clusters=LABELS).evppi
        found.append(table.set_index("parameter")["evppi"])
    means = pd.DataFrame(found).mean()
    assert means["used"] == approx(PEAK, rel=0.05)
    assert means.drop("used").max() < 0.03


def test_labels_that_all_differ_change_nothing_and_one_label_gives_no_error():
    x, noise = np.random.default_rng(3).normal(size=(2, 100))
    draws = choice(x + noise, x=x)
    for name, table in hx.assess(draws, 1, clusters=range(100)).tables().items():
        pd.testing.assert_frame_equal(table, hx.assess(draws, 1).tables()[name], check_exact=True)
    alone = hx.assess(draws, 1, clusters=[4] * 100)
    assert alone.summary.filter(like="mc_error").isna().all(axis=None)
    assert alone.evppi["standard_error"].isna().all()


@pytest.mark.parametrize("labels", [[0, 1], [0.5, 1, 1], [[0, 1, 1]]])
def test_faulty_labels_are_refused(labels):
    with pytest.raises(hx.InputError, match="an integer label for each of the 3 draws"):
        hx.assess(choice(np.arange(3.0)), 1, clusters=labels)


def group_and_first_member(size, slopes, mean, repeats):
    random, found = np.random.default_rng(size), []
    for _ in range(repeats):
        values = random.normal(size=(size, 1000))
        benefit = mean + np.dot(slopes, values[: len(slopes)]) + random.normal(size=1000)
        draws = choice(benefit, **{f"p{i}": each for i, each in enumerate(values)})
        found.append((*evppi(draws, 1, list(draws.parameters)), evppi(draws, 1, "p0").value))
    return np.transpose(found)


@pytest.mark.parametrize(("size", "slope", "mean"), [(20, 0.2, 0.1), (40, 0.3, 0.3)])
def test_a_group_is_worth_no_less_than_its_member(size, slope, mean):
    group, error, member = group_and_first_member(size, [slope], mean, 5)
    assert (group >= member - error / 2).all()
    assert abs(group.mean() - exact(slope, mean)) < 2 * error.mean()


def test_a_group_is_worth_its_few_influential_members_together():
    group, _, member = group_and_first_member(60, [0.16] * 3, 0, 3)
    assert group.mean() == approx(0.16 * np.sqrt(3) * PEAK, rel=0.25)
    assert (group > member).all()


def test_a_group_of_idle_members_is_not_credited_with_its_luckiest():
    group, error, _ = group_and_first_member(20, [0], 0, 6)
    assert group.mean() < 0.01
    assert (error > 0.01).all()


def test_an_effect_too_weak_to_find_lies_within_the_error():
    samples = np.random.default_rng(4).normal(size=(100, 2, 500))
    found = [evppi(choice(0.08 * x + noise, x=x), 1, "x") for x, noise in samples]
    values, errors = np.transpose(found)
    assert (values < 1e-12).sum() > 20
    assert np.mean(abs(values - 0.08 * PEAK) < 2 * errors) > 0.8


def test_an_error_is_0_only_where_no_draw_or_no_variation_could_matter():
    x, noise = np.random.default_rng(5).normal(size=(2, 1000))
    draws = choice(2.5 + noise, x=x, same=np.ones(1000))
    losses = -(2.5 + noise)[noise < -2.5]
    assert evppi(draws, 1, "x") == approx((0, losses.mean() / 1000))
    assert evppi(draws, 1, "same") == (0, 0)
    assert evppi(choice(9 + noise, x=x), 1, "x") == (0, 0)
