"""`hcvjax calibrate`."""

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import Inputs, destination, out_option, study_options


@click.command()
@click.argument("reference", metavar="STUDY")
@click.option(
    "--method",
    type=click.Choice(["optax", "nuts", "importance"]),
    default="optax",
    show_default=True,
    help="A point fit; a posterior; or a quicker posterior for few unknowns.",
)
@click.option(
    "--targets", metavar="FILE", help="A table of observations. [default: the study's own]"
)
@click.option(
    "--free",
    multiple=True,
    metavar="NAME",
    help="A parameter to fit, or 'all' for every uncertain one that the targets depend on. "
    "[default: those that --parameters gives a distribution]",
)
@study_options
@out_option
@click.option("--starts", type=click.IntRange(1, 1000), default=4, show_default=True, metavar="N")
@click.option("--chains", type=click.IntRange(2, 64), default=4, show_default=True, metavar="N")
@click.option(
    "--warmup",
    type=click.IntRange(20, 100_000),
    default=500,
    show_default=True,
    metavar="N",
    help="The most steps of tuning a chain.",
)
@click.option(
    "--samples",
    type=click.IntRange(20, 100_000),
    metavar="N",
    help="Draws a chain, or in all for importance sampling. [default: until there are enough]",
)
def calibrate(
    reference: str,
    inputs: Inputs,
    targets: str | None,
    free: tuple[str, ...],
    out: Path | None,
    **how: Any,
) -> None:
    """Fit parameters to observations."""
    from hcvjax.decision.labels import Names
    from hcvjax.inference.reading import read_targets
    from hcvjax.jobs import calibrate as job
    from hcvjax.parameters.reading import names_listed
    from hcvjax.report import calibration as report

    started, given = time.monotonic(), tuple(read_targets(targets) if targets else ())
    study = inputs.study(reference, given)
    names = [name.strip() for listed in free for name in listed.split(",")]
    if targets:
        study = replace(study, targets=given)
        listed = [name for table in inputs.tables for name in names_listed(table, study.parameters)]
        listed += study.parameters.expand(study.parameters.series if inputs.series else ())
        names = names or [name for name in study.parameters.uncertain() if name in listed]
    study = replace(study, free=tuple(names) or study.free)
    folder = destination(out, study.name, "calibrate")
    with terminal.progress_bar() as progress:
        found = job.calibrate(study, seed=inputs.seed, progress=progress, **how)
        progress("Writing the report", 0, None)
        job.save_calibration(
            study,
            found,
            folder,
            seed=inputs.seed,
            options=how,
            seconds=round(time.monotonic() - started, 2),
        )
    terminal.say(report.answer(found))
    label = Names(study.labeller)
    terminal.show_table(report.estimates(found, label))
    terminal.show_table(report.predictions(found, label))
    terminal.say(*found.notes, *label.key())
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=1)
    if (folder / "report.html").exists():
        terminal.say_where(folder)
    else:
        terminal.say(f"Results: {folder}")
