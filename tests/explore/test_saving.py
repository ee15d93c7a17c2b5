"""Scenarios that `explore` saves, and the coverages that they can set."""

from dataclasses import replace
from pathlib import Path

import pytest

import hcvjax as hx
from hcvjax.cli.explore import _store, _study
from hcvjax.cli.options import Inputs
from hcvjax.study_files.scenarios import add_scenario
from hcvjax.study_files.template import study_files

OWN = '# Mine, é\nformat = 1\nmodel = "mine.py:study"\n\n[scenarios.old]\nprice = 1 # kept'
PLAIN = Inputs((), (), None, None, None, None, None, None, 0)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("city").mkdir()
    Path("city/mine.py").write_text("from tests.toys import study\n")
    Path("city/study.toml").write_text(OWN, encoding="utf-8")
    return Path("city/study.toml")


def store(reference, **options):
    inputs = replace(PLAIN, **options)
    return _store(reference, inputs, _study(reference, inputs)[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_every_byte_of_the_users_file_is_kept(path, encoding, ending):
    path.write_bytes(before := OWN.replace("\n", ending).encode(encoding))
    add_scenario(path, name := 'a "b" ]é', {"price": 0.1 + 0.2})
    assert path.read_bytes().startswith(before)
    assert hx.load(path).scenarios == {"old": {"price": 1}, name: {"price": 0.1 + 0.2}}


@pytest.mark.parametrize(
    ("text", "name", "values", "message"),
    [
        (OWN, "old", {"price": 2}, "already has"),
        (OWN, " ", {"price": 2}, "give it a name"),
        (OWN, "new", {}, "Move a slider"),
        (OWN.split("[")[0] + "scenarios = { old = { price = 1 } }", "new", {"price": 2}, "braces"),
    ],
)
def test_what_cannot_be_saved_leaves_the_file_alone(path, text, name, values, message):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(hx.InputError, match=message):
        store("city").save(name, values)
    assert path.read_text(encoding="utf-8") == text


def test_values_from_the_command_line_are_saved_too(path):
    store("city", scenario="old", settings=("people=7",), wtp=5.0).save("new", {"people": 8})
    assert hx.load(path).scenarios["new"] == {"price": 1, "people": 8, "willingness_to_pay": 5}


def test_a_study_with_no_folder_of_its_own_gets_a_new_one(path):
    Path("recovery-explored").mkdir()
    saving = store("city/mine.py", settings=("people=7",))
    saving.save("one", {"price": 2})
    assert saving.save("two", {"price": 3})[1] == "hcvjax run recovery-explored-2 --scenario two"
    study = hx.load("recovery-explored-2")
    assert list(study.scenarios) == ["cheap", "one", "two"] and study.base_values["people"] == 7


def test_a_scenarios_coverage_starts_as_a_moved_slider(path):
    add_scenario(path, "wide", {"treat.treatment_coverage": 1, "price": 3})
    study, opening = _study("city", replace(PLAIN, scenario="wide"))
    assert opening == {"treat.treatment_coverage": 1} and study.base_values["price"] == 3
    assert study.strategies[1].rounds[0].coverage == 0.5


def test_a_run_of_such_a_scenario_can_write_its_study():
    values = {"yearly.screening_coverage": 0.5 * 419 / 538}
    study = replace(hx.load("dublin"), scenarios={"half": values}).with_scenario("half")
    (changed,), p = study.strategies[2].rounds, study.base_values
    pilots = p["prisoners_in_city"] / p["prisoners_in_pilot_prison"]
    prisons, team = (p["round_cost"] - p["round_team_cost"]) * pilots, p["round_team_cost"]
    factor = float(changed.cost.rpartition(" * ")[2])
    assert factor == pytest.approx((prisons / 2 + team) / (prisons + team))
    text = study_files(study)["study.toml"]
    assert changed.cost in text and '"yearly.screening_coverage" = ' in text


def test_a_scenario_sets_what_one_strategy_does_to_a_lever():
    values = {"more_needles.needle_gap_closed": 0.9}
    study = replace(hx.load("national"), scenarios={"more": values}).with_scenario("more")
    changes = (change for each in study.strategies for change in each.changes)
    assert [each.value for each in changes if each.parameter == "needle_gap_closed"] == [0.9, 0.5]


def test_a_coverage_out_of_range_is_refused_with_its_line(path):
    add_scenario(path, "wide", {"treat.treatment_coverage": 60})
    with pytest.raises(hx.InputError, match=r"line 8: .* 60 is out of range"):
        hx.load(path)
