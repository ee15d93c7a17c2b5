"""A posterior by numpyro's No-U-Turn sampler."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from hcvjax.errors import InputError
from hcvjax.inference import diagnostics
from hcvjax.inference.density import Data, Density, Local
from hcvjax.inference.descent import Descent
from hcvjax.inference.problem import Problem
from hcvjax.inference.result import Calibration, target_table
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores

_FEWEST_KEPT = 10


class Frame(NamedTuple):
    """NUTS moves in z, where point = centre + scale @ z makes the posterior about N(0, 1)."""

    centre: np.ndarray
    scale: np.ndarray
    data: Data


class Chain(NamedTuple):
    """`allowed` marks the draws that keep to the study's rules."""

    values: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    diverging: np.ndarray
    refused: Local | None


class Sampler:
    """Compiled once, it samples for any observed values."""

    def __init__(self, density: Density, warmup: int) -> None:
        self.density, self.warmup = density, warmup
        self.descent = Descent(density, volume=True)
        initialise, advance = hmc(potential_fn_gen=lambda frame: partial(self._potential, frame))
        self._initialise = jax.jit(
            lambda start, key, frame: initialise(
                start,
                warmup,
                step_size=0.5,
                dense_mass=True,
                # numpyro shrinks its estimate towards 0.001, which is far too small for z.
                regularize_mass_matrix=len(density.priors) > 12,
                target_accept_prob=0.93,
                max_tree_depth=8,
                model_args=(frame,),
                rng_key=key,
            )
        )
        self._advance = jax.jit(lambda state, frame: advance(state, model_args=(frame,)))

    def frame(
        self, data: Data, seed: int, starts: int = 4, progress: Progress = silent
    ) -> tuple[Frame, Local]:
        modes, data = self.descent.search(data, starts, seed, progress)
        best = modes[0].local
        strengths, directions = np.linalg.eigh(self.descent.quadratic(best, data)[2])
        return Frame(best.point, directions / np.sqrt(np.maximum(strengths, 0.25)), data), best

    def compile(self, frame: Frame) -> None:
        """Take one step now, or each chain's thread would compile its own."""
        on_device = jax.device_put(frame)
        first = self._first(frame, np.random.default_rng(0))
        state = self._initialise(first, jax.random.PRNGKey(0), on_device)
        self._advance(self._advance(state, on_device), on_device)

    def chain(
        self, frame: Frame, samples: int, seed: Any, tick: Callable[[], None] = lambda: None
    ) -> Chain:
        random = np.random.default_rng(seed)
        key = jax.random.PRNGKey(random.integers(2**31))
        on_device = jax.device_put(frame)
        state = self._initialise(self._first(frame, random), key, on_device)
        kept: list[Local] = []
        diverging = []
        for number in range(self.warmup + samples):
            state = self._advance(state, on_device)
            z = np.asarray(state.z)
            if number >= self.warmup:
                kept.append(self.density.at(frame.centre + frame.scale @ z, frame.data))
                diverging.append(bool(state.diverging))
            tick()
        allowed = np.array([all(check.holds for check in local.checks) for local in kept])
        values, expected = (
            np.array([each.values for each in kept]),
            np.array([each.expected for each in kept]),
        )
        return Chain(
            values,
            expected,
            allowed,
            np.array(diverging),
            None if allowed.all() else kept[allowed.argmin()],
        )

    def _potential(self, frame: Frame, z: Any) -> Any:
        return self.density.potential(frame.centre + frame.scale @ z, frame.data)

    def _first(self, frame: Frame, random: np.random.Generator) -> ParamInfo:
        """A start scattered wider than the posterior, so that R-hat means something."""
        for scatter in (2.0, 1.5, 1.0, 0.5, 0.1, 0.0):
            z = scatter * random.standard_normal(len(frame.centre))
            local = self.density.at(frame.centre + frame.scale @ z, frame.data, jacobian=True)
            potential, gradient, _ = self.descent.quadratic(local, frame.data)
            if np.isfinite([potential, *gradient]).all():
                break
        return ParamInfo(z, np.float64(potential), frame.scale.T @ gradient)


def sample_posterior(
    problem: Problem,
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
    frame, mode = sampler.frame(density.data(), seed, starts, progress)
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
    draws, expected, diverging = (
        np.stack([getattr(run, name)[run.allowed][:length] for run in runs])
        for name in ("values", "expected", "diverging")
    )
    pooled, expected = draws.reshape(-1, draws.shape[-1]), expected.reshape(-1, expected.shape[-1])
    lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
    r_hat, ess = diagnostics.mixing(draws)
    table = pd.DataFrame(
        {
            "parameter": density.names,
            "value": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            "lower": lower,
            "upper": upper,
            "r_hat": r_hat,
            "ess": ess,
        }
    )
    targets = target_table(problem.targets, expected.mean(axis=0), expected, seed)
    every_step = np.stack([run.diverging for run in runs])
    warnings = diagnostics.sampling_warnings(table, every_step) + diagnostics.missed_targets(
        targets
    )
    notes = [f"{chains} chains of {length:,} draws; {every_step.sum()} divergences."]
    if refused:
        share = 1 - np.mean([run.allowed for run in runs])
        notes.append(
            f"{share:.0%} of the sampler's draws broke a rule of the study and were dropped."
        )
    notes += diagnostics.identifiability(density.names, density.information(mode), density.spread)
    return Calibration(
        "nuts", density.priors, table, targets, draws, tuple(warnings), tuple(notes), diverging
    )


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
