"""Loads a built-in study, or a user's own from a Python file."""

import importlib
import runpy
import threading
import traceback
from dataclasses import replace
from pathlib import Path

from hcvjax.errors import InputError, unknown
from hcvjax.simulation.study import Origin, Study
from hcvjax.studies import BUILT_IN
from hcvjax.study_files.model_files import MODEL_FOLDER, ModelFiles, source_files
from hcvjax.study_files.neighbours import Neighbours

_one_at_a_time = threading.RLock()


def load_model(reference: str, folder: Path = Path()) -> Study:
    """`reference` is a built-in name, or "file.py:name" with the file in or below `folder`."""
    if reference in BUILT_IN:
        study = importlib.import_module(f"hcvjax.studies.{reference}").study
        return replace(study, origin=Origin(reference, study))
    named = f"{reference}:study" if reference.lower().endswith(".py") else reference
    file, _, name = named.rpartition(":")  # the last, since a drive letter has one too
    if not file.lower().endswith(".py"):
        raise InputError(
            f"{unknown('study', reference, BUILT_IN)} A study can also be a folder, or file.py:name"
        )
    path = (folder / file).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {folder / file}")

    files = ModelFiles(path)
    neighbours = Neighbours(files)
    try:
        with _one_at_a_time, neighbours.active():
            defined = runpy.run_path(
                str(path), {"__builtins__": neighbours.builtins}, run_name="hcvjax_model"
            )
    except Exception as error:
        raise InputError(in_model_file(error) or f"{path.name}: {error}") from error
    if not isinstance(study := defined.get(name), Study):
        studies = [key for key, value in defined.items() if isinstance(value, Study)]
        raise InputError(f"{path.name}: {unknown('study', name, studies)}")

    return replace(study, origin=Origin(f"{MODEL_FOLDER}/{path.name}:{name}", study, files.copies))


def in_model_file(error: BaseException) -> str | None:
    """The error with its line in a user's model file, if it passed through one."""
    frames = [
        each for each in traceback.extract_tb(error.__traceback__) if each.filename in source_files
    ]
    if not frames:
        return None
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: {kind}{error}"
