"""The smallest joint change of the uncertain inputs that flips the decision."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.parameters.joint import Joint, jacobian_of
from hcvjax.sensitivity.boundary import FURTHEST, Lead, follow_slopes, probe
from hcvjax.sensitivity.contrast import Contrast
from hcvjax.simulation.study import Study


@dataclass(frozen=True, eq=False)
class Reversal:
    """The point that `nearest_reversal` found.

    Attributes:
        best: The best strategy at the base values.
        rival: The one that catches up with it.
        distance: From the base values, in standard deviations.
        changes: `parameter, base_value, value, standard_deviations`, largest first.
        objection: What the study's rules say against that point, if anything.
    """

    best: str
    rival: str
    distance: float
    changes: pd.DataFrame
    objection: str = ""


def nearest_reversal(study: Study) -> Reversal | None:
    """The smallest joint change of the inputs at which another strategy catches up with the best.

    The search follows the slopes from the base values, once for each rival, and then probes for
    anything nearer.

    Args:
        study: Its uncertain parameters stay in their valid ranges. A move that goes with their
            dependence counts as shorter than one that goes against it.

    Returns:
        None if the search finds no such point within 30 standard deviations.
    """
    if len(study.strategies) == 1 or not study.parameters.uncertain():
        return None
    race = _Race(study)
    leads = {rival: race.lead_over(rival) for rival in race.rivals}
    ends = {rival: follow_slopes(lead, race.origin) for rival, lead in leads.items()}
    found = [race.reversal(rival, shift) for rival, (shift, level) in ends.items() if level]
    nearest = min(filter(None, found), key=_rank, default=None)
    for rival, (reached, _) in ends.items():
        for shift in probe(leads[rival], reached, nearest.distance if nearest else FURTHEST):
            other = race.reversal(rival, shift)
            # The slopes' answer is the more exact, so the same point found again does not count.
            if other and (not nearest or _rank(other, handicap=1.001) < _rank(nearest)):
                nearest = other
    return nearest


def _rank(reversal: Reversal, handicap: float = 1.0) -> tuple[bool, float]:
    """One that the study's rules accept comes before any that they do not."""
    return bool(reversal.objection), handicap * reversal.distance


class _Race:
    """The best strategy and its rivals, at shifts of the inputs' sources in standard deviations."""

    def __init__(self, study: Study) -> None:
        self.study, self.names = study, study.parameters.uncertain()
        self._program = replace(study.program(), keeps_rejected=True)
        self._any = Contrast(study, self._program, *study.strategy_names[:2])
        self._columns = [self._any.names.index(name) for name in self.names]
        self._joint = Joint(study.parameters.values())
        rows = list(self._joint.sources.values())
        self._base, self._spread, *ends = np.transpose(
            [(row.value, row.spread, row.valid.least, row.valid.most) for row in rows]
        )
        # Short of the ends, where a rate of zero or a share of one can leave the model undefined.
        self._box = np.clip(
            0.999 * (np.array(ends) - self._base) / self._spread, -FURTHEST, FURTHEST
        )
        self._base_row, self.origin = self._any.row({}), np.zeros(len(rows))
        self._offsets = self._base_row[self._columns] - self._from_sources(self.origin)
        self._ends = np.transpose(
            [(study.parameters[n].valid.least, study.parameters[n].valid.most) for n in self.names]
        )
        self._solved: dict[bytes, dict[str, float]] = {}
        benefits = self._benefits(self.origin)
        self.best = max([study.comparator, *benefits], key=benefits.__getitem__)
        self.rivals = [name for name in benefits if benefits[name] < benefits[self.best]]

    def lead_over(self, rival: str) -> Lead:
        contrast = Contrast(self.study, self._program, self.best, rival)

        def value(shift: np.ndarray) -> float:
            benefits = self._benefits(shift)
            return benefits[self.best] - benefits[rival]

        def linearise(shift: np.ndarray) -> tuple[float, np.ndarray]:
            lead, gradient = contrast.slope(self._row(shift))
            if not self._joint.dependent:
                return lead, gradient[self._columns] * self._spread
            rates = jacobian_of(self._from_sources, shift, 1e-5)
            # A parameter with no gradient must not spoil that of sources which do not move it.
            return lead, np.where(rates != 0, gradient[self._columns, None] * rates, 0).sum(axis=0)

        return Lead(value, linearise, *self._box)

    def reversal(self, rival: str, shift: np.ndarray) -> Reversal | None:
        if (distance := float(np.linalg.norm(shift))) > FURTHEST:
            return None
        base, values = (row[self._columns] for row in (self._base_row, self._row(shift)))
        spreads = [self.study.parameters[name].spread for name in self.names]
        changes = pd.DataFrame(
            {
                "parameter": self.names,
                "base_value": base,
                "value": values,
                "standard_deviations": (values - base) / spreads,
            }
        ).sort_values("standard_deviations", key=abs, ascending=False, ignore_index=True)
        found = Reversal(self.best, rival, distance, changes)
        try:
            self._any.explain(self._row(shift))
        except InputError as error:
            return replace(found, objection=str(error))
        return found

    def _benefits(self, shift: np.ndarray) -> dict[str, float]:
        """The rivals are probed at many of the same points, and one solve serves them all."""
        if (key := shift.tobytes()) not in self._solved:
            benefits = self._any.net_benefits(self._row(shift)).tolist()
            self._solved[key] = dict(zip(self.study.strategy_names, benefits, strict=True))
        return self._solved[key]

    def _row(self, shift: np.ndarray) -> np.ndarray:
        row = self._base_row.copy()
        row[self._columns] = np.clip(self._from_sources(shift) + self._offsets, *self._ends)
        return row

    def _from_sources(self, shift: np.ndarray) -> np.ndarray:
        sources = (self._base + self._spread * shift).T
        values = self._joint.values(dict(zip(self._joint.sources, sources, strict=True)))
        return np.stack([values[name] for name in self.names], axis=-1)
