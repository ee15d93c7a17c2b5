"""What every method of sampling does first and last: finding the modes, and summing up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference import diagnostics, modes
from hcvjax.inference.descent import Descent, Mode
from hcvjax.inference.frames import Frame
from hcvjax.inference.result import Calibration, target_table
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress

FEWEST_KEPT = 10


class Landscape(NamedTuple):
    """The ends that were `reached` from the starts, and the separate modes that were `found`."""

    descent: Descent
    reached: Sequence[Mode]
    found: Sequence[Mode]
    frame: Frame

    @classmethod
    def explored(cls, descent: Descent, starts: int, seed: int, progress: Progress) -> "Landscape":
        reached, data = descent.search(descent.density.data(), starts, seed, progress)
        progress("Looking for other modes", 0, None)
        found = modes.separate_modes(descent, reached, data, seed)
        return cls(descent, reached, found, Frame.at(descent, found, data))

    def refuse(self, point: np.ndarray) -> None:
        """Says which rule this point breaks, as nearly all do."""
        try:
            raise_first_broken(self.descent.density.at(point, self.frame.data).checks)
        except InputError as error:
            raise InputError(
                f"almost every draw of the posterior breaks a rule. In one, {error}"
            ) from error

    def estimates(self, draws: np.ndarray, r_hat: np.ndarray, ess: np.ndarray) -> pd.DataFrame:
        pooled = draws.reshape(-1, draws.shape[-1])
        lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
        return pd.DataFrame(
            {
                "parameter": [row.name for row in self.descent.density.moved],
                "value": pooled.mean(axis=0),
                "sd": pooled.std(axis=0, ddof=1),
                "lower": lower,
                "upper": upper,
                "r_hat": r_hat,
                "ess": ess,
            }
        )

    def result(
        self,
        method: str,
        table: pd.DataFrame,
        draws: np.ndarray,
        expected: np.ndarray,
        visited: np.ndarray,
        *,
        warnings: Sequence[str],
        notes: Sequence[str],
        seed: int,
    ) -> Calibration:
        """The arrays are by chain and draw. `warnings` and `notes` are the method's own."""
        density, expected = self.descent.density, np.concatenate(expected)
        values = density.by_name(np.concatenate(draws))
        targets = target_table(
            density.problem.targets, expected.mean(axis=0), expected, values, seed
        )
        warnings = (
            *diagnostics.about_priors(density.moved),
            *self.descent.about_stuck(self.reached),
            *self._about_modes(visited),
            *warnings,
            *diagnostics.missed_targets(targets),
        )
        notes = (*notes, *density.identifiability(self.found[0].local))
        return Calibration(method, density.moved, table, targets, draws, warnings, notes)

    def _about_modes(self, visited: np.ndarray) -> list[str]:
        shares = np.bincount(visited.ravel(), minlength=len(self.found)) / visited.size
        held = np.flatnonzero(shares).tolist()
        if len(held) < 2:
            return []
        remarks = [f"{shares[i]:.1%} of the draws" for i in held]
        named = modes.in_words(self.descent.density, [self.found[i] for i in held], remarks)
        return [
            f"The posterior has {len(held)} separate modes: {named}. The draws cover them all, but "
            "the mean, which a run takes as its base case, may lie between them and fit badly. To "
            "keep one, narrow the priors or add a target that tells them apart."
        ]
