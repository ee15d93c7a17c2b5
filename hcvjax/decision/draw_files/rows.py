"""Gathers the rows of a table of draws, and checks that each draw has each strategy once."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from hcvjax.decision.draw_files.columns import DrawColumns
from hcvjax.decision.draw_files.parameters import ParameterColumns
from hcvjax.decision.draws import Draws
from hcvjax.errors import MOST_PROBLEMS_SHOWN, InputError
from hcvjax.tables import limits
from hcvjax.tables.blocks import Block
from hcvjax.tables.cells import UncalculatedFormula, label
from hcvjax.tables.header import Header
from hcvjax.tables.table import Table

FAILED_WORDS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", ""), False
)
SUMMARY_LABELS = {"total", "grand total", "sum", "mean", "average", "median", "sd", "min", "max"}

_Label = TypeVar("_Label", bound=Hashable)


class Collected(NamedTuple):
    """Draws, and what the table calls each."""

    draws: Draws
    labels: list[str]


def collect(
    blocks: Iterable[Table | Block], source: str, outcome: str | None = None
) -> dict[str, Collected]:
    """The draws of each subgroup. Without subgroups, the one key is ""."""
    collector = None
    for block in blocks:
        collector = collector or _Collector(block.header, block.source, outcome)
        collector.add(block)
        if len(collector.problems) > MOST_PROBLEMS_SHOWN:
            break  # no more would be shown
    if collector is None:
        raise _no_rows(source)
    return collector.finish()


def _no_rows(source: str) -> InputError:
    return InputError(f"{source} has no rows below its header. Add each strategy's cost and QALYs")


class _Collector:
    """Gathers blocks as entries, each one strategy's outcome in one draw."""

    def __init__(self, header: Header, source: str, outcome: str | None) -> None:
        self.header, self.source = header, source
        self.columns = DrawColumns.of(header, source, outcome)
        self.parameters = ParameterColumns(self.columns.others, source)
        self.problems: list[str] = []
        self.draws: dict[tuple[str, str], int] = {}  # by subgroup and label
        self.strategies: dict[str, int] = {}
        self.rows_of_strategy: Counter[tuple[str, str]] = Counter()
        self.failed: set[int] = set()
        self.entries: list[tuple[np.ndarray, ...]] = []

    def add(self, block: Table | Block) -> None:
        self.problems += block.problems
        if not len(block):
            return
        rows = np.array(block.row_numbers)
        long = self.columns.strategy is not None
        names = self._labels(block, self.columns.strategy) or [""] * len(block)
        subgroups = self._labels(block, self.columns.subgroup) or [""] * len(block)
        labels = self._labels(block, self.columns.draw) or self._count_off(subgroups, names)
        draws = _indices(list(zip(subgroups, labels, strict=True)), self.draws)
        failed = self._failed(block)
        self.failed.update(draws[failed].tolist())
        for name, positions in self.columns.outcomes.items():
            strategies = _indices(names if long else [name] * len(block), self.strategies)
            cost, qalys = (self._outcome(block, position, failed) for position in positions)
            self.entries.append((rows, draws, strategies, cost, qalys))
        limits.STRATEGIES.check(len(self.strategies), self.source)
        self.parameters.add(block, draws, failed)

    def finish(self) -> dict[str, Collected]:
        if self.problems:
            raise InputError(*self.problems)
        if not self.entries:
            raise _no_rows(self.source)
        rows, draws, strategies, cost, qalys = map(np.concatenate, zip(*self.entries, strict=True))
        self.entries.clear()
        shape = len(self.draws), len(self.strategies)
        usable = np.ones(shape[0], dtype=bool)
        usable[list(self.failed)] = False
        order = np.lexsort((strategies, draws))
        order = order[usable[draws[order]]]
        problems = self._unequal_lengths() or [
            *self._duplicates(rows[order], draws[order], strategies[order]),
            *self._absences(rows[order], draws[order], strategies[order]),
        ]
        if problems:
            raise InputError(*problems)
        if not usable.any():
            raise InputError(f"{self.source}: every draw is marked as failed, so none can be used")
        if self.failed:
            warnings.warn(
                f"{self.source}: left out {len(self.failed):,} of {shape[0]:,} draws, which are "
                "marked as failed",
                stacklevel=3,
            )
        self.parameters.leave_out_results([name for name in self.columns.outcomes if name])
        parameters = self.parameters.frame(np.flatnonzero(usable))
        cost, qalys = (each[order].reshape(-1, shape[1]) for each in (cost, qalys))
        outcome = self.columns.outcome
        qalys = outcome.signed(qalys)
        labels = list(compress(self.draws, usable))
        members: dict[str, list[int]] = {}
        for index, (subgroup, _) in enumerate(labels):
            members.setdefault(subgroup, []).append(index)
        found = {}
        for subgroup, own in members.items():
            rows_of = own if len(members) > 1 else slice(None)  # a slice copies nothing
            inputs = parameters.iloc[rows_of].reset_index(drop=True)
            found[subgroup] = Collected(
                Draws(tuple(self.strategies), cost[rows_of], qalys[rows_of], inputs, outcome),
                [labels[index][1] for index in own],
            )
        return found

    def _report(self, block: Table | Block, index: int, position: int, fault: str) -> None:
        column = self.header.spellings[position]
        self.problems.append(f"{self.source}, row {block.row_numbers[index]}, {column}: {fault}")

    def _labels(self, block: Table | Block, position: int | None) -> list[str]:
        if position is None:
            return []
        cells = block.cells(position)
        # A strategy may well be called 'Max' or 'Average'.
        summaries = SUMMARY_LABELS if position == self.columns.draw else {"total", "grand total"}
        summaries = set() if position == self.columns.subgroup else summaries
        for index, cell in enumerate(cells):
            if isinstance(cell, UncalculatedFormula):
                self._report(block, index, position, cell.fault())
            elif not cell:
                self._report(block, index, position, "the cell is blank. Fill it in on every row")
            elif cell.lower().rstrip(":") in summaries:
                self._report(block, index, position, f"'{cell}' is a summary row. Remove it")
        return list(map(label, cells))

    def _count_off(self, subgroups: list[str], names: list[str]) -> list[str]:
        """Without a draw column, a strategy's n-th row belongs to draw n."""
        labels = []
        for key in zip(subgroups, names, strict=True):
            self.rows_of_strategy[key] += 1
            labels.append(str(self.rows_of_strategy[key]))
        return labels

    def _failed(self, block: Table | Block) -> np.ndarray:
        position = self.columns.failed
        if position is None:
            return np.zeros(len(block), dtype=bool)
        cells = block.cells(position)
        flags = [FAILED_WORDS.get(cell.lower()) for cell in cells]
        for index, flag in enumerate(flags):
            if flag is None:
                self._report(block, index, position, f"'{cells[index]}' is not 1, 0, true or false")
        return np.array(flags, dtype=bool)

    def _outcome(self, block: Table | Block, position: int, failed: np.ndarray) -> np.ndarray:
        values, faults = block.parse(position)
        blank = "the cell is blank. Give each strategy a cost and an effect in every draw"
        for index in np.flatnonzero(np.isnan(values) & ~failed).tolist():
            self._report(block, index, position, faults.get(index, blank))
        return values.copy()  # a view could keep the whole block alive

    def _unequal_lengths(self) -> list[str]:
        by_subgroup: dict[str, dict[str, int]] = {}
        for (subgroup, name), count in self.rows_of_strategy.items():
            by_subgroup.setdefault(subgroup, {})[name] = count
        counts = next((each for each in by_subgroup.values() if len(set(each.values())) > 1), None)
        if counts is None:
            return []
        listed = ", ".join(f"'{name}' has {count:,}" for name, count in list(counts.items())[:12])
        return [
            f"{self.source}: the strategies have unequal numbers of rows: {listed}. Remove a "
            "repeated row or add a missing one; a 'draw' column will show which"
        ]

    def _duplicates(self, rows: np.ndarray, draws: np.ndarray, strategies: np.ndarray) -> list[str]:
        labels, names = list(self.draws), list(self.strategies)
        repeats = np.flatnonzero((np.diff(draws) == 0) & (np.diff(strategies) == 0))
        return [
            f"{self.source}, row {rows[at + 1]}: draw {_named(labels[draws[at]])} of strategy "
            f"'{names[strategies[at]]}' is repeated from row {rows[at]}. Remove one; or, if they "
            "are for different subgroups, say which in a column named 'subgroup'"
            for at in repeats[:MOST_PROBLEMS_SHOWN]
        ]

    def _absences(self, rows: np.ndarray, draws: np.ndarray, strategies: np.ndarray) -> list[str]:
        labels, problems = list(self.draws), []
        distinct = (np.diff(draws, prepend=-1) != 0) | (np.diff(strategies, prepend=-1) != 0)
        counts = np.bincount(draws[distinct])
        incomplete = np.flatnonzero((counts > 0) & (counts < len(self.strategies)))
        for draw in incomplete[:MOST_PROBLEMS_SHOWN]:
            start, stop = np.searchsorted(draws, [draw, draw + 1])
            present = set(strategies[start:stop].tolist())
            absent = [
                f"'{name}'" for name, index in self.strategies.items() if index not in present
            ]
            problems.append(
                f"{self.source}, row {rows[start:stop].min()}: draw {_named(labels[draw])} is "
                f"missing for strategy {', '.join(absent[:12])}. Add the row, remove the draw, or "
                "check how the strategy is spelt"
            )
        return problems


def _named(draw: tuple[str, str]) -> str:
    subgroup, name = draw
    return f"{name} in subgroup '{subgroup}'" if subgroup else name


def _indices(labels: Sequence[_Label], known: dict[_Label, int]) -> np.ndarray:
    """Number labels in the order in which they are first seen, adding new ones to `known`."""
    return np.array([known.setdefault(each, len(known)) for each in labels])
