"""What a run has found, before any of it is written."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hcvjax.batch.results import OutcomesByDraw
from hcvjax.decision.assessment import Assessment
from hcvjax.inference.predictive import Predictions
from hcvjax.inference.result import Calibration
from hcvjax.simulation.study import Study


@dataclass(frozen=True, eq=False)
class Psa:
    """`inputs` and `results` have a row for each accepted draw, the failed ones among them."""

    inputs: pd.DataFrame
    results: OutcomesByDraw
    rejected: int
    error: float
    device: str
    sampling: str = "random"

    @property
    def failed(self) -> int:
        return int((~self.results.ok).sum())


@dataclass(frozen=True, eq=False)
class Findings:
    """`assessment` is of the draws that did not fail, or of the base case if there are none.

    With a posterior, `targets.table` sets the draws against what it was fitted to.
    """

    study: Study
    seed: int
    base: OutcomesByDraw
    base_error: float
    psa: Psa | None
    posterior: pd.DataFrame | None
    assessment: Assessment
    started: float
    targets: Predictions | None = None
    calibration: Calibration | None = None

    @property
    def summary(self) -> pd.DataFrame:
        return self.assessment.summary

    @property
    def results(self) -> OutcomesByDraw:
        return self.psa.results if self.psa else self.base

    def base_net_benefits(self) -> np.ndarray:
        """By strategy, at the base values."""
        cost, gain = self.base.both_increments(self.study.program())[0]
        return self.assessment.wtp * gain - cost
