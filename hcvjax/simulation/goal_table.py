"""Goals as a table that people can edit."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from hcvjax.errors import InputError
from hcvjax.simulation.goals import Goal
from hcvjax.tables.table import read_table

TEXTS = ("name", "output", "description")
NUMBERS = ("year", "at_most", "at_least", "fall", "since")
COLUMNS = (*TEXTS[:2], *NUMBERS, *TEXTS[2:])
_ALIASES = {"goal": "name", "by": "year", "reduction": "fall", "baseline_year": "since"}


def read_goals(path: str | PathLike[str]) -> list[Goal]:
    """Read goals from a CSV file or a workbook.

    Args:
        path: It has a row a goal, and the arguments of `Goal` as its columns.
    """
    table = read_table(path, ("name", "output", "year"), _ALIASES)
    text = {column: table.text(column) for column in COLUMNS}
    numbers = {column: table.numbers(column) for column in NUMBERS}
    goals: dict[str, Goal] = {}
    for index in range(len(table)):
        given: dict[str, Any] = {
            name: each[index].item() for name, each in numbers.items() if text[name][index]
        }
        if any(map(math.isnan, given.values())):
            continue  # the table has said what is wrong
        try:
            given |= {name: text[name][index] for name in TEXTS}
            goal = Goal(year=given.pop("year", None), **given)
            if goals.setdefault(goal.name, goal) is not goal:
                raise InputError(f"the goal '{goal.name}' is repeated. Give each its own name")
        except InputError as error:
            table.problems.append(f"{table.place(index)}: {error}")
    table.raise_problems()
    return list(goals.values())


def goals_frame(goals: Sequence[Goal]) -> pd.DataFrame:
    return pd.DataFrame({name: [getattr(goal, name) for goal in goals] for name in COLUMNS})
