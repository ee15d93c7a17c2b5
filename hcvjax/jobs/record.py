"""What every run folder holds besides its results, and how to open one."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hcvjax import __version__
from hcvjax.errors import InputError, unknown
from hcvjax.tables.cells import tidy
from hcvjax.tables.folders import RECORD, Files, read_record, write_results

if TYPE_CHECKING:
    from hcvjax.simulation.study import Study

_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "numpy", "scipy", "pandas")
_TEXT_COLUMNS = (
    *("strategy", "comparator", "name", "parameter", "scenario", "target", "best"),
    *("output", "category", "by", "axis", "level", "subgroup", "goal"),
)


def save(
    folder: str | PathLike[str], command: str, files: Files, study: "Study | None", **facts: Any
) -> Path:
    """Write `files` with the study that gave them, so that the folder can be run again."""
    inputs: dict[str, Any] = {}
    if study is not None:
        from hcvjax.study_files.template import study_files

        inputs = study_files(study) or {"parameters.csv": study.parameters.to_frame()}
    versions = {"hcvjax": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) for name in _LIBRARIES}
    facts = ({"outcome": study.outcome} if study else {}) | facts
    record = {"command": command, "study": study and study.name, **facts, "versions": versions}
    return write_results(folder, inputs | dict(files), record)


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # a copy that was not installed by pip
        return "unknown"


@dataclass(frozen=True)
class SavedRun:
    """A folder of results. `saved["summary"]` is its `summary.csv`, as a DataFrame.

    Attributes:
        folder: Where it is.
        record: Its `run.json`.
        tables: The names of its tables.
    """

    folder: Path
    record: Mapping[str, Any]

    @property
    def tables(self) -> list[str]:
        names = self.record["files"]
        return [
            name.removesuffix(".csv") for name in names if name.endswith(".csv") and "/" not in name
        ]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(unknown("table", name, self.tables))
        cells = pd.read_csv(self.folder / f"{name}.csv", dtype=object, keep_default_na=False)
        return pd.DataFrame({tidy(name): _typed(name, column) for name, column in cells.items()})


def _typed(name: str, cells: pd.Series) -> pd.Series:
    """Python's own parsing gives back exactly the floats that were written."""
    if name not in _TEXT_COLUMNS:
        if len(cells) and cells.isin(["True", "False"]).all():
            return cells == "True"
        for kind in (int, float):
            with suppress(ValueError, OverflowError):
                return cells.where(cells != "", "nan").astype(kind)
    return cells.map(tidy)


def open_run(folder: str | PathLike[str]) -> SavedRun:
    """The results in a folder. `load(folder)` gives the study behind them.

    Args:
        folder: Written by a command, or by a run's `save`.
    """
    record = read_record(Path(folder))
    if record is None:
        raise InputError(f"{folder} is not a run's folder: it has no readable {RECORD}")
    return SavedRun(Path(folder), record)
