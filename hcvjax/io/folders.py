"""Writes a folder of results whole or not at all, and never over anything that is not ours."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hcvjax.atomic import atomic
from hcvjax.errors import InputError
from hcvjax.io.writing import write_csv, write_xlsx

RUN_FORMAT = 1
RECORD = "run.json"
Files: TypeAlias = Mapping[str, pd.DataFrame | str | bytes]


def read_record(folder: Path) -> dict[str, Any] | None:
    """The folder's `run.json`, if it is one of ours."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        is_ours = isinstance(record["format"], int) and "hcvjax" in record["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_ours and record["format"] > RUN_FORMAT:
        raise InputError(
            f"{folder} was written by a newer hcvjax (format {record['format']}): upgrade"
        )
    return record if is_ours else None


def check_destination(folder: str | PathLike[str]) -> Path:
    """The folder's real path, once it is known that results may be written there."""
    path = Path(folder).resolve()
    if not path.exists() and _aside(path).is_dir():  # a kill came between the two renames
        _aside(path).rename(path)
    nearest = next(each for each in (path, *path.parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file. Choose another folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write to {folder}: no permission. Choose another folder")
    if nearest == path and _contents(path) and read_record(path) is None:
        raise InputError(
            f"{folder} holds files that are not a run's, so it is left alone. Choose a new or "
            f"empty folder"
        )
    return path


def partial_folder(folder: Path) -> Path:
    """Where an unfinished run for `folder` keeps its work."""
    return (folder.parent if _can_swap(folder) else folder) / f".{folder.name}.hcvjax-partial"


def write_results(folder: str | PathLike[str], files: Files, record: Mapping[str, Any]) -> Path:
    """Replace an earlier run's files. Anything else in its folder is kept, and the results of
    another command move into a subfolder."""
    path = check_destination(folder)
    earlier = read_record(path) or {}
    text = json.dumps({"format": RUN_FORMAT, **record, "files": sorted(files)}, indent=2) + "\n"
    replaced, moved = {RECORD, *earlier.get("files", ())}, None
    if earlier and earlier.get("command") != record["command"]:
        moved = f"earlier-{str(earlier.get('command')).replace('/', '_')}"
    kept = {}
    for name in _contents(path):
        if name in replaced and moved:
            kept[f"{moved}/{name}"] = name
        elif name not in replaced:
            kept.setdefault(f"earlier-files/{name}" if name in files else name, name)
    write_folder(path, {**files, RECORD: text}, kept)
    shutil.rmtree(partial_folder(path), ignore_errors=True)
    return path


def write_folder(path: Path, files: Files, kept: Mapping[str, str] | None = None) -> None:
    """Build the folder elsewhere, then rename it. `kept` maps new names to files in the old."""
    swap = _can_swap(path)
    (path.parent if swap else path).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".hcvjax-", dir=path.parent if swap else path) as work:
        new = Path(work) / "new"
        for name, contents in files.items():
            _write(contents, new / name)
        for name, old_name in (kept or {}).items():
            _link(path / old_name, new / name)
        if swap:
            _swap(new, path)
        else:
            _move_in(new, path, Path(work) / "old")


def _write(contents: pd.DataFrame | str | bytes, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(contents, pd.DataFrame):
        (write_xlsx if path.suffix == ".xlsx" else write_csv)(contents, path)
    else:
        with atomic(path) as file:
            file.write(contents.encode() if isinstance(contents, str) else contents)


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _swap(new: Path, path: Path) -> None:
    aside = _aside(path)
    shutil.rmtree(aside, ignore_errors=True)
    with suppress(FileNotFoundError):
        shutil.copymode(path, new)
        path.rename(aside)
    try:
        new.rename(path)
    except BaseException:
        with suppress(OSError):
            aside.rename(path)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _move_in(new: Path, path: Path, old: Path) -> None:
    """For a folder that cannot be renamed: swap its entries, and put them back on a failure."""
    old.mkdir()
    moves = [(each, old / each.name) for each in path.iterdir() if not _is_scratch(each.name)]
    moves += [(each, path / each.name) for each in new.iterdir()]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((target, source))
    except BaseException:
        for source, target in reversed(done):
            source.rename(target)
        raise


def _can_swap(path: Path) -> bool:
    in_use = Path.cwd().is_relative_to(path) or os.path.ismount(path)
    return not path.exists() or (not in_use and os.access(path.parent, os.W_OK))


def _aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.hcvjax-old")


def _is_scratch(name: str) -> bool:
    return name.startswith(".hcvjax-") or name.endswith(".hcvjax-partial")


def _contents(path: Path) -> list[str]:
    found = (each for each in path.rglob("*") if each.is_symlink() or not each.is_dir())
    names = (each.relative_to(path) for each in found)
    return [name.as_posix() for name in names if not _is_scratch(name.parts[0])]
