"""`hcvjax explore`."""

import sys
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hcvjax.cli import terminal
from hcvjax.cli.options import Inputs, study_options
from hcvjax.errors import InputError
from hcvjax.studies import BUILT_IN

if TYPE_CHECKING:
    from hcvjax.explore.saving import ScenarioStore
    from hcvjax.simulation.study import Study


@click.command()
@click.argument("reference", metavar="STUDY")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: a free one]"
)
@click.option(
    "--draws",
    type=click.IntRange(2, 100_000),
    default=1000,
    show_default=True,
    metavar="N",
    help="For the button that runs the uncertainty.",
)
@study_options
def explore(reference: str, inputs: Inputs, port: int, draws: int) -> None:
    """Open a page with sliders, and watch the decision follow them."""
    if not find_spec("shiny"):
        raise InputError(
            'explore needs Shiny. Install hcvjax with its explore extra: pip install ".[explore]"'
        )
    from hcvjax.explore import server
    from hcvjax.explore.app import make_app

    server.listen(port).close()  # so that a busy port is known before the compiling
    study, opening = _study(reference, inputs)
    with terminal.progress_bar() as progress:
        app = make_app(
            study, _store(reference, inputs, study), opening, draws, inputs.seed, progress
        )
    with suppress(KeyboardInterrupt):
        server.serve(app, port, _announce)


def _study(reference: str, inputs: Inputs) -> tuple["Study", dict[str, float]]:
    """A scenario's coverages are left for the sliders, since saving starts from the study's own."""
    study = inputs.study(reference)
    values = study.scenarios[inputs.scenario] if inputs.scenario else {}
    known = study.parameters.keys() | study.parameters.optional.keys()
    if opening := {name: value for name, value in values.items() if name not in known}:
        own = replace(inputs, scenario=None).study(reference)
        study = replace(study, strategies=own.strategies)
    return study, opening


def _store(reference: str, inputs: Inputs, study: "Study") -> "ScenarioStore":
    """The study's own folder; but not a run's, which the next run would replace, nor when an
    option has changed more than a scenario can."""
    from hcvjax.explore.saving import ScenarioStore
    from hcvjax.study_files.settings import SETTINGS
    from hcvjax.tables.folders import RECORD

    path = Path(reference) / SETTINGS if Path(reference).is_dir() else Path(reference)
    is_own = reference not in BUILT_IN and path.suffix == ".toml"
    options = (inputs.tables, inputs.series, inputs.correlations, inputs.life_table, inputs.outcome)
    if (
        not is_own
        or path.with_name(RECORD).exists()
        or any(options)
        or inputs.first_year is not None
    ):
        return ScenarioStore(study, None, {})
    named = [*study.scenarios.get(inputs.scenario or "", ()), *inputs.fixed]
    named += ["willingness_to_pay"] * (inputs.wtp is not None)
    values = study.base_values
    return ScenarioStore(study, path, {name: values[name] for name in named if name in values})


def _announce(address: str) -> None:
    click.echo(f"Open {address} in your browser. Ctrl-C stops it.")
    if sys.stdout.isatty():
        click.launch(address)
