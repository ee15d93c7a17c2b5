"""`hcvjax studies`, `hcvjax init` and `hcvjax validate`."""

from pathlib import Path

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import Inputs, study_options
from hcvjax.studies import BUILT_IN


@click.command()
def studies() -> None:
    """List the built-in studies."""
    for name, title in BUILT_IN.items():
        click.echo(f"{name:<10}{title}")


@click.command()
@click.argument("reference", metavar="STUDY")
@click.argument("folder", metavar="DIR")
@click.option("--xlsx", is_flag=True, help="Write the tables as workbooks.")
@study_options
def init(reference: str, inputs: Inputs, folder: str, xlsx: bool) -> None:
    """Write a study as a folder that you can edit."""
    from hcvjax.study_files import template
    from hcvjax.tables.writing import excel_misreads

    path = template.init(inputs.study(reference), folder, xlsx=xlsx)
    names = ", ".join(sorted(each.name for each in path.iterdir()))
    terminal.say(f"Wrote {names} in {folder}. Edit them, then: hcvjax run {folder}")
    if any(map(excel_misreads, path.iterdir())):
        click.echo(
            "Note: Excel on Windows garbles symbols such as £ in these CSV files. To edit the "
            "tables there, make the folder with --xlsx",
            err=True,
        )


@click.command()
@click.argument("reference", metavar="[STUDY]", required=False)
@study_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Also write a table and a report here.",
)
def validate(reference: str | None, inputs: Inputs, out: Path | None) -> None:
    """Show each published figure beside ours, for one study or all."""
    import pandas as pd

    from hcvjax.jobs import validation
    from hcvjax.jobs.record import save
    from hcvjax.report import validation as report
    from hcvjax.tables.folders import check_destination

    chosen = [inputs.study(name) for name in ([reference] if reference else BUILT_IN)]
    folder = check_destination(out) if out else None
    tables: list[pd.DataFrame] = []
    with terminal.progress_bar() as progress:
        for study in chosen:
            progress("Computing each study's figures", len(tables), len(chosen))
            tables.append(validation.validate(study))
    for study, table in zip(chosen, tables, strict=True):
        terminal.say(f"{study.name}: {study.title}")
        shown, reasons = report.numbered(table)
        terminal.show_table(shown)
        terminal.say(*reasons, "")
    if folder:
        files = {"validation.csv": pd.concat(tables), **report.page(chosen, tables)}
        save(folder, "validate", files, chosen[0] if reference else None, seed=inputs.seed)
        terminal.say_where(folder)
