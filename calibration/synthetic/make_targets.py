"""Writes targets.csv: surveys and counts simulated from the values in truth.csv."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import hcvjax as hx

HERE = Path(__file__).parent
YEARS = (0, 2, 4, 6)


def exact_targets():
    """Each target at its expected value, in a city that screens every three years."""
    study = hx.load("dublin")
    truth = hx.read_parameters(HERE / "truth.csv", study.parameters)
    outcomes = replace(study, parameters=truth).evaluate()
    column = outcomes.strategies.index("three_yearly")

    def observed(output, time, likelihood, size=None):
        value = outcomes.initial[output] if time == "steady" else outcomes.at(output, time)[column]
        return hx.Target(
            output, float(value), likelihood, size=size, time=time, strategy="three_yearly"
        )

    shares = ("chronic_prevalence", "diagnosed_share", "awaiting_care_share", "in_care_share")
    return [
        observed("antibody_positive_share", "steady", "binomial", 2000),
        observed("chronic_prevalence", "steady", "binomial", 2000),
        *(observed(share, year, "binomial", 2000) for share in shares for year in YEARS),
        *(observed("treatments", year, "poisson") for year in YEARS),
        *(observed("cases_found", year, "poisson") for year in (0, 3, 6)),
    ]


if __name__ == "__main__":
    random, columns = np.random.default_rng(0), ["output", "likelihood", "size", "time", "strategy"]
    targets = exact_targets()
    table = pd.DataFrame({name: [getattr(each, name) for each in targets] for name in columns})
    table.insert(
        1, "value", [float(each.simulate(np.array(each.value), random)) for each in targets]
    )
    table.to_csv(HERE / "targets.csv", index=False, float_format="%g")
