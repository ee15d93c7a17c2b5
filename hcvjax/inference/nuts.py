"""A posterior by the No-U-Turn sampler."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from hcvjax.inference import diagnostics
from hcvjax.inference.density import Density
from hcvjax.inference.posterior import FEWEST_KEPT, Landscape
from hcvjax.inference.problem import CalibrationProblem
from hcvjax.inference.result import Calibration
from hcvjax.inference.sampler import Chain, Chains, Sampler
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores

_SHORTEST = 250


def sample_posterior(
    problem: CalibrationProblem,
    *,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    samples: int | None = None,
    starts: int = 4,
    progress: Progress = silent,
) -> Calibration:
    """With no number of `samples`, the chains grow until they have mixed, or reach a limit."""
    sampler = Sampler(Density(problem, [*problem.priors, *problem.uncertain]), warmup)
    progress("Compiling the model and its gradient", 0, None)
    sampler.density.trace()  # or two threads would each do so
    aside = ThreadPoolExecutor(1)
    aside.submit(sampler.compile)  # if it fails, it does so again below
    aside.shutdown(wait=False)
    landscape = Landscape.explored(sampler.descent, starts, seed, progress)
    progress("Compiling the sampler", 0, None)
    sampler.compile(landscape.frame)
    return run_chains(sampler, landscape, chains, samples, seed, progress)


def run_chains(
    sampler: Sampler,
    landscape: Landscape,
    count: int,
    samples: int | None,
    seed: int,
    progress: Progress = silent,
) -> Calibration:
    """Draws that break a rule of the study are dropped afterwards. That gives the same posterior
    as a wall in the density, against which every other trajectory would diverge."""
    density = sampler.density
    longest = samples or 4 * density.problem.samples
    length = samples or min(max(density.problem.samples // 4, _SHORTEST), longest)

    def tick(drawn: int) -> None:
        progress(*(("Sampling", drawn, length) if drawn else ("Tuning the sampler", 0, None)))

    with ThreadPoolExecutor(usable_cores()) as pool:
        seeds = [(seed, chain) for chain in range(count)]
        chains = Chains(sampler, landscape.frame, seeds, pool.map, tick)
        chains.warm_up()
        while True:
            runs = chains.extended(length)
            if (kept := _allowed(runs)).values.shape[1] < FEWEST_KEPT:
                # A longer chain may still have enough.
                for run in (r for r in runs if length == longest and not r.allowed.all()):
                    landscape.refuse(run.points[run.allowed.argmin()])
            if kept.values.shape[1] >= FEWEST_KEPT or length == longest:
                draws = density.of_all_moved(kept.values)
                r_hat, ess = diagnostics.mixing(draws)
                if length == longest or diagnostics.have_mixed(r_hat, ess):
                    break
            length = min(length * 7 // 5, longest)

    table = landscape.estimates(draws, r_hat, ess)
    every_step = np.stack([run.diverging for run in runs])
    notes = [
        f"{count} chains of {draws.shape[1]:,} draws; {every_step.sum()} divergences.",
        f"Tuning took {chains.steps - length} steps a chain, and all of it {chains.gradients:,} "
        "gradients.",
    ]
    if share := 1 - np.mean([run.allowed for run in runs]):
        notes.append(
            f"{share:.0%} of the sampler's draws broke a rule of the study and were dropped."
        )
    warnings = diagnostics.sampling_warnings(table, every_step)
    found = landscape.result(
        "nuts", table, draws, kept.expected, kept.modes, warnings=warnings, notes=notes, seed=seed
    )
    return replace(found, diverging=kept.diverging)


def _allowed(runs: Sequence[Chain]) -> Chain:
    """By chain and draw, with as many from each chain."""
    length = min(int(run.allowed.sum()) for run in runs)
    kept = [[column[run.allowed][:length] for column in run] for run in runs]
    return Chain(*map(np.stack, zip(*kept, strict=True)))
