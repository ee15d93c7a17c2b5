"""Calibrates a study, and writes what was found."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.errors import InputError, unknown
from hcvjax.inference.posterior_files import POSTERIOR, netcdf
from hcvjax.inference.problem import problem_for
from hcvjax.inference.result import Calibration
from hcvjax.inference.targets import Target
from hcvjax.jobs.record import save
from hcvjax.progress import Progress, silent
from hcvjax.simulation.study import Study


def calibrate(
    study: Study,
    targets: Sequence[Target] | None = None,
    free: Sequence[str] | None = None,
    *,
    method: str = "optax",
    seed: int = 0,
    starts: int = 4,
    chains: int = 4,
    warmup: int = 500,
    samples: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Fit parameters to targets. Their distributions in the study's table are the priors.

    Args:
        study: Its other parameters stay at their base values.
        targets: By default, the study's own.
        free: The parameters to fit. By default they are the study's own choice, or else the
            uncertain ones that are neither published nor borrowed. "all" stands for every
            uncertain one that the targets depend on.
        method: "optax" finds the most probable values; "nuts" samples the posterior; and
            "importance" does so more quickly if the unknowns are few.
        seed: The same seed gives the same result.
        starts: How many points the search for modes starts from.
        chains: For "nuts", the number of chains.
        warmup: For "nuts", the most steps of each chain that are spent on tuning.
        samples: The draws of each chain, or for "importance" the draws in all. By default it
            goes on until the diagnostics are met, or to a limit.
        progress: Called with a task's name, the units done, and the units in all or None.
    """
    if method not in (methods := ("optax", "nuts", "importance")):
        raise InputError(unknown("method", method, methods))
    problem = problem_for(study, targets, free)
    if method == "optax":
        from hcvjax.inference.point import fit

        found = fit(problem, seed=seed, starts=starts, progress=progress)
    elif method == "importance":
        from hcvjax.inference.importance import sample_by_importance

        found = sample_by_importance(
            problem, seed=seed, samples=samples, starts=starts, progress=progress
        )
    else:
        from hcvjax.inference.nuts import sample_posterior

        found = sample_posterior(
            problem,
            seed=seed,
            chains=chains,
            warmup=warmup,
            samples=samples,
            starts=starts,
            progress=progress,
        )
    return replace(found, given_targets=tuple(targets or study.targets))


def save_calibration(
    study: Study, found: Calibration, folder: str | PathLike[str], **facts: Any
) -> Path:
    """The estimates and the draws are written even if something that is made from them fails."""
    files: dict[str, Any] = {"calibration.csv": found.table, "predictions.csv": found.targets}
    with _if_possible("fitted_parameters.csv"):
        fitted = study.parameters.fixed(found.values, "fitted", f"calibration by {found.method}")
        files["fitted_parameters.csv"] = fitted.to_frame()
    with _if_possible("report.html"):
        from hcvjax.report import calibration as report
        from hcvjax.report.page import render

        title = f"Calibration: {study.title or study.name}"
        files |= render(
            title, report.answer(found), report.sections(found, study.labeller), found.warnings
        )
    if found.method != "optax":
        chain, draw = np.indices(found.draws.shape[:2]).reshape(2, -1)
        files[POSTERIOR] = pd.concat(
            [pd.DataFrame({"chain": chain, "draw": draw}), found.posterior], axis=1
        )
        by_name = dict(zip(found.values, np.moveaxis(found.draws, -1, 0), strict=True))
        groups = {"posterior": by_name}
        if found.diverging is not None:
            groups["sample_stats"] = {"diverging": found.diverging}
        with _if_possible("posterior.nc"):
            files["posterior.nc"] = netcdf(groups)
    return save(
        folder,
        "calibrate",
        files,
        study,
        method=found.method,
        warnings=found.warnings,
        notes=found.notes,
        **facts,
    )


@contextmanager
def _if_possible(file: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(
            f"{file} could not be made ({type(error).__name__}: {error}). The other results are "
            "saved without it",
            stacklevel=4,
        )
