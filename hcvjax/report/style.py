"""The look that all plots share. Nothing here touches pyplot or matplotlib's global settings."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hcvjax.report.formats import SCALES, icer_text, money, number, percent, with_unit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "INK",
    "add_legend",
    "colour",
    "icer_text",
    "label_axes",
    "line",
    "line_style",
    "marker",
    "money",
    "new_figure",
    "number",
    "paths",
    "percent",
    "plain",
    "with_unit",
    "year_axis",
]

INK = "#1b1f24"
# Six of Okabe and Ito's colours for colour-blind readers, then four that stand apart from them in
# lightness. The three cycles differ in length, so colour is never the only cue.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#555555", "#882255", "#332288", "#AAAA55"),
)
LINE_STYLES = ("-", "--", "-.", (0, (1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*")
LONGEST_LABEL = 90


def colour(index: int) -> str:
    """The colour of the `index`th series."""
    return COLOURS[index % len(COLOURS)]


def line_style(index: int) -> Any:
    """The dash pattern of the `index`th series."""
    return LINE_STYLES[index % len(LINE_STYLES)]


def marker(index: int) -> str:
    """The marker of the `index`th series."""
    return MARKERS[index % len(MARKERS)]


def line(index: int) -> dict[str, Any]:
    """Keywords for `Axes.plot` that tell the `index`th series apart, in black and white too."""
    return {
        "color": colour(index),
        "linestyle": line_style(index),
        "marker": marker(index),
        "markersize": 5,
        # Staggered, so that curves which coincide still each show.
        "markevery": (0.02 * (index % 10), 0.2),
    }


def plain(text: str, width: int | None = None) -> str:
    """A user's text, safe as a label and wrapped to `width` characters if that is given.

    Matplotlib reads `$x$` as mathematics, and leaves `_x` out of legends.
    """
    if width and len(text) > width:
        text = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
        # Identifiers have no spaces, so let them break after an underscore.
        lines = [""]
        for word in re.split(r"(?<=[_ ])", text):
            for piece in textwrap.wrap(word, width, drop_whitespace=False):
                if len(lines[-1] + piece.rstrip()) > width:
                    lines.append("")
                lines[-1] += piece
        text = "\n".join(part.strip() for part in lines)
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def new_figure(
    xlabel: str = "", ylabel: str = "", *, height: float = 3.8, width: float = 6.4
) -> tuple["Figure", "Axes"]:
    """A figure, sized in inches, and its one set of axes. The labels are taken as plain text."""
    # Imported here, so that a command that only prints a table does not wait for matplotlib.
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    figure = Figure(figsize=(width, height), layout=layout, facecolor="white")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e3e6ea", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=5, steps=[1, 2, 2.5, 5, 10])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_tick_text)
    label_axes(axes, xlabel, ylabel)
    return figure, axes


def label_axes(axes: "Axes", xlabel: str, ylabel: str) -> None:
    """Label both axes with plain text."""
    axes.set_xlabel(plain(xlabel), fontsize=10.5)
    axes.set_ylabel(plain(ylabel), fontsize=10.5)


def add_legend(figure: "Figure", handles: Sequence["Artist"], labels: Sequence[str]) -> None:
    """A legend of plain text below the plot. The figure grows, so the plot keeps its size."""
    longest = max(map(len, labels))
    columns = min(len(labels), 3 if longest <= 15 else 2 if longest <= 29 else 1)
    texts = [plain(label, 64) for label in labels]
    lines = math.ceil(len(texts) / columns) + sum(text.count("\n") for text in texts)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.21 * lines)
    figure.legend(
        handles,
        texts,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9.5,
        handlelength=2.8,
        columnspacing=1.2,
    )


def year_axis(axes: "Axes") -> None:
    """Whole years along the bottom, with no separator for thousands."""
    axes.locator_params("x", integer=True, nbins=7, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter("{x:g}")


def paths(rows: "pd.DataFrame", label: str, start: float = -math.inf) -> tuple["Figure", str]:
    """A line of `mean` by `time` for each `strategy`, and a band from `lower` to `upper` for the
    first; and a sentence on that band, if there is one."""
    figure, axes = new_figure("Year", label)
    handles, labels, band = [], [], ""
    for i, (name, path) in enumerate(rows.groupby("strategy", sort=False)):
        if i == 0 and (path["lower"] < path["upper"]).any():
            ends = path["lower"], path["upper"]
            axes.fill_between(path["time"], *ends, color=colour(0), alpha=0.12, linewidth=0)
            band = f" The band holds 95% of draws for {name}."
        handles += axes.plot(path["time"], path["mean"], **line(i))
        labels.append(str(name))
    if rows["time"].min() < start:
        axes.axvline(start, color=INK, linewidth=0.8, linestyle=":")
    axes.set_ylim(bottom=min(0, rows["mean"].min()))
    year_axis(axes)
    add_legend(figure, handles, labels)
    return figure, band


def _tick_text(value: float, _position: float) -> str:
    size, letter = next(((s, letter) for s, _, letter in SCALES if abs(value) >= s), (1, ""))
    # The rounding clears the error in a tick that is meant to be 0.
    return f"{round(value, 13) / size + 0.0:,.9g}{letter}"
