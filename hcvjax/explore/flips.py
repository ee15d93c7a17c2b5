"""Where along a slider the best strategy changes, with the other sliders as they are."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hcvjax.errors import InputError
from hcvjax.explore.live import LiveStudy, Solved
from hcvjax.explore.sliders import Slider

_GRID = 9
_DEEPEST = 8
_TIE = 1e-12  # of the totals: a lead this small is rounding


class Stretch(NamedTuple):
    """The `best` strategy from `start` to the next stretch; None where there is no result."""

    start: float
    best: int | None


def stretches(
    live: LiveStudy, now: Solved, slider: Slider, check_in: Callable[[], None]
) -> list[Stretch]:
    """`check_in` is called before each solve, and may raise to end the search."""

    @cache
    def solved(value: float) -> Solved | None:
        check_in()
        try:
            return live.solve({**now.settings, slider.name: value}, now.refinement)
        except InputError:
            return None

    def best(value: float, *favoured: int) -> int | None:
        if (found := solved(value)) is None:
            return None
        size = np.abs([found.draws.cost, found.wtp * found.draws.qalys]).max()
        tied = found.net_benefit >= found.net_benefit.max() - _TIE * size
        return next((each for each in (*favoured, now.best) if tied[each]), found.best)

    def lead(value: float, one: int, other: int) -> float:
        if (found := solved(value)) is None:
            raise ValueError("no result")
        return found.net_benefit[one] - found.net_benefit[other]

    def between(low: float, high: float, depth: int) -> list[Stretch]:
        below, above = best(low), best(high)
        if below == above:
            return []
        middle = (low + high) / 2
        if below is not None and above is not None:
            try:
                middle = brentq(lead, low, high, (below, above), xtol=1e-4 * slider.step)
                if best(middle, below, above) in (below, above):
                    return [Stretch(middle, above)]
            except ValueError:  # a gap in the results, or a tie at one end: halve it instead
                pass
        if not depth:
            return [Stretch(middle, above)]
        return between(low, middle, depth - 1) + between(middle, high, depth - 1)

    here = np.clip(live.value(slider.name, now), slider.low, slider.high)
    grid = np.union1d(np.linspace(slider.low, slider.high, _GRID), here).tolist()
    changes = (each for pair in pairwise(grid) for each in between(*pair, _DEEPEST))
    return [Stretch(slider.low, best(slider.low)), *changes]
