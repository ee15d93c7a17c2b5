"""The files of the cache. One that cannot be read or written costs only time."""

import hashlib
import os
import zlib
from contextlib import suppress
from pathlib import Path

from hcvjax.atomic import atomic

_MOST_BYTES = 200_000_000
_CHECKSUM = hashlib.sha256().digest_size


def read(folder: Path, name: str) -> bytes | None:
    """None unless the entry is whole, and is the one that was written under this name."""
    try:
        stored = (folder / name).read_bytes()
    except OSError:
        return None
    checksum, packed = stored[:_CHECKSUM], stored[_CHECKSUM:]
    if checksum != _checksum(name, packed):
        return None
    with suppress(OSError):
        os.utime(folder / name)
    return zlib.decompress(packed)


def write(folder: Path, name: str, content: bytes) -> None:
    packed = zlib.compress(content, 1)
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        with atomic(folder / name) as file:
            file.write(_checksum(name, packed) + packed)
        _drop_least_used(folder)


def _checksum(name: str, packed: bytes) -> bytes:
    return hashlib.sha256(name.encode() + packed).digest()


def _drop_least_used(folder: Path) -> None:
    room = _MOST_BYTES
    for entry in sorted(os.scandir(folder), key=lambda each: -each.stat().st_mtime):
        if (room := room - entry.stat().st_size) < 0:
            Path(entry).unlink()
