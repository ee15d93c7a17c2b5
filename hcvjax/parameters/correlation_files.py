"""Reads correlations or covariances: a row a pair, or a square matrix."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.parameters.reading import REMARKS, known_name
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.tables.header import HeaderSearch, normalise
from hcvjax.tables.table import Table, find_table

Correlations: TypeAlias = str | PathLike[str] | Mapping[tuple[str, str], float] | pd.DataFrame

_ALIASES = {
    **dict.fromkeys(("parameter", "first", "parameter1", "parameter_1", "name1", "name_1"), "name"),
    **dict.fromkeys(("with", "second", "parameter2", "parameter_2", "name2", "name_2"), "other"),
    **dict.fromkeys(("rho", "r", "corr", "value"), "correlation"),
    "cov": "covariance",
}
_ROUNDING = 1e-9
_SAME_SPREAD = 0.05


class _Cell(NamedTuple):
    """`place` is empty, or ends in a colon."""

    name: str
    other: str
    value: float
    place: str


def read_correlations(given: Correlations, base: Parameters) -> Parameters:
    """`base` with these pairs correlated. With a diagonal other than 1, they are covariances."""
    source, kind = "", ""
    if isinstance(given, str | PathLike):
        source, (cells, kind) = f"{given}: ", _from_file(Path(given), base)
    else:
        cells = _from_python(given, base)
    if not cells:
        raise InputError(f"{source}there are no correlations: give one for each pair")
    diagonal = {cell.name: cell for cell in cells if cell.name == cell.other}
    off_one = [cell for cell in diagonal.values() if abs(cell.value - 1) > _ROUNDING]
    if off_one and kind == "correlation":
        raise InputError(f"{off_one[0].place}{off_one[0].name}'s correlation with itself must be 1")
    places = {name: cell.place for cell in reversed(cells) for name in (cell.name, cell.other)}
    rows, spreads = {name: base.find(name) for name in places}, dict.fromkeys(places, 1.0)
    _require_ordinary(rows, places, base)
    if off_one or kind == "covariance":
        rows = {
            name: _with_variance(row, diagonal.get(name), places[name])
            for name, row in rows.items()
        }
        spreads = {name: math.sqrt(diagonal[name].value) for name in rows}
    elif fixed := [name for name in reversed(rows) if not rows[name].uncertainty]:
        raise InputError(
            f"{places[fixed[0]]}only uncertain parameters can be correlated, and these are fixed: "
            f"{', '.join(fixed)}. Give each a distribution, or leave it out"
        )
    links: dict[str, dict[str, float]] = {
        name: dict(row.correlations) for name, row in rows.items()
    }
    for (name, other), value in _correlations(cells, spreads).items():
        links[name][other] = links[other][name] = value
    try:
        return base.updated(
            replace(row, correlations=tuple(sorted(links[name].items())))
            for name, row in rows.items()
        )
    except InputError as error:
        raise InputError(f"{source}{error}") from error


def _require_ordinary(
    rows: Mapping[str, Parameter], places: Mapping[str, str], base: Parameters
) -> None:
    for name, row in rows.items():
        if name in base.series:
            first = base.series[name][0]
            raise InputError(f"{places[name]}{name} is given by year: name one, such as {first}")
        if row.dependence or (row.share_of and not row.is_weight):
            kind = "a share of a whole" if row.share_of else "a step of a walk"
            raise InputError(
                f"{places[name]}{name} is {kind}, which already ties it to others, so it cannot be "
                "correlated too. Leave it out"
            )


def _with_variance(row: Parameter, cell: _Cell | None, place: str) -> Parameter:
    """A parameter with no distribution becomes normal. Any other must agree with the matrix."""
    if cell is None or not cell.value > 0:
        raise InputError(
            f"{cell.place if cell else place}among covariances, {row.name} needs a variance above "
            "0: its covariance with itself"
        )
    sd = math.sqrt(cell.value)
    if (law := row.uncertainty) is None:
        try:
            return replace(row, distribution=f"normal(se={sd!r})", chosen=False)
        except InputError as error:
            raise InputError(f"{cell.place}{error}") from error
    own = [float(np.std(law.quantile((np.arange(20_000) + 0.5) / 20_000)))]
    own += [law.second] * ((law.family, law.link) == ("normal", "exp(x)"))
    if not any(math.isclose(sd, each, rel_tol=_SAME_SPREAD) for each in own):
        raise InputError(
            f"{cell.place}the diagonal is not all 1, so these are covariances, and give {row.name} "
            f"a standard deviation of {sd:.3g}. But '{law}' has {own[0]:.3g}. Make them agree, "
            "clear that distribution, or give correlations"
        )
    return row


def _correlations(
    cells: Sequence[_Cell], spreads: Mapping[str, float]
) -> dict[tuple[str, str], float]:
    found, first = {}, dict[tuple[str, str], _Cell]()
    for cell in cells:
        pair = min(cell.name, cell.other), max(cell.name, cell.other)
        scale, earlier = spreads[cell.name] * spreads[cell.other], first.setdefault(pair, cell)
        if abs(cell.value - earlier.value) > 1e-6 * scale:
            raise InputError(
                f"{cell.place}{cell.name} with {cell.other} is {cell.value:.8g} here, and "
                f"{earlier.value:.8g} before. The matrix must be symmetric: correct one, or leave "
                "it blank"
            )
        if not abs(cell.value / scale) <= 1 + _ROUNDING:
            raise InputError(
                f"{cell.place}{cell.name} and {cell.other} would have a correlation of "
                f"{cell.value / scale:.4g}, but it must be from -1 to 1"
            )
        if cell.name != cell.other:
            found[pair] = min(max(earlier.value / scale, -1.0), 1.0)
    return found


def _from_python(given: Any, base: Parameters) -> list[_Cell]:
    if isinstance(given, pd.DataFrame):
        given = {
            (i, j): value for j, column in given.items() for i, value in column.dropna().items()
        }
    cells = []
    for pair, value in given.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(value, Real)):
            raise InputError('give each correlation by its pair, as {("a", "b"): 0.5}')
        name, other = (base.find(str(each)).name for each in pair)
        cells.append(_Cell(name, other, float(value), ""))
    return cells


def _from_file(path: Path, base: Parameters) -> tuple[list[_Cell], str]:
    """The cells, and what the file says that they are, if it does."""
    known = {normalise(name) for name in (*base, *base.optional)}

    def lacking(columns: Sequence[str]) -> list[str]:
        kind = "covariance" if "covariance" in columns else "correlation"
        return [name for name in ("name", "other", kind) if name not in columns]

    def missing(columns: Sequence[str]) -> list[str]:
        has_number = any(name[:1].isdigit() or name[:1] == "." for name in columns)
        return [] if known.intersection(columns) and not has_number else lacking(columns)

    table = find_table(path, HeaderSearch(missing, _ALIASES))
    if lacking(table.columns):
        cells = list(_matrix(table, base))
        kind = "covariance" if table.header.columns[0].startswith("covariance") else ""
    else:
        kind = "covariance" if "covariance" in table else "correlation"
        cells = list(_by_pair(table, kind, base))
    table.raise_problems()
    return cells, kind


def _by_pair(table: Table, kind: str, base: Parameters) -> Iterator[_Cell]:
    values, typed = table.numbers(kind).tolist(), table.text(kind)
    for index, pair in enumerate(zip(table.text("name"), table.text("other"), strict=True)):
        place = f"{table.place(index)}: "
        name, other = (_known(each, place, table, base) for each in pair)
        if not typed[index]:
            table.problems.append(f"{place}the pair has no {kind}: give it one, or delete the row")
        yield _Cell(name, other, values[index], place)


def _matrix(table: Table, base: Parameters) -> Iterator[_Cell]:
    header = table.header
    used = [i for i, name in enumerate(header.spellings) if name or any(table.cells(i))]
    used = [i for i in used if header.columns[i] not in REMARKS]
    used.sort(key=lambda i: header.columns[i] != "name")
    labels = table.cells(used[0])
    is_labelled = any(cell[:1].isalpha() for cell in labels)
    across = {
        i: _known(header.spellings[i], f"{table.source}, row {header.row}: ", table, base)
        for i in used[is_labelled:]
    }
    if is_labelled:
        down = [_known(cell, f"{table.place(i)}: ", table, base) for i, cell in enumerate(labels)]
    elif len(down := list(across.values())) != len(table):
        raise InputError(f"{table.source} is not square: put each row's name in its first column")
    columns = {position: table.parse(position) for position in across}
    for index, name in enumerate(down):
        for position, (values, faults) in columns.items():
            if index in faults:
                table.problems.append(f"{table.place(index)}, {across[position]}: {faults[index]}")
            elif not math.isnan(values[index]):
                yield _Cell(name, across[position], values[index].item(), f"{table.place(index)}: ")


def _known(typed: str, place: str, table: Table, base: Parameters) -> str:
    try:
        return base.find(known_name(typed, base)).name
    except InputError as error:
        table.problems.append(f"{place}{error}")
        return typed
