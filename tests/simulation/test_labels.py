from dataclasses import replace

import pytest

import hcvjax as hx
from hcvjax.studies import BUILT_IN
from hcvjax.study_files.template import init
from tests import toys


def with_rows(*rows, **changes):
    return replace(toys.study, parameters=toys.study.parameters.updated(rows), **changes)


def test_a_name_without_a_label_is_still_readable():
    study = with_rows(
        hx.Parameter("fee", 1, description="Clinic fee"),
        hx.Parameter("long_one", 1, description="word " * 30),
        hx.Parameter("utility_dc", 1, description="Decompensated"),
        hx.Parameter("weight_dc", 1, description="Decompensated"),
        hx.Parameter("uptake[2020]", 1, description="People who attend"),
    )
    assert study.label("fee") == "Clinic fee" and study.label("fee", "output") == "Fee"
    assert study.label("long_one") == "Long one"
    assert study.label("utility_dc") == "Utility DC"
    assert study.label("uptake[2020]") == "People who attend, 2020"
    assert study.label("qalys") == "QALYs" and study.label("pH_level") == "pH level"


def test_a_kind_tells_apart_things_of_one_name_and_strategies_never_share_a_label():
    first, second = toys.study.strategy_names[:2]
    labels = {"cured": "Cured", "goal.cured": "Most are cured", first: "Same", second: "Same"}
    study = replace(toys.study, labels=labels)
    assert [study.label("cured", kind) for kind in ("goal", "care")] == ["Most are cured", "Cured"]
    assert [study.label(first), study.label(second)] == [f"Same ({first})", f"Same ({second})"]


def test_wording_is_no_part_of_the_program():
    strategies = [replace(each, description="New words") for each in toys.study.strategies]
    study = replace(toys.study, labels={"treat": "Treat all"}, strategies=strategies, setting="X")
    assert study.program() == toys.study.program()


@pytest.mark.parametrize("labels", [{"treat": 3}, ["treat"], {1: "One"}])
def test_labels_must_be_text_by_name(labels):
    with pytest.raises(hx.InputError, match="label"):
        replace(toys.study, labels=labels)


def folder_with(tmp_path, text):
    (tmp_path / "study.toml").write_text(f'format = 1\nmodel = "spain"\n{text}', encoding="utf-8")
    return hx.load(tmp_path)


def test_a_folder_gives_labels_and_context_and_is_written_back_with_them(tmp_path):
    text = (
        'setting = "A prison"\nperspective = "Payer"\nprice_year = "2018/19"\n[labels]\n'
        'daa_price = "A \\"course\\""\nliver.DC = "Liver failure"\n"care.cured" = "Clear"'
    )
    study = folder_with(tmp_path, text)
    for each in (study, hx.load(init(study, tmp_path / "again"))):
        assert (each.setting, each.perspective) == ("A prison", "Payer")
        assert each.price_year == "2018/19" and each.label("daa_price") == 'A "course"'
        assert [each.label("DC", "liver"), each.label("cured", "care")] == [
            "Liver failure",
            "Clear",
        ]
    with pytest.raises(hx.InputError, match=r"line 4: labels: daa_price must be text"):
        folder_with(tmp_path, "[labels]\ndaa_price = 3")


def test_the_parameter_table_gives_labels_which_last_through_a_series_and_a_folder(tmp_path):
    (tmp_path / "mine.csv").write_text(
        "name,value,label\ndaa_price,9,Tender\nmonitoring_cost,5,Visits"
    )
    study = folder_with(tmp_path, 'parameters = "mine.csv"')
    study = study.with_series({"daa_price": {0: 9, 5: 4}}, {"daa_price": "fixed"})
    for each in (study, hx.load(init(study, tmp_path / "again"))):
        assert [each.label("daa_price[5]"), each.label("monitoring_cost")] == [
            "Tender, 5",
            "Visits",
        ]


def test_a_strategy_that_a_folder_redefines_loses_the_models_label(tmp_path):
    own = '[[strategies]]\nname = "treatment"\nbased_on = "treatment"\n'
    assert folder_with(tmp_path, own).label("treatment") == "Treat everyone"
    assert folder_with(tmp_path, own + "rounds = [{ cost = 5 }]").label("treatment") == "Treatment"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_study_says_what_each_strategy_and_parameter_is(name):
    study = hx.load(name)
    assert all(each.description for each in study.strategies) and study.setting
    labels = [study.label(each, "parameter") for each in study.parameters]
    assert len(set(labels)) == len(labels) and not any("_" in each for each in labels)
