"""One chain of numpyro's No-U-Turn sampler, with jumps between modes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from hcvjax.inference.density import Data, Density, Local
from hcvjax.inference.descent import Descent, Mode
from hcvjax.progress import Progress, silent


class Frame(NamedTuple):
    """NUTS moves in z, where point = centre + scale @ z makes the posterior about N(0, 1).

    Where there are several modes, each has a frame, and `rivals` are the others'.
    """

    centre: np.ndarray
    scale: np.ndarray
    data: Data
    rivals: tuple["Frame", ...] = ()

    def for_each_mode(self) -> list["Frame"]:
        frames = [self._replace(rivals=()), *self.rivals]
        return [
            frame._replace(rivals=(*frames[:i], *frames[i + 1 :])) for i, frame in enumerate(frames)
        ]

    def log_claim(self, point: Any) -> Any:
        """The log density of the normal distribution that stands for this mode."""
        z = jnp.linalg.solve(self.scale, point - self.centre)
        return -z @ z / 2 - jnp.linalg.slogdet(self.scale)[1]


class Chain(NamedTuple):
    """`allowed` marks the draws that keep to the study's rules, and `modes` numbers their modes."""

    values: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    diverging: np.ndarray
    refused: Local | None
    modes: np.ndarray


class Sampler:
    """Compiled once, it samples for any observed values.

    NUTS cannot cross between separate modes. So each point of the posterior is shared out among
    the modes by their claims to it, NUTS moves within one mode's share, and after each step a
    Metropolis jump offers the same z in another mode. Each mode then gets its true weight.
    """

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
        self._with_gradient = jax.jit(jax.value_and_grad(self._potential, argnums=1))

    def frame(
        self, data: Data, seed: int, starts: int = 4, progress: Progress = silent
    ) -> tuple[Frame, Local]:
        reached, data = self.descent.search(data, starts, seed, progress)
        return self.frame_at(reached[:1], data), reached[0].local

    def frame_at(self, found: Sequence[Mode], data: Data) -> Frame:
        frames = []
        for mode in found:
            strengths, directions = np.linalg.eigh(self.descent.quadratic(mode.local, data)[2])
            scale = directions / np.sqrt(np.maximum(strengths, 0.25))
            # The symmetric root, so that a z means the same direction in every mode.
            frames.append(
                Frame(mode.local.point, scale @ directions.T if len(found) > 1 else scale, data)
            )
        return frames[0]._replace(rivals=tuple(frames[1:]))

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
        frames = frame.for_each_mode()
        on_device = jax.device_put(frames)
        mode = int(random.integers(len(frames))) if frame.rivals else 0
        state = self._initialise(self._first(frames[mode], random), key, on_device[mode])
        kept: list[Local] = []
        diverging, visited = [], []
        for number in range(self.warmup + samples):
            state = self._advance(state, on_device[mode])
            if frame.rivals:
                state, mode = self._jump(state, mode, on_device, random)
            z = np.asarray(state.z)
            if number >= self.warmup:
                point = frames[mode].centre + frames[mode].scale @ z
                kept.append(self.density.at(point, frame.data))
                diverging.append(bool(state.diverging))
                visited.append(mode)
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
            np.array(visited),
        )

    def _potential(self, frame: Frame, z: Any) -> Any:
        point = frame.centre + frame.scale @ z
        potential = self.density.potential(point, frame.data)
        if not frame.rivals:
            return potential
        claims = jnp.stack([each.log_claim(point) for each in (frame, *frame.rivals)])
        return potential - jax.nn.log_softmax(claims)[0] - jnp.linalg.slogdet(frame.scale)[1]

    def _jump(
        self, state: Any, mode: int, frames: Sequence[Frame], random: np.random.Generator
    ) -> tuple[Any, int]:
        offered = int(random.integers(len(frames)))  # staying put, too, or equal modes alternate
        potential, gradient = self._with_gradient(frames[offered], state.z)
        if not float(potential) < float(state.potential_energy) + random.exponential():
            return state, mode
        return state._replace(potential_energy=potential, z_grad=gradient), offered

    def _first(self, frame: Frame, random: np.random.Generator) -> ParamInfo:
        """A start scattered wider than the posterior, so that R-hat means something."""
        for scatter in (2.0, 1.5, 1.0, 0.5, 0.1, 0.0):
            z = scatter * random.standard_normal(len(frame.centre))
            local = self.density.at(frame.centre + frame.scale @ z, frame.data, jacobian=True)
            potential, gradient, _ = self.descent.quadratic(local, frame.data)
            if np.isfinite([potential, *gradient]).all():
                break
        if frame.rivals:
            return ParamInfo(z, *jax.device_get(self._with_gradient(frame, z)))
        return ParamInfo(z, np.float64(potential), frame.scale.T @ gradient)
