import pandas as pd
import pytest
from click.testing import CliRunner

from hcvjax.cli.costing import cost
from hcvjax.costing.lines import Line
from hcvjax.costing.programme import Programme
from hcvjax.costing.reading import read_programme
from hcvjax.errors import InputError

CLINIC = """\
activity,item,times,quantity,minutes,hourly_wage,overtime,unit_cost,inflation,setup_years
Clinic,Nurses,10,2,90,20,1.5,,1.1,
Clinic,Kits,10,5,,,,4,,
Van,,,,,,,30000,,5
"""


def written(tmp_path, text):
    path = tmp_path / "costs.csv"
    path.write_text(text, encoding="utf-8")
    return path


def test_every_factor_of_a_line():
    line = Line("A", "", 3, 2, 4, 10, 1.5, unit_cost=7, share=0.5, inflation=1.1, setup_years=4)
    assert line.staff_hours == 12
    assert line.cost_before_inflation == 12 * 15 + 3 * 7
    assert line.first_year_cost == pytest.approx(221.1)
    assert line.yearly_cost == pytest.approx(55.275)


def test_a_table_adds_up_by_activity(tmp_path):
    programme = read_programme(written(tmp_path, CLINIC))
    assert programme.total("first_year_cost") == pytest.approx(990 + 200 + 30000)
    assert programme.total("staff_hours", "Clinic") == 30
    assert programme.by_activity()["yearly_cost"].tolist() == pytest.approx([1190, 6000])
    assert programme.notes == ()


def test_headings_blank_activities_and_other_spellings(tmp_path):
    text = "Activity;Role;Unit price (€)\nClinic;;\n;Kits;1,50\n;Gloves;2\nCLINIC;Room;4\n"
    programme = read_programme(written(tmp_path, text))
    assert (programme.activities, programme.total()) == (["Clinic"], 7.5)


def test_both_ways_of_storing_an_accent_are_one_activity(tmp_path):
    programme = read_programme(written(tmp_path, "activity,price\nCafe\u0301,1\nCaf\u00e9,2\n"))
    assert programme.by_activity()["yearly_cost"].tolist() == [3]


@pytest.mark.parametrize("row", ["Total,,12", "Lab,Sub-total:,12", ",GRAND TOTAL,see above"])
def test_a_total_is_skipped_with_a_note(tmp_path, row):
    text = f"activity,item,unit_cost\nLab,Total bilirubin,12\n{row}\n"
    programme = read_programme(written(tmp_path, text))
    assert programme.total() == 12
    assert "'Total bilirubin' was counted" in programme.notes[0]
    assert "row 3 is a total" in programme.notes[1]


def test_every_problem_is_listed_in_row_order(tmp_path):
    text = """activity,hours,hourly_wage,overtime,unit_cost,share,inflation,setup_years
A,2,,,,,,
B,,,,lots,,2%,
C,1,20,0.5,,25,,0
D,,,,,,,
,,,,-3,,,
F,,20,,,,,
G,,,2,5,,,
"""
    with pytest.raises(InputError) as raised:
        read_programme(written(tmp_path, text))
    expected = [
        "row 2: it has a time but no hourly_wage",
        "row 3: unit_cost: 'lots' is not a number",
        "row 3: inflation is 0.02",
        "row 4: overtime is 0.5",
        "row 4: share is 25",
        "row 4: setup_years is 0",
        "row 6: it has no activity",
        "row 6: unit_cost is -3",
        "row 7: it has an hourly_wage but no time",
        "row 8: it has overtime but no staff time",
    ]
    expected.insert(6, "row 5: it has no cost")
    for problem, words in zip(raised.value.problems, expected, strict=True):
        assert words in problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("activity,unit_cost,quantiy\nA,1,2\n", "meant to be 'quantity'"),
        ("activity,hours\nA,1\n", "has no prices"),
        ("activity,unit_cost\n", "no costs"),
        ("activity,hours,minutes,wage\nA,1,60,9\n", "both hours and minutes"),
        ("activity,unit_cost,times\nA,1e300,1e300\n", "too large"),
        ("activity,unit_cost,unit_cost\nA,1,2\n", "repeated"),
    ],
)
def test_a_table_that_cannot_be_costed_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_programme(written(tmp_path, text))


def test_bad_input_from_python_is_refused():
    with pytest.raises(InputError, match="hours is -1"):
        Line("A", hours=-1)
    with pytest.raises(InputError, match="Did you mean 'Clinic'"):
        Programme([Line("Clinic")]).total("yearly_cost", "clinics")


def test_the_command_prints_plain_text_and_writes_tables_that_read_back(tmp_path):
    source, out = written(tmp_path, CLINIC.replace("Van", "[red]Van\x1b[/red]")), tmp_path / "out"
    result = CliRunner().invoke(cost, [str(source), "--out", str(out)])
    assert "[red]Van [/red]" in result.stdout
    last = result.stdout.splitlines()[-1].split()
    assert last == ["Total", "30.00", "31,100.00", "31,190.00", "7,190.00"]
    assert pd.read_csv(out / "cost_activities.csv")["yearly_cost"].sum() == pytest.approx(7190)
    assert read_programme(out / "cost_lines.csv").total() == pytest.approx(7190)

    again = CliRunner().invoke(cost, [str(out / "cost_lines.csv"), "--out", str(out)])
    assert "would replace" in str(again.exception)
    onto_a_file = CliRunner().invoke(cost, [str(source), "--out", str(source)])
    assert "cannot write" in str(onto_a_file.exception)
