"""Reads a probabilistic analysis made anywhere: a row a draw and strategy, or a row a draw."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hcvjax.decision.draw_files import separate_files as draw_files
from hcvjax.decision.draw_files.columns import LABELS, draws_header
from hcvjax.decision.draw_files.parameters import ParameterColumns
from hcvjax.decision.draw_files.rows import Collected, collect
from hcvjax.decision.draw_files.separate_files import BOTH, COSTS, EFFECTS, PARAMETERS
from hcvjax.decision.draws import Draws
from hcvjax.errors import InputError, unknown
from hcvjax.tables.blocks import read_blocks
from hcvjax.tables.encoding import reading
from hcvjax.tables.header import NoHeader


def read_draws(
    path: str | PathLike[str],
    *more: str | PathLike[str],
    subgroup: str | int | None = None,
    outcome: str | None = None,
) -> Draws:
    """Read costs and QALYs by draw and strategy, with any parameters that lie beside them.

    Args:
        path: One table with everything; or a file named for costs, effects or parameters; or the
            folder of such files.
        *more: The other files, as in `read_draws("costs.csv", "effects.csv")`.
        subgroup: Which to read, from a table that has several.
        outcome: The column to use in place of QALYs, such as "dalys".

    Example:
        >>> _ = Path("psa.csv").write_text("strategy,cost,qalys\\nold,0,1\\nnew,900,2\\n")
        >>> hx.read_draws("psa.csv").strategies
        ('old', 'new')
    """
    found = read_subgroups([Path(each) for each in (path, *more)], outcome)
    if subgroup is None and len(found) == 1:
        return next(iter(found.values()))
    if subgroup is None:
        raise InputError(
            f"{path} has the subgroups {', '.join(list(found)[:12])} (hesim's grp_id), which must "
            "not be pooled as draws. Choose one with subgroup="
        )
    if "" in found:
        raise InputError(f"{path} has no subgroups. Leave out subgroup=")
    if str(subgroup) not in found:
        raise InputError(f"{path}: {unknown('subgroup', str(subgroup), found)}")
    return found[str(subgroup)]


def read_subgroups(paths: Sequence[Path], outcome: str | None = None) -> dict[str, Draws]:
    """The draws of each subgroup. Without subgroups, the one key is ""."""
    with reading(paths[0]):
        is_one_file = len(paths) == 1 and not paths[0].is_dir()
        files = {BOTH: paths[0]} if is_one_file else draw_files.by_role(paths)
    if BOTH in files:
        found = _from_one_file(files[BOTH], outcome)
    else:
        table, held = draw_files.join_outcomes(files[COSTS], files[EFFECTS], outcome)
        found = collect([table], table.source, held.name)
    if PARAMETERS not in files:
        return {name: each.draws for name, each in found.items()}
    parameters = _read_parameters(files[PARAMETERS])
    for _, labels in found.values():
        if set(labels) != set(parameters.index):
            raise InputError(
                f"the {len(parameters):,} draws in {files[PARAMETERS]} are not the {len(labels):,} "
                f"in {files.get(BOTH) or files[COSTS]}. Give every file the same draws"
            )
    return {name: _with_parameters(each, parameters) for name, each in found.items()}


def _with_parameters(found: Collected, parameters: pd.DataFrame) -> Draws:
    more = parameters.loc[found.labels].reset_index(drop=True)
    return replace(found.draws, parameters=pd.concat([found.draws.parameters, more], axis=1))


def _from_one_file(path: Path, outcome: str | None) -> dict[str, Collected]:
    try:
        return collect(read_blocks(path, draws_header(outcome), LABELS), str(path), outcome)
    except NoHeader as error:
        hint = (
            f"Is it one of several? {draw_files.HOW_TO_GIVE}"
            if draw_files.role_of(path)
            else "With a row a draw, name each strategy's columns as cost_A and qalys_A"
        )
        raise InputError(f"{error}. {hint}") from None


def _read_parameters(path: Path) -> pd.DataFrame:
    """A column a parameter, indexed by the draws' labels."""
    table = draw_files.read_matrix(path)
    labels, header = draw_files.draw_labels(table), table.header
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"{table.source} needs one row for each draw, and no more")
    names = {
        at: str(header.spellings[at])
        for at, name in enumerate(header.columns)
        if name not in ("", "draw")
    }
    columns, rows = ParameterColumns(names, table.source), np.arange(len(table))
    columns.add(table, rows, np.zeros(len(table), dtype=bool))
    columns.leave_out_results(())
    return columns.frame(rows).set_axis(labels)
