"""The value of a study of a given size (EVSI), by regression on its simulated result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from hcvjax.decision.draws import Draws
from hcvjax.decision.information import gains_from_switching, value_of_knowing
from hcvjax.errors import InputError

LARGEST_STUDY = 10**12
# Not a small number: a study simulated from the seed of the draws would repeat them as its noise.
STUDY_SEED = 0x6576_7369_5F73_6565


@dataclass(frozen=True)
class BinomialStudy:
    """A proposed study that counts successes, for the value of sample information.

    Args:
        parameter: The one that is the chance of success.
        sizes: The numbers of people to try.
    """

    parameter: str
    sizes: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", _checked_sizes(self.parameter, self.sizes))

    @property
    def label(self) -> str:
        return "binomial"

    def total(self, truth: np.ndarray, people: int, random: np.random.Generator) -> np.ndarray:
        """The successes among `people`, for each true value."""
        if truth.min() < 0 or truth.max() > 1:
            raise InputError(
                f"a binomial study measures a probability, but '{self.parameter}' runs from "
                f"{truth.min():g} to {truth.max():g}. Use a normal study."
            )
        return random.binomial(people, truth)


@dataclass(frozen=True)
class NormalStudy:
    """A proposed study that measures people, for the value of sample information.

    Args:
        parameter: The one that is the mean of their values.
        sizes: The numbers of people to try.
        sd: The standard deviation of one person's value.
    """

    parameter: str
    sizes: tuple[int, ...]
    sd: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", _checked_sizes(self.parameter, self.sizes))
        if not 0 < self.sd < math.inf:
            raise InputError(
                f"the study of '{self.parameter}' has sd={self.sd}. Give a finite number above 0."
            )

    @property
    def label(self) -> str:
        return f"normal, sd {self.sd:g}"

    def total(self, truth: np.ndarray, people: int, random: np.random.Generator) -> np.ndarray:
        """The sum of the measurements of `people`, for each true value."""
        return random.normal(people * truth, self.sd * math.sqrt(people))


Design = BinomialStudy | NormalStudy


def parse_design(text: str) -> Design:
    """Read `NAME:binomial:50,100` or `NAME:normal:sd=0.2:50,100`."""
    *head, last = (part.strip() for part in text.split(":"))
    try:
        sizes = tuple(int(size) for size in last.split(","))
        match head:
            case [name, *more, "binomial"] if name:
                return BinomialStudy(":".join([name, *more]), sizes)
            case [name, *more, "normal", spread] if name and spread.startswith("sd="):
                return NormalStudy(":".join([name, *more]), sizes, float(spread[3:]))
    except InputError:
        raise
    except ValueError:
        pass  # A size or an sd that is no number gets the same advice as any other misspelling.
    raise InputError(
        f"cannot read the study design '{text}'. Write PARAMETER:binomial:50,100 or "
        "PARAMETER:normal:sd=0.2:50,100, with whole numbers for the sample sizes."
    )


def evsi_table(
    draws: Draws, wtp: float, studies: Sequence[Design], clusters: np.ndarray | None = None
) -> pd.DataFrame:
    """`parameter, design, sample_size, evsi, standard_error, evppi`, a row a study and size."""
    gains = gains_from_switching(draws, wtp)
    rows = []
    for study in studies:
        truth = draws.parameter(study.parameter)
        ceiling = value_of_knowing([truth], gains, clusters)[0].value
        random = np.random.default_rng(STUDY_SEED)
        total, recruited = np.zeros(draws.count), 0
        for size in study.sizes:
            # Each study extends the smaller one, so that noise does not hide the trend with size.
            total += study.total(truth, size - recruited, random)
            recruited = size
            (value, error), _ = value_of_knowing([total], gains, clusters)
            rows.append((study.parameter, study.label, size, min(value, ceiling), error, ceiling))
    columns = ["parameter", "design", "sample_size", "evsi", "standard_error", "evppi"]
    return pd.DataFrame(rows, columns=columns)


def _checked_sizes(parameter: str, sizes: Sequence[int]) -> tuple[int, ...]:
    if not len(sizes) or not all(
        isinstance(size, Integral) and 1 <= size <= LARGEST_STUDY for size in sizes
    ):
        raise InputError(
            f"the study of '{parameter}' has sample sizes {list(sizes)}. "
            f"Give one or more whole numbers from 1 to {LARGEST_STUDY:,}."
        )
    return tuple(sorted({int(size) for size in sizes}))
