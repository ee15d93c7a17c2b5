"""The main job: a study's base case, its PSA and its sensitivity analyses."""

import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hcvjax.batch import cluster
from hcvjax.batch.accuracy import solve_base_case
from hcvjax.batch.kernel import find_devices
from hcvjax.batch.psa import CHECKED_DRAWS, MOST_DRAWS, accepted_draws, resumable, solve_draws
from hcvjax.batch.runner import LocalRunner, Runner, as_rows
from hcvjax.decision.assessment import assess
from hcvjax.decision.draws import Draws
from hcvjax.decision.sample_information import Design
from hcvjax.errors import InputError, unknown
from hcvjax.inference.predictive import Predictions, predictions
from hcvjax.jobs import posterior as calibrated
from hcvjax.jobs.findings import Findings, Psa
from hcvjax.parameters.sobol import SCRAMBLINGS
from hcvjax.progress import Progress, silent
from hcvjax.simulation.study import Study

# Only the base case needs its breakdown. Up to here, that costs less than compiling again.
_MOST_DETAILED_DRAWS = 20_000


class Run(Findings):
    """A finished run.

    Attributes:
        summary: A row a strategy.
        assessment: Of the draws that did not fail, or of the base case if there are none.
        results: `results.totals[output]` has a row a draw and a column a strategy.
        base: The same for the base case alone.
        psa: `psa.inputs` has each draw's parameters. It is None if there are no draws.
        study: A copy whose solver steps are known to be short enough.
        targets: With a posterior, `targets.table` sets the draws against what it was fitted to.
        calibration: What `calibrate` found, if the run began with it.
    """

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the run's tables and report.

        Args:
            folder: A new or empty folder, or an earlier run's.
        """
        from hcvjax.jobs.run_folder import save_run

        return save_run(self, folder)


def run(
    study: Study,
    draws: int = 1000,
    seed: int = 0,
    *,
    posterior: pd.DataFrame | None = None,
    population: float | None = None,
    evsi: Sequence[Design] = (),
    device: str = "auto",
    scheduler: str | None = None,
    resume: str | PathLike[str] | None = None,
    calibrate: bool | None = None,
    progress: Progress = silent,
    sampling: str = "random",
) -> Run:
    """Solve the base case and the PSA, and assess the strategies.

    Args:
        study: From `load`, or your own.
        draws: The number of accepted draws. 0 runs the base case alone.
        seed: The same seed gives the same draws.
        posterior: A calibration's `posterior`. Its parameters are drawn from its rows, and their
            base values are its means. A value that was fixed by `with_values`, a scenario or a
            table of changes stands.
        population: The discounted number of times that the decision is taken.
        evsi: A `BinomialStudy` or `NormalStudy` for each value of sample information.
        device: "auto", "cpu" or "gpu".
        scheduler: The address of a Dask scheduler, whose workers then solve the draws.
        resume: A folder in which finished draws are kept, and from which they are taken.
        calibrate: Whether to sample the posterior first, by NUTS, and run that. By default it is
            the study's choice, unless a `posterior` is given.
        progress: Called with a task's name, the units done, and the units in all or None.
        sampling: "random", or "sobol" for scrambled Sobol points, which need fewer draws.
    """
    started = time.monotonic()
    if not 0 <= draws <= MOST_DRAWS or seed < 0:
        raise InputError(f"draws must be from 0 to {MOST_DRAWS:,}, and the seed 0 or more")
    fit = calibrated.fit_first(study, calibrate, posterior, draws, seed, progress)
    if (posterior := fit.posterior if fit else posterior) is not None:
        study, posterior = calibrated.adopt(study, posterior)
    study, varying = replace(study, detailed=True), study.parameters.uncertain()
    if problems := [
        unknown("uncertain parameter", each.parameter, varying)
        for each in evsi
        if each.parameter not in varying
    ]:
        raise InputError(*problems)

    psa, clusters, checked = None, None, None
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        here = "auto" if scheduler else device
        find_devices(here)
        progress("Compiling the model", 0, None)
        LocalRunner(study.program(), here, draws=1).block.compile_ahead()
        try:  # while the compiler works
            if draws:
                sample = accepted_draws(study, max(draws, CHECKED_DRAWS), seed, posterior, sampling)
                runner = _runner_for(study, sample, draws, device, client)
                kept = None if resume is None else resumable(Path(resume), runner, draws)
        except InputError:
            solve_base_case(study, here)  # a fault at the base values is the plainer cause
            raise
        base = solve_base_case(study, here)
        if draws:
            results, error = solve_draws(
                runner,
                as_rows(study, runner.program, sample),
                draws,
                study.refinement,
                resume=kept,
                progress=progress,
            )
            rejected = int(sample.index[draws - 1]) + 1 - draws
            inputs = sample.iloc[:draws].reset_index(drop=True)
            psa = Psa(inputs, results, rejected, error, runner.description, sampling)
            _report_failures(psa)
            candidates = sample.index.to_numpy()[:draws][results.ok]
            if posterior is not None:
                clusters = calibrated.row_labels(posterior, seed, candidates)
            elif sampling == "sobol":
                clusters = candidates % SCRAMBLINGS
    if psa and posterior is not None:
        progress("Checking the draws against the targets", 0, None)
        checked = _against_targets(study, psa, list(posterior))

    progress("Assessing the decision", 0, None)
    results = psa.results if psa else base.results
    inputs = psa.inputs.loc[results.ok, varying].reset_index(drop=True) if psa else pd.DataFrame()
    totals = {name: each[results.ok] for name, each in results.totals.items()}
    table = Draws.from_totals(study.strategy_names, totals, study.outcome, inputs)
    groups = {
        name: [each for each in study.parameters.expand(members) if each in varying]
        for name, members in study.groups.items()
    }
    assessment = assess(
        table,
        study.base_values["willingness_to_pay"],
        study.comparator,
        groups={name: members for name, members in groups.items() if members},
        population=population,
        studies=evsi,
        clusters=clusters,
    )
    settled = replace(study, refinement=base.steps.refinement)
    return Run(
        settled, seed, base.results, base.error, psa, posterior, assessment, started, checked, fit
    )


def _runner_for(study: Study, sample: pd.DataFrame, draws: int, device: str, client: Any) -> Runner:
    program = study.program({name: column.to_numpy() for name, column in sample.items()})
    program = replace(program, detailed=draws <= _MOST_DETAILED_DRAWS)
    if client:
        return cluster.ClusterRunner(program, device, client)
    return LocalRunner(program, device, draws)


def _against_targets(study: Study, psa: Psa, fitted: Sequence[str]) -> Predictions | None:
    try:
        found = predictions(study, psa.inputs[psa.results.ok], fitted)
    except InputError as error:
        warnings.warn(f"the draws were not checked against the targets: {error}", stacklevel=3)
        return None
    if found and found.warning:
        warnings.warn(found.warning, stacklevel=3)
    return found


def _report_failures(psa: Psa) -> None:
    if not psa.failed:
        return
    draw, reason = min(psa.results.reasons.items())
    example = f"In draw {draw + 1}, {reason}"
    if psa.failed == len(psa.results):
        raise InputError(f"every draw failed. {example}")
    warnings.warn(
        f"{psa.failed:,} of {len(psa.results):,} draws failed. They are flagged in psa.csv and "
        f"left out of every mean. {example}",
        stacklevel=3,
    )
