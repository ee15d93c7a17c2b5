"""Whole commands, many draws and many states: python -m benchmarks.scaling [PART]...

The parts are start, draws, studies, states and cea. Memory is read with wait4, so it needs Unix.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import hcvjax as hx
from benchmarks.timing import fastest, hardware
from hcvjax.batch.psa import accepted_draws
from hcvjax.batch.runner import evaluate_many


def command(folder, *arguments, cache="cache"):
    started = time.perf_counter()
    environment = os.environ | {"HCVJAX_CACHE": f"{folder}/{cache}"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [sys.executable, "-m", "hcvjax", *arguments], cwd=folder, env=environment, **quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"hcvjax {' '.join(arguments)} failed")
    seconds = time.perf_counter() - started
    print(
        f"hcvjax {' '.join(arguments):<32}{seconds:8.2f} s{usage.ru_maxrss / 1e6:7.2f} GB",
        flush=True,
    )
    return seconds


def start(folder):
    command(folder, "--help")
    for state in ("Cold", "Warm"):
        print(f"{state} cache:")
        command(folder, "run", "dublin", cache="start")


def draws(folder):
    command(folder, "run", "dublin")
    few, many = (
        command(folder, "run", "dublin", "--draws", count) for count in ("10000", "100000")
    )
    print(f"Ten times the draws take {many / few:.1f} times as long.")


def studies(folder):
    for name in ("norway", "italy"):
        command(folder, "run", name, cache=name)
    for name in ("spain", "hepcatt"):
        study = hx.load(name)
        table = accepted_draws(study, 10_000, seed=0)
        seconds = fastest(lambda study=study, table=table: evaluate_many(study, table), 4)
        print(f"10,000 draws of {name}, once compiled: {seconds:.2f} s")


def states(folder):
    """Dublin again in each of ten districts, between which people move."""
    dublin, district = hx.load("dublin"), hx.Axis("district", range(10))

    def model(p):
        usual = dublin.simulation.model(p)
        flows = [
            hx.Inflow(each.name, each.people * district[:] / 10)
            if isinstance(each, hx.Inflow)
            else each
            for each in usual.flows
        ]
        moving = hx.Flow("moving", district[:8], district.next, 0.05)
        return replace(usual, axes=[*usual.axes, district], flows=[*flows, moving])

    def first(p):
        people, derived = dublin.simulation.start(p)
        return people * district[:] / 10, derived

    larger = replace(dublin, simulation=replace(dublin.simulation, model=model, start=first))
    table = accepted_draws(dublin, 64, seed=0)
    small, large = (
        fastest(lambda each=each: evaluate_many(each, table)) for each in (dublin, larger)
    )
    print(f"Ten times the states cost {large / small:.1f} times as much.")


def cea(folder):
    """100,000 draws of 10 strategies and 50 parameters, with a row a draw and strategy."""
    random = np.random.default_rng(0)
    with open(f"{folder}/draws.csv", "w") as file:  # noqa: PTH123
        for first in range(0, 100_000, 1000):
            x = random.normal(size=(1000, 50))
            cells = [",".join(map(repr, row)) for row in x.tolist()]
            table = pd.DataFrame(
                {
                    "draw": np.repeat(first + np.arange(1000), 10),
                    "strategy": np.tile(list("abcdefghij"), 1000),
                    "cost": (1000 * np.arange(10) + 500 * x[:, :10]).ravel(),
                    "qalys": (0.04 * np.arange(10) + 0.05 * np.sin(x[:, 10:20])).ravel(),
                }
            )
            if not first:
                print(*table, *(f"x{i}" for i in range(50)), sep=",", file=file)
            for number, row in enumerate(table.itertuples(index=False)):
                print(*row, cells[number // 10], sep=",", file=file)
    command(folder, "cea", "draws.csv")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, draws, cea, studies, states)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](scratch)
    print(hardware())
