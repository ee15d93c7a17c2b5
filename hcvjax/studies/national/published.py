"""The estimates of Norway's public health institute beside ours. They are never targets."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import hcvjax as hx
from hcvjax.studies.national.calibration import past
from hcvjax.studies.national.surveillance import FORM

_OURS = "Another model: ours fits the turnover of injectors too. Ours is a stored posterior."
# Whittaker 2024: the median, and the ends of the 95% interval.
_INSTITUTE = {
    ("first infections", "first_infections", 2000): (726, 506, 1067),
    ("first infections", "first_infections", 2022): (30, 13, 52),
    ("people with chronic infection", "infected_years", 2022): (3202, 1273, 6601),
}
_NOT_GIVEN = "The institute's counter leaves out reinfections."


def stored_posterior() -> pd.DataFrame:
    """Some of the draws of `hcvjax calibrate national --method nuts`."""
    return pd.read_csv(Path(__file__).with_name("norway") / "posterior.csv")


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    if tuple(study.targets) != tuple(FORM.fill(study, FORM.example).targets):
        raise hx.InputError("the published estimates are for Norway, and these are other data")
    free = study.parameters.uncertain()
    draws = {
        str(name): each.to_numpy() for name, each in stored_posterior().items() if name in free
    }
    years, solve = past(study, 2022)
    outputs = jax.vmap(solve)(draws)[0]

    def ours(output: str, year: int) -> np.ndarray:
        return np.quantile(outputs[output][:, year - years[0]], [0.5, 0.025, 0.975])

    figures = [(*what, theirs, "Whittaker 2024", _OURS) for what, theirs in _INSTITUTE.items()]
    figures.append(("all infections", "infections", 2022, (np.nan,) * 3, "", _NOT_GIVEN))  # type: ignore[arg-type]
    return [
        hx.Comparison(f"{words} in {year}: {which}", published, float(value), source, reason)
        for words, output, year, theirs, source, reason in figures
        for which, published, value in zip(
            ("median", "2.5%", "97.5%"), theirs, ours(output, year), strict=True
        )
    ]
