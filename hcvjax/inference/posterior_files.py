"""Reads a posterior for a PSA, and writes one for ArviZ."""

import tempfile
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference.reading import read_targets
from hcvjax.inference.result import with_targets
from hcvjax.inference.targets import Target
from hcvjax.parameters.reading import read_parameters
from hcvjax.parameters.series import plain_name
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.tables.folders import RECORD
from hcvjax.tables.header import normalise
from hcvjax.tables.table import read_table

POSTERIOR = "posterior.csv"
_SUMMARIES = ("calibration.csv", "fitted_parameters.csv", "posterior.nc")


def results_folder(path: str | PathLike[str]) -> Path | None:
    """The folder that is meant by a folder, or by one of a calibration's files."""
    given = Path(path)
    if given.is_dir():
        return given
    is_ours = given.name in (POSTERIOR, *_SUMMARIES) and (given.parent / RECORD).is_file()
    return given.parent if is_ours else None


def read_posterior(path: str | PathLike[str], parameters: Parameters) -> pd.DataFrame:
    """From a calibration's folder, or a table with a column a parameter and a row a draw."""
    folder = results_folder(path)
    file = folder / POSTERIOR if folder else Path(path)
    if folder and not file.exists() and (folder / "calibration.csv").exists():
        raise InputError(
            f"{path} holds a point fit, not a posterior. Calibrate with --method nuts, or pass "
            f"--parameters {folder / 'calibration.csv'}"
        )
    table, columns = read_table(file, ()), {}
    if "value" in table and ("name" in table or "parameter" in table):
        raise InputError(
            f"{file} has a value for each parameter, not draws. Give it with --parameters, or give "
            f"--posterior the folder of a calibration by NUTS or importance sampling"
        )
    by_lower_case = {normalise(name): name for name in (*parameters, *parameters.optional)}
    for column in (column for column in table.columns if column not in ("chain", "draw")):
        try:
            row = _row_for(by_lower_case.get(column, column), parameters)
        except InputError as error:
            table.problems.append(f"{file}: {error}")
            continue
        values = columns[row.name] = table.numbers(column)
        if len(
            wrong := np.flatnonzero(~((values >= row.valid.least) & (values <= row.valid.most)))
        ):
            table.problems.append(
                f"{table.place(wrong[0])}: {row.name} must be {row.valid.in_words()}"
            )
    table.raise_problems()
    if not len(table) or not columns:
        raise InputError(f"{file} has no draws: it needs a column a parameter and a row a draw")
    return with_targets(pd.DataFrame(columns), targets_beside(path))


def _row_for(name: str, parameters: Parameters) -> Parameter:
    """A series in the posterior may since have been replaced by a chosen value."""
    plain = parameters.get(plain_name(name))
    return plain.like(name) if plain and plain.chosen else parameters.find(name)


def priors_beside(path: str | PathLike[str]) -> Parameters:
    """The parameter table that a calibration began from; empty if the posterior came without."""
    folder = results_folder(path)
    if folder and (folder / RECORD).is_file():
        with suppress(InputError):
            return read_parameters(folder / "parameters.csv")
    return Parameters([])


def targets_beside(path: str | PathLike[str]) -> list[Target]:
    folder = results_folder(path)
    if folder and (folder / RECORD).is_file() and (folder / "targets.csv").is_file():
        return read_targets(folder / "targets.csv", required=False)
    return []


def netcdf(groups: dict[str, dict[str, np.ndarray]]) -> bytes:
    """The file that `arviz.from_netcdf` opens. Each array is indexed by chain and draw."""
    import xarray

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "posterior.nc"
        for group, arrays in groups.items():
            chains, draws = next(iter(arrays.values())).shape
            xarray.Dataset(
                {name: (("chain", "draw"), array) for name, array in arrays.items()},
                {"chain": np.arange(chains), "draw": np.arange(draws)},
            ).to_netcdf(path, mode="a" if path.exists() else "w", group=group, engine="h5netcdf")
        return path.read_bytes()
