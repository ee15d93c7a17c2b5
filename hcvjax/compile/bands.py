"""Cuts the states into bands, so that each can leave out the diagonals that are 0 throughout it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np

from hcvjax.compile.layout import VECTOR_LANES

_MOST_BANDS = 3  # each is another loop to compile
_MOST_EDGES = 64
_COST_OF_A_BAND = 200  # in products


def extent_of(rows: Sequence[np.ndarray]) -> range:
    """From the first of them to the last."""
    joined = np.concatenate([np.zeros(0, int), *rows])
    return range(joined.min(), joined.max() + 1) if len(joined) else range(0)


def overlap(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)


@lru_cache(maxsize=32)
def plan_bands(extents: tuple[range, ...], width: int) -> tuple[range, ...]:
    """Those with the least work, for terms that are 0 outside their `extents`."""
    grain = VECTOR_LANES * -(-width // (VECTOR_LANES * _MOST_EDGES))
    starts = {each.start - each.start % grain for each in extents}
    stops = {min(each.stop + -each.stop % grain, width) for each in extents}
    edges = sorted(starts | stops | {0, width})
    work = {
        band: _COST_OF_A_BAND + len(band) * sum(overlap(band, each) for each in extents)
        for band in (range(*ends) for ends in combinations(edges, 2))
    }
    plans = (
        tuple(range(*ends) for ends in pairwise((0, *cuts, width)))
        for count in range(_MOST_BANDS)
        for cuts in combinations(edges[1:-1], count)
    )
    return min(plans, key=lambda plan: sum(work[band] for band in plan))
