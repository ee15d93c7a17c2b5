"""Times draws in several processes by turns, so that an earlier release can be among them."""

import io
import os
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path

FIRST_RELEASE = "80e24a9"
ROOT = Path(__file__).parents[1]
DRAWS = 64
# Uses only what every release has. `prepare` is code that may replace `study`.
_WORKER = """
import os, sys, time
from dataclasses import replace
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {{min(os.sched_getaffinity(0))}})
import hcvjax as hx
from hcvjax.batch.accuracy import settle_draws
from hcvjax.batch.psa import accepted_draws
from hcvjax.batch.runner import LocalRunner, as_rows, run_all
from hcvjax.runtime import use_compilation_cache
use_compilation_cache()
study = hx.load("dublin")
{prepare}
program = study.program()
runner, rows = LocalRunner(program), as_rows(study, program, accepted_draws(study, {draws}, 0))
steps = settle_draws(runner, rows[:32], 1.0).steps
for _ in sys.stdin:
    started = time.process_time()
    run_all(runner, rows, steps)
    print((time.process_time() - started) / len(rows), flush=True)
"""


def check_out(commit, folder):
    """The package as it was at a commit, for PYTHONPATH."""
    archive = subprocess.run(
        ["git", "archive", commit, "hcvjax"], cwd=ROOT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as file:
        file.extractall(Path(folder, commit), filter="data")
    return Path(folder, commit)


def seconds_a_draw(variants, turns=6):
    """For each name's (source folder, code that prepares the study): its quickest turn."""
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _WORKER.format(prepare=prepare, draws=DRAWS)],
                    cwd=source,
                    env=os.environ | {"PYTHONPATH": str(source)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for name, (source, prepare) in variants.items()
        }
        seconds = {name: [] for name in workers}
        for _ in range(turns):
            for name, worker in workers.items():
                print(file=worker.stdin, flush=True)
                seconds[name].append(float(worker.stdout.readline()))
    return {name: min(each) for name, each in seconds.items()}
