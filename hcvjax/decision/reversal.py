"""The smallest joint change of the uncertain inputs that flips the decision."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hcvjax.decision.contrast import Contrast
from hcvjax.errors import InputError
from hcvjax.study.study import Study

FURTHEST = 30.0  # standard deviations
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Reversal:
    """`rival` ties with `best` at `distance` standard deviations from the base values.

    `changes` has `parameter, base_value, value, standard_deviations`, largest first. `objection`
    is what the study's rules say against that point, if anything.
    """

    best: str
    rival: str
    distance: float
    changes: pd.DataFrame
    objection: str = ""


def nearest_reversal(study: Study) -> Reversal | None:
    """None if no strategy catches up within `FURTHEST` standard deviations.

    The inputs are treated as independent, and stay inside their valid ranges. The search is
    local: it starts at the base values, once for each rival.
    """
    program = replace(study.program(), keeps_rejected=True)
    contrasts = {
        name: Contrast(study, program, name, study.comparator)
        for name in study.strategy_names
        if name != study.comparator
    }
    benefits = {study.comparator: 0.0} | {
        name: each.increments(each.row({}))[2] for name, each in contrasts.items()
    }
    best = max(benefits, key=lambda name: benefits[name])
    rivals = [name for name in benefits if benefits[name] < benefits[best]]
    found = [_catch_up(Contrast(study, program, best, rival), best) for rival in rivals]
    return min(
        filter(None, found), key=lambda each: (bool(each.objection), each.distance), default=None
    )


def _catch_up(contrast: Contrast, best: str) -> Reversal | None:
    """Hasofer and Lind's iteration: go to the nearest zero of the tangent plane, and repeat."""
    table = contrast.study.parameters
    rows = [table[name] for name in table.uncertain()]
    columns = [contrast.names.index(row.name) for row in rows]
    base, spread, least, most = (
        np.array([(row.value, row.spread, row.valid.least, row.valid.most) for row in rows])
        .reshape(-1, 4)
        .T
    )
    # Short of the ends, where a rate of zero or a share of one can leave the model undefined.
    lower, upper = np.clip(0.999 * (np.array([least, most]) - base) / spread, -FURTHEST, FURTHEST)

    def at(shift: np.ndarray) -> np.ndarray:
        row = contrast.row({})
        row[columns] = base + spread * shift
        return row

    shift = np.zeros(len(rows))
    lead, gradient = contrast.slope(at(shift))
    first_lead, pace = lead, 1.0
    for _ in range(_MOST_STEPS):
        slopes = gradient[columns] * spread
        move = _nearest_zero(lead - slopes @ shift, slopes, lower, upper) - shift
        if np.linalg.norm(move) < 1e-3 and (
            abs(lead) < 1e-7 * first_lead or np.linalg.norm(move) < 1e-10
        ):
            break
        move *= pace * min(1.0, 3 / np.linalg.norm(move))
        new_lead, new_gradient = contrast.slope(at(shift + move))
        if np.isfinite(new_lead):
            shift, lead, gradient, pace = shift + move, new_lead, new_gradient, min(1.0, 1.5 * pace)
        else:
            pace /= 4
    distance = float(np.linalg.norm(shift))
    if abs(lead) > 1e-4 * first_lead or distance > FURTHEST:
        return None
    changes = pd.DataFrame(
        {
            "parameter": table.uncertain(),
            "base_value": base,
            "value": base + spread * shift,
            "standard_deviations": shift,
        }
    )
    changes = changes.sort_values(
        "standard_deviations", key=abs, ascending=False, ignore_index=True
    )
    try:
        contrast.explain(at(shift))
    except InputError as error:
        return Reversal(best, contrast.comparator, distance, changes, str(error))
    return Reversal(best, contrast.comparator, distance, changes)


def _nearest_zero(
    height: float, slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The shortest z inside the bounds with height + slopes @ z = 0, or the nearest to that."""
    if not slopes.any():
        return np.zeros_like(slopes)
    downhill = -np.sign(height) * slopes / np.linalg.norm(slopes)

    def left(length: float) -> float:
        return height + slopes @ np.clip(length * downhill, lower, upper)

    longest = 100 * FURTHEST
    length = brentq(left, 0, longest, xtol=1e-14) if left(longest) * height < 0 else longest
    return np.clip(length * downhill, lower, upper)
