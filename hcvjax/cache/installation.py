"""Everything but the study that a trace depends on: hcvjax, other packages and JAX's settings."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax

from hcvjax.runtime import STARTED

_PACKAGE = Path(__file__).parents[1]
_ABOUT_CACHES = ("jax_compilation_cache", "jax_persistent_cache")


def installation() -> str | None:
    """None if something was changed after this process began, which may hold the older code."""
    if (installed := _installed()) is None:
        return None
    settings = [each for each in jax.config.values.items() if not each[0].startswith(_ABOUT_CACHES)]
    return f"{installed} {sys.version} {sorted(settings)}"


def is_unchanged() -> bool:
    """Since this process began."""
    times = (each.stat() for each in (*_own_files(_PACKAGE), *_distributions()))
    with suppress(OSError):
        return all(max(each.st_mtime, each.st_ctime) <= STARTED for each in times)
    return False


@cache
def _installed() -> str | None:
    """A package is known by its version, which is in the name of its record. hcvjax is known by
    its files, since a checkout is edited under one version."""
    digest = hashlib.sha256(repr([each.name for each in _distributions()]).encode())
    try:
        for file in _own_files(_PACKAGE):
            digest.update(file.name.encode() + hashlib.sha256(Path(file).read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest() if is_unchanged() else None


def _own_files(folder: Path | os.DirEntry[str]) -> Iterator[os.DirEntry[str]]:
    for entry in _entries(folder):
        if not entry.is_dir():
            yield entry
        elif entry.name != "__pycache__":
            yield from _own_files(entry)


def _distributions() -> Iterator[os.DirEntry[str]]:
    for folder in filter(None, dict.fromkeys(sys.path)):
        with suppress(OSError):
            yield from (e for e in _entries(folder) if e.name.endswith((".dist-info", ".egg-info")))


def _entries(folder: str | os.PathLike[str]) -> list[os.DirEntry[str]]:
    return sorted(os.scandir(folder), key=lambda entry: entry.name)
