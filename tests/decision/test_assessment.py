import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hcvjax.decision.assessment import assess
from hcvjax.decision.draws import Draws
from hcvjax.decision.sample_information import NormalStudy
from hcvjax.errors import InputError

CONTRACT = (
    "strategy cost qalys incremental_cost incremental_qalys icer net_benefit status frontier_icer"
)


def psa(count=2000, totals=0.0, **parameters):
    """Increments of cost 1000 + 100 x and QALYs 0.1 + 0.01 y."""
    x, y, shared = np.random.default_rng(3).normal(size=(3, count))
    base = (totals * (1 + 0.1 * shared))[:, None]
    cost = 1000 * base + np.outer(1000 + 100 * x, [0, 1])
    qalys = 0.1 * base + np.outer(0.1 + 0.01 * y, [0, 1])
    return Draws(("old", "new"), cost, qalys, pd.DataFrame({"x": x, "y": y}).assign(**parameters))


def test_a_base_case_gives_the_summary_alone_and_names_both_negative_ratios():
    names = ("usual", "better", "worse", "dearer", "twin", "cheaper", "good")
    result = assess(Draws(names, [10, 5, 15, 12, 10, 4, 11], [2, 3, 1, 2, 2, 1, 3]), wtp=10)
    summary = result.summary
    assert list(result.tables()) == ["summary.csv"]
    assert list(summary)[:9] == CONTRACT.split()
    np.testing.assert_equal(summary["icer"].to_numpy(), [np.nan, -5, -5, np.nan, np.nan, 6, 1])
    assert summary["net_benefit"].tolist() == [0, 15, -15, -2, 0, -4, 9]
    assert summary["net_health_benefit"].tolist() == [0, 1.5, -1.5, -0.2, 0, -0.4, 0.9]
    assert ",".join(summary["verdict"]) == (
        "comparator,dominant,dominated,dominated,equivalent,not cost-effective,cost-effective"
    )
    assert summary.filter(regex="lower|upper|mc_error|probability").isna().all(axis=None)
    assert (result.best, result.comparator) == ("better", "usual")


def test_the_icer_is_the_ratio_of_means():
    draws = Draws(("a", "b"), [[0, 100], [0, 100]], [[0, 1], [0, 9]])
    assert assess(draws, 50).summary["icer"][1] == 20


def test_intervals_and_monte_carlo_errors_match_the_normal():
    row = assess(psa(20_000), 10_000, evppi=False).summary.iloc[1]
    assert row["incremental_cost_lower"] == approx(804, rel=0.01)
    assert row["incremental_qalys_upper"] == approx(0.1196, rel=0.01)
    assert row["net_benefit_upper"] == approx(277, rel=0.03)
    assert row["net_benefit_mc_error"] == approx(1, rel=0.02)
    assert row["icer_mc_error"] == approx(10, rel=0.02)
    # Fieller's limits: the roots of (r - 1)² = 0.196² (1 + r²), times 10,000.
    assert (row["icer_lower"], row["icer_upper"]) == approx((7545, 13_254), rel=0.01)
    assert row["probability_best"] == approx(0.5, abs=0.01)


def test_an_icer_has_no_interval_when_the_sign_of_the_gain_is_in_doubt():
    draws = Draws(("a", "b"), [[0, 1]] * 4, [[0, 1], [0, 2], [0, -1], [0, 3]])
    assert np.isnan(assess(draws, 1).summary["icer_upper"][1])


def test_the_acceptability_frontier_follows_expected_net_benefit_not_the_top_curve():
    draws = Draws(("safe", "gamble"), np.zeros((4, 2)), [[0, -1], [0, -1], [0, -1], [0, 7]])
    result = assess(draws, 1 / 3, population=100)
    rows = result.acceptability[result.acceptability["wtp"] == 1 / 3]
    assert rows["probability"].tolist() == [0.75, 0.25]
    assert rows["frontier"].tolist() == [False, True]
    assert rows["expected_loss"].tolist() == approx([7 / 12, 1 / 4])
    evpi = result.tables()["evpi.csv"].set_index("wtp")
    assert evpi.loc[1 / 3].to_dict() == approx({"evpi": 0.25, "population_evpi": 25})
    assert evpi.index[0] == 0
    assert result.acceptability["probability"][:2].tolist() == [0.5, 0.5]


def test_increments_that_are_tiny_beside_the_totals_give_the_same_results():
    small, large = (assess(psa(totals=size), 10_000).tables() for size in (0, 1e4))
    for name in ("evppi.csv", "ancova.csv"):
        pd.testing.assert_frame_equal(small[name], large[name], rtol=1e-6, atol=1e-9)
    for column in ("icer", "net_benefit", "icer_mc_error"):
        assert large["summary.csv"][column][1] == approx(small["summary.csv"][column][1], rel=1e-6)


def test_at_no_willingness_to_pay_the_cheapest_is_best():
    result = assess(psa(), 0)
    assert result.best == "old"
    assert result.summary["net_health_benefit"].isna().all()
    assert result.evpi.iloc[0].tolist() == [0, 0]
    assert result.evpi["wtp"].max() == approx(20_000, rel=0.02)
    assert result.evppi["evppi"].tolist() == [0, 0]


def test_one_strategy_gives_its_own_intervals():
    result = assess(Draws(("only",), np.arange(101.0)[:, None], np.ones((101, 1))), 5)
    assert list(result.tables()) == ["summary.csv"]
    assert result.summary.loc[0, ["cost", "cost_lower", "status"]].tolist() == [50, 2.5, "frontier"]
    assert "only one strategy" in result.notes[0]


def test_the_ancova_skips_constants_and_splits_collinear_parameters_evenly():
    draws = psa(fixed=3.0, copy=lambda frame: 5 - 2 * frame["x"])
    result = assess(draws, 10_000, groups={"both": ["x", "copy", "fixed"]})
    shares = result.ancova.set_index("parameter")
    assert list(shares.index) == ["x", "y", "copy", "(unexplained)"]
    assert shares["cost_share"].tolist() == approx([0.5, 0, 0.5, 0], abs=0.002)
    assert shares["qalys_share"].tolist() == approx([0, 1, 0, 0], abs=0.002)
    evppi = result.evppi.set_index("parameter")["evppi"]
    assert [evppi["copy"], evppi["both"]] == approx([evppi["x"]] * 2, rel=0.02)


def test_ancova_shares_are_shares_of_variance():
    x, y, hidden = np.random.default_rng(4).normal(size=(3, 20_000))
    cost = np.outer(x + 2 * y + hidden, [0, 1])
    qalys = 16 + hidden[:, None] + [0, 0.1]
    shares = assess(Draws(("a", "b"), cost, qalys, pd.DataFrame({"x": x, "y": y})), 1).ancova
    assert shares["cost_share"].tolist() == approx([1 / 6, 4 / 6, 1 / 6], abs=0.01)
    assert shares["qalys_share"].isna().all()


def test_too_few_draws_leave_analyses_out_and_say_why():
    draws = psa(3, u=[1, 2, 4], v=[3, 1, 2])
    result = assess(draws, 10_000, studies=[NormalStudy("x", (5,), 1)])
    assert list(result.tables()) == ["summary.csv", "acceptability.csv", "evpi.csv"]
    assert result.notes == (
        "EVPPI is left out: it needs at least 50 draws, and there are 3.",
        "EVSI is left out: it needs at least 50 draws, and there are 3.",
        "The ANCOVA of 4 parameters is left out: it needs at least 18 draws, and there are 3.",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wtp": -1}, "willingness to pay is -1"),
        ({"wtp": np.nan}, "willingness to pay is nan"),
        ({"comparator": "olde"}, "Did you mean 'old'"),
        ({"population": 0}, "population is 0"),
        ({"groups": {"g": ["xx"]}}, "unknown parameter 'xx'"),
        ({"groups": {"g": "x"}}, "Give a list"),
        ({"groups": {"x": ["y"]}}, "Rename the group"),
        ({"studies": [NormalStudy("q", (5,), 1)]}, "unknown parameter 'q'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        assess(psa(60), **{"wtp": 1} | options)
