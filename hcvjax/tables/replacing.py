"""Puts a finished folder in the place of another, and never loses either."""

import errno
import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from hcvjax.atomic import Blocked, patiently, save_beside, why_blocked


def put_in_place(new: Path, path: Path, kept: Mapping[str, str]) -> None:
    """All of `new` takes the place of `path`, or none of it does and it is saved beside.

    `kept` maps new names to files in the old folder.
    """
    try:
        if new.parent == path or not _swap(new, path, kept):
            _move_in(new, path, kept)
    except BaseException as error:
        if isinstance(error, OSError) and error.errno != errno.ENOSPC:
            named = (Path(each) for each in (error.filename, error.filename2) if each)
            file = next((each for each in named if not each.is_relative_to(new)), path)
            raise Blocked(
                f"{why_blocked(file, error)}. The new files are all in {save_beside(new, path)}, "
                f"and {path} is as it was"
            ) from error
        shutil.rmtree(new, ignore_errors=True)
        raise
    shutil.rmtree(new, ignore_errors=True)


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _swap(new: Path, path: Path, kept: Mapping[str, str]) -> bool:
    """Whether the folder was replaced. Windows refuses while anything in it is open."""
    aside = set_aside(path)
    shutil.rmtree(aside, ignore_errors=True)
    try:
        for name, old_name in kept.items():
            _link(path / old_name, new / name)
        _rename_all([(path, aside)] * path.exists() + [(new, path)])
    except OSError as error:
        if error.errno == errno.ENOSPC or (aside.exists() and not path.exists()):
            raise  # the next command puts back a folder that is still set aside
        for name in kept:
            with suppress(OSError):
                (new / name).unlink()
        return False
    shutil.rmtree(aside, ignore_errors=True)
    return True


def _move_in(new: Path, path: Path, kept: Mapping[str, str]) -> None:
    """File by file, for a folder that cannot be renamed. Files that stay are not touched."""
    path.mkdir(exist_ok=True)
    old = scratch_folder(new.parent)
    leaving = [name for name in files_in(path) if kept.get(name) != name]
    moves = [(path / name, old / name) for name in leaving]
    moves += [(old / was, path / name) for name, was in kept.items() if name != was]
    moves += [(new / name, path / name) for name in files_in(new) if name not in kept]
    try:
        _rename_all(moves)
    except BaseException:
        if not files_in(old):  # or they could not be put back, and are the only copies
            shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)
    for folder in sorted({each for name in leaving for each in Path(name).parents[:-1]})[::-1]:
        with suppress(OSError):
            (path / folder).rmdir()  # if it is now empty


def _rename_all(moves: list[tuple[Path, Path]]) -> None:
    """Or none: a failure puts back those that were done."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                patiently(source.rename, target)
            except OSError as error:
                error.filename, error.filename2 = source, target
                raise
            done.append((target, source))
    except BaseException:
        for source, target in reversed(done):
            patiently(source.rename, target)
        raise


def scratch_folder(home: Path) -> Path:
    """Not from `tempfile`, whose folders shut out everyone but their owner. On Windows, what is
    made inside inherits that, and keeps it when it is renamed."""
    folder = home / f".hcvjax-{secrets.token_hex(4)}"
    folder.mkdir()
    return folder


def copy_access(old: Path, new: Path) -> None:
    """So that those who shared a folder share the one that replaces it."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)  # on Linux, with its access lists


def is_writable(folder: Path) -> bool:
    """By trying too, since on Windows `os.access` knows nothing of a folder's permissions."""
    with suppress(PermissionError):
        if os.access(folder, os.W_OK):
            scratch_folder(folder).rmdir()
            return True
    return False


def can_swap(path: Path) -> bool:
    in_use = Path.cwd().resolve().is_relative_to(path) or os.path.ismount(path)
    return not path.exists() or (not in_use and is_writable(path.parent))


def set_aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.hcvjax-old")


def _is_scratch(name: str) -> bool:
    return name.startswith(".hcvjax-") or name.endswith(".hcvjax-partial")


def files_in(path: Path) -> list[str]:
    found = (each for each in path.rglob("*") if each.is_symlink() or not each.is_dir())
    names = (each.relative_to(path) for each in found)
    return [name.as_posix() for name in names if not _is_scratch(name.parts[0])]
