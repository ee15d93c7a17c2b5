"""Whole commands beside the first release's, cold and warm: python -m benchmarks.commands"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.side_by_side import FIRST_RELEASE, ROOT, check_out
from benchmarks.timing import hardware

COMMANDS = (
    "run dublin --draws 0",
    "run dublin",
    "run spain",
    "run norway",
    "threshold dublin daa_price --strategy yearly",
    "threshold dublin svr_share --strategy yearly",
)
IMPORTS = "import jax, pandas, matplotlib.pyplot"
TURNS = 3


def seconds(arguments, **environment):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - started


def one_turn(command, sources, caches):
    return [
        seconds(
            ["-m", "hcvjax", *command.split()],
            PYTHONPATH=str(source),
            HCVJAX_CACHE=f"{caches}/{number}",
        )
        for number, source in enumerate(sources)
    ]


def main(commands):
    print(f"Seconds at {FIRST_RELEASE} and now; their ratio; and the ratio to `{IMPORTS}`")
    with tempfile.TemporaryDirectory() as folder:
        sources = check_out(FIRST_RELEASE, folder), ROOT
        for source in sources:
            compileall.compile_dir(Path(source, "hcvjax"), quiet=1)  # as an install does
        for command in commands:
            with tempfile.TemporaryDirectory() as caches:
                cold = one_turn(command, sources, caches)
                turns = [
                    (*one_turn(command, sources, caches), seconds(["-c", IMPORTS]))
                    for _ in range(TURNS)
                ]
            *warm, imports = map(min, zip(*turns, strict=True))
            for state, (old, new) in (("cold", cold), ("warm", warm)):
                ratios = f"{new / old:7.2f}{new / imports:7.2f}"
                print(f"{command:<46}{state}{old:8.2f}{new:8.2f}{ratios}", flush=True)
    print(hardware())


if __name__ == "__main__":
    main(sys.argv[1:] or COMMANDS)
