"""Evaluates a study at many sets of values."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
import pandas as pd

from hcvjax.batch.kernel import Plan, compile_block, find_devices, plan_blocks
from hcvjax.batch.results import OutcomesByDraw
from hcvjax.parameters import shares
from hcvjax.runtime import usable_cores, use_float64
from hcvjax.simulation.simulate import Program
from hcvjax.simulation.study import Study

_MOST_RETRIES = 3
_MOST_BLOCKS_A_TASK = 8  # the draws that must be solved again share their calls


class Steps(NamedTuple):
    """`refinement` multiplies the solver's steps. A draw with an increment below `trusted`, by
    output and strategy, has nearly cancelled, and is solved again with shorter steps."""

    refinement: float
    trusted: np.ndarray | float = 0.0

    def finer(self, factor: float) -> "Steps":
        return Steps(self.refinement * factor, self.trusted / factor**4)


class Runner(Protocol):
    program: Program
    description: str
    block_size: int

    def run(self, parts: Sequence[np.ndarray], steps: Steps) -> Iterator[OutcomesByDraw]:
        """The results of each part, in order. A part has a row of values for each draw."""


class LocalRunner:
    """Uses every core, or every device of the chosen kind."""

    def __init__(
        self,
        program: Program,
        device: str = "auto",
        draws: int = 1000,
        *,
        threads: int | None = None,
        plan: Plan | None = None,
        explained: bool = True,
    ) -> None:
        use_float64()
        self.program, self._explained = program, explained
        self.plan = plan or plan_blocks(program, find_devices(device), draws)
        first, count = self.plan.devices[0], len(self.plan.devices)
        # One CPU device runs a loop on one core, so each core gets a thread of its own.
        self.threads = threads or (usable_cores() if first.platform == "cpu" and count == 1 else 1)
        self.description = f"{first.platform} ({max(count, self.threads)} × {first.device_kind})"
        self.block_size = self.plan.draws * self.plan.calls
        self.block = compile_block(program, self.plan)

    def run(self, parts: Sequence[np.ndarray], steps: Steps) -> Iterator[OutcomesByDraw]:
        if parts:
            self.block.compile()  # or each thread would compile for itself
        pool = ThreadPoolExecutor(self.threads)
        try:
            ahead: list[list[Any]] = []
            for part in parts:
                tasks = _in_slices(part, self._task_size(len(part)))
                ahead.append([pool.submit(self._solve, rows, steps) for rows in tasks])
                # Enough is queued to keep the cores busy, and no more: memory stays flat.
                if len(ahead) > 2 * self.threads:
                    yield OutcomesByDraw.join([future.result() for future in ahead.pop(0)])
            for futures in ahead:
                yield OutcomesByDraw.join([future.result() for future in futures])
        finally:
            pool.shutdown(cancel_futures=True)

    def _task_size(self, draws: int) -> int:
        """An equal share for each thread, in whole turns."""
        turn = self.plan.width * len(self.plan.devices)
        share = turn * -(-draws // (turn * self.threads))
        return min(share, _MOST_BLOCKS_A_TASK * self.block_size)

    def _solve(self, rows: np.ndarray, steps: Steps) -> OutcomesByDraw:
        results = self._solve_once(rows, steps.refinement)
        for _ in range(_MOST_RETRIES):
            sizes = np.abs(results.both_increments(self.program))
            doubtful = np.flatnonzero(((sizes > 0) & (sizes < steps.trusted)).any(axis=(1, 2)))
            if not len(doubtful):
                break
            steps = steps.finer(2)
            results = results.with_rows(
                doubtful, self._solve_once(rows[doubtful], steps.refinement)
            )
        return results

    def _solve_once(self, rows: np.ndarray, refinement: float) -> OutcomesByDraw:
        blocks = _in_slices(rows, self.plan.draws)
        return OutcomesByDraw.join([self._solve_block(each, refinement) for each in blocks])

    def _solve_block(self, rows: np.ndarray, refinement: float) -> OutcomesByDraw:
        outcomes = jax.tree.map(np.asarray, self.block(rows, refinement))
        return OutcomesByDraw.of(outcomes, len(rows), self._explained)


def _in_slices(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def as_rows(
    study: Study, program: Program, changes: Mapping[str, Any] | pd.DataFrame
) -> np.ndarray:
    """A row a draw: `changes` where it has the parameter, and the base value elsewhere."""
    given = {name: np.asarray(changes[name]) for name in changes}
    base = study.base_values | shares.following(study.parameters.values(), given)
    columns = [
        np.atleast_1d(changes[name] if name in changes else base[name])
        for name, _ in program.ranges
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=1).astype(float)


def evaluate_many(
    study: Study,
    changes: Mapping[str, Any] | pd.DataFrame,
    device: str = "auto",
    *,
    explained: bool = True,
) -> OutcomesByDraw:
    """The study at each row of `changes`, whose columns are parameters."""
    program = study.program({name: np.asarray(changes[name]) for name in changes})
    rows = as_rows(study, program, changes)
    runner = LocalRunner(program, device, len(rows), explained=explained)
    return run_all(runner, rows, Steps(study.refinement))


def run_all(runner: Runner, rows: np.ndarray, steps: Steps) -> OutcomesByDraw:
    return OutcomesByDraw.join(list(runner.run([rows], steps)))
