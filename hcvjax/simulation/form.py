"""A study's data as sheets that people fill in, with no Python."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

COLUMNS = ("quantity", "year", "value", "people_surveyed", "error", "held_out", "source", "place")


@dataclass(frozen=True, eq=False)
class Form:
    """The data that a study is built from. `hcvjax init` writes it as sheets, to be overwritten.

    Data are a DataFrame with a row for each figure, and the columns `quantity`, `year`, `value`,
    `people_surveyed`, `error`, `held_out`, `source` and `place`, which is the file and row.

    Args:
        inputs: The quantities that are taken as known in a year, each with a line of advice.
        observations: Those that the model is fitted to, likewise.
        example: The data of the study as it stands.
        fill: `fill(study, data)` gives the study for other data. It must keep nothing that came
            from the example.
        parameters: The names of those that `fill` makes, without their years.
    """

    inputs: Mapping[str, str]
    observations: Mapping[str, str]
    example: pd.DataFrame
    fill: Callable[[Any, pd.DataFrame], Any]
    parameters: Collection[str]
