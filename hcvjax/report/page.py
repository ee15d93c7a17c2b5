"""One self-contained HTML page, from sections of text, tables and plots."""

import base64
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 150
# A longer cell is a phrase, which may wrap; a shorter one is a value, which must not.
LONGEST_VALUE = 34


@dataclass(frozen=True, eq=False)
class TableBlock:
    """A table whose cells are already formatted. They are shown as text, without the index."""

    frame: pd.DataFrame
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure, the name of its file, and a sentence on how to read it."""

    name: str
    figure: "Figure"
    how_to_read: str


@dataclass(frozen=True, eq=False)
class Section:
    """A heading, then its paragraphs, tables and plots."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[TableBlock] = ()
    figures: Sequence[Plot] = ()


def render(
    title: str, answer: str, sections: Sequence[Section], notes: Sequence[str] = ()
) -> dict[str, str | bytes]:
    """The contents of `report.html` and of each `figures/<name>.png`, by relative path."""
    images: dict[str, bytes] = {}
    shown = [
        {
            "title": section.title,
            "text": _paragraphs(section.text),
            "tables": [_table(block) for block in section.tables],
            "figures": [_figure(plot, images) for plot in section.figures],
        }
        for section in sections
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hcvjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("report.html").render(
        title=title, answer=answer, sections=shown, notes=_paragraphs(notes)
    )
    return {"report.html": html, **images}


def _paragraphs(text: Sequence[str]) -> Sequence[str]:
    # A string is a sequence of strings too, but is never meant as a paragraph a letter.
    return [text] if isinstance(text, str) else text


def _table(block: TableBlock) -> dict[str, object]:
    rows = [
        ["" if pd.isna(cell) is True else str(cell) for cell in row]
        for row in block.frame.itertuples(index=False)
    ]
    kinds = [_kind([row[i] for row in rows]) for i in range(block.frame.shape[1])]
    return {"caption": block.caption, "header": list(block.frame), "rows": rows, "kinds": kinds}


def _kind(cells: list[str]) -> str:
    """A column's CSS class: numbers go to the right, words to the left, and phrases wrap."""
    if any(len(cell) > LONGEST_VALUE for cell in cells):
        return "phrase"
    starts_as_number = r"[-+−<>]?([^\w\s]{1,2}|[A-Z]{1,4}[ $])?\d"
    numbers = sum(bool(re.match(starts_as_number, cell)) for cell in cells)
    names = any("_" in cell for cell in cells)
    return "number" if numbers and not names else "word"


def _figure(plot: Plot, images: dict[str, bytes]) -> dict[str, object]:
    """Draw `plot` once, add its file to `images`, and describe it for the template."""
    # Names may hold a user's text, and must give distinct files on any file system.
    stem = re.sub(r"[^a-z0-9_-]+", "_", plot.name.lower())[:100] or "figure"
    path, copy = f"figures/{stem}.png", 1
    while path in images:
        copy += 1
        path = f"figures/{stem}_{copy}.png"
    buffer = io.BytesIO()
    plot.figure.savefig(buffer, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    images[path] = buffer.getvalue()
    width, height = (round(inches * DOTS_PER_INCH) for inches in plot.figure.get_size_inches())
    return {
        "name": plot.name.replace("_", " "),
        "how_to_read": plot.how_to_read,
        "base64": base64.b64encode(images[path]).decode("ascii"),
        "width": width,
        "height": height,
    }
