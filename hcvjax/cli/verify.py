"""`hcvjax verify`."""

import sys
from collections import Counter
from pathlib import Path

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import Inputs, destination, out_option, study_options

# By whether a check passed, and whether it was tested.
_WORDS = {
    (True, True): "passed",
    (True, False): "not applicable",
    (False, True): "FAILED",
    (False, False): "NOT CHECKED",
}


@click.command()
@click.argument("reference", metavar="STUDY")
@study_options
@out_option
def verify(reference: str, inputs: Inputs, out: Path | None) -> None:
    """Make a reviewer's checks of the model. Exit 1 if any fails."""
    from hcvjax.jobs.record import save
    from hcvjax.verification import checks

    study = inputs.study(reference)
    folder = destination(out, study.name, "verify")
    with terminal.progress_bar() as progress:
        table = checks.verify(study, progress)
    folder = save(folder, "verify", {"verify.csv": table}, study)
    terminal.say(study.title or study.name, "")
    words = [_WORDS[pair] for pair in zip(table["passed"], table["tested"], strict=True)]
    for word, name, detail in zip(words, table["check"], table["detail"], strict=True):
        terminal.say(f"{word}: {name}", f"    {detail}")
    counts = ", ".join(f"{count} {word}" for word, count in Counter(words).items())
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    terminal.say("", f"{len(table)} checks: {counts}.", f"Table: {shown / 'verify.csv'}")
    if not table["passed"].all():
        sys.exit(1)
