import numpy as np
import pandas as pd
import pytest

from hcvjax.decision.draw_files.reading import read_draws
from hcvjax.errors import InputError
from hcvjax.tables import blocks
from hcvjax.tables.writing import write_csv, write_xlsx

LONG = (
    "draw,strategy,cost,qalys,Price,deaths,note\n"
    "1,Usual care,10.5,1,1.234,5,a\n1,B,2000,2,1.234,4,a\n"
    "2,Usual care,30,3,0.5,5,b\n2,B,-40,4,0.5,3,b\n"
)
FORMS = {
    "long": LONG,
    "european": LONG.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
    "decorated": LONG.replace("2000", '"€2,000"').replace("0.5,3", "50%,3"),
    "untidy": "My PSA\n\n" + LONG.replace("2,B", ",,,\n# note\n2,B").replace("\n", "\r\n"),
    "header again": LONG.replace("2,Usual", LONG.split("\n")[0] + "\n2,Usual"),
    "cell of two lines": LONG.replace(",a\n", ',"a\nlong, long note"\n'),
    "no-break space": LONG.replace("2,Usual care", "2,Usual\u00a0care"),
    "by strategy": "Sim\tArm\tCosts\tEffect\tPrice\n1\tUsual care\t10.5\t1\t1.234\n"
    "2\tUsual care\t30\t3\t0.5\n2\tB\t-40\t4\t0.5\n1\tB\t2000\t2\t1.234\n",
    "no draw column": "\n".join(line.partition(",")[2] for line in LONG.split("\n")),
    "wide": "cost_Usual care,cost_B,QALYs_B,qalys_usual_care,Price\n"
    "10.5,2000,2,1,1.234\n30,-40,4,3,0.5\n",
    "wide by suffix": ",draw,Usual care cost,Usual care QALY,B_cost,B_qalys,Price\n"
    "0,1,10.5,1,2000,2,1.234\n1,2,30,3,-40,4,0.5\n",
}


@pytest.fixture(params=[None, 1, 70, 100_000], ids=lambda size: f"blocks of {size}")
def read(request, tmp_path, monkeypatch):
    """Reads whole, and in blocks of several sizes: the answers must be the same."""
    if request.param:
        monkeypatch.setattr(blocks, "BYTES_READ_WHOLE", 0)
        monkeypatch.setattr(blocks, "CHARACTERS_A_BLOCK", request.param)

    def read(content):
        (tmp_path / "psa.csv").write_bytes(content.encode())
        return read_draws(tmp_path / "psa.csv")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_draws(read, form):
    draws = read(FORMS[form])
    assert draws.strategies == ("Usual care", "B")
    assert draws.cost.tolist() == [[10.5, 2000], [30, -40]]
    assert draws.qalys.tolist() == [[1, 2], [3, 4]]
    assert draws.parameters.to_dict("list") == {"Price": [1.234, 0.5]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG.replace("2,B,-40,4,0.5,3,b\n", ""), "row 4: draw 2 is missing for strategy 'B'"),
        (LONG + "1,B,5,5,1.234,1,a\n", "row 6: draw 1 of strategy 'B' is repeated from row 3"),
        (LONG.replace("-40", ""), "row 5, cost: the cell is blank"),
        (LONG.replace("-40", "inf"), "row 5, cost: 'inf' is not a finite"),
        (LONG.replace("-40", "NaN"), "row 5, cost: 'NaN' is not a finite"),
        (LONG.replace("-40", "True"), "row 5, cost: 'True' is not a number"),
        (LONG.replace("2,B", "2,"), "row 5, strategy: the cell is blank"),
        (LONG.replace("2000", "2,000"), "row 3: the comma in 2,000"),
        (LONG.replace("deaths", "cost"), "'cost' is repeated"),
        (FORMS["untidy"].replace("-40", "x"), "row 9, cost: 'x' is not a number"),
        ("strategy;cost;qalys\nA;1.234;2\n", "row 2, cost: '1.234' is ambiguous"),
        ("strategy,cost,qalys\nA,1,1\nB,2,2\nA,3,3\n", "'A' has 2, 'B' has 1"),
        ("strategy,cost,qalys\n", "no rows"),
        ("strategy,cost\nA,1\n", "no column 'qalys'"),
        ("cost_A,qalys_A,cost_B\n1,2,3\n", "no matching cost or QALY column for 'cost_B'"),
        ("cost_A,qalys_A\n1,2\n3\n", "row 3, qalys_A: the cell is blank"),
        ("draw,cost_A,qalys_A\n1,2,3\nMean,2,3\n", "row 3, draw: 'Mean' is a summary row"),
        ("strategy,cost,qalys,failed\nA,1,2,maybe\n", "'maybe' is not 1, 0"),
        ("strategy,cost,qalys,failed\nA,,,1\n", "every draw is marked as failed"),
    ],
)
def test_errors_name_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_failed_draws_are_left_out_and_counted(read):
    with pytest.warns(UserWarning, match="left out 1 of 3 draws"):
        draws = read(
            "draw,strategy,cost,qalys,failed,x\n1,A,1,2,0,7\n1,B,3,4,0,7\n"
            "2,A,,,True,8\n2,B,9,9,false,8\n3,A,5,6,0,9\n3,B,7,8,0,9\n"
        )
    assert draws.cost.tolist() == [[1, 3], [5, 7]]
    assert draws.parameters.to_dict("list") == {"x": [7, 9]}


def test_a_parameter_with_a_gap_is_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="'x' is not used as a parameter; row 3: 'n/a'"):
        draws = read("cost_A,qalys_A,x,p,P\n1,2,3,4,5\n1,2,n/a,6,7\n")
    assert draws.parameters.to_dict("list") == {"p": [4, 6], "P": [5, 7]}


def test_an_unpaired_cost_column_is_a_parameter(read):
    with pytest.warns(UserWarning, match="'cost_test'; taken to be a parameter"):
        draws = read("cost_A,qalys_A,cost_B,qalys_B,cost_test\n1,2,3,4,5\n")
    assert draws.strategies == ("A", "B")
    assert draws.parameters.to_dict("list") == {"cost_test": [5]}


def test_a_large_file_may_not_change_its_decimal_mark(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BYTES_READ_WHOLE", 0)
    monkeypatch.setattr(blocks, "CELLS_SEARCHED_FOR_MARK", 2)
    (tmp_path / "psa.csv").write_text("cost_A;qalys_A\n0.5;1\n1,234;1\n0,5;1\n")
    with pytest.raises(InputError, match="row 4, cost_A: '0,5' does not have the decimal mark"):
        read_draws(tmp_path / "psa.csv")


@pytest.mark.parametrize(("write", "count"), [(write_csv, 10_000), (write_xlsx, 20)])
def test_written_draws_come_back_exactly(tmp_path, monkeypatch, write, count):
    monkeypatch.setattr(blocks, "CHARACTERS_A_BLOCK", 300_000)
    monkeypatch.setattr(blocks, "CELLS_SEARCHED_FOR_MARK", 100)
    cost, qalys, inputs = np.random.default_rng(0).lognormal(0, 20, (3, count, 2))
    frame = pd.DataFrame(
        {
            "draw": np.repeat(np.arange(count), 2),
            "strategy": ["=A", "NA"] * count,
            "cost": cost.ravel(),
            "qalys": qalys.ravel(),
            "x": np.repeat(inputs[:, 0], 2),
        }
    )
    write(frame, tmp_path / "psa")
    draws = read_draws(tmp_path / "psa")
    assert draws.strategies == ("=A", "NA")
    np.testing.assert_array_equal(draws.cost, cost)
    np.testing.assert_array_equal(draws.qalys, qalys)
    np.testing.assert_array_equal(draws.parameters["x"], inputs[:, 0])
