"""A diagram of boxes and arrows that never runs an arrow through a box, whatever the graph.

The boxes are in one column. An arrow to the next box goes straight down, with its words beside it.
Any other takes a lane: on the right if it leads down, and on the left if it leads up. It carries a
number, which a key explains.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcvjax.report.graphics.looks import colour
from hcvjax.report.graphics.shapes import (
    INK,
    LINE_HEIGHT,
    MUTED,
    Area,
    Dash,
    Drawing,
    Line,
    Shape,
    Text,
    box,
    paragraph,
    points,
    polygon,
    wrapped,
)

_SMALL = 10.5
_PORT = 11  # between arrows on one side of a box
_WIDEST_LANE, _WIDEST_BOX, _NARROWEST_BOX = 26, 280, 150


class Box(NamedTuple):
    title: str
    notes: Sequence[str] = ()


class Arrow(NamedTuple):
    source: int
    target: int
    words: str
    dash: Dash = ()


class _Bundle(NamedTuple):
    """Arrows with the same words, target and direction, which share a lane."""

    sources: list[int]
    target: int
    words: str
    dash: Dash

    @property
    def side(self) -> int:
        return 1 if self.sources[0] < self.target else -1

    @property
    def stops(self) -> list[int]:
        return sorted([*self.sources, self.target])


@dataclass(frozen=True, eq=False)
class Diagram:
    title: str
    boxes: Sequence[Box]
    arrows: Sequence[Arrow]

    def draw(self, width: float) -> Drawing:
        bundles = self._bundles()
        lanes = _lanes(bundles)
        left_lanes, right_lanes = (
            max((n for n, b in zip(lanes, bundles, strict=True) if b.side == side), default=0)
            for side in (-1, 1)
        )
        lane = min(_WIDEST_LANE, (width - _NARROWEST_BOX - 20) / max(left_lanes + right_lanes, 1))
        own = min(_WIDEST_BOX, width - 20 - lane * (left_lanes + right_lanes))
        left = (width - own + lane * (left_lanes - right_lanes)) / 2
        ports = _ports(bundles, lanes)
        title = wrapped(self.title, width, 14)
        drawing = Drawing(width, 10 + LINE_HEIGHT * len(title))
        drawing.shapes += paragraph(title, left + own / 2, 2, "middle", 14)
        middles = [self._place(drawing, i, left, own, ports) for i in range(len(self.boxes))]

        numbers = {words: n for n, words in enumerate(dict.fromkeys(b.words for b in bundles), 1)}
        badges: list[Shape] = []
        for i, bundle in enumerate(bundles):
            edge, ink = left + own * (bundle.side > 0), colour(numbers[bundle.words] - 1)
            x, y = edge + bundle.side * lane * lanes[i], dict[int, float]()
            for stop in bundle.stops:
                here = ports[stop, bundle.side]
                y[stop] = middles[stop] + _PORT * (here.index(i) - (len(here) - 1) / 2)
            end = y[bundle.target]
            for start in (y[source] for source in bundle.sources):
                path = points((edge, start), (x, start), (x, end), (edge, end))
                drawing.shapes += _arrow(path, ink, bundle.dash)
            nearest = min(bundle.sources, key=lambda source: abs(source - bundle.target))
            badges += _badge(x, (y[nearest] + end) / 2, numbers[bundle.words])
        drawing.shapes += badges
        _add_key(drawing, numbers)
        return drawing

    def _bundles(self) -> list[_Bundle]:
        sources = defaultdict[tuple[int, str, Dash, bool], list[int]](list)
        for each in sorted(self.arrows):
            if each.target != each.source + 1:
                key = each.target, each.words, each.dash, each.source < each.target
                sources[key].append(each.source)
        return [_Bundle(own, *key[:3]) for key, own in sources.items()]

    def _place(
        self,
        drawing: Drawing,
        number: int,
        left: float,
        width: float,
        ports: Mapping[tuple[int, int], list[int]],
    ) -> float:
        """Adds a box, and the arrow to the next. Gives the height of its middle."""
        own, top, centre = self.boxes[number], drawing.height, left + width / 2
        title = wrapped(own.title, width - 10)
        notes = [line for note in own.notes for line in wrapped(note, width - 10, _SMALL)]
        text = LINE_HEIGHT * (len(title) + len(notes))
        height = 10 + max(text, *(_PORT * len(ports.get((number, side), ())) for side in (-1, 1)))
        bottom, first = top + height, top + (height - text) / 2
        drawing.shapes += [
            Area(box(left, top, left + width, bottom), "#eaf4fa", outline=MUTED),
            *paragraph(title, centre, first, "middle"),
            *paragraph(notes, centre, first + LINE_HEIGHT * len(title), "middle", _SMALL, MUTED),
        ]
        drawing.height = bottom + 14
        for arrow in self.arrows:
            if (arrow.source, arrow.target) == (number, number + 1):
                words, x = wrapped(arrow.words, 0.75 * width - 8, _SMALL), left + width / 4
                drawing.height = bottom + 10 + LINE_HEIGHT * len(words)
                drawing.shapes += _arrow(points((x, bottom), (x, drawing.height)), INK, arrow.dash)
                drawing.shapes += paragraph(words, x + 8, bottom + 5, size=_SMALL)
        return top + height / 2


def _lanes(bundles: Sequence[_Bundle]) -> list[int]:
    """Counted outwards from 1. Short arrows go inside long ones, so that few cross."""
    lanes, taken = [0] * len(bundles), defaultdict[tuple[int, int], set[int]](set)
    for i in sorted(range(len(bundles)), key=lambda i: np.ptp(bundles[i].stops)):
        side, stops = bundles[i].side, bundles[i].stops
        gaps = set(range(stops[0], stops[-1]))
        lanes[i] = next(n for n in range(1, len(bundles) + 1) if not taken[side, n] & gaps)
        taken[side, lanes[i]] |= gaps
    return lanes


def _ports(bundles: Sequence[_Bundle], lanes: Sequence[int]) -> dict[tuple[int, int], list[int]]:
    """For each box and side, the bundles that meet it, from the top: first those that lie above."""
    ports = defaultdict[tuple[int, int], list[tuple[int, int, int]]](list)
    for i, bundle in enumerate(bundles):
        for stop in bundle.stops:
            where = (stop == bundle.stops[0]) - (stop == bundle.stops[-1])
            ports[stop, bundle.side].append((where, -where * lanes[i], i))
    return {place: [i for *_, i in sorted(own)] for place, own in ports.items()}


def _arrow(path: np.ndarray, ink: str, dash: Dash) -> list[Shape]:
    along = np.sign(path[-1] - path[-2])
    head = path[-1] + np.array(
        [0 * along, 3.5 * along[::-1] - 7 * along, -3.5 * along[::-1] - 7 * along]
    )
    return [Line(np.vstack([path[:-1], path[-1] - 4 * along]), ink, 1.3, dash), Area(head, ink)]


def _badge(x: float, y: float, number: int) -> list[Shape]:
    at = points((x, y))
    disc = Area(at + 7.5 * polygon(16), "#ffffff", outline=colour(number - 1))
    return [disc, Text(at, str(number), "middle", 10)]


def _add_key(drawing: Drawing, numbers: Mapping[str, int]) -> None:
    columns, entries = max(1, int(drawing.width // 170)), list(numbers.items())
    step = drawing.width / columns
    for first in range(0, len(entries), columns):
        top = drawing.height
        for column, (words, number) in enumerate(entries[first : first + columns]):
            lines = wrapped(words, step - 28, _SMALL)
            drawing.shapes += _badge(column * step + 9, top + LINE_HEIGHT / 2, number)
            drawing.shapes += paragraph(lines, column * step + 22, top, size=_SMALL)
            drawing.height = max(drawing.height, top + 5 + LINE_HEIGHT * len(lines))
