"""Parameters by year: the tables that hold them, and what they replace."""

import re
import warnings
from dataclasses import MISSING, fields, replace

import openpyxl
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.cli.options import Inputs
from hcvjax.inference.posterior_files import read_posterior
from hcvjax.jobs.posterior import adopt
from hcvjax.report.outputs import input_sections
from hcvjax.study_files.template import init, study_files
from hcvjax.tables.folders import write_folder
from tests import toys

PRICES = {"price[0]": 15000, "price[4]": 9000.5, "people[2]": 80}
LAYOUTS = {
    "long": "name,year,value\nprice,4,9000.5\nprice,0,15000\nprice,2,\npeople,2,80\n",
    "other headings": "Quantity,Year,Value\nPrice,0,15000\nprice,4.0,9000.5\npeople,2,80\n",
    "wide": "parameter,unit,0,2,4\nprice,,15000,,9000.5\npeople,,NA,80,..\n",
    "from R": '"","name","X0","X2","X4"\n"1","price",15000,NA,9000.5\n"2","people",NA,80,NA\n',
    "semicolons": "Prices\n\nname;0;2;4\nprice;15.000;;9.000,5\npeople;;80;\n",
    "a row a year": "year,price,People,notes\n0,15000,,\n2,,80,a guess\n4,9000.5,,\n",
}


@pytest.fixture
def table(tmp_path):
    def write(text, name="series.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def written(study, folder, suffix="csv"):
    write_folder(folder, study_files(study, series=f"series.{suffix}"))
    return folder


def by_year(study):
    return {name: value for name, value in study.base_values.items() if "[" in name}


def with_options(reference, **given):
    blank = {each.name: None for each in fields(Inputs) if each.default is MISSING}
    return Inputs(**blank | {"settings": (), "tables": (), "seed": 0} | given).study(reference)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_rows(layout, table):
    study = toys.study.with_series(table(LAYOUTS[layout]))
    assert by_year(study) == PRICES
    assert "price" not in study.parameters and "price" in study.parameters.optional


def test_a_workbook_with_numbers_for_headings(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "value"])
    sheet = book.create_sheet("by year")
    for row in (["name", 0, 2.0, 4], ["price", 15000, None, 9000.5], ["people", None, 80]):
        sheet.append(row)
    book.save(tmp_path / "inputs.xlsx")
    study = toys.study.with_series(tmp_path / "inputs.xlsx")
    assert by_year(study) == PRICES
    assert study.parameters["people[2]"].place.endswith("inputs.xlsx, sheet 'by year', row 3")


def test_mappings_and_data_frames():
    given = {"price": {0: 15000, 4: 9000.5}, "people": {2: 80}}
    assert by_year(toys.study.with_series(given)) == PRICES
    assert by_year(toys.study.with_series(pd.DataFrame(given))) == PRICES
    for wrong, message in {
        "is not a whole year": {"price": {0.5: 1}},
        "Did you mean 'price'": {"prices": {0: 1}},
        "give its values by year": {"price": [1, 2]},
        "is not a number": {"price": {0: "dear"}},
    }.items():
        with pytest.raises(hx.InputError, match=wrong):
            toys.study.with_series(message)


def test_rows_inherit_and_a_lost_distribution_is_named(table):
    text = "name,year,value{}\nrecovery_rate,-3,0.1{}\nutility_ill,1,0.6{}\n"
    with pytest.warns(UserWarning) as caught:
        rows = toys.study.with_series(table(text.format("", "", ""))).parameters
    assert "row 2: recovery_rate is now given by year, so it loses" in str(caught[0].message)
    assert (rows["recovery_rate[-3]"].unit, rows["utility_ill[1]"].range) == ("per year", "[0, 1]")
    assert rows["utility_ill[1]"].status == "user" and not rows["utility_ill[1]"].uncertainty
    with warnings.catch_warnings(action="error"):
        study = toys.study.with_series(table(text.format(",distribution", ",fixed", ",6 of 10")))
    assert study.parameters["utility_ill[1]"].uncertainty.mean == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name,year,value\nprice,1,5\nprice,1,5",
            "row 3: price already has a value for 1 in row 2",
        ),
        ("name,1,2\nprice,1,5\nprice,,6", "row 3: price already has a value for 2 in row 2"),
        ("name,1,1\nprice,1,5", "row 1: 1 has two columns"),
        ("name,year,value\nprize,1,5", "row 2: unknown parameter 'prize'. Did you mean 'price'"),
        ("year,price,peoples\n1,5,6", "row 1: unknown parameter 'peoples'"),
        ("name,year,value\nprice,1.5,5", "row 2: '1.5' is not a whole year"),
        ("name,year,value\nprice,1e30,5", "row 2: '1e+30' is not a whole year"),
        ("name,year,value\nprice,,5", "row 2: the row has no year"),
        ("name,2024,2025/26\nprice,1,5", "row 1: '2025/26' is not a whole year"),
        ("name,1,,3\nprice,1,5,6", "row 2: column 3 has a number, but no heading"),
        ("name,value,3\nprice,1,5", "row 1: the column 'value' has no year"),
        ("name,1,2\nprice,5,cheap", "row 2, 2: "),
        ("name,1,2\ncure_share,0.5,90", "row 2: cure_share[2]: 90 is out of range"),
        ("name,year,value\ndiscount_rate,1,0.02", "row 2: discount_rate is a choice"),
        ("name,year,value\nhorizon_years,1,5", "row 2: horizon_years sets the horizon"),
        ("name,year,value\nprice[1],1,5", "row 2: write price[1] without its year"),
        ("name,year,value\n", "has no values"),
        ("name,value\nprice,1", "has no column 'year'"),
    ],
)
def test_a_fault_is_placed(text, message, table):
    with pytest.raises(hx.InputError, match=f"series.csv,? .*{re.escape(message)}"):
        toys.study.with_series(table(text))


def test_a_row_with_no_values_changes_nothing(table):
    with pytest.warns(UserWarning, match="row 3: people has no value in any year"):
        study = toys.study.with_series(table("name,1,2\nprice,5,6\npeople,,\n"))
    assert study.base_values["people"] == 100


def test_a_plain_value_and_a_series_replace_each_other(table):
    study = toys.study.with_series({"price": {0: 3, 4: 2}})
    assert list(study.parameters)[3:5] == ["price[0]", "price[4]"]
    assert by_year(study.with_series({"price": {4: 7, 9: 8}})) == {"price[4]": 7, "price[9]": 8}
    assert by_year(study.with_values({"price[4]": 1})) == {"price[0]": 3, "price[4]": 1}
    assert study.parameters.values_in(1.5)["price"] == 2.75
    tabled = hx.read_parameters(table("name,value\nprice,5000"), study.parameters)
    for plain in (study.with_values(price=5000), study.with_scenario("cheap")):
        assert plain.base_values == tabled.base_values() == toys.study.base_values | {"price": 5000}
    with pytest.raises(hx.InputError, match="row 3: price is given for every year in row 2"):
        hx.read_parameters(table("name,value\nprice,5\nprice[1],6"), study.parameters)


def test_a_table_of_its_own_can_list_years(table):
    own = hx.read_parameters(table('name,value,range\nshare[1],0.2,"[0, 1]"\nshare[3],0.4,'))
    assert own.series == {"share": ("share[1]", "share[3]")}
    assert own.fixed({"share": 0.5}).base_values() == {"share": 0.5}


def test_others_keep_the_draw_that_they_shared_through_it():
    links = {"a": "b", "b": "c", "c": "", "d": "c"}
    rows = [hx.Parameter(name, 1, "gamma(4, 0.25)", same_draw_as=to) for name, to in links.items()]
    study = toys.formula_study(lambda p: p.a, *rows)
    changed = study.with_series({"b": {0: 1}, "c": {0: 1}}, {"b": "fixed", "c": "fixed"})
    before, after = (hx.sample(each.parameters, 5)[["a", "d"]] for each in (study, changed))
    assert before.equals(after)


def test_years_on_another_calendar_are_pointed_out():
    study = toys.study.with_series({"price": {2025: 3, 2030: 2}})
    with pytest.warns(UserWarning, match="its value for 2025 holds throughout.*--first-year"):
        study.program()
    with warnings.catch_warnings(action="error"):
        replace(study, simulation=replace(study.simulation, first_year=2020)).program()


def test_options_apply_in_a_useful_order(table):
    series = [table("name,0,4\ndaa_price,9,8"), table("name,1\ndaa_price,7", "b.csv")]
    fitted = table("name,value,distribution\ndaa_price[4],6,fixed", "fitted.csv")
    plain = table("name,value\ndaa_price,5", "plain.csv")
    with warnings.catch_warnings(action="ignore"):
        assert by_year(with_options("spain", series=series)) == {"daa_price[1]": 7}
        found = with_options("spain", series=series[:1], tables=[plain, fitted])
        assert by_year(found) == {"daa_price[0]": 9, "daa_price[4]": 6}
        assert not by_year(with_options("spain", series=series, settings=["daa_price=1"]))
    with pytest.raises(hx.InputError, match="row 2: start_age sets the horizon"):
        with_options("spain", series=[table("name,1\nstart_age,30")])


def test_a_bad_table_exits_2(cli, table):
    table("name,year,value\ndaa_price,1,-5")
    assert "series.csv, row 2" in cli("run", "spain", "--series", "series.csv", code=2).output


@pytest.mark.parametrize("xlsx", [False, True])
def test_a_folder_keeps_its_series(xlsx, tmp_path):
    spain = hx.load("spain")
    assert hx.load(init(spain, tmp_path / "none", xlsx=xlsx)).base_values == spain.base_values
    study = spain.with_series({"daa_price": {-2: 1 / 3, 4: 2}}, {"daa_price": "gamma(se=0.1)"})
    study = replace(study, scenarios={"kept": {"daa_price[4]": 1}, "stale": {"daa_price[5]": 1}})
    with warnings.catch_warnings(action="error"):
        opened = hx.load(written(study, tmp_path / "some", "xlsx" if xlsx else "csv"))
    assert list(opened.parameters.values()) == list(study.parameters.values())
    assert opened.scenarios == {"kept": {"daa_price[4]": 1}}


def test_what_the_user_gave_stands_against_a_posterior(table):
    study = toys.study.with_series({"price": {0: 3, 4: 2}})
    with pytest.warns(UserWarning, match="not used where you fixed a value: price by year"):
        assert adopt(study, pd.DataFrame({"price": [1.0, 2.0]})) == (study, None)
    study = study.with_values(price=7)
    drawn = read_posterior(table("price[0],price[4]\n1,2\n3,4"), study.parameters)
    with pytest.warns(UserWarning, match="fixed a value: price = 7$"):
        assert adopt(study, drawn) == (study, None)


def test_the_report_has_one_row_for_a_series():
    study = toys.study.with_series({"price": {year: 10 * year for year in range(9)}})
    (section,) = input_sections(study, pd.DataFrame(), [])
    rows = section.tables[1].frame[["Input", "Value"]].to_numpy()
    shown = pd.Series({name.detail: value.text for name, value in rows})
    assert len(shown) == len(toys.study.parameters)
    assert shown["price"] == "0 in 0; 10 in 1; 5 more; 70 in 7; 80 in 8"
