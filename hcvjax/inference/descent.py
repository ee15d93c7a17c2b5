"""Finds the posterior's mode with optax, from several starts."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.errors import InputError
from hcvjax.inference.density import FURTHEST, Data, Density, Local
from hcvjax.inference.diagnostics import listed
from hcvjax.inference.least_squares import gauss_newton
from hcvjax.model.checks import raise_first_broken
from hcvjax.parameters.sampling import draw
from hcvjax.parameters.table import Parameters
from hcvjax.progress import Progress, silent
from hcvjax.runtime import usable_cores

_MOST_STEPS = 150
_MOST_REFINEMENT = 16
_ABOUT_JUMPS = (
    "The usual cause is a varying function that jumps at a moment or a head count that a free "
    "parameter moves. Make the jump a ramp, with jnp.interp or jnp.clip; or fix the parameter"
)


class Mode(NamedTuple):
    local: Local
    loss: float


class Descent:
    """With `volume`, it finds the mode on the unbounded scale, which is never at a bound."""

    def __init__(self, density: Density, *, volume: bool = False) -> None:
        self.density, self._volume = density, float(volume)
        self._least_gain = 1e-4 if volume else 1e-22  # a sampler only has to start near the mode
        self._optimiser = gauss_newton(longest_step=2.0)
        self.score = jax.jit(self._score)
        self._step = jax.jit(self._optax_step)

    def search(
        self, data: Data, starts: int, seed: int, progress: Progress = silent
    ) -> tuple[list[Mode], Data]:
        """The mode reached from each start, best first, and the data with enough refinement."""
        firsts = self._starts(data, starts, seed)
        modes: list[Mode] = []
        with ThreadPoolExecutor(usable_cores()) as pool:
            for mode in pool.map(lambda first: self.descend(first, data), firsts):
                modes.append(mode)
                progress("Fitting from each start", len(modes), len(firsts))
        modes.sort(key=lambda mode: mode.loss)
        self._require_gradient(modes[0].local)
        while not self._is_accurate(modes[0].local, data):
            if data.refinement >= _MOST_REFINEMENT:
                raise InputError("the solver cannot reach the accuracy that these targets need")
            data = data._replace(refinement=2 * data.refinement)
            modes[0] = self.descend(modes[0].local.point, data)
        return modes, data

    def descend(
        self,
        point: np.ndarray,
        data: Data,
        *,
        across: np.ndarray | None = None,
        enough: float = -np.inf,
    ) -> Mode:
        """It keeps at right angles to `across`, and stops once the loss is below `enough`."""
        local, damping = self.density.at(point, data, jacobian=True), 1.0
        loss, gradient, curvature = self.quadratic(local, data)
        for _ in range(_MOST_STEPS):
            if across is not None:
                along = np.outer(across, across) / (across @ across)
                plane = np.eye(len(across)) - along
                gradient, curvature = plane @ gradient, plane @ curvature @ plane + along
            move = np.asarray(self._step(gradient, curvature, damping))
            if loss < enough or not -gradient @ move > self._least_gain + 1e-11 * abs(loss):
                break
            trial = self.density.at(np.clip(local.point + move, -FURTHEST, FURTHEST), data)
            if self.score(trial.point, trial.expected, data.observed)[0] < loss:
                local, damping = self.density.at(trial.point, data, jacobian=True), damping / 5
                loss, gradient, curvature = self.quadratic(local, data)
            else:
                damping = 8 * max(damping, 1e-6)
        return Mode(local, loss)

    def about_stuck(self, reached: Sequence[Mode]) -> list[str]:
        """A warning if some starts stopped where there is no gradient."""
        if not (lacking := self._without_gradient([mode.local for mode in reached])):
            return []
        return [
            f"At some values that the priors allow, the gradient by {listed(lacking)} is not a "
            f"number, so a better fit there would be missed. {_ABOUT_JUMPS}."
        ]

    def loss(self, point: np.ndarray, data: Data) -> float:
        return float(self.score(point, self.density.at(point, data).expected, data.observed)[0])

    def scatter(self, count: int, seed: int) -> list[np.ndarray]:
        """Points drawn from the priors."""
        unlinked = Parameters(
            replace(row, same_draw_as="", share_of="") for row in self.density.priors
        )
        return [self.density.point(values) for values in draw(unlinked, count, seed).to_numpy()]

    def quadratic(self, local: Local, data: Data) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss, its gradient, and Gauss and Newton's stand-in for its curvature."""
        loss, direct, by_expected, slopes, bend = jax.device_get(
            self.score(local.point, local.expected, data.observed)
        )
        gradient = direct + slopes * (by_expected @ local.jacobian)
        information = self.density.information(local) * np.outer(slopes, slopes)
        return float(loss), gradient, information + np.diag(np.maximum(bend, 0))

    def _score(self, point: Any, expected: Any, observed: Any) -> Any:
        density = self.density

        def prior(point: Any) -> Any:
            volume = density.log_volume(point) if self._volume else 0
            return -density.log_prior(density.values(point)) - volume

        def misfit(point: Any, expected: Any) -> Any:
            return density.misfit(density.values(point), expected, observed)

        value, (direct, by_expected) = jax.value_and_grad(misfit, (0, 1))(point, expected)
        (height, slope), (_, bend) = jax.jvp(
            jax.value_and_grad(prior), (point,), (jnp.ones_like(point),)
        )
        return value + height, direct + slope, by_expected, density.slopes(point), bend

    def _optax_step(self, gradient: Any, curvature: Any, damping: Any) -> Any:
        state = self._optimiser.init(gradient)
        return self._optimiser.update(gradient, state, curvature=curvature, damping=damping)[0]

    def _starts(self, data: Data, count: int, seed: int) -> list[np.ndarray]:
        """The table's values, then draws from the priors, leaving out those that fail."""
        density = self.density
        in_table = density.point(np.array([row.value for row in density.priors]))
        usable, first = [], None
        for point in [in_table, *self.scatter(20 * count, seed)]:
            local = density.at(point, data)
            first = first or local
            if np.isfinite(self.score(local.point, local.expected, data.observed)[0]):
                usable.append(local.point)
            if len(usable) == count:
                break
        if not usable and first:
            raise_first_broken(first.checks)
            misfits = density.observations.misfits(first.expected, data.observed, first.noise)
            raise InputError(
                *(
                    target.complaint(
                        f"the model gives {expected:g} for {target.label}, which a "
                        f"{target.likelihood} target cannot have"
                    )
                    for target, expected, misfit in zip(
                        density.problem.targets, first.expected, np.asarray(misfits), strict=True
                    )
                    if not np.isfinite(misfit)
                )
            )
        return usable

    def _require_gradient(self, local: Local) -> None:
        if lacking := self._without_gradient([local]):
            raise InputError(
                f"the gradient by {listed(lacking)} is not a number, so there is no slope to "
                f"calibrate by. {_ABOUT_JUMPS}"
            )

    def _without_gradient(self, places: Sequence[Local]) -> list[str]:
        finite = np.isfinite(np.concatenate([local.jacobian for local in places]))
        return [name for i, name in enumerate(self.density.names) if not finite[:, i].all()]

    def _is_accurate(self, local: Local, data: Data) -> bool:
        """Whether the solver's error is far below every target's sampling error."""
        finer = self.density.at(local.point, data._replace(refinement=2 * data.refinement))
        allowed = 0.02 * self.density.errors(finer) + 1e-9 * np.abs(finer.expected)
        return bool(np.all(np.abs(finer.expected - local.expected) <= allowed))
