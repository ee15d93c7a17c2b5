"""`hcvjax cost`: what a programme costs, from its table of activities."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hcvjax.atomic import Blocked
from hcvjax.errors import InputError

if TYPE_CHECKING:
    from hcvjax.costing.programme import Programme

_HEADINGS = ("Activity", "Staff hours", "Before inflation", "First year", "Each year")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write cost_lines.csv and cost_activities.csv to this folder.",
)
def cost(file: Path, out: Path | None) -> None:
    """Cost a programme from a table of its activities.

    FILE is CSV or xlsx. Each row has an activity, and either hours (or minutes) and an
    hourly_wage, or a unit_cost. It may also have an item, times, quantity, overtime, share,
    inflation and setup_years.
    """
    from hcvjax.costing.reading import read_programme

    programme = read_programme(file)
    for note in programme.notes:
        click.echo(f"Note: {_plain(note)}", err=True)
    if out is not None:
        _write(programme, out, file)
    click.echo(_as_text(programme))


def _write(programme: "Programme", folder: Path, source: Path) -> None:
    from hcvjax.tables.writing import FOR_EXCEL, copy_for_excel, excel_misreads, write_csv

    tables = {
        folder / "cost_lines.csv": programme.by_line(),
        folder / "cost_activities.csv": programme.by_activity(),
    }
    blocked = []
    try:
        if any(path.exists() and path.samefile(source) for path in tables):
            raise InputError(f"the results would replace {source}. Choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        for path, table in tables.items():
            try:
                write_csv(table, path)
                if excel_misreads(path) or (folder / FOR_EXCEL / path.name).exists():
                    copy_for_excel(path)
            except Blocked as error:
                blocked.append(str(error))
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {folder}: {error.strerror}. Choose another --out"
        ) from error
    if blocked:
        raise Blocked("\n".join(blocked))


def _as_text(programme: "Programme") -> str:
    from hcvjax.costing.programme import AMOUNTS

    amounts: list[tuple] = [
        *programme.by_activity().itertuples(index=False),
        ("Total", *map(programme.total, AMOUNTS)),
    ]
    rows = [_HEADINGS, *((_plain(name), *(f"{x:,.2f}" for x in rest)) for name, *rest in amounts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for name, *rest in rows
    )


def _plain(text: str) -> str:
    """Without the line breaks and control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)
