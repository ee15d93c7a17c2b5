import numpy as np
import pandas as pd
import pytest

from hcvjax.decision.draws import Draws
from hcvjax.errors import InputError


def tidy():
    return pd.DataFrame(
        {
            "draw": [7, 9, 9, 7],
            "strategy": ["old", "new", "old", "new"],
            "cost": [1, 40, 3, 20],
            "qalys": [0.1, 0.4, 0.3, 0.2],
            "price": [5, 6, 6, 5],
            "deaths": [1, 2, 3, 4],
            "comment": list("abba"),
        }
    )


def test_rows_are_matched_by_draw_and_only_columns_constant_within_one_are_parameters():
    draws = Draws.from_frame(tidy())
    assert draws.strategies == ("old", "new")
    assert draws.cost.tolist() == [[1, 20], [3, 40]]
    assert draws.parameters.to_dict("list") == {"price": [5, 6]}
    np.testing.assert_allclose(draws.net_benefit(100), [[0, -9], [0, -27]])
    np.testing.assert_allclose(draws.net_benefit(100, "new"), [[9, 0], [27, 0]])


def test_without_a_draw_column_rows_pair_in_order():
    assert Draws.from_frame(tidy().drop(columns="draw")).cost.tolist() == [[1, 40], [3, 20]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (tidy().drop(1), "draw 9 is missing for strategy 'new'"),
        (tidy().drop(1).drop(columns="draw"), "draw 2 is missing for strategy 'new'"),
        (tidy().iloc[[0, 0, 1, 2, 3]], "draw 7 appears 2 times for strategy 'old'"),
        (tidy().drop(columns="qalys"), "no 'qalys' column"),
        (tidy().assign(strategy=["old", None, "old", "new"]), "row 2 has no strategy"),
        (tidy().assign(cost=[1, np.inf, 3, 4]), "cost of strategy 'new' is inf in draw 2"),
        (tidy().assign(cost=["1", "dear", "3", "4"]), "cost must be a table of numbers.*dear"),
        (tidy().iloc[:0], "no rows"),
    ],
)
def test_a_faulty_table_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        Draws.from_frame(frame)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((("a", "b"), [1, 2], [1, 2, 3]), r"qalys has shape \(3,\), but there are 2 strategies"),
        ((("a",), [[1], [2]], [[1]]), "cost has 2 draws but qalys has 1"),
        ((("a", "a"), [1, 2], [1, 2]), "strategy 'a' is given twice"),
        ((("a",), [1], [1], pd.DataFrame({"x": [1, 2]})), "2 rows but there are 1 draws"),
        ((("a",), [1], [1], pd.DataFrame({"x": [np.nan]})), "parameter 'x' is not a finite"),
    ],
)
def test_faulty_arrays_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Draws(*arguments)
