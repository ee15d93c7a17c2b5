"""A drawing as PNG, for pasting into slides and documents."""

import struct
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from hcvjax.report.graphics.shapes import Area, Cloud, Drawing, Line, Text, unbroken

PIXELS = 1.5  # for each CSS pixel
_MARGIN = 10
_FINER = 2  # Pillow does not smooth edges, so shapes are drawn larger and then reduced
_NARROWER = 0.89  # the size at which DejaVu Sans is as wide as Helvetica


def png(drawing: Drawing) -> bytes:
    size = [round(PIXELS * (each + 2 * _MARGIN)) for each in (drawing.width, drawing.height)]
    large = Image.new("RGB", (_FINER * size[0], _FINER * size[1]), "white")
    pen = ImageDraw.Draw(large, "RGBA")
    for shape in drawing.shapes:
        if not isinstance(shape, Text):
            _paint(pen, shape, PIXELS * _FINER)
    image = large.reduce(_FINER)
    for shape in drawing.shapes:
        if isinstance(shape, Text):
            _write(image, shape)
    return _encoded(image)


def _encoded(image: Image.Image) -> bytes:
    """With no filter. Pillow tries several on each row, which takes three times as long."""
    rows = np.pad(np.asarray(image).reshape(image.height, -1), [(0, 0), (1, 0)])
    per_metre = round(96 * PIXELS / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),  # 8-bit RGB
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )


def _paint(pen: ImageDraw.ImageDraw, shape: Line | Area | Cloud, scale: float) -> None:
    points, colour = (shape.points + _MARGIN) * scale, ImageColor.getrgb(shape.colour)
    if isinstance(shape, Line):
        for stretch in unbroken(points):
            for piece in _dashes(stretch, scale * np.array(shape.dash)):
                pen.line(piece, colour, round(shape.width * scale))
        return
    fill = (*colour, round(255 * shape.opacity))
    if isinstance(shape, Cloud):
        radius = shape.radius * scale
        for corners in np.hstack([points - radius, points + radius]).tolist():
            pen.ellipse(corners, fill)
        return
    pen.polygon(points.ravel().tolist(), fill)
    if shape.outline:
        pen.line(np.vstack([points, points[:1]]).ravel().tolist(), shape.outline, round(scale))


def _dashes(line: np.ndarray, pattern: np.ndarray) -> Iterator[list[float]]:
    if not len(pattern):
        yield line.ravel().tolist()
        return
    along = np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]
    ends = np.r_[0, np.tile(pattern, int(along[-1] / pattern.sum()) + 1).cumsum()]
    stops = np.union1d(along, ends[ends < along[-1]])
    places = np.column_stack([np.interp(stops, along, each) for each in line.T]).ravel().tolist()
    for first, last in stops.searchsorted(ends[:-1]).reshape(-1, 2).tolist():
        if len(piece := places[2 * first : 2 * last + 2]) > 2:
            yield piece


def _write(image: Image.Image, shape: Text) -> None:
    """Letter by letter, since each need then be rendered only once."""
    letters = [_letter(each, shape.size) for each in shape.text]
    x, y = (shape.points[0] + _MARGIN) * PIXELS
    x -= sum(each[2] for each in letters) * {"start": 0, "middle": 0.5, "end": 1}[shape.anchor]
    baseline, colour = round(y + 0.35 * shape.size * PIXELS), ImageColor.getrgb(shape.colour)
    for mask, (left, top), advance in letters:
        image.paste(colour, (round(x) + left, baseline + top), mask)
        x += advance


@cache
def _letter(character: str, size: float) -> tuple[Image.Image, tuple[int, int], float]:
    font = _font(size)
    left, top, right, bottom = map(int, font.getbbox(character, anchor="ls"))
    mask = Image.new("L", (max(right - left, 1), max(bottom - top, 1)))
    ImageDraw.Draw(mask).text((-left, -top), character, 255, font, anchor="ls")
    return mask, (left, top), font.getlength(character)


@cache
def _font(size: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's, which has more alphabets than Pillow's own. It is found without an import."""
    package, pixels = find_spec("matplotlib"), round(size * PIXELS * _NARROWER)
    file = Path((package and package.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    if not file.is_file():
        return ImageFont.load_default(pixels)
    return ImageFont.truetype(file, pixels, layout_engine=ImageFont.Layout.BASIC)
