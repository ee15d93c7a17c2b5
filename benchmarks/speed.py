"""A Dublin PSA draw against the peers that are installed: python -m benchmarks.speed

All get the same draws and one core (hcvjax gets a GPU if JAX finds one). Each peer takes its
quickest way to keep every increment within 1e-4: a loose setting for all draws, and a tighter one
for those that miss. A peer is told which those are, where hcvjax has to guess and redoes more.
"""

import shutil
import tempfile
from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

from benchmarks.timing import fastest, hardware, use_one_core

DRAWS, TOLERANCE = 32, 1e-4


class Attempt(NamedTuple):
    setting: object
    seconds: float  # a draw
    accurate: list[bool]


def with_refinement(attempts):
    """The seconds a draw, the first setting and the draws redone, for the best place to begin among
    attempts that run from loose to tight."""
    ways = []
    for number, first in enumerate(attempts):
        redone = [
            next((each.seconds for each in attempts[number:] if each.accurate[draw]), float("inf"))
            for draw in range(DRAWS)
            if not first.accurate[draw]
        ]
        ways.append((first.seconds + sum(redone) / DRAWS, first.setting, len(redone)))
    return min(ways)


def main():
    import numpy as np

    import hcvjax as hx
    from benchmarks.peers.problems import Peers
    from hcvjax.batch.accuracy import settle_draws
    from hcvjax.batch.psa import CHECKED_DRAWS, accepted_draws
    from hcvjax.batch.runner import LocalRunner, as_rows, run_all
    from tests import dublin_reference as reference

    study = hx.load("dublin")
    table = accepted_draws(study, 256, seed=0)
    draws = table[:DRAWS].to_dict("records")
    exact = np.array([reference.solve(values)[:, :2] for values in draws])

    def errors(totals):
        if totals.shape[1] == 4:
            pairs = zip(draws, totals, strict=True)
            totals = np.array([reference.six_strategies(SimpleNamespace(**v), t) for v, t in pairs])
        misses = np.abs((totals - totals[:, :1])[:, 1:] / (exact - exact[:, :1])[:, 1:] - 1)
        return np.nan_to_num(misses, nan=np.inf).max(axis=(1, 2))

    def quickest(run, settings):
        attempts = []
        for setting in settings:
            seconds, totals = run(setting)
            attempts.append(Attempt(setting, seconds / DRAWS, errors(totals) <= TOLERANCE))
            if attempts[-1].accurate.all():
                break
        return with_refinement(attempts)

    def scipy(rtol):
        totals = []
        seconds = fastest(lambda: totals.extend(reference.solve(v, rtol, "RK45") for v in draws), 1)
        return seconds, np.array(totals)[..., :2]

    def fewest_steps(run):
        """For each course of screening; then twice and four times as many."""
        solved = cache(lambda count: run([count] * 4)[1])

        def attempt(steps):
            totals = np.stack([solved(n)[:, course] for course, n in enumerate(steps)], axis=1)
            return Attempt(steps, sum(steps), errors(totals) <= TOLERANCE)

        def ladder(steps):
            return [tuple(times * count for count in steps) for times in (1, 2, 4)]

        options = [(a, a, b, c) for a, b, c in product(range(4, 11), *[range(5, 15)] * 2)]
        ways = (with_refinement([attempt(each) for each in ladder(steps)]) for steps in options)
        return ladder(min(ways)[1])

    program = study.program()
    runner = LocalRunner(program, draws=16_384)
    rows = np.resize(
        as_rows(study, program, table), (max(len(table), runner.block_size), len(program.ranges))
    )
    steps = settle_draws(runner, rows[:CHECKED_DRAWS], 1.0).steps  # as in a run
    totals = run_all(runner, rows, steps).totals
    ours_error = errors(np.stack([totals["cost"], totals["qalys"]], axis=-1)[:DRAWS]).max()

    def report(name, peer):
        # hcvjax is timed beside each peer, since the machine's speed drifts.
        ours = fastest(lambda: run_all(runner, rows, steps), 3) / len(rows)
        seconds, setting, redone = peer
        times = f"{1e3 * seconds:9.2f}{1e3 * ours:11.2f}{seconds / ours:8.2f}"
        print(f"{name:<24}{times}{redone:8}  {setting}", flush=True)

    print(f"{hardware()}\nhcvjax's largest error: {ours_error:.0e}")
    print(f"{'peer':<24}{'ms a draw':>9}{'hcvjax ms':>11}{'ratio':>8}{'redone':>8}  setting")
    report("SciPy RK45, sparse", quickest(scipy, (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)))
    if not shutil.which("cc"):
        return
    with tempfile.TemporaryDirectory() as folder:
        peers = Peers(draws, folder)
        if run := peers.desolve():
            ladders = [[(method, 10.0**-n) for n in range(5, 10)] for method in ("ode45", "ode23")]
            ladders.append([("rk4", count) for count in (6, 8, 10, 12, 14, 18, 28)])
            report("deSolve, compiled", min(quickest(run, each) for each in ladders))
        ladder = fewest_steps(peers.rk4(4))
        for lanes in (1, 2, 4, 8):
            report(f"C, RK4, {lanes} to a vector", quickest(peers.rk4(lanes), ladder))


if __name__ == "__main__":
    use_one_core()
    main()
