"""Draws kept in a file of costs, one of effects and perhaps one of parameters."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcvjax.decision.draw_files.columns import (
    ALIASES,
    as_named,
    draws_header,
    effect_column,
    effect_position,
    label_position,
    warn_of_reading,
)
from hcvjax.decision.draw_files.names import is_derived, strategy_in, strategy_key
from hcvjax.decision.draw_files.parameters import ROW_COUNTERS
from hcvjax.decision.outcome import QALYS, Outcome
from hcvjax.errors import InputError
from hcvjax.tables.cells import StoredNumber
from hcvjax.tables.numbers import readings
from hcvjax.tables.table import Table, read_table

COSTS, EFFECTS, BOTH, PARAMETERS = "costs", "effects", "both", "parameters"
_FILE_NAMES = {
    PARAMETERS: re.compile(r"param|input"),
    COSTS: re.compile(r"cost|(?<![a-z])c(?![a-z])"),
    EFFECTS: re.compile(r"eff|[dq]aly|benefit|(?<![a-z])e(?![a-z])"),
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
HOW_TO_GIVE = (
    "Give a file of costs, one of effects and, if you have it, one of parameters, with those "
    "words in their names"
)


class _Outcomes(NamedTuple):
    """A file of costs or of effects, by the draw, strategy and subgroup of each value."""

    source: str
    values: dict[tuple[str, str, str], float]


def role_of(path: Path) -> str | None:
    roles = [role for role, name in _FILE_NAMES.items() if name.search(path.stem.lower())]
    return roles[0] if len(roles) == 1 else None


def by_role(paths: Sequence[Path]) -> dict[str, Path]:
    """From the files themselves, or from the one folder that holds them."""
    given = ", ".join(map(str, paths))
    if len(paths) == 1:
        tables = (each for each in sorted(paths[0].iterdir()) if each.suffix.lower() in _SUFFIXES)
        paths = [each for each in tables if role_of(each) and not each.name.startswith(("~$", "."))]
    files = {role_of(path) or BOTH: path for path in paths}
    if len(files) != len(paths) or files.keys() - {PARAMETERS} not in ({COSTS, EFFECTS}, {BOTH}):
        raise InputError(
            f"{given}: it is not clear which file holds what. {HOW_TO_GIVE}; or give one file that "
            "holds them all"
        )
    return files


def join_outcomes(costs: Path, effects: Path, wanted: str | None) -> tuple[Table, Outcome]:
    """The two files as one table in the long form, and what its effects are."""
    if wanted is None and re.search("daly", stem := effects.stem.lower()) and "qaly" not in stem:
        wanted = "dalys_averted" if "avert" in stem else "dalys"
    tables = [read_matrix(path) for path in (costs, effects)]
    if any("strategy" in table for table in tables):
        column, outcome = effect_column(tables[1].header, tables[1].source, wanted)
        cost, qalys = _long(tables[0], "cost"), _long(tables[1], column)
    else:
        if (outcome := as_named(wanted)) != QALYS:
            warn_of_reading(tables[1].source, outcome)
        cost, qalys = _wide(*tables)
    for own, other in ((cost, qalys), (qalys, cost)):
        if key := next((key for key in own.values if key not in other.values), None):
            raise InputError(
                f"{other.source} lacks draw {key[0]} of strategy '{key[1]}', which {own.source} "
                "has. Give both files the same draws"
            )
    names = ["cost", outcome.output, "draw", "strategy", "subgroup"]
    if not any(subgroup for *_, subgroup in cost.values):
        names.pop()
    rows = (
        (number, [StoredNumber(repr(value)), StoredNumber(repr(qalys.values[key])), *key])
        for number, (key, value) in enumerate(cost.values.items(), 2)
    )
    return Table(f"{costs} and {effects}", draws_header().read((1, names)), rows), outcome


def read_matrix(path: Path) -> Table:
    table = read_table(path, (), ALIASES)
    # Strategies may be headed 1, 2 and 3, but a row of other numbers is a draw.
    names = [name for name in table.header.spellings if name]
    if all(map(readings, names)) and names != [str(at + 1) for at in range(len(names))]:
        raise InputError(f"{table.source} has no header. Add a first row that names its columns")
    table.raise_problems()
    return table


def draw_labels(table: Table) -> list[str]:
    """Each row's draw: the one that it names, or else its place."""
    position = label_position(table.header, "draw", table.source)
    return [str(at + 1) for at in range(len(table))] if position is None else table.cells(position)


def _numbers(table: Table, position: int) -> list[float]:
    values, faults = table.parse(position)
    table.problems += [
        f"{table.place(index)}, {table.header.spellings[position]}: "
        f"{faults.get(index, 'the cell is blank. Fill it in')}"
        for index in np.flatnonzero(np.isnan(values)).tolist()
    ]
    return values.tolist()


def _long(table: Table, measure: str) -> _Outcomes:
    """hesim's tables, which have rows for each discount rate and each category of cost."""
    strategy, subgroup = (
        label_position(table.header, name, table.source) for name in ("strategy", "subgroup")
    )
    position = effect_position(table.header, measure, table.source)
    if strategy is None or "draw" not in table or position is None:
        raise InputError(f"{table.source} needs the columns draw, strategy and {measure}")
    if len(rates := set(table.text("dr"))) > 1:
        raise InputError(
            f"{table.source} has the discount rates {' and '.join(sorted(rates))} in its column "
            "'dr'. Keep the rows of one"
        )
    categories = [category.lower() for category in table.text("category")]
    wanted = "total" if len(set(categories)) > 1 else None
    if wanted and wanted not in categories:
        raise InputError(f"{table.source} has no rows of the category 'total'. Add them")
    subgroups = [""] * len(table) if subgroup is None else table.cells(subgroup)
    keys = list(zip(draw_labels(table), table.cells(strategy), subgroups, strict=True))
    numbers = _numbers(table, position)
    rows = [index for index, category in enumerate(categories) if wanted in (None, category)]
    return _keyed(table, [(index, keys[index], numbers[index]) for index in rows])


def _keyed(table: Table, cells: list[tuple[int, tuple[str, str, str], float]]) -> _Outcomes:
    values = {}
    for index, key, value in cells:
        if key in values:
            table.problems.append(f"{table.place(index)}: draw {key[0]} is repeated. Remove one")
        values[key] = value
    table.raise_problems()
    return _Outcomes(table.source, values)


def _wide(costs: Table, effects: Table) -> tuple[_Outcomes, _Outcomes]:
    """A row a draw and a column a strategy, as SAVI, BCEA and dampack keep them."""
    cost_columns, effect_columns = _strategy_columns(costs), _strategy_columns(effects)
    names = list(cost_columns)
    positions = _matched(names, effect_columns, f"{costs.source} and {effects.source}")

    def outcomes(table: Table, columns: Sequence[int]) -> _Outcomes:
        draws = draw_labels(table)
        values = {name: _numbers(table, at) for name, at in zip(names, columns, strict=True)}
        if len(names) == 1 and is_derived(costs.header.spellings[cost_columns[names[0]]]):
            values = {"comparator": [0.0] * len(table), "intervention": values[names[0]]}
        cells = [
            (index, (draw, name, ""), column[index])
            for index, draw in enumerate(draws)
            for name, column in values.items()
        ]
        return _keyed(table, cells)

    return outcomes(costs, list(cost_columns.values())), outcomes(effects, positions)


def _strategy_columns(table: Table) -> dict[str, int]:
    if "subgroup" in table:
        raise InputError(
            f"{table.source} has subgroups. Add a 'strategy' column, as in the long form"
        )
    columns: dict[str, int] = {}
    counted = [[str(start + at) for at in range(len(table))] for start in (0, 1)]
    for at, name in enumerate(table.header.columns):
        if name in ("", "draw") or (name in ROW_COUNTERS and table.cells(at) in counted):
            continue
        if not any(map(readings, table.cells(at))):
            continue  # remarks
        if (first := columns.setdefault(strategy_in(table.header.spellings[at]), at)) != at:
            raise InputError(table.header.repeated([first, at], table.source))
    return columns


def _matched(names: list[str], effects: dict[str, int], source: str) -> list[int]:
    """The position of each strategy's effects: by name if the names agree, and else in order."""
    by_key = {strategy_key(name): position for name, position in effects.items()}
    keys = [strategy_key(name) for name in names]
    if len(by_key) == len(effects) and sorted(keys) == sorted(by_key):
        return [by_key[key] for key in keys]
    pairs = list(zip(keys, by_key, strict=False))
    if len(names) != len(effects) or any(key != other and key in by_key for key, other in pairs):
        raise InputError(
            f"{source} have different strategies: {', '.join(names[:12])}; and "
            f"{', '.join(list(effects)[:12])}. Give both the same columns"
        )
    paired = ", ".join(
        f"'{name}' with '{other}'" for name, other in zip(names, effects, strict=True)
    )
    warnings.warn(
        f"{source} name their columns differently, so they pair in order: {paired}", stacklevel=2
    )
    return list(effects.values())
