"""Fits the two transmission inputs that the paper leaves out."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import hcvjax as hx

# A value, and a prior.
PRIORS = {"mixing": (0.5, "loguniform(0.05, 5)"), "needle_protection": (0.5, "uniform(0, 1)")}


def targets() -> list[hx.Target]:
    """RNA prevalence among active injectors from 2002 to 2012, and the infections of 2015."""
    return hx.read_targets(Path(__file__).with_name("targets.csv"))


def problem(study: hx.Study) -> hx.CalibrationProblem:
    """A row that is already fitted goes back to its prior, or the targets would count twice.

    A distribution that a user has given is their prior, and a value that they have set stays.
    """

    def unfitted(row: hx.Parameter) -> hx.Parameter:
        value, prior = PRIORS[row.name]
        return replace(row, value=value, distribution=prior, status="assumed", same_draw_as="")

    rows = [study.parameters[name] for name in PRIORS]
    table = study.parameters.updated(
        unfitted(row) for row in rows if row.status == "fitted" and row.uncertainty is not None
    )
    free = [name for name in PRIORS if name in table.uncertain()]
    return hx.CalibrationProblem.for_study(replace(study, parameters=table), targets(), free)
