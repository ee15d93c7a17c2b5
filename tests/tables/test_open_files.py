"""Finished results outlive whatever stops them taking their place. Windows is simulated."""

import codecs
import csv
import errno
import os
import stat
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax import atomic
from hcvjax.jobs.record import save
from hcvjax.tables.folders import check_destination, partial_folder, write_results
from hcvjax.tables.writing import write_text
from tests.tables.test_folders import contents, folder, write  # noqa: F401

# ruff: noqa: F811
DRAWS = "draw,strategy,cost,qalys\n1,old,0,0\n1,new £,{0},1\n2,old,0,0\n2,new £,{0},1\n"


@pytest.fixture
def in_excel(monkeypatch):
    """The open files. Windows will not rename, replace or delete one, or a folder above it."""
    opened = set()

    def refusing(real):
        def call(*paths, **options):
            for path in paths:
                if any(each.is_relative_to(Path(path).resolve()) for each in opened):
                    raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))
    return opened


@pytest.mark.parametrize("name", ["a.csv", "figures/b.png", "stale", "run.json"])
def test_an_open_result_is_named_and_both_runs_are_whole(folder, in_excel, name):
    before = contents(folder)
    in_excel.add(folder / name)
    for ending in ("new", "new-2"):
        with pytest.raises(OSError, match="such as Excel") as caught:
            write(folder, ending)
        (saved,) = folder.parent.rglob(f"out-{ending}")
        assert f"cannot replace {folder / name} " in str(caught.value)
        assert f"are all in {saved}," in str(caught.value)
        assert hx.open_run(saved).record["files"] == ["a.csv", "figures/b.png"]
        assert contents(saved)["a.csv"] == contents(saved)["figures/b.png"] == ending
    assert {k: v for k, v in contents(folder).items() if not k.startswith("out-")} == before
    in_excel.clear()
    write(folder, "closed")
    assert contents(folder)["a.csv"] == "closed"


def test_an_open_file_of_the_users_own_is_no_obstacle(folder, in_excel):
    (folder / "mine.xlsx").write_text("mine")
    in_excel.add(folder / "mine.xlsx")
    write(folder, "new")
    found = contents(folder.parent)
    del found["out/run.json"]
    assert found == {"out/a.csv": "new", "out/figures/b.png": "new", "out/mine.xlsx": "mine"}


def test_finished_draws_are_kept_until_the_results_are_in_place(folder, in_excel):
    partial_folder(folder).mkdir()
    in_excel.add(folder / "a.csv")
    with pytest.raises(OSError):
        write(folder, "new")
    assert partial_folder(folder).is_dir()
    in_excel.clear()
    write(folder, "new")
    assert not partial_folder(folder).exists()


def test_a_file_held_for_a_moment_is_waited_for(tmp_path, in_excel, monkeypatch):
    in_excel.add(tmp_path / "t.txt")
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: in_excel.clear())
    write_text("new", tmp_path / "t.txt")
    assert contents(tmp_path) == {"t.txt": "new"}


def test_a_folder_that_cannot_be_put_back_at_once_loses_nothing(tmp_path, monkeypatch):
    out, real = tmp_path / "out", os.rename
    write(out, "old")
    (out / "notes.txt").write_text("mine")
    before = contents(out)

    def rename(source, target):
        if Path(target) == out:
            raise OSError(errno.EIO, "Input/output error")
        real(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="out-new"):
        patch.setattr(os, "rename", rename)
        write(out, "new")
    assert contents(check_destination(out)) == before
    assert contents(tmp_path / "out-new")["a.csv"] == "new"


def test_a_command_names_the_open_file_and_where_its_results_are(cli, in_excel, tmp_path):
    Path("draws.csv").write_text(DRAWS.format(100), encoding="utf-8")
    cli("cea", "draws.csv", "--wtp", 1000, "--out", "out")
    Path("draws.csv").write_text(DRAWS.format(700), encoding="utf-8")
    in_excel.add(tmp_path / "out" / "summary.csv")
    message = cli("cea", "draws.csv", "--wtp", 1000, "--out", "out", code=1).stderr
    assert str(tmp_path / "out" / "summary.csv") in message and "out-new" in message
    assert [hx.open_run(each)["summary"]["cost"][1] for each in ("out", "out-new")] == [100, 700]


def test_costing_writes_the_other_table_and_keeps_the_blocked_one(cli, in_excel, tmp_path):
    table = "activity,item,quantity,unit_cost\nTests in £,kit,2,{}\n"
    Path("costs.csv").write_text(table.format(5), encoding="utf-8")
    cli("cost", "costs.csv", "--out", "out")
    Path("costs.csv").write_text(table.format(7), encoding="utf-8")
    in_excel.add(tmp_path / "out" / "cost_lines.csv")
    assert "cost_lines-new.csv" in cli("cost", "costs.csv", "--out", "out", code=1).stderr
    names = ("cost_lines", "cost_lines-new", "cost_activities", "for-excel/cost_activities")
    assert [pd.read_csv(f"out/{name}.csv")["yearly_cost"][0] for name in names] == [10, 14, 14, 14]


def test_a_folder_that_is_taken_while_a_command_works(tmp_path):
    out = check_destination(tmp_path / "out")
    out.mkdir()
    (out / "thesis.txt").write_text("mine")
    with pytest.raises(OSError, match=r"not a run's.*all in .*out-new"):
        write(out, "new")
    assert contents(out) == {"thesis.txt": "mine"}
    assert contents(tmp_path / "out-new")["a.csv"] == "new"


@pytest.mark.parametrize(("lost", "saved"), [(["drive"], "here"), (["drive", "here"], "temporary")])
def test_a_drive_that_is_lost_while_a_command_works(tmp_path, monkeypatch, lost, saved):
    for name in ("drive", "here", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    out, real = check_destination(tmp_path / "drive" / "out"), os.mkdir

    def mkdir(path, *arguments):
        if any(Path(path).is_relative_to(tmp_path / name) for name in lost):
            raise OSError(errno.EIO, "Input/output error")
        real(path, *arguments)

    monkeypatch.setattr(os, "mkdir", mkdir)
    with pytest.raises(OSError, match="Input/output error") as caught:
        write(out, "new")
    assert str(caught.value).endswith(str(tmp_path / saved / "out-new"))
    assert contents(tmp_path / saved / "out-new")["a.csv"] == "new"


def test_the_record_never_stops_a_run_being_saved(tmp_path, monkeypatch):
    def missing(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", missing)
    record = hx.open_run(save(tmp_path / "out", "run", {}, None, seed=np.int64(3))).record
    assert (record["seed"], record["versions"]["jax"]) == (3, "unknown")


def test_results_are_never_made_inside_an_owner_only_folder(tmp_path, monkeypatch):
    """Windows gives such a folder's contents the same permissions, which a rename keeps."""
    modes, real = [], os.mkdir

    def mkdir(path, mode=0o777):
        modes.append(mode)
        real(path, mode)

    monkeypatch.setattr(os, "mkdir", mkdir)
    write(tmp_path / "out", "old")
    write(tmp_path / "out", "new")
    assert set(modes) == {0o777}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_shared_folder_stays_shared(tmp_path):
    out = tmp_path / "out"
    write(out, "old")
    groups = [os.getgid() + 1] if os.getuid() == 0 else os.getgroups()
    group = max(groups, default=os.getgid())
    os.chown(out, -1, group)
    out.chmod(0o2770)
    write(out, "new")
    assert stat.S_IMODE(out.stat().st_mode) == 0o2770
    assert out.stat().st_gid == (out / "a.csv").stat().st_gid == group


def test_excel_gets_a_marked_copy_and_programs_the_same_bytes_as_ever(tmp_path):
    out, record = tmp_path / "out", {"command": "run", "versions": {"hcvjax": "0"}}
    pounds, plain = (pd.DataFrame({"name": [name], "cost": [1.5]}) for name in ("£5 test", "test"))
    write_results(out, {"pounds.csv": pounds, "plain.csv": plain}, record)
    assert (out / "pounds.csv").read_bytes() == "name,cost\n£5 test,1.5\n".encode()
    with (out / "pounds.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["name"] == "£5 test"
    (copy,) = (out / "for-excel").iterdir()
    assert copy.read_bytes() == codecs.BOM_UTF8 + (out / "pounds.csv").read_bytes()
    assert hx.open_run(out).tables == ["plain", "pounds"]

    write_results(out, {"pounds.csv": plain}, record)
    assert not (out / "for-excel").exists()


def test_init_points_users_of_excel_to_workbooks(cli):
    assert "--xlsx" in cli("init", "hepcatt", "plain").stderr
    assert not cli("init", "hepcatt", "workbooks", "--xlsx").stderr
