"""A plot with two axes and a legend, and a grid of such plots."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hcvjax.report.graphics.looks import MARKERS, Look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import (
    GRID,
    INK,
    LINE_HEIGHT,
    MUTED,
    Area,
    Cloud,
    Dash,
    Drawing,
    Line,
    Shape,
    Text,
    box,
    paragraph,
    points,
    text_width,
    wrapped,
)

_MARKERS_A_LINE = 5
_KEY_WIDTH = 34
_TICK_SIZE = 11.0
_NARROWEST_PANEL = 190
Legend = dict[str, list[Shape]]


class Markers(NamedTuple):
    points: np.ndarray
    look: Look
    radius: float
    outline: str = ""

    def shapes(self) -> list[Shape]:
        outline = MARKERS[self.look.marker or "circle"] * self.radius
        known = self.points[~np.isnan(self.points).any(axis=1)]
        return [Area(outline + each, self.look.colour, 1, self.outline) for each in known]


@dataclass(eq=False)
class Chart:
    """Marks are given in the data's units, where ±inf stands for the edge of the plot.

    With `rows`, the upright axis is a list of names, and the first is at 0, at the top.
    """

    across: Scale
    up: Scale = field(default_factory=Scale)
    height: float = 230
    rows: Sequence[str] = ()
    marks: list[Line | Area | Cloud | Markers] = field(default_factory=list)
    legend: Legend = field(default_factory=dict)

    def line(self, x: Any, y: Any, look: Look, label: str = "", width: float = 1.8) -> None:
        path = _paired(x, y)
        self.marks.append(Line(path, look.colour, width, look.dash))
        key: list[Shape] = [Line(points((0, 0), (28, 0)), look.colour, width, look.dash)]
        if look.marker:
            # Staggered, so that lines which coincide still each show.
            first = (list(MARKERS).index(look.marker) * 0.17 + 0.1) % 1
            places = (np.arange(_MARKERS_A_LINE) + first) / _MARKERS_A_LINE * len(path)
            chosen = path if len(path) <= 2 * _MARKERS_A_LINE else path[places.astype(int)]
            self.marks.append(Markers(chosen, look, 3))
            key += Markers(points((14, 0)), look, 3).shapes()
        self._name(label, key)

    def rule(
        self, *, x: float | None = None, y: float | None = None, dash: Dash = (), label: str = ""
    ) -> None:
        """A line right across the plot."""
        edges = [-math.inf, math.inf]
        self.line(edges if x is None else x, edges if y is None else y, Look(INK, dash), label, 1)

    def markers(
        self, x: Any, y: Any, look: Look, label: str = "", radius: float = 4, outline: str = ""
    ) -> None:
        self.marks.append(Markers(_paired(x, y), look, radius, outline))
        self._name(label, Markers(points((14, 0)), look, min(radius, 5), outline).shapes())

    def cloud(self, x: Any, y: Any, colour: str) -> None:
        self.marks.append(Cloud(_paired(x, y), colour))

    def band(
        self, x: Any, lower: Any, upper: Any, colour: str, opacity: float = 0.15, label: str = ""
    ) -> None:
        sides = np.stack([_paired(x, lower), _paired(x, upper)])
        below, above = sides[:, ~np.isnan(sides).any(axis=(0, 2))]
        self._fill([np.concatenate([below, above[::-1]])], colour, opacity, label)

    def bars(
        self, places: Any, start: Any, end: Any, colour: str, label: str = "", width: float = 0.7
    ) -> None:
        """They lie along `rows`, if there are any, and otherwise stand upright."""
        each = np.column_stack(np.broadcast_arrays(places, start, end)).astype(float)
        boxes = (box(at - width / 2, a, at + width / 2, b) for at, a, b in each)
        self._fill((one[:, ::-1] if self.rows else one for one in boxes), colour, 1, label)

    def view(self) -> np.ndarray:
        """A row for each axis, with its two ends."""
        x, y = np.concatenate([np.zeros((0, 2)), *(mark.points for mark in self.marks)]).T
        up = (len(self.rows) - 0.5, -0.5) if self.rows else self.up.ends(y)
        return np.array([self.across.ends(x), up])

    def draw(self, width: float) -> Drawing:
        return _with_legend(self.without_legend(width), self.legend)

    def without_legend(self, width: float, title_lines: int = 0) -> Drawing:
        view, title = self.view(), wrapped(self.up.title, width, most_lines=2)
        top = 8 + LINE_HEIGHT * max(title_lines, len(title) * bool(self.up.title))
        names, height = self._upright_ticks(view, width)
        left = 8 + max(
            (text_width(t, _TICK_SIZE) for each in names.values() for t in each), default=4
        )
        right, bottom = width - 6, top + height
        corner, size = np.array([left, bottom]), np.array([right - left, -height])

        def placed(data: np.ndarray) -> np.ndarray:
            return corner + size * np.clip((data - view[:, 0]) / (view[:, 1] - view[:, 0]), 0, 1)

        shapes: list[Shape] = [*paragraph(title, 0, 0)]
        for value, lines in names.items():
            y = placed(np.array([0, value]))[1]
            shapes += paragraph(
                lines, left - 6, y - len(lines) * LINE_HEIGHT / 2, "end", _TICK_SIZE
            )
            shapes += [Line(points((left, y), (right, y)), GRID)] * (not self.rows)
        for value, text in self._level_ticks(view, right - left).items():
            x, half = placed(np.array([value, 0]))[0], text_width(text, _TICK_SIZE) / 2
            shapes.append(Line(points((x, top), (x, bottom + 3)), GRID))
            at = points((min(max(x, half), width - half), bottom + 12))
            shapes.append(Text(at, text, "middle", _TICK_SIZE))
        shapes.append(Line(points((left, top), (left, bottom), (right, bottom)), MUTED))
        shapes += _placed_marks(self.marks, placed)
        below = wrapped(self.across.title, width) if self.across.title else []
        half = max(map(text_width, below), default=0) / 2
        shapes += paragraph(below, min((left + right) / 2, width - half), bottom + 22, "middle")
        return Drawing(width, bottom + 24 + LINE_HEIGHT * len(below), shapes)

    def _upright_ticks(
        self, view: np.ndarray, width: float
    ) -> tuple[Mapping[Any, list[str]], float]:
        """Each one's lines of text, and the height of the plot."""
        if not self.rows:
            ticks = self.up.ticks(view[1, 0], view[1, 1], self.height / 32)
            return {value: [text] for value, text in ticks.items()}, self.height
        names = [wrapped(name, 0.46 * width, _TICK_SIZE) for name in self.rows]
        return dict(enumerate(names)), len(names) * (8 + LINE_HEIGHT * max(map(len, names)))

    def _level_ticks(self, view: np.ndarray, length: float) -> dict[float, str]:
        low, high = view[0]
        ticks = self.across.ticks(low, high, length / 48)
        widest = max((text_width(text, _TICK_SIZE) for text in ticks.values()), default=0)
        return self.across.ticks(low, high, length / max(48, 1.5 * widest + 6))

    def _fill(
        self, outlines: Iterable[np.ndarray], colour: str, opacity: float, label: str
    ) -> None:
        usable = (each for each in outlines if len(each) and not np.isnan(each).any())
        self.marks += [Area(each, colour, opacity) for each in usable]
        self._name(label, [Area(box(4, -5, 26, 5), colour, opacity)])

    def _name(self, label: str, key: list[Shape]) -> None:
        while label in self.legend:  # two series may be given one label, and both need their key
            label += " "
        if label:
            self.legend[label] = key


@dataclass(frozen=True, eq=False)
class Panels:
    """Charts in a grid, with one legend. A narrow page has fewer columns."""

    charts: Sequence[Chart]
    columns: int = 2

    def draw(self, width: float) -> Drawing:
        columns = max(1, min(self.columns, len(self.charts), int(width // _NARROWEST_PANEL)))
        whole, own = Drawing(width), (width + 16) / columns - 16
        for first in range(0, len(self.charts), columns):
            row = self.charts[first : first + columns]
            lines = max(len(wrapped(chart.up.title, own, most_lines=2)) for chart in row)
            drawn = [chart.without_legend(own, lines) for chart in row]
            for column, each in enumerate(drawn):
                whole.place(each.shapes, column * (own + 16), whole.height)
            whole.height += max(each.height for each in drawn) + 8
        legend = {k.strip(): key for chart in self.charts for k, key in chart.legend.items()}
        return _with_legend(whole, legend)


def _paired(x: Any, y: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))


def _placed_marks(
    marks: Iterable[Line | Area | Cloud | Markers], placed: Callable[[np.ndarray], np.ndarray]
) -> list[Shape]:
    shapes: list[Shape] = []
    for mark in marks:
        if isinstance(mark, Markers):
            shapes += mark._replace(points=placed(mark.points)).shapes()
        else:
            shapes.append(replace(mark, points=placed(mark.points)))
    return shapes


def _with_legend(drawing: Drawing, legend: Legend) -> Drawing:
    if not legend:
        return drawing
    names = [wrapped(name, drawing.width - _KEY_WIDTH) for name in legend]
    step = _KEY_WIDTH + 12 + max(text_width(line) for lines in names for line in lines)
    columns = max(1, min(len(names), int((drawing.width + 12) // step)))
    left, entries = (
        (drawing.width + 12 - columns * step) / 2,
        list(zip(names, legend.values(), strict=True)),
    )
    drawing.height += 4
    for first in range(0, len(entries), columns):
        row = entries[first : first + columns]
        for column, (lines, key) in enumerate(row):
            drawing.place(key, left + column * step, drawing.height + LINE_HEIGHT / 2)
            drawing.shapes += paragraph(lines, left + column * step + _KEY_WIDTH, drawing.height)
        drawing.height += 3 + LINE_HEIGHT * max(len(lines) for lines, _ in row)
    return drawing
