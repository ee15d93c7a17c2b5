"""Fits the yearly mixing, which the authors' files do not give in a form that could be read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import hcvjax as hx

# A value, and a prior. Each year's row of `relative_mixing` has its own.
PRIORS = {"mixing": (0.5, "loguniform(0.05, 5)"), "relative_mixing": (1.0, "loguniform(0.1, 10)")}


def targets() -> list[hx.Target]:
    """The authors' infections up to 2013; and, held out, the surveyed prevalence of 2002 to 2012.

    A survey is set against the end of its year, which is the start of the next.
    """
    return hx.read_targets(Path(__file__).with_name("targets.csv"))


def problem(study: hx.Study) -> hx.CalibrationProblem:
    """A row that is already fitted goes back to its prior, or the targets would count twice.

    A distribution that a user has given is their prior, and a value that they have set stays.
    """
    table = study.parameters
    priors = {row: PRIORS[name] for name in PRIORS for row in table.expand([name])}
    table = table.updated(
        replace(table[name], value=value, distribution=prior, status="assumed", same_draw_as="")
        for name, (value, prior) in priors.items()
        if table[name].status == "fitted" and not table[name].chosen
    )
    free = [name for name in priors if name in table.uncertain()]
    return hx.CalibrationProblem.for_study(replace(study, parameters=table), targets(), free)
