"""Effective draws a second beside emcee: python -m benchmarks.samplers [prison|full|national]

It needs the benchmarks extra. Every method runs on one core and starts from the same mode and
curvature. Times are of the processor. They count warm-up, but neither compiling nor the search for
the mode. Each figure is of the parameter that mixes worst.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.timing import hardware, use_one_core

SYNTHETIC = Path(__file__).parents[1] / "calibration" / "synthetic"


def compare(problem, patience):
    """emcee gets `patience` times as long as NUTS took."""
    from hcvjax.inference.density import Density
    from hcvjax.inference.diagnostics import mixing
    from hcvjax.inference.importance import weigh
    from hcvjax.inference.nuts import run_chains
    from hcvjax.inference.posterior import Landscape
    from hcvjax.inference.sampler import Sampler
    from hcvjax.progress import silent

    sampler = Sampler(Density(problem, [*problem.priors, *problem.uncertain]), warmup=500)
    landscape = Landscape.explored(sampler.descent, 1, 0, silent)
    sampler.compile(landscape.frame)
    sampler.density.solved_at_each(landscape.frame.centres, landscape.frame.data)
    mixing(landscape.frame.scales.repeat(2, axis=0))  # imports ArviZ
    print(f"  {len(sampler.density.priors)} unknowns", flush=True)

    def timed(name, method):
        started = time.process_time()
        found = method()
        seconds = time.process_time() - started
        remarks = [*found.notes[: 1 + (name == "NUTS")], *(w[:50] for w in found.warnings)]
        report(name, found.table["ess"].min(), seconds, " ".join(remarks))
        return seconds

    seconds = timed("NUTS", lambda: run_chains(sampler, landscape, 4, None, 0))
    timed("importance", lambda: weigh(landscape, None, 0))
    by_emcee(sampler.density, landscape.frame, patience * seconds)


def by_emcee(density, frame, seconds):
    """Its walkers begin as draws from the normal distribution at the mode."""
    import emcee
    import jax
    import numpy as np

    from hcvjax.inference.diagnostics import mixing

    def one(point):
        potential, (*_, allowed) = density.solved(point, frame.data)
        return jax.numpy.where(allowed, -potential, -np.inf)

    size, log_density = len(density.priors), jax.jit(lambda rows: jax.lax.map(one, rows))
    count = max(32, 2 * size + 2)
    z = np.random.default_rng(0).normal(size=(count, size))
    walkers = frame.points(np.zeros(count), z)
    log_density(walkers), log_density(walkers[: count // 2])
    ensemble = emcee.EnsembleSampler(
        count, size, lambda rows: np.asarray(log_density(rows)), vectorize=True
    )
    ensemble.random_state = np.random.RandomState(0).get_state()
    started = time.process_time()
    with np.errstate(invalid="ignore"):
        while time.process_time() - started < seconds:
            walkers = ensemble.run_mcmc(walkers, 50, skip_initial_state_check=True)
    seconds = time.process_time() - started
    chain = ensemble.get_chain(discard=ensemble.iteration // 5)
    slowest = emcee.autocorr.integrated_time(chain, tol=0).max()
    r_hat = mixing(chain[:: -(-len(chain) // 500)].swapaxes(0, 1))[0].max()
    # emcee's manual asks for 50 of them: a shorter chain's estimate flatters it.
    remark = f"{len(chain) / slowest:.0f} autocorrelation times long; R-hat {r_hat:.2f}."
    report("emcee", count * len(chain) / slowest, seconds, remark)


def report(name, effective, seconds, remark):
    rate = f"{effective:7.0f} in {seconds:6.1f} s: {effective / seconds:7.1f} a second"
    print(f"  {name:<11}{rate}. {remark}", flush=True)


def main(parts):
    import hcvjax as hx
    from hcvjax.inference.problem import problem_for

    study = hx.load("dublin")
    print(hardware())
    if "prison" in parts:
        print("The prison model:")
        compare(problem_for(study), patience=3)
    if "full" in parts:
        print("The full model:")
        priors = hx.read_parameters(SYNTHETIC / "priors.csv", study.parameters)
        free = list(hx.read_parameters(SYNTHETIC / "priors.csv"))
        targets = hx.read_targets(SYNTHETIC / "targets.csv")
        compare(problem_for(replace(study, parameters=priors), targets, free), patience=1.5)
    if "national" in parts:
        print("The national model:")
        compare(problem_for(hx.load("national")), patience=10)


if __name__ == "__main__":
    use_one_core()
    main(sys.argv[1:] or ["full"])
