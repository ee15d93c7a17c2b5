"""The command line. Each command imports what it needs when it runs, so that help is instant."""

import atexit
import gc
import io
import sys
import warnings
from functools import partial
from typing import Any

import click

from hcvjax import __version__
from hcvjax.atomic import Blocked
from hcvjax.cli.calibrate import calibrate
from hcvjax.cli.costing import cost
from hcvjax.cli.decide import cea, optimise, threshold
from hcvjax.cli.explore import explore
from hcvjax.cli.run import run
from hcvjax.cli.studies import init, studies, validate
from hcvjax.cli.terminal import printable
from hcvjax.cli.verify import verify
from hcvjax.errors import InputError


class _Commands(click.Group):
    """Turns errors into one message: exit 2 for bad input, and 1 for a fault of the disk."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_warning, set())
                return super().invoke(context)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            _fail("interrupted. The same command resumes an unfinished PSA", 130)
        except Exception as error:
            models = sys.modules.get("hcvjax.study_files.models")
            if placed := models and models.in_model_file(error):
                _fail(placed, 2)
            if isinstance(error, InputError):
                _fail(str(error), 2)
            if isinstance(error, Blocked):
                _fail(str(error), 1)
            if isinstance(error, OSError):
                place = f"{error.filename}: " if error.filename else ""
                _fail(f"{place}{error.strerror or error}. Earlier results are as they were", 1)
            raise


def _fail(message: str, code: int) -> None:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(code)


def _show_warning(shown: set[str], message: object, *details: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        click.echo(f"Warning: {printable(str(message))}", file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Is this hepatitis C programme worth its cost, how sure are we, and what would change it?

    STUDY is a built-in name (see `hcvjax studies`), a folder made by `hcvjax init`, or
    file.py:name.
    """
    # Importing and tracing make millions of long-lived objects, and each collection visits them.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a € must not end a run in an ASCII terminal


_ANALYSES = run, explore, calibrate, threshold, optimise, cea
for _command in (*_ANALYSES, validate, verify, init, studies, cost):
    main.add_command(_command)
