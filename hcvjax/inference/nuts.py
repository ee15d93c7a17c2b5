"""A posterior by numpyro's No-U-Turn sampler."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference import diagnostics, modes
from hcvjax.inference.density import Density
from hcvjax.inference.descent import Mode
from hcvjax.inference.problem import CalibrationProblem
from hcvjax.inference.result import Calibration, target_table
from hcvjax.inference.sampler import Chain, Frame, Sampler
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores

_FEWEST_KEPT = 10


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
    """Draws that break a rule of the study are dropped afterwards. That gives the same posterior
    as a wall in the density, against which every other trajectory would diverge."""
    density = Density(problem, [*problem.priors, *problem.uncertain])
    sampler = Sampler(density, warmup)
    progress("Compiling the model and its gradient", 0, None)
    reached, data = sampler.descent.search(density.data(), starts, seed, progress)
    progress("Looking for other modes", 0, None)
    found = modes.separate_modes(sampler.descent, reached, data, seed)
    frame = sampler.frame_at(found, data)
    runs = _run_chains(sampler, frame, chains, samples or problem.samples, seed, progress)

    length = min(int(run.allowed.sum()) for run in runs)
    refused = next((run.refused for run in runs if run.refused), None)
    if length < _FEWEST_KEPT and refused:
        try:
            raise_first_broken(refused.checks)
        except InputError as error:
            raise InputError(
                f"almost every draw of the posterior breaks a rule. In one, {error}"
            ) from error
    draws, expected, diverging, visited = (
        np.stack([getattr(run, name)[run.allowed][:length] for run in runs])
        for name in ("values", "expected", "diverging", "modes")
    )
    draws = density.of_all_moved(draws)
    pooled, expected = draws.reshape(-1, draws.shape[-1]), expected.reshape(-1, expected.shape[-1])
    lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
    r_hat, ess = diagnostics.mixing(draws)
    table = pd.DataFrame(
        {
            "parameter": [row.name for row in density.moved],
            "value": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            "lower": lower,
            "upper": upper,
            "r_hat": r_hat,
            "ess": ess,
        }
    )
    targets = target_table(
        problem.targets, expected.mean(axis=0), expected, density.by_name(pooled), seed
    )
    every_step = np.stack([run.diverging for run in runs])
    warnings = [
        *diagnostics.about_priors(density.moved),
        *sampler.descent.about_stuck(reached),
        *_about_modes(density, found, visited),
        *diagnostics.sampling_warnings(table, every_step),
        *diagnostics.missed_targets(targets),
    ]
    notes = [f"{chains} chains of {length:,} draws; {every_step.sum()} divergences."]
    if refused:
        share = 1 - np.mean([run.allowed for run in runs])
        notes.append(
            f"{share:.0%} of the sampler's draws broke a rule of the study and were dropped."
        )
    notes += density.identifiability(found[0].local)
    return Calibration(
        "nuts", density.moved, table, targets, draws, tuple(warnings), tuple(notes), diverging
    )


def _about_modes(density: Density, found: Sequence[Mode], visited: np.ndarray) -> list[str]:
    shares = np.bincount(visited.ravel(), minlength=len(found)) / visited.size
    held = np.flatnonzero(shares).tolist()
    if len(held) < 2:
        return []
    remarks = [f"{shares[i]:.1%} of the draws" for i in held]
    return [
        f"The posterior has {len(held)} separate modes: "
        f"{modes.in_words(density, [found[i] for i in held], remarks)}. The draws cover them all, "
        "but the mean, which a run takes as its base case, may lie between them and fit badly. "
        "To keep one, narrow the priors or add a target that tells them apart."
    ]


def _run_chains(
    sampler: Sampler, frame: Frame, chains: int, samples: int, seed: int, progress: Progress
) -> list[Chain]:
    lock, stopped, done = threading.Lock(), threading.Event(), 0

    def tick() -> None:
        nonlocal done
        if stopped.is_set():
            raise InterruptedError
        with lock:
            done += 1
            progress("Sampling", done, chains * (sampler.warmup + samples))

    progress("Compiling the sampler", 0, None)
    sampler.compile(frame)
    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            return list(
                pool.map(
                    lambda chain: sampler.chain(frame, samples, (seed, chain), tick), range(chains)
                )
            )
        finally:
            stopped.set()  # so that Ctrl-C does not wait for the chains
