"""A drawing as SVG. Its text stays text, and it has no script, link or id."""

from html import escape

import numpy as np

from hcvjax.report.graphics.shapes import Area, Cloud, Drawing, Line, Shape, unbroken

_DOTS_A_PATH = 50  # those of one path do not darken each other


def svg(drawing: Drawing, title: str, css_class: str = "") -> str:
    """`title` is what a screen reader says."""
    size = f"{drawing.width:.0f}", f"{drawing.height + 2:.0f}"
    return (
        f'<svg class="{css_class}" role="img" aria-label="{escape(title)}" width="{size[0]}" '
        f'height="{size[1]}" viewBox="0 0 {size[0]} {size[1]}" stroke-linejoin="round" '
        f'font-family="Helvetica, Arial, sans-serif">{"".join(map(_element, drawing.shapes))}</svg>'
    )


def _element(shape: Shape) -> str:
    if isinstance(shape, Line):
        dash = f' stroke-dasharray="{" ".join(map(str, shape.dash))}"' * bool(shape.dash)
        path = "".join(map(_path, unbroken(shape.points)))
        stroke = f'stroke="{shape.colour}" stroke-width="{shape.width:g}"{dash}'
        return f'<path d="{path}" fill="none" {stroke}/>'
    if isinstance(shape, Area):
        look = f' fill-opacity="{shape.opacity:g}"' * (shape.opacity < 1)
        look += f' stroke="{shape.outline}"' * bool(shape.outline)
        return f'<path d="{_path(shape.points)}z" fill="{shape.colour}"{look}/>'
    if isinstance(shape, Cloud):
        dots = [f"M{x:.1f} {y:.1f}h0" for x, y in shape.points.tolist()]
        batches = ("".join(dots[i : i + _DOTS_A_PATH]) for i in range(0, len(dots), _DOTS_A_PATH))
        paths = "".join(f'<path d="{each}"/>' for each in batches)
        return (
            f'<g stroke="{shape.colour}" stroke-opacity="{shape.opacity:g}" '
            f'stroke-width="{2 * shape.radius:g}" stroke-linecap="round">{paths}</g>'
        )
    x, y = shape.points[0]
    return (
        f'<text x="{x:.1f}" y="{y + 0.35 * shape.size:.1f}" font-size="{shape.size:g}" '
        f'text-anchor="{shape.anchor}" fill="{shape.colour}">{escape(shape.text)}</text>'
    )


def _path(points: np.ndarray) -> str:
    return "M" + ("%.1f %.1f " * len(points) % tuple(points.ravel().tolist())).rstrip()
