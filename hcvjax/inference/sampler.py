"""Chains of the No-U-Turn sampler: their starts, their tuning and their draws."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from hcvjax.inference.density import Data, Density, Local
from hcvjax.inference.descent import Descent
from hcvjax.inference.frames import Frame, power
from hcvjax.inference.transitions import UNKNOWN, Moves, State, advance
from hcvjax.progress import Progress, silent

_ACCEPTANCES = (0.8, 0.9, 0.96)
_WINDOW = 25  # steps of tuning
_STRETCH = 50  # moves in one compiled call


class Chain(NamedTuple):
    """`allowed` marks the draws that keep to the study's rules, and `modes` numbers their modes."""

    values: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    diverging: np.ndarray
    points: np.ndarray
    modes: np.ndarray


class Sampler:
    """Compiled once, it samples for any observed values. `warmup` is the most steps of tuning."""

    def __init__(self, density: Density, warmup: int) -> None:
        self.density, self.warmup = density, warmup
        self.descent = Descent(density, volume=True)
        self.advance = jax.jit(partial(advance, density))
        self._compiling = threading.Lock()

    def frame(
        self, data: Data, seed: int, starts: int = 4, progress: Progress = silent
    ) -> tuple[Frame, Local]:
        """At the best mode for these data."""
        reached, data = self.descent.search(data, starts, seed, progress)
        return Frame.at(self.descent, reached[:1], data), reached[0].local

    def compile(self, frame: Frame | None = None) -> None:
        """For as many modes as the frame has, or one. Other threads wait, and do not repeat it."""
        size = len(self.density.priors)
        frame = frame or Frame.of(np.zeros((1, size)), np.eye(size)[None], self.density.data())
        with self._compiling:
            Chains(self, frame, [0]).move(0, [], 0.0)

    def chain(self, frame: Frame, samples: int, seed: Any) -> Chain:
        self.compile(frame)
        chains = Chains(self, frame, [seed])
        chains.warm_up()
        return chains.extended(samples)[0]


class Chains:
    """They are tuned together. `each` maps over them, and `tick` is told their length so far."""

    def __init__(
        self,
        sampler: Sampler,
        frame: Frame,
        seeds: Sequence[Any],
        each: Callable[..., Any] = map,
        tick: Callable[[int], None] = lambda drawn: None,
    ) -> None:
        self._sampler, self._frame, self._each, self._tick = sampler, frame, each, tick
        self._on_device, self._size = jax.device_put(frame), frame.centres.shape[1]
        self._randoms = [np.random.default_rng(seed) for seed in seeds]
        self._states = [self._unsolved(np.zeros(self._size), 0) for _ in seeds]
        self._metric = self._root_of_mass = np.eye(self._size)
        self._acceptances = list(_ACCEPTANCES)
        self._kept: list[State] = []
        self.steps = self.drawn = self.gradients = 0

    def warm_up(self) -> None:
        """The frame is nearly right, so this ends as soon as the draws stop correcting it."""
        self._states = list(self._each(self._start, range(len(self._states))))
        most, window, seen = self._sampler.warmup, _WINDOW, []
        self._run(min(_WINDOW * 3 // 5, most // 2), tuning=True)
        while self.steps + window + _WINDOW <= most:
            seen.append(self._run(window, tuning=True))
            if self._refit(_joined(seen)):
                break
            window *= 2
        self._tune_step(min(_WINDOW, most - self.steps))

    def extended(self, samples: int) -> list[Chain]:
        """After a divergence early on, they begin again with shorter steps."""
        while self.drawn < samples:
            self._kept.append(self._run(count := min(_STRETCH, samples - self.drawn)))
            self.drawn += count
            can_retune = self._acceptances[1:] and self.steps + _WINDOW <= self._sampler.warmup
            if can_retune and self._kept[-1].diverging.any():
                self._acceptances, self._kept, self.drawn = self._acceptances[1:], [], 0
                self._states = [s._replace(log_step=s.log_step - 0.35) for s in self._states]
                self._tune_step(_WINDOW)
        kept = _joined(self._kept)
        points = self._frame.points(kept.mode, kept.z)
        columns = kept.values, kept.expected, kept.allowed, kept.diverging, points, kept.mode
        return [Chain(*each) for each in zip(*columns, strict=True)]

    def move(self, chain: int, offers: Any, gains: Any) -> State:
        """The chain's state after each of at most `_STRETCH` moves."""
        random, count = self._randoms[chain], len(offers)
        moves = Moves(
            np.resize(np.asarray(offers, dtype=np.int64), _STRETCH),
            random.exponential(size=_STRETCH),
            random.standard_normal((_STRETCH, self._size)) @ self._root_of_mass,
            random.integers(2**32, size=(_STRETCH, 2), dtype=np.uint32),
            np.resize(gains, _STRETCH),
        )
        tuning = self._metric, np.float64(self._acceptances[0])
        record = self._sampler.advance(self._on_device, *tuning, self._states[chain], moves, count)
        record = State(*(np.asarray(each)[:count] for each in record))
        if count:
            self._states[chain] = State(*(each[-1] for each in record))
        return record

    def _run(self, steps: int, *, tuning: bool = False) -> State:
        """The states by chain and step. With several modes, a jump is offered after each step."""
        modes, stretches = len(self._frame.centres), []
        each = 1 + (modes > 1)

        def stretch(numbers: np.ndarray, chain: int) -> State:
            offers = np.full((len(numbers), each), -1)
            # Staying put is offered too, or equal modes would alternate.
            offers[:, 1:] = self._randoms[chain].integers(modes, size=(len(numbers), each - 1))
            gains = tuning * (numbers.repeat(each) + 2.0) ** -0.75
            record = self.move(chain, offers.ravel(), gains)
            return State(*(rows[each - 1 :: each] for rows in record))

        for first in range(0, max(steps, 1), _STRETCH // each):
            self._tick(self.drawn)
            numbers = np.arange(first, min(first + _STRETCH // each, steps))
            records = self._each(partial(stretch, numbers), range(len(self._states)))
            stretches.append(State(*map(np.stack, zip(*records, strict=True))))
        record = _joined(stretches)
        self.steps, self.gradients = self.steps + steps, self.gradients + record.gradients.sum()
        return record

    def _tune_step(self, steps: int) -> None:
        if steps:
            shared = self._run(steps, tuning=True).log_step[:, steps // 2 :].mean()
            self._states = [state._replace(log_step=shared) for state in self._states]

    def _refit(self, seen: State) -> bool:
        """Corrects the metric, and says whether it hardly changed.

        The new one makes the draws and their gradients scatter alike. For a normal posterior that
        is its covariance, found from far fewer draws than the draws' own covariance needs.
        """

        def scatter(rows: np.ndarray, guess: np.ndarray) -> np.ndarray:
            rows = (rows - rows.mean(axis=(0, 1))).reshape(-1, self._size)
            return rows.T @ rows + (5 + self._size / 2) * guess

        old = self._root_of_mass
        of_draws, of_gradients = scatter(seen.z, self._metric), scatter(seen.gradient, old @ old)
        root, inverse = power(of_gradients, 0.5), power(of_gradients, -0.5)
        self._metric = inverse @ power(root @ of_draws @ root, 0.5) @ inverse
        self._root_of_mass = power(self._metric, -0.5)
        changes = np.log(np.linalg.eigvalsh(old @ self._metric @ old))
        return bool(np.abs(changes).max() < 0.8)

    def _start(self, chain: int) -> State:
        """Scattered wider than the posterior, so that R-hat means something; but not so far up
        a wall that the warm-up would be spent on coming down."""
        random = self._randoms[chain]
        mode = random.integers(len(self._frame.centres))

        def solved(scatter: float) -> State:
            z: Any = random.normal(0, scatter, self._size)
            self._states[chain] = self._unsolved(z, mode)
            self.move(chain, [mode], 0.0)
            return self._states[chain]

        centre = solved(0.0)
        ceiling = centre.potential + 20 + 5 * self._size
        tries = map(solved, (2.0, 2.0, 1.5, 1.5, 1.0, 1.0, 0.5, 0.1))
        return next((state for state in tries if state.potential < ceiling), centre)

    def _unsolved(self, z: Any, mode: Any) -> State:
        zeros, expected = np.zeros(self._size), np.zeros(len(self._frame.data.observed))
        return State(
            *(z, np.int64(mode), np.float64(UNKNOWN), zeros, zeros, expected, np.False_),
            *(np.log(1.1 * self._size**-0.25), np.False_, np.int64(0)),
        )


def _joined(stretches: Sequence[State]) -> State:
    return State(*(np.concatenate(each, axis=1) for each in zip(*stretches, strict=True)))
