"""Folders from before a built-in model was corrected. The stored ones are never regenerated."""

import shutil
import warnings
from pathlib import Path

import pytest

import hcvjax as hx

STORED = Path(__file__).parent / "norway_revision_1"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def opened(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return hx.load(folder), [str(each.message) for each in caught]


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(STORED / "study", tmp_path / "old")


@pytest.mark.parametrize("kind", ["study", "run"])
def test_an_unedited_folder_is_the_corrected_study_and_says_so(kind):
    (study, (line,)), present = opened(STORED / kind), hx.load("norway")
    assert "corrected" in line and "other numbers" in line and "\n" not in line
    assert "old defaults for mixing, needle_protection" in line and "own values" not in line
    assert study.program() == present.program() and study.base_values == present.base_values
    assert hx.sample(study.parameters, 5, seed=0).equals(hx.sample(present.parameters, 5, seed=0))


def test_every_name_of_the_first_revision_is_still_there():
    stored, present = hx.open_run(STORED / "run"), hx.load("norway")
    assert set(stored["parameters"]["name"]) <= set(present.parameters)
    assert tuple(stored["summary"]["strategy"]) == present.strategy_names
    assert opened(STORED / "run")[0].scenarios.items() <= present.scenarios.items()


def test_a_users_own_values_stand(old):
    edit(old / "parameters.csv", "mixing,0.7073", "mixing,0.72")
    edit(old / "parameters.csv", "male_share,0.7", "male_share,0.5")
    edit(old / "parameters.csv", "daa_price,400000", "daa_price,390000")
    study, (line,) = opened(old)
    assert (study.base_values["mixing"], study.base_values["daa_price"]) == (0.72, 390_000)
    assert "own values for mixing stand" in line and "male_share" not in line


def test_init_brings_a_folder_up_to_date(cli, old):
    edit(old / "parameters.csv", "daa_price,400000", "daa_price,390000")
    with pytest.warns(UserWarning, match="hcvjax init"):
        before = hx.load(old)
    assert cli("init", old, "new").stderr.count("was corrected") == 1
    after, lines = opened("new")
    assert not lines and after.base_values == before.base_values


def test_in_a_folder_of_the_latest_revision_every_row_stands(old):
    edit(old / "study.toml", "format = 1", "format = 1\nmodel_revision = 2")
    study, lines = opened(old)
    assert not lines and study.base_values["mixing"] == 0.7073


@pytest.mark.parametrize("revision", ["3", "0", "1.5"])
def test_an_unknown_revision_is_refused(old, revision):
    edit(old / "study.toml", "format = 1", f"format = 1\nmodel_revision = {revision}")
    with pytest.raises(hx.InputError, match=rf"line 3: model_revision is {revision}, .* is 2"):
        hx.load(old)


def test_inputs_from_an_earlier_folder_are_pointed_out(cli, old):
    warning = "are used as they stand"
    assert warning in cli("init", "norway", "new", "--parameters", old / "parameters.csv").stderr
    assert warning in cli("run", "norway", "--posterior", old, code=2).stderr
    assert warning not in cli("init", "norway", "b", "--parameters", "new/parameters.csv").stderr


def test_a_model_that_was_never_corrected_says_nothing():
    assert not [line for line in opened(STORED.with_name("format_1") / "run")[1] if "corr" in line]
