"""What kind of file a path holds, and in which encoding, judged by content and not by name."""

import codecs
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hcvjax.errors import InputError
from hcvjax.tables.limits import MEGABYTE, Limit

SAVE_AS = "Save it as .xlsx or as CSV UTF-8"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "a rich-text document",
}
_FALLBACK = "hcvjax-windows-1252"
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(27, 32)])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the failures of reading `path` into messages."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    except UnicodeError:
        raise InputError(f"{path} is cut short or is not text. {SAVE_AS}") from None


def check_file(path: Path, size: Limit) -> None:
    """Refuse what is not an ordinary file with something in it, within `size`."""
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Give the CSV or .xlsx file inside it")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save the table to a file first")
    if status.st_size == 0:
        raise InputError(f"{path} is empty. It needs a header row and the rows below it")
    size.check(status.st_size / MEGABYTE, str(path))


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def detect_encoding(path: Path) -> str:
    """The codec of a text file. Anything that is not text is refused."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for signature, kind in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {kind}. {SAVE_AS}")
    # In UTF-16, digits and separators have a zero byte, always on the same side.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(start) - len(start.translate(None, _CONTROL_BYTES))
    if even or odd or controls > len(start) / 20:
        raise InputError(f"{path} is a binary file, or has NUL characters in it. {SAVE_AS}")
    if not _is_utf8(path):
        # Code pages agree on digits and separators, so a wrong guess can only garble names.
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252 (Western European). "
            "If names look wrong, save it as CSV UTF-8",
            stacklevel=2,
        )
    return "utf-8-sig"


def open_text(path: Path, encoding: str) -> TextIO:
    """Bytes that are not UTF-8 are read as Windows-1252, so a file may also mix the two."""
    return path.open(encoding=encoding, errors=_FALLBACK if encoding == "utf-8-sig" else "strict")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while block := file.read(MEGABYTE):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
