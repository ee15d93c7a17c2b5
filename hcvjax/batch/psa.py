"""The probabilistic sensitivity analysis: draw, replace the rejected, solve, flag the failed."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from hcvjax import __version__
from hcvjax.batch.accuracy import settle_draws
from hcvjax.batch.checkpoints import Checkpoints
from hcvjax.batch.fingerprint import fingerprint
from hcvjax.batch.results import INVALID, OutcomesByDraw
from hcvjax.batch.runner import Runner, Steps, as_rows
from hcvjax.cache.traces import kept_for_each_program, remembered
from hcvjax.errors import InputError
from hcvjax.model.checks import all_hold
from hcvjax.parameters.sampling import sample
from hcvjax.progress import Progress, silent
from hcvjax.simulation.simulate import Program, derive
from hcvjax.simulation.study import Study

MOST_DRAWS = 1_000_000
CHECKED_DRAWS = 32
DRAWS_WITH_SERIES = 1024
_CANDIDATES_AT_ONCE = 512
_LEAST_ACCEPTANCE = 0.01
_PART = 256


class Resume(NamedTuple):
    """Where finished parts are kept, and the fingerprint of the program that makes them."""

    folder: Path
    code: bytes

    def checkpoints(self, steps: Steps) -> Checkpoints:
        trusted = np.asarray(steps.trusted).tolist()
        settings = __version__, jax.__version__, steps.refinement, trusted
        return Checkpoints(self.folder, self.code + repr(settings).encode())


def accepted_draws(
    study: Study,
    count: int,
    seed: int,
    posterior: pd.DataFrame | None = None,
    sampling: str = "random",
) -> pd.DataFrame:
    """The first `count` candidates that the study's rules accept, indexed by candidate."""
    drawn = partial(sample, study.parameters, seed=seed, posterior=posterior, sampling=sampling)
    if study.simulation.derive is None:
        return drawn(count)
    program, kept, tried, found = study.program(), [], 0, 0
    while found < count:
        candidates = drawn(_CANDIDATES_AT_ONCE, first=tried)
        kept.append(candidates[np.asarray(_accepts(program, as_rows(study, program, candidates)))])
        kept[-1].index += tried
        tried, found = tried + len(candidates), found + len(kept[-1])
        if found < _LEAST_ACCEPTANCE * tried and tried >= 4 * _CANDIDATES_AT_ONCE:
            raise InputError(
                f"the study's rules accept only {found} of {tried:,} draws, so the distributions "
                f"contradict them. Narrow the distributions, or use --draws 0"
            )
    return pd.concat(kept).iloc[:count]


@kept_for_each_program
def _accepts(program: Program, rows: Any) -> Any:
    def one(row: Any) -> Any:
        checks = derive(program, dict(zip(dict(program.ranges), row, strict=True)))[1]
        return all_hold([check for check in checks if check.consequence == "rejected"])

    # One at a time, so that a slow fit holds up no other.
    return jax.lax.map(one, rows)


def solve_draws(
    runner: Runner,
    rows: np.ndarray,
    count: int,
    refinement: float,
    *,
    resume: Resume | None = None,
    progress: Progress = silent,
) -> tuple[OutcomesByDraw, float]:
    """The first `count` rows' results, and the estimated error.

    The same `CHECKED_DRAWS` rows set the steps however many are asked for, so a draw's
    result does not depend on the size of the PSA.
    """
    checked = settle_draws(runner, rows[:CHECKED_DRAWS], refinement)
    size = _part_size(runner)
    parts = [rows[first : min(first + size, count)] for first in range(0, count, size)]
    store = resume.checkpoints(checked.steps) if resume else None
    stored = [store is not None and store.has(part) for part in parts]
    fresh = runner.run(
        [part for part, has in zip(parts, stored, strict=True) if not has], checked.steps
    )

    finished: list[OutcomesByDraw] = []
    task = f"Resuming after {sum(stored) * size:,} draws" if any(stored) else "Solving the draws"
    for number, part in enumerate(parts):
        progress(task, number * size, count)
        results = store.load(part) if store and stored[number] else next(fresh)
        if (results.status == INVALID).any():
            draw = int(np.argmax(results.status == INVALID))
            raise InputError(f"in draw {number * size + draw + 1}, {results.reasons[draw]}")
        if number * size >= DRAWS_WITH_SERIES:
            results = results.thinned()
        if store and not stored[number]:
            store.save(part, results)
        finished.append(results)
    progress(task, count, count)
    return OutcomesByDraw.join(finished), checked.error


def resumable(folder: Path, runner: Runner, count: int) -> Resume | None:
    """None for a run of one part, and for a model that calls back into Python, where an edit
    could not be seen."""
    if count <= _part_size(runner):
        return None
    code = remembered(fingerprint, runner.program)
    return Resume(folder, code.exact) if code.complete else None


def _part_size(runner: Runner) -> int:
    return max(_PART, runner.block_size)
