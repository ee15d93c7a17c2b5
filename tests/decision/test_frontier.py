from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hcvjax.decision.assessment import assess
from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy, frontier
from hcvjax.errors import InputError

NAN = np.nan


@pytest.mark.parametrize(
    ("cost", "qalys", "status", "icer"),
    [
        ((11, 20, 10), (1, 2, 2), "dominated dominated frontier", (NAN, NAN, NAN)),
        ((10, 10), (1, 2), "dominated frontier", (NAN, NAN)),
        ((5, 5), (1, 1), "frontier frontier", (NAN, NAN)),
        ((0, 5, 5), (0, 1, 1), "frontier frontier frontier", (NAN, 5, 5)),
        ((0, 9, 9, 10), (0, 1, 1, 2), "frontier extended extended frontier", (NAN, NAN, NAN, 5)),
        ((100, 50, 200), (1, 2, 3), "dominated frontier frontier", (NAN, NAN, 150)),
        ((0, 12, 26, 30), (0, 1, 2, 3), "frontier extended extended frontier", (NAN, NAN, NAN, 10)),
        ((0.1, 0.2, 0.3), (1, 2, 3), "frontier frontier frontier", (NAN, 0.1, 0.1)),
    ],
)
def test_status_and_icer(cost, qalys, status, icer):
    result = frontier(cost, qalys)
    assert result.status == tuple(status.split())
    np.testing.assert_allclose(result.icer, icer)


def test_costs_and_effects_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="3 costs and 2 effects"):
        frontier((1, 2, 3), (1, 2))


def test_order_and_comparator_change_neither_the_frontier_nor_the_best():
    points = {"a": (0, 0), "b": (12, 1), "c": (30, 3), "twin": (30, 3), "e": (40, 2)}
    expected = {"a": "frontier", "b": "extended", "c": "frontier", "twin": "frontier"}
    for names in list(permutations(points))[::7]:
        draws = Draws(names, *np.transpose([points[name] for name in names]))
        for comparator in names:
            result = assess(draws, 10, comparator)
            assert result.best == "c"
            status = dict(zip(names, result.summary["status"], strict=True))
            assert status == expected | {"e": "dominated"}


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.tuples(st.integers(-8, 8), st.integers(-5, 5)), min_size=1, max_size=8))
def test_the_frontier_is_what_has_the_highest_net_benefit_at_some_price(points):
    crossings = {Fraction(c - d, q - r) for (c, q), (d, r) in combinations(points, 2) if q != r}
    prices = {wtp for wtp in crossings if wtp > 0} | {Fraction(1, 1000), Fraction(1000)}
    cost, qalys = np.transpose(points)
    draws = Draws(tuple(map(str, range(len(points)))), cost, qalys)
    winners = set()
    for wtp in prices:
        benefit = [wtp * q - c for c, q in points]
        best = {i for i, value in enumerate(benefit) if value == max(benefit)}
        assert int(best_strategy(draws, float(wtp))) in best
        winners |= best
    for i, (c, q) in enumerate(points):
        beaten = any(d <= c and r >= q and (d, r) != (c, q) for d, r in points)
        expected = "frontier" if i in winners else "dominated" if beaten else "extended"
        assert frontier(cost, qalys).status[i] == expected
