"""Results on standard output, progress on standard error. Users' text is never markup."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hcvjax.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from hcvjax.decision.assessment import Assessment
    from hcvjax.decision.labels import Labels

_UNLIMITED = 10_000


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        _console().print(printable(paragraph))


def say_where(folder: Path) -> None:
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    click.echo(printable(f"Report: {shown / 'report.html'}"))


def show_table(frame: "pd.DataFrame") -> None:
    """The cells are already text. Columns of numbers go to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for name, cells in frame.items():
        numbers = sum(bool(re.match(r"[-+−<>]?\d", str(cell))) for cell in cells) * 2 >= len(cells)
        is_right = numbers and name != frame.columns[0]
        # A label gives way first, so that no number is broken in two.
        longest = max((len(word) for cell in cells for word in str(cell).split()), default=0)
        table.add_column(
            Text(printable(str(name))),
            justify="right" if is_right else "left",
            overflow="fold",
            min_width=longest if is_right else None,
        )
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = _console()
    roomy = console.measure(table).maximum + 2 * len(frame.columns) <= console.width
    table.padding, table.pad_edge = (0, int(roomy)), False
    for each in ("", table, ""):
        console.print(each)


def show_assessment(
    assessment: "Assessment", currency: str, labels: "Labels | None" = None
) -> None:
    from hcvjax.decision.labels import AS_TYPED
    from hcvjax.report import decision

    label = labels or AS_TYPED
    table = decision.summary_table(assessment, currency, label)
    show_table(table)
    if table["ICER"].str.endswith("*").any():
        say(f"* Saved for each {assessment.draws.outcome.unit_lost}.")
    if len(table) > 2 and assessment.summary["frontier_icer"].notna().any():
        say(
            f"Those ICERs are against {label.quoted(assessment.comparator)}. The frontier's decide:"
        )
        show_table(decision.frontier_table(assessment, currency, label))
    say(decision.answer(assessment, currency, label))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar in a terminal; elsewhere, a line for each task."""
    from rich import progress
    from rich.console import Console

    console, current = Console(stderr=True), ""
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:

        def update(task: str, done: int, total: int | None) -> None:
            nonlocal current
            if task != current:
                for each in bar.task_ids:
                    bar.remove_task(each)
                bar.add_task(task, total=total)
                current = task
                if not console.is_terminal:
                    click.echo(f"{task}...", err=True)
            bar.update(bar.task_ids[0], completed=done)

        yield update


def _console() -> Any:
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNLIMITED  # a file or a pipe gets whole lines
    return console
