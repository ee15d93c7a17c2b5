"""Writing a file whole or not at all."""

import itertools
import os
import secrets
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

_PAUSES = (0.02, 0.2)  # seconds


class Blocked(OSError):
    """Finished work could not take its place. The message says why, and where it is."""


@contextmanager
def atomic(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is completely on the disk."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        # Unlike `tempfile`, an ordinary open gives the permissions that the user's umask asks for.
        with temporary.open("xb") as file:
            with suppress(OSError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    try:
        patiently(temporary.replace, target)
    except PermissionError as error:
        saved = save_beside(temporary, target)
        raise Blocked(f"{why_blocked(target, error)}. The new file is {saved}") from error
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


def patiently(rename: Callable[[Path], object], target: Path) -> None:
    """On Windows, a virus scanner or an indexer holds a new file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            rename(target)
            return
        time.sleep(pause)
    rename(target)


def save_beside(work: Path, target: Path) -> Path:
    """Where `work` now is: under a free name like that of `target`, if it can be renamed."""
    stem, suffix = (target.name, "") if work.is_dir() else (target.stem, target.suffix)
    endings = itertools.chain(["new"], (f"new-{number}" for number in itertools.count(2)))
    names = (work.with_name(f"{stem}-{ending}{suffix}") for ending in endings)
    free = next(name for name in names if not os.path.lexists(name))
    try:
        patiently(work.rename, free)
    except OSError:
        return work
    return free


def why_blocked(path: Path, error: OSError) -> str:
    advice = " If it is open in another program, such as Excel, close it"
    cause = f"cannot replace {path} ({error.strerror or error})"
    return f"{cause}.{advice}" if isinstance(error, PermissionError) else cause
