"""Reads a posterior for a PSA, and writes one for ArviZ."""

import tempfile
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.io.tables import read_table
from hcvjax.parameters.table import Parameters

POSTERIOR = "posterior.csv"


def read_posterior(path: str | PathLike[str], parameters: Parameters) -> pd.DataFrame:
    """From a calibration's folder, or a table with a column a parameter and a row a draw."""
    file = Path(path) / POSTERIOR if Path(path).is_dir() else Path(path)
    if not file.exists() and (Path(path) / "calibration.csv").exists():
        raise InputError(
            f"{path} holds a point fit, not a posterior. Calibrate with --method nuts, or pass "
            f"--parameters {Path(path) / 'calibration.csv'}"
        )
    table, columns = read_table(file, ()), {}
    by_lower_case = {name.lower(): name for name in (*parameters, *parameters.optional)}
    for column in (column for column in table.columns if column not in ("chain", "draw")):
        try:
            row = parameters.find(by_lower_case.get(column, column))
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
    return pd.DataFrame(columns)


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
