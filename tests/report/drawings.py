"""Checks on how a figure is laid out."""

from hcvjax.report.graphics.shapes import Text, text_width
from hcvjax.report.page import NARROW, WIDE


def assert_nothing_is_clipped(figure):
    for drawing in map(figure.draw, (WIDE, NARROW)):
        for shape in drawing.shapes:
            x, y = shape.points[~(shape.points != shape.points).any(axis=1)].T
            if isinstance(shape, Text):
                width = text_width(shape.text, shape.size)
                left = x[0] - width * {"start": 0, "middle": 0.5, "end": 1}[shape.anchor]
                x = [left, left + width]
            assert all(-0.01 <= each <= drawing.width + 0.01 for each in x), shape
            assert all(0 <= each <= drawing.height for each in y), shape
