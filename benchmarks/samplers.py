"""Effective samples a second of three samplers: python -m benchmarks.samplers [prison|full]

It needs the benchmarks extra. All three use the same compiled model on one core, and the times
leave out compilation but include warm-up. emcee and NUTS start at the mode. The rejection
sampler keeps draws from the priors that meet every target within 5%, which is a different
distribution from the posterior.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.timing import hardware, use_one_core

SYNTHETIC = Path(__file__).parents[1] / "calibration" / "synthetic"
CHAINS = 2


def compare(problem, samples, walks, tries, batch):
    import emcee
    import jax
    import numpy as np

    import hcvjax as hx
    from hcvjax.inference.density import Density
    from hcvjax.inference.diagnostics import mixing
    from hcvjax.inference.nuts import Sampler
    from hcvjax.model.checks import all_hold
    from hcvjax.parameters.table import Parameters

    density = Density(problem, [*problem.priors, *problem.uncertain])
    sampler, size = Sampler(density, warmup=500), len(density.names)
    frame, _ = sampler.frame(density.data(), seed=0)
    sampler.compile(frame)

    def report(name, effective, started):
        seconds = time.perf_counter() - started
        print(
            f"  {name:<10}{effective:9.0f} effective draws in {seconds:6.1f} s: "
            f"{effective / seconds:8.2f} a second",
            flush=True,
        )

    started = time.perf_counter()
    chains = [sampler.chain(frame, samples, seed) for seed in range(CHAINS)]
    length = min(chain.allowed.sum() for chain in chains)
    report(
        "NUTS",
        mixing(np.stack([chain.values[chain.allowed][:length] for chain in chains]))[1].min(),
        started,
    )

    def each(function):
        return jax.jit(lambda rows: jax.lax.map(function, rows, batch_size=batch))

    @each
    def log_density(point):
        values = density.values(point)
        expected, checks = density.expected(values, frame.data.refinement)
        result = density.log_volume(point) - density.loss(values, expected, frame.data.observed)
        return jax.numpy.where(all_hold(checks) & jax.numpy.isfinite(result), result, -np.inf)

    walkers = frame.centre + np.random.default_rng(0).normal(size=(32, size)) @ frame.scale.T
    log_density(walkers), log_density(walkers[:16])
    started = time.perf_counter()
    ensemble = emcee.EnsembleSampler(
        32, size, lambda rows: np.asarray(log_density(rows)), vectorize=True
    )
    with np.errstate(invalid="ignore"):
        ensemble.run_mcmc(walkers, walks)
    kept = walks - walks // 5
    report(
        "emcee", 32 * kept / ensemble.get_autocorr_time(discard=walks // 5, tol=0).max(), started
    )

    @each
    def accepted(values):
        expected, checks = density.expected(values, frame.data.refinement)
        return all_hold(checks) & (abs(expected / frame.data.observed - 1) <= 0.05).all()

    def draw(number):
        return hx.sample(Parameters(density.priors), tries // 20, first=number * tries).to_numpy()

    accepted(draw(0))
    started = time.perf_counter()
    report("rejection", sum(int(accepted(draw(number)).sum()) for number in range(20)), started)
    print(f"  (rejection tried {tries:,} draws)")


def main(parts):
    import hcvjax as hx
    from hcvjax.inference.problem import problem_for

    study = hx.load("dublin")
    print(hardware())
    if "prison" in parts:
        print("The prison model:")
        compare(problem_for(study), samples=4000, walks=10_000, tries=10_000_000, batch=1024)
    if "full" in parts:
        print("The full model:")
        study = replace(
            study, parameters=hx.read_parameters(SYNTHETIC / "priors.csv", study.parameters)
        )
        free = list(hx.read_parameters(SYNTHETIC / "priors.csv"))
        compare(
            problem_for(study, hx.read_targets(SYNTHETIC / "targets.csv"), free),
            samples=500,
            walks=1500,
            tries=20_000,
            batch=None,
        )


if __name__ == "__main__":
    use_one_core()
    main(sys.argv[1:] or ["prison", "full"])
