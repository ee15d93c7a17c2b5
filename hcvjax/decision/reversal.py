"""The smallest joint change of the uncertain inputs that flips the decision."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hcvjax.decision.boundary import FURTHEST, Lead, follow_slopes, probe
from hcvjax.decision.contrast import Contrast
from hcvjax.errors import InputError
from hcvjax.study.study import Study


@dataclass(frozen=True, eq=False)
class Reversal:
    """`rival` catches up with `best` at `distance` standard deviations from the base values.

    `changes` has `parameter, base_value, value, standard_deviations`, largest first. `objection`
    is what the study's rules say against that point, if anything.
    """

    best: str
    rival: str
    distance: float
    changes: pd.DataFrame
    objection: str = ""


def nearest_reversal(study: Study) -> Reversal | None:
    """None if the search finds no strategy that catches up within `FURTHEST` standard deviations.

    The inputs are treated as independent, and stay inside their valid ranges. The search follows
    the slopes from the base values, once for each rival, and then probes for anything nearer.
    """
    if len(study.strategies) == 1 or not study.parameters.uncertain():
        return None
    race = _Race(study)
    if not race.rivals:
        return None
    ends = [follow_slopes(race.lead_over([rival]), race.origin) for rival in race.rivals]
    found = race.nearest([shift for shift, level in ends if level])

    lead = race.lead_over(race.rivals)
    reached = min((shift for shift, _ in ends), key=lead.value)
    if found:
        reached = found.changes.set_index("parameter")["standard_deviations"][race.names].to_numpy()
    other = race.nearest(probe(lead, reached, found.distance if found else FURTHEST))
    if found and other and not _rank(other) < (bool(found.objection), 0.999 * found.distance):
        return found
    return other or found


def _rank(reversal: Reversal) -> tuple[bool, float]:
    return bool(reversal.objection), reversal.distance


class _Race:
    """The best strategy and its rivals, at shifts of the inputs in standard deviations."""

    def __init__(self, study: Study) -> None:
        self.study, self.names = study, study.parameters.uncertain()
        self._program = replace(study.program(), keeps_rejected=True)
        self._any = Contrast(study, self._program, *study.strategy_names[:2])
        self._columns = [self._any.names.index(name) for name in self.names]
        rows = [study.parameters[name] for name in self.names]
        self._base, self._spread, *ends = np.transpose(
            [(row.value, row.spread, row.valid.least, row.valid.most) for row in rows]
        )
        # Short of the ends, where a rate of zero or a share of one can leave the model undefined.
        self._box = np.clip(
            0.999 * (np.array(ends) - self._base) / self._spread, -FURTHEST, FURTHEST
        )
        self._base_row, self.origin = self._any.row({}), np.zeros(len(rows))
        benefits = self._benefits(self.origin)
        self.best = max([study.comparator, *benefits], key=benefits.__getitem__)
        self.rivals = [name for name in benefits if benefits[name] < benefits[self.best]]

    def lead_over(self, rivals: list[str]) -> Lead:
        """Over whichever of `rivals` is closest."""

        def value(shift: np.ndarray) -> float:
            benefits = self._benefits(shift)
            return benefits[self.best] - max(benefits[rival] for rival in rivals)

        def linearise(shift: np.ndarray) -> tuple[float, np.ndarray]:
            rival = self._closest(rivals, shift) if len(rivals) > 1 else rivals[0]
            contrast = Contrast(self.study, self._program, self.best, rival)
            lead, gradient = contrast.slope(self._row(shift))
            return lead, gradient[self._columns] * self._spread

        return Lead(value, linearise, *self._box)

    def nearest(self, shifts: list[np.ndarray]) -> Reversal | None:
        """One that the study's rules accept comes before any that they do not."""
        found = [self._reversal(shift) for shift in shifts if np.linalg.norm(shift) <= FURTHEST]
        return min(found, key=_rank, default=None)

    def _reversal(self, shift: np.ndarray) -> Reversal:
        changes = pd.DataFrame(
            {
                "parameter": self.names,
                "base_value": self._base,
                "value": self._base + self._spread * shift,
                "standard_deviations": shift,
            }
        ).sort_values("standard_deviations", key=abs, ascending=False, ignore_index=True)
        rival = self._closest(self.rivals, shift)
        found = Reversal(self.best, rival, float(np.linalg.norm(shift)), changes)
        try:
            self._any.explain(self._row(shift))
        except InputError as error:
            return replace(found, objection=str(error))
        return found

    def _closest(self, rivals: list[str], shift: np.ndarray) -> str:
        return max(rivals, key=self._benefits(shift).__getitem__)

    def _benefits(self, shift: np.ndarray) -> dict[str, float]:
        benefits = self._any.net_benefits(self._row(shift)).tolist()
        return dict(zip(self.study.strategy_names, benefits, strict=True))

    def _row(self, shift: np.ndarray) -> np.ndarray:
        row = self._base_row.copy()
        row[self._columns] = self._base + self._spread * shift
        return row
