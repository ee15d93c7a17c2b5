"""Reads calibration targets."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

from hcvjax.errors import InputError
from hcvjax.inference.likelihoods import LIKELIHOODS
from hcvjax.inference.targets import Target, contradictions
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.tables.table import Table, read_table

COLUMNS = (
    *("output", "value", "likelihood", "sd", "size", "time", "strategy", "held_out"),
    "dispersion",
)
_ALIASES = {"se": "sd", "n": "size", "year": "time", "target": "output", "observed": "value"}
_YES, _NO = ("yes", "y", "true", "1"), ("", "no", "n", "false", "0")
_NAME = re.compile(r"[^\W\d]\w*", re.ASCII)


def read_targets(path: str | PathLike[str], *, required: bool = True) -> list[Target]:
    """Read the targets of a calibration.

    Args:
        path: A table with a row a target, and columns named for the arguments of `Target`.
        required: Whether a table with no rows is an error.
    """
    table = read_table(path, ("output", "value"), _ALIASES)
    text = {column: table.text(column) for column in COLUMNS}
    numbers = {column: table.numbers(column) for column in ("value", "size")}
    noise = {column: _numbers_or_names(table, column) for column in ("sd", "dispersion")}
    times, targets = _times(table), []
    for index in range(len(table)):
        given: dict[str, Any] = {
            name: each[index].item() for name, each in numbers.items() if text[name][index]
        }
        if any(map(math.isnan, given.values())):
            continue  # the table has said what is wrong
        given |= {name: each[index] for name, each in noise.items() if text[name][index]}
        if None in given.values():
            continue
        try:
            if not text["output"][index] or "value" not in given:
                raise InputError("a target needs an output and a value")
            if (held_out := text["held_out"][index].lower()) not in _YES + _NO:
                raise InputError(f"held_out is '{held_out}': write yes or no")
            target = Target(
                text["output"][index],
                likelihood=_likelihood(text["likelihood"][index]),
                time=times[index],
                strategy=text["strategy"][index] or None,
                held_out=held_out in _YES,
                place=table.place(index),
                **given,
            )
            targets.append(target)
        except InputError as error:
            table.problems += [f"{table.place(index)}: {problem}" for problem in error.problems]
    table.problems += contradictions(targets)
    table.raise_problems()
    if required and not targets:
        raise InputError(f"{path} has a header but no targets: add a row for each")
    return targets


def with_room_for_noise(table: Parameters, targets: Sequence[Target]) -> Parameters:
    """A user's table may add the parameters that targets name as their sd or dispersion."""
    named = {target.noise_parameter for target in targets} - {"", *table, *table.optional}
    new = [Parameter(name, 1, status="user") for name in sorted(named)]
    return Parameters(table.values(), [*table.optional.values(), *new]) if new else table


def _likelihood(cell: str) -> str:
    by_letters = {"": "normal"} | {name.replace("_", ""): name for name in LIKELIHOODS}
    return by_letters.get(re.sub(r"[-_ ]", "", cell.lower()), cell.lower())


def _numbers_or_names(table: Table, column: str) -> list[float | str | None]:
    """None stands for a cell that is neither."""
    if column not in table:
        return [None] * len(table)
    numbers, faults = table.parse(table.header.columns.index(column))
    cells: list[float | str | None] = numbers.tolist()
    for index, cell in enumerate(table.text(column)):
        if index in faults:
            cells[index] = cell if _NAME.fullmatch(cell) else None
            if cells[index] is None:
                table.problems.append(f"{table.place(index)}, {column}: {faults[index]}")
    return cells


def _times(table: Table) -> list[Any]:
    if "time" not in table:
        return [None] * len(table)
    years, faults = table.parse(table.header.columns.index("time"))
    times: list[Any] = []
    for index, cell in enumerate(table.text("time")):
        steady = cell.lower().startswith("steady")
        if index in faults and not steady:
            table.problems.append(f"{table.place(index)}, time: {faults[index]}")
        times.append(
            "steady" if steady else None if math.isnan(years[index]) else years[index].item()
        )
    return times
