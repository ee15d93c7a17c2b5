"""A Dublin PSA draw against the peers that are installed: python -m benchmarks.speed

All get the same draws and one core (hcvjax gets a GPU if JAX finds one). Each peer runs at its
quickest setting that keeps every increment within 1e-4.
"""

import shutil
import tempfile
from types import SimpleNamespace

from benchmarks.timing import fastest, hardware, use_one_core

DRAWS, TOLERANCE = 16, 1e-4


def main():
    import numpy as np

    import hcvjax as hx
    from benchmarks.peers.problems import Peers
    from hcvjax.batch.accuracy import settle_draws
    from hcvjax.batch.psa import CHECKED_DRAWS, accepted_draws
    from hcvjax.batch.runner import LocalRunner, as_rows, run_all
    from tests import dublin_reference as reference

    study = hx.load("dublin")
    table = accepted_draws(study, 128, seed=0)
    draws = table[:DRAWS].to_dict("records")
    exact = np.array([reference.solve(values)[:, :2] for values in draws])

    def error(totals):
        if totals.shape[1] == 4:
            totals = np.array(
                [
                    reference.six_strategies(SimpleNamespace(**values), each)
                    for values, each in zip(draws, totals, strict=True)
                ]
            )
        misses = np.abs((totals - totals[:, :1])[:, 1:] / (exact - exact[:, :1])[:, 1:] - 1)
        return np.nan_to_num(misses, nan=np.inf).max()

    def first_accurate(run, settings):
        for setting in settings:
            seconds, totals = run(setting)
            if error(totals) <= TOLERANCE:
                return seconds / DRAWS, error(totals), setting
        return np.inf, np.inf, "no setting was accurate enough"

    def scipy(rtol):
        totals = []
        seconds = fastest(
            lambda: totals.append([reference.solve(values, rtol, "RK45") for values in draws]), 2
        )
        return seconds, np.array(totals[0])[..., :2]

    def fewest_steps(run):
        """The same steps for all courses, then fewer where that stays accurate."""
        steps = first_accurate(run, ([count] * 4 for count in range(4, 40)))[2]
        for courses in ([0, 1], [3]):
            options = (
                [count if i in courses else kept for i, kept in enumerate(steps)]
                for count in range(4, 40)
            )
            steps = first_accurate(run, list(options))[2]
        return first_accurate(run, [steps])

    program = study.program()
    runner = LocalRunner(program, draws=16_384)
    rows = np.resize(
        as_rows(study, program, table), (max(len(table), runner.block_size), len(program.ranges))
    )
    steps = settle_draws(runner, rows[:CHECKED_DRAWS], 1.0).steps  # as in a run
    totals = run_all(runner, rows, steps).totals
    ours_error = error(np.stack([totals["cost"], totals["qalys"]], axis=-1)[:DRAWS])

    def report(name, peer):
        # hcvjax is timed beside each peer, since the machine's speed drifts.
        ours = fastest(lambda: run_all(runner, rows, steps)) / len(rows)
        seconds, miss, setting = peer
        print(
            f"{name:<24}{1e3 * seconds:9.2f}{1e3 * ours:11.2f}{seconds / ours:8.2f}{miss:9.0e}  "
            f"{setting}"
        )

    print(f"{hardware()}\nhcvjax's largest error: {ours_error:.0e}")
    print(f"{'peer':<24}{'ms a draw':>9}{'hcvjax ms':>11}{'ratio':>8}{'error':>9}  setting")
    report("SciPy RK45, sparse", first_accurate(scipy, (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)))
    if not shutil.which("cc"):
        return
    with tempfile.TemporaryDirectory() as folder:
        peers = Peers(draws, folder)
        if run := peers.desolve():
            methods = [
                first_accurate(run, [(method, 10.0**-digits) for digits in range(7, 10)])
                for method in ("ode45", "ode23")
            ]
            methods.append(first_accurate(run, [("rk4", steps) for steps in range(12, 21, 2)]))
            report("deSolve, compiled", min(methods, key=lambda each: each[0]))
        report("C, RK4", fewest_steps(peers.rk4(1)))
        report("C, RK4, 8 draws a vector", fewest_steps(peers.rk4(8)))


if __name__ == "__main__":
    use_one_core()
    main()
