"""The uncertainty of a point fit: Laplace's normal approximation, corrected where it is skewed.

To correct a parameter, the model is solved along the line on which the others make up for it, and
the true prior and likelihood are integrated there. With one parameter that is the exact posterior.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from hcvjax.inference.density import FURTHEST, Data, Density, Local

_Z = 1.959964
_DRAWS = 2000
_TAIL = 9.0  # the walk ends where the log density is this far below its peak
_MOST_STEPS = 40
_CLOSE = 0.02  # of an interval's width


class Spread(NamedTuple):
    """`draws` has a row a draw, and may overstep the priors' bounds."""

    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    draws: np.ndarray


class Laplace:
    def __init__(self, density: Density, best: Local, data: Data) -> None:
        self.density, self.best, self.data = density, best, data
        laws = [row.uncertainty for row in density.priors if row.uncertainty]
        self._logged = np.array([law.link == "exp(x)" for law in laws])
        # Moves are counted in each prior's standard deviations, on the scale on which it is stated.
        self._units = density.spread.copy()
        for i in np.flatnonzero(self._logged).tolist():
            low, high = density.priors[i].quantile(np.array([0.025, 0.975]))
            self._units[i] = best.values[i] * np.log(high / low) / (2 * _Z)
        # A flat prior has no curvature, but still bounds what the targets leave open.
        bend = -np.diag(jax.jit(jax.hessian(density.log_prior))(best.values)) * self._units**2
        self._bend = np.where((bend > 0.1) & ~self._logged, bend, 1.0)
        information = density.information(best) * np.outer(self._units, self._units)
        self._covariance = np.linalg.inv(information + np.diag(self._bend))

        self._residuals = jax.jit(self._signed_roots)
        self._values, self._log_priors = jax.jit(density.values), jax.jit(density.log_priors)
        self._misses, misfit = jax.device_get(self._residuals(best.values, best.expected))
        self._offset = misfit - self._misses @ self._misses / 2
        by_expected = jax.jit(jax.grad(density.misfit, 1))(
            best.values, best.expected, data.observed
        )
        self._pull = np.asarray(by_expected) @ best.jacobian * self._units
        errors = density.errors(best)
        # The slope of a signed root is the score over the root, and 1 / error at a perfect fit.
        scores = (best.expected - data.observed) / errors**2
        exact = np.abs(self._misses) < 1e-3
        slopes = np.where(exact, 1 / errors, scores / np.where(exact, 1, self._misses))
        normal = [target.likelihood.endswith("normal") for target in density.problem.targets]
        slopes = np.where(normal, 1 / errors, slopes) * density.fitted
        self._jacobian = slopes[:, None] * best.jacobian * self._units

    def spread(self, seed: int) -> Spread:
        density, values = self.density, self.best.values
        sd = np.sqrt(np.diag(self._covariance)) * self._units
        lower, upper = np.clip(values + np.outer([-_Z, _Z], sd), density.lower, density.upper)
        draws = values + self._units * np.random.default_rng(seed).multivariate_normal(
            np.zeros(len(sd)), self._covariance, _DRAWS, check_valid="ignore"
        )
        for i in range(len(sd)):
            grid, below = self._marginal(i, sd[i])
            if not len(grid):
                continue
            low, high = np.interp([0.025, 0.975], below, grid)
            low, high = min(low, values[i]), max(high, values[i])
            if max(abs(low - lower[i]), abs(high - upper[i])) > _CLOSE * (high - low):
                draws[:, i] = np.interp(
                    scipy.special.ndtr((draws[:, i] - values[i]) / sd[i]), below, grid
                )
                even = np.interp((np.arange(20_000) + 0.5) / 20_000, below, grid)
                sd[i], lower[i], upper[i] = even.std(), low, high
        return Spread(sd, lower, upper, draws)

    def _marginal(self, i: int, sd: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid of values, and the probability below each. Empty if the walk gets nowhere."""
        centre = self.best.point
        first_step = 0.75 * min(sd / abs(float(self.density.slopes(jnp.asarray(centre))[i])), 1.0)
        if not np.isfinite([self.density.lower[i], self.density.upper[i]]).any():
            first_step = 0.75 * sd / self.density.spread[i]
            furthest = np.inf
        else:
            furthest = FURTHEST
        heights = {centre[i]: self._log_density(i, centre[i])}
        for step in (first_step, -first_step):
            place, halvings = centre[i], 0
            for number in range(_MOST_STEPS):
                height = self._log_density(i, place + step)
                if not np.isfinite(height) or abs(place + step) > furthest:
                    break
                if height < heights[place] - _TAIL and halvings < 6:  # a cliff needs short steps
                    step, halvings = step / 2, halvings + 1
                    continue
                place += step
                heights[place] = height
                if height < max(heights.values()) - _TAIL:
                    break
                step *= 1.2 if number >= 6 and abs(step) < 1 else 1
        places, logs = np.array(sorted(heights.items())).T
        if len(places) < 4 or not np.isfinite(logs).all():
            return np.array([]), np.array([])
        fine = np.interp(np.linspace(0, len(places) - 1, 2001), np.arange(len(places)), places)
        weights = np.exp(
            scipy.interpolate.Akima1DInterpolator(places, logs - logs.max())(fine, extrapolate=True)
        )
        below = np.cumsum([0, *((weights[1:] + weights[:-1]) * np.diff(fine))])
        grid = np.asarray(self._values(np.repeat(fine[:, None], len(centre), axis=1)))[:, i]
        below /= below[-1]
        return (grid, below) if grid[0] < grid[-1] else (grid[::-1], 1 - below[::-1])

    def _log_density(self, i: int, place: float) -> float:
        """Of parameter i on the unbounded scale, with the others at their best for it."""
        density, best = self.density, self.best
        own = np.arange(len(best.point)) == i
        point = np.where(own, place, best.point)
        moves = self._moves(np.asarray(self._values(point)))[i] * self._covariance[i]
        with np.errstate(over="ignore"):
            offsets = self._units * moves / self._covariance[i, i]
            logged = best.values * np.exp(offsets / np.where(self._logged, best.values, np.inf))
            aimed = np.where(self._logged, logged, best.values + offsets)
        point = np.where(own, place, density.point(aimed, margin=1e-9))
        local = density.at(np.nan_to_num(point, posinf=FURTHEST), self.data)
        moves = self._moves(local.values)
        misses, misfit = jax.device_get(self._residuals(local.values, local.expected))
        if not np.isfinite(misses).all() and len(own) > 1:  # only the line may have gone astray
            misses = self._misses + self._jacobian @ moves
            misfit = self._offset + misses @ misses / 2

        # The others' priors count as normal, and one Gauss–Newton step finishes their adjustment.
        others, bend, moves = self._jacobian[:, ~own], self._bend[~own], moves[~own]
        slope = others.T @ (misses - self._misses) + bend * moves
        saved = slope @ np.linalg.solve(others.T @ others + np.diag(bend), slope)
        loss = misfit + (bend @ moves**2 - saved) / 2 - self._pull[~own] @ moves
        return float(self._log_priors(local.point)[i] - loss)

    def _moves(self, values: np.ndarray) -> np.ndarray:
        centre = self.best.values
        ratios = np.where(self._logged, values, 1) / np.where(self._logged, centre, 1)
        return np.where(self._logged, centre * np.log(ratios), values - centre) / self._units

    def _signed_roots(self, values: jax.Array, expected: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Of the deviances, with the noise as at the best fit; and the exact misfit."""
        density, observed = self.density, self.data.observed
        deviances = density.observations.deviances(
            expected, observed, self.best.noise, density.fitted
        )
        roots = jnp.sign(expected - observed) * jnp.abs(deviances) ** 0.5
        return roots, density.misfit(values, expected, observed)
