"""How series are told apart, by colour-blind readers and in black and white too."""

from typing import NamedTuple

import numpy as np

from hcvjax.report.graphics.shapes import Dash, polygon

# Six of Okabe and Ito's colours, then four that stand apart from them in lightness. The three
# cycles differ in length, so colour is never the only cue.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#555555", "#882255", "#332288", "#AAAA55"),
)
_DASHES: tuple[Dash, ...] = ((), (7, 3), (9, 3, 2, 3), (2, 2))
MARKERS: dict[str, np.ndarray] = {
    "circle": polygon(12),
    "square": 1.2 * polygon(4, 1 / 8),
    "up": 1.35 * polygon(3),
    "diamond": 1.25 * polygon(4),
    "down": 1.35 * polygon(3, 1 / 2),
    "plus": polygon(8, 0, (1.5, 0.6)),
    "cross": polygon(8, 1 / 8, (1.5, 0.6)),
    "left": 1.35 * polygon(3, 3 / 4),
    "right": 1.35 * polygon(3, 1 / 4),
    "pentagon": 1.15 * polygon(5),
    "star": polygon(10, 0, (1.5, 0.65)),
}


class Look(NamedTuple):
    colour: str
    dash: Dash = ()
    marker: str = ""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def look(index: int) -> Look:
    """That of the `index`th series."""
    return Look(colour(index), _DASHES[index % len(_DASHES)], list(MARKERS)[index % len(MARKERS)])
