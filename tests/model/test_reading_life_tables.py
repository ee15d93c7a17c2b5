"""Life tables as statistics offices lay them out."""

import math

import pytest

from hcvjax.errors import InputError
from hcvjax.model.conversions import probability_from_rate
from hcvjax.model.life_table import LifeTable
from hcvjax.model.life_table_files.reading import read_life_table


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "life.csv").write_text(text, encoding="utf-8")
        return read_life_table(tmp_path / "life.csv")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "age,male_mx,female_mx\n84,0.1,0.05\n85+,0.2,0.15\n",
        "Age;Rate (women);Rate (men)\n85 and over;0,15;0,2\n84;0,05;0,1\n",
        "x,Gender,m(x)\n84,F,0.05\n84,M,0.1\n84,Total,0.07\n85,F,0.15\n85,M,0.2\n85,Total,0.17\n",
        "A title\n\nage,sex,qx,mx\n84,men,0.1,0.1\n85+,men,1,0.2\n84,f,0,0.05\n85+,f,1,0.15\n",
    ],
)
def test_layouts_by_sex(read, text):
    assert read(text) == LifeTable((84, 85), (0.1, 0.2), (0.05, 0.15))


def test_probabilities_become_rates_and_the_last_may_be_one(read):
    table = read("age,qx\n98,0.25\n99,50%\n100+,1\n")
    assert table.male == table.female
    assert table.male[:2] == pytest.approx([-math.log(0.75), math.log(2)])
    assert probability_from_rate(table.hazard(100)) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("ages", [("<1", "1-4", "5 to 9", "10+"), (0, 1, 5, 10)])
def test_an_abridged_rate_holds_through_its_band(read, ages):
    table = read("age,nMx\n" + "".join(f"{age},0.{i + 1}\n" for i, age in enumerate(ages)))
    assert table.ages == tuple(range(11))
    assert table.male == (0.1, *[0.2] * 4, *[0.3] * 5, 0.4)


def test_every_problem_is_reported_with_its_row(read):
    with pytest.raises(InputError) as caught:
        read("age,qx\nforty,0.1\n41,12\n42,\n43,n/a\n44,1\n45,0.1\n45,0.2\n")
    rows = sorted(problem.split("row ")[1][0] for problem in caught.value.problems)
    assert rows == ["2", "3", "4", "5", "6", "7"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n20,0.01\n25,0.02\n", "row 2: this row stands for ages 20 to 24"),
        ("age,qx\n19,0.01\n20-24,0.02\n", "row 3: this row stands for ages 20 to 24"),
        ("age,mx\n20-24,0.01\n30-34,0.02\n", "no gap and no overlap"),
        ("age,mx\n85+,0.1\n86,0.2\n", "must be the last age"),
        ("age,mx\n40.5,0.1\n", "'40.5' is not an age"),
        ("age,mx\n80,55.2\n", "not per 1,000"),
        ("age,male,female\n40,0.1,0.1\n", "male_qx and female_qx"),
        ("age,male_mx\n40,0.1\n", "male_mx and female_mx"),
        ("age,sex,mx\n40,male,0.1\n", "no female rows"),
        ("age,sex,mx\n40,1,0.1\n", "'1' is not male, female or both"),
        ("age,sex,mx\n40,m,0.1\n41,m,0.1\n40,f,0.1\n", "the same ages"),
        ("age,mx,age,mx\n40,0.1,40,0.2\n", "repeated"),
        ("age,qx\n", "no ages"),
    ],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
