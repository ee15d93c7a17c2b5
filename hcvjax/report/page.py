"""One self-contained HTML page, from sections of text, tables and plots."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from hcvjax.report.graphics.shapes import Drawable, Drawing
from hcvjax.report.graphics.svg import svg

# A plot is laid out twice, so that a phone does not shrink its text.
WIDE, NARROW = 640, 350
# A longer cell is a phrase, which may wrap; a shorter one is a value, which must not.
LONGEST_VALUE = 24
_STARTS_AS_NUMBER = re.compile(r"[-+−<>]?([^\w\s]{1,2}|[A-Z]{1,4}[ $])?\d")


class Cell(NamedTuple):
    """A cell with smaller `detail` below its text. `kind` is "marked", or "blank" to fill in."""

    text: str
    detail: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class TableBlock:
    """A table whose cells are already formatted. They are shown as text, without the index.

    On a phone, each row of one that is `stacked` becomes a card.
    """

    frame: pd.DataFrame
    caption: str = ""
    stacked: bool = False


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure, the name of its file, and a sentence on how to read it."""

    name: str
    figure: Drawable
    how_to_read: str


@dataclass(frozen=True, eq=False)
class Section:
    """A heading, then its paragraphs, tables and plots."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[TableBlock] = ()
    figures: Sequence[Plot] = ()


class Fact(NamedTuple):
    heading: str
    figure: str
    detail: str


@dataclass(frozen=True, eq=False)
class Front:
    """What makes the first page stand alone. The answer comes between `question` and `facts`."""

    context: str = ""
    question: str = ""
    facts: Sequence[Fact] = ()
    sections: Sequence[Section] = ()


def render(
    title: str,
    answer: str,
    sections: Sequence[Section],
    notes: Sequence[str] = (),
    front: Front | None = None,
) -> dict[str, str | bytes]:
    """The contents of `report.html` and of each `figures/<name>.png`, by relative path."""
    from hcvjax.report.graphics.png import png  # a command that only prints needs no Pillow

    images: dict[str, Drawing] = {}
    style = files("hcvjax.report").joinpath("report.css").read_text(encoding="utf-8")
    numbered = [(f"section-{i}", f"{i}. {each.title}", each) for i, each in enumerate(sections, 1)]
    links = (f'<li><a href="#{name}">{escape(each.title)}</a></li>' for name, _, each in numbered)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'{_tag("title", title)}\n<link rel="icon" href="data:,">\n<style>\n{style}</style>',
        "</head>\n<body>",
        '<header class="front">' if front else "<header>",
        *_opening(title, answer, notes, front or Front(), images),
        "</header>",
        f'<nav aria-label="Contents"><h2>Contents</h2><ol>{"".join(links)}</ol></nav>'
        * bool(sections),
        "<main>",
    ]
    for name, heading, section in numbered:
        lines += [
            f'<section id="{name}">',
            _tag("h2", heading),
            *_body(section, images),
            "</section>",
        ]
    html = "\n".join(filter(None, [*lines, "</main>\n</body>\n</html>\n"]))
    with ThreadPoolExecutor(2) as pool:  # one paints while the other compresses
        pictures = pool.map(png, images.values())
    return {"report.html": html, **dict(zip(images, pictures, strict=True))}


def _tag(name: str, text: object, css_class: str = "") -> str:
    """All text reaches the page through here or through `escape`."""
    attribute = f' class="{css_class}"' * bool(css_class)
    return f"<{name}{attribute}>{escape(str(text))}</{name}>" if text else ""


def _opening(
    title: str, answer: str, notes: Sequence[str], front: Front, images: dict[str, Drawing]
) -> Iterator[str]:
    yield _tag("h1", title)
    yield _tag("p", front.context, "context")
    yield _tag("p", front.question, "question")
    yield _tag("p", answer, "answer")
    facts = (
        f"<div>{_tag('dt', heading)}{_tag('dd', figure, 'figure')}{_tag('dd', detail)}</div>"
        for heading, figure, detail in front.facts
    )
    yield f'<dl class="facts">{"".join(facts)}</dl>' * bool(front.facts)
    for section in front.sections:
        yield _tag("h2", section.title)
        yield from _body(section, images)
    yield _tag("h2", "Bear in mind") * bool(notes and front.sections)
    yield from (_tag("p", note, "note") for note in _paragraphs(notes))


def _body(section: Section, images: dict[str, Drawing]) -> Iterator[str]:
    yield from (_tag("p", each) for each in _paragraphs(section.text))
    yield from (_table(block, section.title) for block in section.tables)
    yield from (_figure(plot, section.title, images) for plot in section.figures)


def _paragraphs(text: Sequence[str]) -> Sequence[str]:
    # A string is a sequence of strings too, but is never meant as a paragraph a letter.
    return [text] if isinstance(text, str) else text


def _table(block: TableBlock, title: str) -> str:
    rows = [
        [c if isinstance(c, Cell) else Cell("" if pd.isna(c) is True else str(c)) for c in row]
        for row in block.frame.to_numpy(object).tolist()
    ]
    names = [escape(str(name)) for name in block.frame]
    kinds = [_kind([row[i] for row in rows], is_first=i == 0) for i in range(len(names))]
    # On a card there is no row of headings, so each cell carries its own.
    hints = [f' data-heading="{name}"' * block.stacked for name in names]
    head = "".join(map('<th scope="col" class="{}">{}</th>'.format, kinds, names))
    body = "\n".join(f"<tr>{''.join(map(_cell, row, kinds, hints))}</tr>" for row in rows)
    return (
        f'{_tag("p", block.caption, "caption")}<div class="scroll{" stacked" * block.stacked}" '
        f'role="region" tabindex="0" aria-label="{escape(block.caption or title)}">'
        f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>"
    )


def _cell(cell: Cell, kind: str, hint: str) -> str:
    classes = f"{kind} {cell.kind}".strip()
    return f'<td class="{classes}"{hint}>{escape(cell.text)}{_tag("small", cell.detail)}</td>'


def _kind(cells: list[Cell], *, is_first: bool) -> str:
    """A column's CSS class: numbers go to the right, words to the left, and phrases wrap."""
    if any(max(len(cell.text), len(cell.detail)) > LONGEST_VALUE for cell in cells):
        return "phrase"
    numbers = sum(bool(_STARTS_AS_NUMBER.match(cell.text)) for cell in cells)
    names = is_first or any("_" in cell.text for cell in cells)
    return "number" if numbers and not names else "word"


def _figure(plot: Plot, title: str, images: dict[str, Drawing]) -> str:
    """`plot` as HTML. Its drawing is added to `images`."""
    # Names may hold a user's text, and must give distinct files on any file system.
    stem = re.sub(r"[^a-z0-9_-]+", "_", plot.name.lower())[:100] or "figure"
    path, copy = f"figures/{stem}.png", 1
    while path in images:
        copy += 1
        path = f"figures/{stem}_{copy}.png"
    wide, narrow = plot.figure.draw(WIDE), plot.figure.draw(NARROW)
    images[path] = wide
    both = svg(wide, f"Plot: {title}", "wide") + svg(narrow, f"Plot: {title}", "narrow")
    return f"<figure>{both}{_tag('figcaption', plot.how_to_read)}</figure>"
