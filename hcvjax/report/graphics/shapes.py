"""What a drawing is made of. Lengths are in CSS pixels, from the top left corner."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, Protocol, TypeAlias

import numpy as np

INK, MUTED, GRID = "#1b1f24", "#57606a", "#e3e6ea"
FONT_SIZE = 12.0
LINE_HEIGHT = 14.5
Dash: TypeAlias = tuple[float, ...]
DOTTED: Dash = (2, 3)


@dataclass(frozen=True, eq=False)
class Line:
    """It breaks at a point that is NaN."""

    points: np.ndarray
    colour: str = INK
    width: float = 1.0
    dash: Dash = ()


@dataclass(frozen=True, eq=False)
class Area:
    points: np.ndarray
    colour: str
    opacity: float = 1.0
    outline: str = ""


@dataclass(frozen=True, eq=False)
class Cloud:
    """Many faint dots."""

    points: np.ndarray
    colour: str
    radius: float = 1.6
    opacity: float = 0.3


@dataclass(frozen=True, eq=False)
class Text:
    """One line, whose middle is at the height of its one point."""

    points: np.ndarray
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    size: float = FONT_SIZE
    colour: str = INK


Shape: TypeAlias = Line | Area | Cloud | Text


@dataclass(eq=False)
class Drawing:
    width: float
    height: float = 0.0
    shapes: list[Shape] = field(default_factory=list)

    def place(self, shapes: Iterable[Shape], left: float, top: float) -> None:
        offset = np.array([left, top])
        self.shapes += [replace(each, points=each.points + offset) for each in shapes]


class Drawable(Protocol):
    def draw(self, width: float) -> Drawing: ...


def points(*pairs: Sequence[float]) -> np.ndarray:
    return np.array(pairs, dtype=float)


def box(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    return points((left, top), (right, top), (right, bottom), (left, bottom))


def polygon(corners: int, turn: float = 0.0, radii: Sequence[float] = (1.0,)) -> np.ndarray:
    """Around the origin, with its first corner at the top unless it is given a `turn`."""
    angles = 2 * np.pi * (np.arange(corners) / corners + turn)
    return np.column_stack([np.sin(angles), -np.cos(angles)]) * np.resize(radii, corners)[:, None]


def unbroken(line: np.ndarray) -> list[np.ndarray]:
    """The stretches between missing points."""
    gaps = np.flatnonzero(np.isnan(line).any(axis=1))
    stretches = (line[a + 1 : b] for a, b in zip([-1, *gaps], [*gaps, len(line)], strict=True))
    return [each for each in stretches if len(each) > 1]


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Near enough for Helvetica and its like, since the reader's font cannot be known."""
    return size * sum(map(_share_of_an_em, text))


def wrapped(text: str, width: float, size: float = FONT_SIZE, most_lines: int = 3) -> list[str]:
    """Lines no wider than `width`. What will not fit ends in an ellipsis."""
    lines = [""]
    visible = "".join(each if each.isprintable() else " " for each in text)
    for word in re.split(r"(?<=[_ ])", " ".join(visible.split())):
        for piece in [word] if text_width(word.rstrip(), size) <= width else word:
            if lines[-1] and text_width(lines[-1] + piece.rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [lines[most_lines - 1].rstrip()[:-2] + "…"]
    return [line.strip() for line in lines]


def paragraph(
    lines: Sequence[str],
    x: float,
    top: float,
    anchor: Literal["start", "middle", "end"] = "start",
    size: float = FONT_SIZE,
    colour: str = INK,
) -> list[Text]:
    return [
        Text(points((x, top + (i + 0.5) * LINE_HEIGHT)), line, anchor, size, colour)
        for i, line in enumerate(lines)
        if line
    ]


@lru_cache(maxsize=4096)
def _share_of_an_em(character: str) -> float:
    if character in "iljtfrI .,:;'()|!-/":
        return 0.31
    if character in "mwMW%@…" or unicodedata.east_asian_width(character) in "WF":
        return 0.92 if character.isascii() else 1.0
    return 0.71 if character.isupper() else 0.57
