"""Writes a folder of results whole or not at all, and never over anything that is not ours."""

import json
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hcvjax.atomic import Blocked, atomic, save_beside
from hcvjax.errors import InputError
from hcvjax.tables.replacing import (
    can_swap,
    copy_access,
    files_in,
    is_writable,
    put_in_place,
    scratch_folder,
    set_aside,
)
from hcvjax.tables.writing import FOR_EXCEL, copy_for_excel, excel_misreads, write_csv, write_xlsx

RUN_FORMAT = 1
RECORD = "run.json"
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
Files: TypeAlias = Mapping[str, pd.DataFrame | str | bytes]
_awaited: set[Path] = set()  # the folders that commands are now working to fill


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
    """The folder's real path, once it is known that results may be written there. A command
    asks before it starts work."""
    path = _usable(folder)
    _awaited.add(path)
    return path


def _usable(folder: str | PathLike[str]) -> Path:
    path = Path(folder).resolve()
    if not path.exists() and set_aside(path).is_dir():  # a kill came between the two renames
        set_aside(path).rename(path)
    nearest = next((each for each in (path, *path.parents) if each.exists()), None)
    if nearest is None:
        raise InputError(f"cannot write to {folder}: there is no drive {path.anchor}")
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file. Choose another folder")
    if not is_writable(nearest):
        raise InputError(f"cannot write to {folder}: no permission. Choose another folder")
    if (
        nearest == path
        and set(files_in(path)) - _LEFT_BY_FILE_BROWSERS
        and read_record(path) is None
    ):
        raise InputError(
            f"{folder} holds files that are not a run's, so it is left alone. Choose a new or "
            f"empty folder"
        )
    return path


def partial_folder(folder: Path) -> Path:
    """Where an unfinished run for `folder` keeps its work."""
    return (folder.parent if can_swap(folder) else folder) / f".{folder.name}.hcvjax-partial"


def write_results(folder: str | PathLike[str], files: Files, record: Mapping[str, Any]) -> Path:
    """Replace an earlier run's files. Anything else in its folder is kept, and the results of
    another command move into a subfolder."""
    path = Path(folder).resolve()
    is_awaited = path in _awaited
    _awaited.discard(path)
    try:
        _usable(folder)
        new, names = _build_results(path, files, record)
    except (InputError, OSError) as error:
        # A program still holds its results and can save them again. A command would lose them.
        if not is_awaited or not (saved := _save_elsewhere(path, files, record)):
            raise
        cause = getattr(error, "strerror", None) or str(error).partition(". Choose")[0]
        raise Blocked(f"cannot fill {path} ({cause}). The new files are all in {saved}") from error
    put_in_place(new, path, _kept(path, read_record(path) or {}, record["command"], names))
    shutil.rmtree(partial_folder(path), ignore_errors=True)
    return path


def _build_results(path: Path, files: Files, record: Mapping[str, Any]) -> tuple[Path, list[str]]:
    """A hidden folder that is ready to replace `path`, and the files that its record lists."""
    with _building(path, files) as new:
        tables = [new / name for name in files if "/" not in name]
        copies = [copy_for_excel(each).name for each in tables if excel_misreads(each)]
        names = sorted([*files, *(f"{FOR_EXCEL}/{name}" for name in copies)])
        whole = {"format": RUN_FORMAT, **record, "files": names}
        _write(json.dumps(whole, indent=2, default=_plain) + "\n", new / RECORD)
    return new, names


def _plain(value: Any) -> Any:
    """Such as a seed that came from NumPy."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _save_elsewhere(path: Path, files: Files, record: Mapping[str, Any]) -> Path | None:
    for home in (lambda: path.parent, Path.cwd, tempfile.gettempdir):
        with suppress(OSError):
            unused = Path(home(), f".hcvjax-{secrets.token_hex(4)}")
            return save_beside(_build_results(unused, files, record)[0], path)
    return None


def write_folder(path: Path, files: Files) -> None:
    """Build the folder elsewhere, then rename it."""
    with _building(path, files) as new:
        kept = {name: name for name in files_in(path) if name not in files}
    put_in_place(new, path, kept)


def _kept(path: Path, earlier: Mapping[str, Any], command: str, new: list[str]) -> dict[str, str]:
    """The files in `path` that outlive a new run, by their new names."""
    replaced, kept = {RECORD, *earlier.get("files", ())}, {}
    present = files_in(path)
    if earlier and earlier.get("command") != command:
        moved = "earlier-" + re.sub(r"[^\w-]", "_", str(earlier.get("command")))
        kept = {f"{moved}/{name}": name for name in present if name in replaced}
    # Windows and macOS take names that differ only in case for one file.
    ours, taken = ({name.casefold() for name in each} for each in ((*new, RECORD), present))
    for name in (name for name in present if name not in replaced):
        new_name = name
        while name.casefold() in ours and new_name.casefold() in taken:
            new_name = f"earlier-files/{new_name}"
        kept.setdefault(new_name, name)
    return kept


@contextmanager
def _building(path: Path, files: Files) -> Iterator[Path]:
    """A hidden folder that holds `files`, and is removed if it cannot be finished."""
    home = path.parent if can_swap(path) else path
    home.mkdir(parents=True, exist_ok=True)
    new = scratch_folder(home)
    try:
        copy_access(path, new)
        for name, contents in files.items():
            _write(contents, new / name)
        yield new
    except BaseException:
        shutil.rmtree(new, ignore_errors=True)
        raise


def _write(contents: pd.DataFrame | str | bytes, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(contents, pd.DataFrame):
        (write_xlsx if path.suffix == ".xlsx" else write_csv)(contents, path)
    else:
        with atomic(path) as file:
            file.write(contents.encode() if isinstance(contents, str) else contents)
