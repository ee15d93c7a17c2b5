import errno
import os
from pathlib import Path

import pytest

from hcvjax import InputError
from hcvjax.tables.folders import check_destination, write_results


def write(folder, text, command="run", **more):
    files = {"a.csv": text, "figures/b.png": text, **more}
    write_results(folder, files, {"command": command, "versions": {"hcvjax": "0"}})


def contents(folder):
    return {
        each.relative_to(folder).as_posix(): each.read_text()
        for each in folder.rglob("*")
        if each.is_file()
    }


@pytest.fixture(params=["beside", "inside"])
def folder(request, tmp_path, monkeypatch):
    """An earlier run. The working directory cannot be renamed, so it is written another way."""
    write(tmp_path / "out", "old", stale="old")
    monkeypatch.chdir(tmp_path / "out" if request.param == "inside" else tmp_path)
    return tmp_path / "out"


def test_a_new_run_replaces_the_old_and_keeps_the_users_files(folder):
    (folder / "notes.txt").write_text("mine")
    (folder / "extra.csv").write_text("mine too")
    write(folder, "new", **{"extra.csv": "new"})
    found = contents(folder)
    del found["run.json"]
    ours = dict.fromkeys(["a.csv", "figures/b.png", "extra.csv"], "new")
    assert found == ours | {"notes.txt": "mine", "earlier-files/extra.csv": "mine too"}


def test_another_commands_results_are_moved_aside(folder):
    before = contents(folder)
    write(folder, "new", command="threshold")
    assert contents(folder / "earlier-run") == before
    assert contents(folder)["a.csv"] == "new"


@pytest.mark.parametrize(("owner", "name"), [(os, "fsync"), (Path, "rename")])
@pytest.mark.parametrize("failing_call", [1, 2])
def test_a_full_disk_leaves_the_earlier_run_whole(folder, monkeypatch, owner, name, failing_call):
    before, real, calls = contents(folder.parent), getattr(owner, name), []

    def fail(*arguments):
        calls.append(arguments)
        if len(calls) == failing_call:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(owner, name, fail)
    with pytest.raises(OSError, match="No space"):
        write(folder, "new")
    assert contents(folder.parent) == before


def test_a_kill_between_the_renames_is_undone(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "out").rename(tmp_path / ".out.hcvjax-old")
    assert contents(check_destination(tmp_path / "out"))["a.csv"] == "old"


@pytest.mark.parametrize("name", ["thesis.txt", "run.json"])
def test_other_folders_are_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match="not a run's"):
        write(tmp_path, "new")
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / name / "below", "new")
    assert contents(tmp_path) == {name: '{"format": 1}'}
