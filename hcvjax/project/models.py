"""Loads a built-in study, or a user's own from a Python file."""

import importlib
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.studies import BUILT_IN
from hcvjax.study.study import Origin, Study

MODEL_FOLDER = "model"
_LARGEST_COPY = 50_000_000
_listeners: list[set[str]] = []
_model_files: set[str] = set()


def load_model(reference: str, folder: Path = Path()) -> Study:
    """`reference` is a built-in name, or "file.py:name" with the file in or below `folder`."""
    if reference in BUILT_IN:
        study = importlib.import_module(f"hcvjax.studies.{reference}").study
        return replace(study, origin=Origin(reference, study))
    file, _, name = (f"{reference}:study" if reference.endswith(".py") else reference).rpartition(
        ":"
    )
    if not file.endswith(".py"):
        raise InputError(
            f"{unknown('study', reference, BUILT_IN)} A study can also be a folder, or file.py:name"
        )
    path = (folder / file).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {folder / file}")

    _model_files.add(str(path))
    sys.path.insert(0, str(path.parent))  # as for a script, so that it can import its neighbours
    try:
        with _files_opened() as opened:
            defined = runpy.run_path(str(path), run_name="hcvjax_model")
    except Exception as error:
        raise InputError(in_model_file(error) or f"{path.name}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
    if not isinstance(study := defined.get(name), Study):
        studies = [key for key, value in defined.items() if isinstance(value, Study)]
        raise InputError(f"{path.name}: {unknown('study', name, studies)}")

    imported = [getattr(module, "__file__", None) or "" for module in list(sys.modules.values())]
    files = {
        f"{MODEL_FOLDER}/{each.relative_to(path.parent).as_posix()}": each.read_bytes()
        for each in {path, *(Path(each).resolve() for each in (*opened, *imported))}
        if _belongs(each, path.parent)
    }
    return replace(study, origin=Origin(f"{MODEL_FOLDER}/{path.name}:{name}", study, files))


def in_model_file(error: BaseException) -> str | None:
    """The error with its line in a user's model file, if it passed through one."""
    frames = [
        each for each in traceback.extract_tb(error.__traceback__) if each.filename in _model_files
    ]
    if not frames:
        return None
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: {kind}{error}"


def _belongs(file: Path, folder: Path) -> bool:
    """Whether it is one of the model's own files, and not a library that happens to be near."""
    libraries = (Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[1])
    return (
        file.is_relative_to(folder)
        and not any(
            file.is_relative_to(each) and not folder.is_relative_to(each) for each in libraries
        )
        and not {"site-packages", "__pycache__"} & set(file.relative_to(folder).parts)
        and file.is_file()
        and file.stat().st_size <= _LARGEST_COPY
    )


@contextmanager
def _files_opened() -> Iterator[set[str]]:
    """The tables that a model reads must go with it into a run's folder."""
    _listen()
    _listeners.append(set())
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event == "open" and isinstance(arguments[0], str | Path):
            _listeners[-1].add(str(arguments[0]))

    sys.addaudithook(hook)
