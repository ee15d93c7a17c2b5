import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

from hcvjax.costing.reading import read_programme
from hcvjax.errors import InputError
from hcvjax.inference.reading import read_targets
from hcvjax.tables import limits
from hcvjax.tables.table import read_table

HEADER = ["Name", "Value"]


def save(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def replace_xml(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def test_a_table_on_a_later_sheet_below_a_title(tmp_path):
    rows = [["Inputs"], [], [None, *HEADER], [None, "a", 1.234], [None, "b", "0,5"]]
    path = save(tmp_path / "misnamed.csv", Notes=[["Read me"]], Data=rows)
    table = read_table(path, ["name", "value"])
    assert table.numbers("value").tolist() == [1.234, 0.5]
    assert table.place(1).endswith("sheet 'Data', row 5")


def test_two_fitting_sheets_give_a_warning(tmp_path):
    path = save(tmp_path / "t.xlsx", Old=[HEADER, ["a", 1]], New=[HEADER, ["a", 2]])
    with pytest.warns(UserWarning, match="only 'Old' was read"):
        assert read_table(path, ["value"]).numbers("value") == [1]


def test_a_percent_cell_is_its_share(tmp_path):
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", 0.9]])
    workbook = openpyxl.load_workbook(path)
    workbook.active["B2"].number_format = "0%"
    workbook.save(path)
    assert read_table(path, ["value"]).numbers("value") == [0.9]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "the formula =1+1 has no saved result"),
        (datetime.date(2024, 5, 1), "the date or time 2024-05-01"),
        ("#DIV/0!", "is not a number"),
        (True, "is not a number"),
        ("1,234", "ambiguous"),
    ],
)
def test_cells_that_are_not_numbers(tmp_path, cell, message):
    table = read_table(save(tmp_path / "t.xlsx", Data=[HEADER, ["a", cell]]), ["value"])
    assert np.isnan(table.numbers("value")).all()
    assert "row 2, value" in table.problems[0]
    assert message in table.problems[0]


@pytest.mark.parametrize(("saved", "value"), [(b"2", 2), (b"0", np.nan)])
def test_a_saved_result_is_used_unless_it_is_a_placeholder(tmp_path, saved, value):
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", "=1+1"]])
    replace_xml(path, b"</f>", b"</f><v>" + saved + b"</v>")
    np.testing.assert_array_equal(read_table(path, ["value"]).numbers("value"), [value])


def test_a_wrongly_recorded_size_loses_no_rows(tmp_path):
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", 1], ["b", 2]])
    replace_xml(path, b'ref="A1:B3"', b'ref="A1:B2"')
    assert read_table(path, ["value"]).numbers("value").tolist() == [1, 2]


def test_the_unzipped_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNZIPPED_SIZE", limits.Limit(0, "MB once unzipped"))
    with pytest.raises(InputError, match="once unzipped"):
        read_table(save(tmp_path / "t.xlsx", Data=[HEADER]), ["value"])


def merge(path, *ranges):
    workbook = openpyxl.load_workbook(path)
    for cells in ranges:
        workbook.worksheets[-1].merge_cells(cells)
    workbook.save(path)
    return path


def test_each_cell_has_the_merged_value(tmp_path):
    rows = [
        ["Inputs"],
        [*HEADER, "Low", "Family"],
        ["a", 1, None, "gamma"],
        ["b", 2, 0.5],
        ["c", 3],
    ]
    path = save(tmp_path / "t.xlsx", Notes=[["Read me"]], Data=[*rows, ["d", 4]])
    table = read_table(merge(path, "A1:D1", "D3:D5", "B3:C3"), ["name", "value"])
    assert table.text("family") == ["gamma", "gamma", "gamma", ""]
    np.testing.assert_array_equal(table.numbers("low"), [1, 0.5, np.nan, np.nan])
    assert table.problems == []


def test_a_merged_time_and_strategy_reach_every_target(tmp_path):
    rows = [["output", "value", "sd", "time", "strategy"], ["a", 1, 1, 5, "treat"], ["b", 2, 1]]
    targets = read_targets(merge(save(tmp_path / "t.xlsx", Data=rows), "D2:D3", "E2:E3"))
    assert [(each.time, each.strategy) for each in targets] == [(5, "treat")] * 2


def test_a_merged_activity_and_a_wide_total_in_a_costing(tmp_path):
    names = ["activity", "item", "quantity", "unit_cost"]
    rows = [names, ["Test"], [None, "kit", 2, 5], [None, "swab", 3], ["Total", None, None, 25]]
    path = merge(save(tmp_path / "t.xlsx", Data=rows), "A2:A4", "D3:D4", "A5:C5")
    lines = read_programme(path).lines
    assert [(each.activity, each.unit_cost) for each in lines] == [("Test", 5)] * 2


def test_what_a_merge_covers_is_not_read(tmp_path):
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", 1], ["b", 99], [None, 98]])
    merges = b'<mergeCells><mergeCell ref="B2:B4"/></mergeCells>'
    replace_xml(path, b"</sheetData>", b"</sheetData>" + merges)
    assert read_table(path, ["value"]).numbers("value").tolist() == [1, 1]


def test_a_tall_row_and_a_wide_name_count_once(tmp_path):
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", 1], [], ["b", 2]])
    table = read_table(merge(path, "B1:C1", "A2:A3", "B2:B3"), ["name", "value"])
    assert (table.numbers("value").tolist(), table.problems) == ([1, 2], [])


def test_a_header_merged_over_two_rows(tmp_path):
    rows = [[*HEADER, "Range"], [None, None, "Lower", "Upper"], ["a", 2, 1, 3]]
    path = merge(save(tmp_path / "t.xlsx", Data=rows), "A1:A2", "B1:B2", "C1:D1")
    table = read_table(path, ["name", "value"])
    assert (table.text("name"), table.numbers("upper").tolist()) == (["a"], [3])


def test_merged_cells_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", limits.Limit(100, "cells"))
    path = save(tmp_path / "t.xlsx", Data=[HEADER, ["a", 1]])
    merges = b'<mergeCells><mergeCell ref="B2:ZZ2"/></mergeCells>'
    replace_xml(path, b"</sheetData>", b"</sheetData>" + merges)
    with pytest.raises(InputError, match="more than 100 cells"):
        read_table(path, ["value"])


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_never_stands_in_for_the_visible_one(tmp_path, state):
    path = save(tmp_path / "t.xlsx", New=[["Name", "Valeu"], ["a", 2]], Old=[HEADER, ["a", 1]])
    workbook = openpyxl.load_workbook(path)
    workbook["Old"].sheet_state = state
    workbook.save(path)
    with pytest.raises(InputError, match=r"sheet 'New' has no column 'value'.*hidden sheet 'Old'"):
        read_table(path, ["name", "value"])
    workbook["New"]["B1"] = "Value"
    workbook.save(path)
    assert read_table(path, ["name", "value"]).numbers("value").tolist() == [2]
