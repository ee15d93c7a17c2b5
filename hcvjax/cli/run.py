"""`hcvjax run`."""

from pathlib import Path

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import (
    Inputs,
    Number,
    destination,
    evsi_option,
    out_option,
    population_option,
    study_options,
)

_MOST_TARGETS_SHOWN = 40  # the report has them all


@click.command()
@click.argument("reference", metavar="STUDY")
@click.option(
    "--draws",
    type=int,
    default=1000,
    show_default=True,
    metavar="N",
    help="0 runs the base case alone.",
)
@click.option(
    "--sampling",
    type=click.Choice(["random", "sobol"]),
    default="random",
    show_default=True,
    help="Sobol points give the same precision from fewer draws.",
)
@study_options
@out_option
@click.option(
    "--posterior", metavar="DIR", help="Draw the calibrated parameters from a NUTS calibration."
)
@click.option(
    "--calibrate/--no-calibrate",
    default=None,
    help="Sample the posterior first, and run that. [default: the study's choice]",
)
@click.option("--gradients", is_flag=True, help="Add the elasticities and the nearest reversal.")
@click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="NAME",
    help="Add this parameter's threshold.",
)
@click.option("--budget", type=Number(), help="Add the best plan within this budget.")
@click.option(
    "--two-way",
    nargs=2,
    metavar="NAME NAME",
    help="The pair to vary together. [default: the tornado's top two]",
)
@population_option
@evsi_option
@click.option(
    "--device", type=click.Choice(["auto", "cpu", "gpu"]), default="auto", show_default=True
)
@click.option("--scheduler", metavar="ADDRESS", help="Spread the draws over a Dask cluster.")
def run(
    reference: str,
    inputs: Inputs,
    draws: int,
    sampling: str,
    out: Path | None,
    posterior: str | None,
    calibrate: bool | None,
    gradients: bool,
    thresholds: tuple[str, ...],
    budget: float | None,
    two_way: tuple[str, str] | None,
    population: float | None,
    evsi: tuple[str, ...],
    device: str,
    scheduler: str | None,
) -> None:
    """Run a cost-effectiveness analysis with its uncertainty."""
    from hcvjax.decision.labels import Names
    from hcvjax.decision.sample_information import parse_design
    from hcvjax.inference.posterior_files import priors_beside, read_posterior, targets_beside
    from hcvjax.jobs import analysis
    from hcvjax.jobs.by_year import YearlyTables
    from hcvjax.jobs.extras import Extras
    from hcvjax.jobs.goals import goal_lines
    from hcvjax.jobs.posterior import warn_of_replaced_edits
    from hcvjax.jobs.run_folder import how_it_was_run, save_with_years
    from hcvjax.jobs.standing import where_things_stand
    from hcvjax.jobs.year_sections import headline_tables
    from hcvjax.report.calibration import fit_in_words
    from hcvjax.report.outputs import target_table
    from hcvjax.study_files.revisions import warn_if_from_earlier_revision
    from hcvjax.tables.folders import partial_folder

    study = inputs.study(reference, targets_beside(posterior) if posterior else ())
    extras = Extras(gradients, thresholds, budget, two_way)
    extras.check(study)
    drawn = None
    if posterior:
        warn_if_from_earlier_revision(posterior, study)
        drawn = read_posterior(posterior, study.parameters).drop(
            columns=inputs.fixed, errors="ignore"
        )
        warn_of_replaced_edits(study, drawn, priors_beside(posterior))
    folder = destination(out, study.name, "run")
    with terminal.progress_bar() as progress:
        result = analysis.run(
            study,
            draws,
            inputs.seed,
            posterior=drawn,
            sampling=sampling,
            population=population,
            evsi=[parse_design(text) for text in evsi],
            device=device,
            scheduler=scheduler,
            resume=partial_folder(folder),
            calibrate=calibrate,
            progress=progress,
        )
        by_year = YearlyTables(result)
        save_with_years(by_year, folder, extras, "auto" if scheduler else device, progress)
    terminal.say(study.title or study.name)
    label = Names(study.labeller)
    if standing := where_things_stand(by_year):
        terminal.say(standing.answer(label))
        terminal.show_table(standing.by_goal(label).frame)
        terminal.show_table(standing.by_strategy(label).frame)
    terminal.show_assessment(result.assessment, study.currency, label)
    terminal.say(*[] if standing else goal_lines(result, label))
    for block in headline_tables(by_year, label):
        terminal.say("", block.caption)
        terminal.show_table(block.frame)
    if result.calibration:
        terminal.say("", *fit_in_words(result.calibration))
    elif result.targets and len(result.targets.table) <= _MOST_TARGETS_SHOWN:
        terminal.show_table(target_table(result.targets, label))
    terminal.say(*filter(None, [" ".join(how_it_was_run(result))]), *study.notes, *label.key())
    terminal.say_where(folder)
