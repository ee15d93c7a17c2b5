import errno
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hcvjax.tables import writing
from hcvjax.tables.table import read_table
from hcvjax.tables.writing import write_csv, write_text, write_xlsx

TEXTS = ["=1+1", "+a", "-b", "@c", "'=d", "'e", 'f, "g"', "h\ni", "j;=k", "é"]
FRAME = pd.DataFrame({"name": TEXTS, "value": -np.sqrt(np.arange(2, 12)) / 3})


@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_text_and_numbers_round_trip_exactly(tmp_path, monkeypatch, write):
    monkeypatch.setattr(writing, "CELLS_A_BLOCK", 6)
    write(FRAME, tmp_path / "t")
    table = read_table(tmp_path / "t", ["name", "value"])
    assert table.text("name") == TEXTS
    assert table.numbers("value").tolist() == FRAME["value"].tolist()


def test_csv_guards_text_and_never_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=a": ["-1", "\tx", None], "b": [-1.5, np.nan, np.inf], "c": [np.float64(-2), "@", -3]}
    )
    write_csv(frame, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == b"'=a,b,c\n'-1,-1.5,-2.0\n\"'\tx\",,'@\n,inf,-3\n"


def test_xlsx_has_text_cells_a_frozen_header_and_widths(tmp_path):
    write_xlsx(pd.DataFrame({"=a": ["=1+1", "x" * 30], "b": [1.5, np.nan]}), tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [cell.data_type for cell in sheet["A"]] == ["s"] * 3
    assert [cell.value for cell in sheet["B"]] == ["b", 1.5, None]
    assert (sheet.freeze_panes, sheet.column_dimensions["A"].width) == ("A2", 32)


@pytest.mark.parametrize(
    ("write", "content"), [(write_csv, FRAME), (write_xlsx, FRAME), (write_text, "new")]
)
def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, write, content):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "t"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write(content, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_permissions_are_ordinary_and_then_kept(tmp_path):
    ordinary, path = tmp_path / "ordinary", tmp_path / "t"
    ordinary.touch()
    write_text("é\n", path)
    assert path.read_bytes() == "é\n".encode()
    assert path.stat().st_mode == ordinary.stat().st_mode
    path.chmod(0o600)
    before = path.stat().st_mode
    write_text("again", path)
    assert path.stat().st_mode == before
