"""`hcvjax threshold`, `hcvjax optimise` and `hcvjax cea`."""

import time
from pathlib import Path
from typing import Any

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import (
    WTP_HELP,
    Inputs,
    Number,
    destination,
    evsi_option,
    out_option,
    outcome_option,
    population_option,
    study_options,
)
from hcvjax.errors import InputError


@click.command()
@click.argument("reference", metavar="STUDY")
@click.argument("parameter")
@click.option("--strategy", required=True, metavar="NAME")
@click.option("--comparator", metavar="NAME", help="[default: the study's]")
@click.option("--goal", metavar="NAME", help="Find where the strategy just meets this goal.")
@click.option(
    "--range",
    "search",
    nargs=2,
    type=Number(),
    metavar="LOW HIGH",
    help="Where to search. [default: the valid range]",
)
@click.option(
    "--draws",
    type=click.IntRange(0, 100_000),
    default=0,
    metavar="N",
    help="Also find the threshold in N draws of the PSA.",
)
@study_options
@out_option
def threshold(reference: str, inputs: Inputs, out: Path | None, **question: Any) -> None:
    """Find the values of a parameter at which the decision flips, or a goal is just met."""
    import pandas as pd

    from hcvjax.decision.labels import Names
    from hcvjax.jobs.posterior import warn_if_unfitted
    from hcvjax.jobs.record import save
    from hcvjax.report import thresholds as report
    from hcvjax.report.page import render
    from hcvjax.sensitivity.thresholds import find_thresholds

    started, study = time.monotonic(), inputs.study(reference)
    warn_if_unfitted(study)
    folder = destination(out, study.name, "threshold")
    with terminal.progress_bar() as progress:
        found = find_thresholds(study, seed=inputs.seed, progress=progress, **question)
    answer, label = report.sentences(study, found, study.labeller)[0], Names(study.labeller)
    files: dict[str, Any] = {"threshold.csv": found.table(), "threshold_curve.csv": found.curve}
    if found.draws is not None:
        files["threshold_draws.csv"] = pd.DataFrame(
            {"draw": range(1, len(found.draws) + 1), "value": found.draws}
        )
    files |= render(
        study.title or study.name, answer, [report.section(study, found, skip=1)], study.notes
    )
    save(
        folder,
        "threshold",
        files,
        study,
        seed=inputs.seed,
        options=question,
        seconds=round(time.monotonic() - started, 2),
    )
    terminal.say(*report.sentences(study, found, label), *label.key())
    terminal.say_where(folder)


@click.command()
@click.argument("reference", metavar="STUDY")
@click.argument("more_goals", metavar="", nargs=-1)
@click.option(
    "--budget",
    type=Number(),
    help="The most that may be spent above the comparator, discounted over the horizon.",
)
@click.option(
    "--yearly-budget",
    type=Number(),
    help="The most that may be spent above the comparator in any one year, undiscounted.",
)
@click.option(
    "--goal",
    "goals",
    multiple=True,
    metavar="NAME...",
    help="Find the cheapest plan that meets these goals. 'all' names every one.",
)
@click.option(
    "--draws",
    type=click.IntRange(0, 100_000),
    metavar="N",
    help="Count how often the plan meets the goals. [default: 1000 for a calibrated run's folder]",
)
@study_options
@out_option
def optimise(
    reference: str,
    more_goals: tuple[str, ...],
    draws: int | None,
    inputs: Inputs,
    out: Path | None,
    **question: Any,
) -> None:
    """Find the best plan within a budget, or the cheapest that meets some goals."""
    from hcvjax.decision.labels import Names
    from hcvjax.jobs.plan_draws import draws_for_a_plan
    from hcvjax.jobs.posterior import warn_if_unfitted
    from hcvjax.jobs.record import save
    from hcvjax.report import budget as report
    from hcvjax.report.page import render
    from hcvjax.sensitivity import budget as search

    started, study = time.monotonic(), inputs.study(reference)
    warn_if_unfitted(study)
    if more_goals and not question["goals"]:
        raise InputError(
            f"'{more_goals[0]}' is not expected here. If it is a goal, put --goal first"
        )
    question["goals"] += more_goals
    folder = destination(out, study.name, "optimise")
    with terminal.progress_bar() as progress:
        wanted = draws if question["goals"] else draws or 0
        sample = draws_for_a_plan(study, Path(reference), wanted, inputs.seed, inputs.fixed)
        optimum = search.optimise(study, sample=sample, progress=progress, **question)
    label = Names(study.labeller)
    page = render(
        study.title or study.name,
        report.answer(study, optimum, study.labeller),
        [report.section(study, optimum, with_answer=False)],
        study.notes,
    )
    save(
        folder,
        "optimise",
        {**optimum.tables(), **page},
        study,
        seed=inputs.seed,
        options=question | {"draws": 0 if sample is None else len(sample)},
        seconds=round(time.monotonic() - started, 2),
    )
    terminal.say(report.answer(study, optimum, label))
    terminal.show_table(report.comparison_table(study, optimum, label))
    terminal.say(*report.settings_in_words(optimum, label), *label.key())
    terminal.say_where(folder)


@click.command()
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option("--wtp", type=Number(), default=30000, show_default=True, help=WTP_HELP)
@outcome_option
@click.option("--comparator", metavar="NAME", help="[default: the first strategy]")
@click.option("--currency", default="", help="A label, such as €.")
@click.option(
    "--group", "groups", multiple=True, metavar="NAME=A,B", help="Parameters to value together."
)
@population_option
@evsi_option
@out_option
def cea(
    files: tuple[Path, ...],
    wtp: float,
    outcome: str | None,
    comparator: str | None,
    currency: str,
    groups: tuple[str, ...],
    population: float | None,
    evsi: tuple[str, ...],
    out: Path | None,
) -> None:
    """Assess a table of draws from any model.

    Or give files named for costs, effects and parameters, or the folder that holds them.
    """
    from hcvjax.decision.assessment import assess
    from hcvjax.decision.draw_files.reading import read_subgroups
    from hcvjax.decision.sample_information import parse_design
    from hcvjax.jobs.record import save
    from hcvjax.report import subgroups

    if malformed := [group for group in groups if "=" not in group]:
        raise InputError(*(f"--group {group}: write it as NAME=A,B" for group in malformed))
    members = {
        name: listed.replace(",", " ").split()
        for name, _, listed in (group.partition("=") for group in groups)
    }
    started, designs = time.monotonic(), [parse_design(text) for text in evsi]
    folder = destination(
        out, files[0].resolve().stem if files[0].is_dir() else files[0].stem, "cea"
    )
    with terminal.progress_bar() as progress:
        progress("Reading the draws", 0, None)
        draws = read_subgroups(files, outcome)
        progress("Assessing the decision", 0, None)
        found = {
            name: assess(
                own, wtp, comparator, groups=members, population=population, studies=designs
            )
            for name, own in draws.items()
        }
        title = ", ".join(file.name or file.resolve().name for file in files)
        results = subgroups.files(title, found, currency)
    options = {
        "file": ", ".join(map(str, files)),
        "wtp": wtp,
        "comparator": next(iter(found.values())).comparator,
        "groups": members,
        "population": population,
        "evsi": evsi,
    }
    save(
        folder,
        "cea",
        results,
        None,
        outcome=next(iter(draws.values())).outcome.name,
        draws=max(own.count for own in draws.values()),
        options=options,
        seconds=round(time.monotonic() - started, 2),
    )
    for name, assessment in found.items():
        if len(found) > 1:
            terminal.say("", f"Subgroup {name}")
        terminal.show_assessment(assessment, currency)
    terminal.say_where(folder)
