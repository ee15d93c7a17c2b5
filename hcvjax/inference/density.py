"""A calibration's posterior density, on a scale where every point is a valid set of values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import Array, Float

from hcvjax.inference.diagnostics import identifiability
from hcvjax.inference.observations import Observations
from hcvjax.inference.problem import CalibrationProblem
from hcvjax.inference.ties import tie
from hcvjax.model.checks import Check, all_hold
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.joint import Joint, jacobian_of
from hcvjax.parameters.table import Parameter
from hcvjax.simulation.linearise import linearise

Point = Float[Array, " free"]
_BLOCK = 25
_SD_OF_FLAT = 1.7  # brings the normal distribution function within 0.01 of the logistic
FURTHEST = 25.0  # beyond this a point is at its bound, to rounding error


class Data(NamedTuple):
    """What can change without compiling again."""

    observed: np.ndarray
    refinement: float = 1.0


class Local(NamedTuple):
    """The model at one point. `jacobian` is that of `expected` against the parameters' values.

    `noise` has each target's sd or dispersion, and a Jacobian too if any of those is free.
    """

    point: np.ndarray
    values: np.ndarray
    expected: np.ndarray
    jacobian: np.ndarray
    checks: Sequence[Check]
    noise: np.ndarray
    noise_jacobian: np.ndarray | None


def _alike(laws: Sequence[Any]) -> list[tuple[Any, np.ndarray]]:
    """Laws of one form as one law with arrays for its numbers, which compiles once; and where."""
    places: dict[Any, list[int]] = {}
    for i, law in enumerate(laws):
        places.setdefault((law.family, law.link) if type(law) is Distribution else i, []).append(i)
    merged = []
    for at in places.values():
        first, second = np.array([(laws[i].first, laws[i].second) for i in at], dtype=float).T
        law = replace(laws[at[0]], first=first, second=second) if at[1:] else laws[at[0]]
        merged.append((law, np.array(at)))
    return merged


def _is_flat(law: Any) -> bool:
    return type(law) is Distribution and (law.family, law.link) == ("uniform", "x")


class Density:
    """`priors` are the unknowns, which are independent: the sources of the `free` parameters.

    `moved` are the parameters themselves, with all that depend on them or share their draws. So a
    walk is fitted by its steps' scores, which spares NUTS the narrow ridge of its values.

    For `sampling`, a uniform prior becomes a normal one: a logistic curve would give it long tails,
    in which chains linger. A point fit keeps that curve, whose slope lasts longer near a bound.
    """

    def __init__(
        self, problem: CalibrationProblem, free: Sequence[Parameter], *, sampling: bool = True
    ) -> None:
        named = {row.name: row for row in free}
        rows = {row.name: row for row in problem.table} | named
        self.joint = joint = Joint(rows.values(), list(named), fewest=True)
        led = {joint.streams[name] for name in named if name not in joint.dependent}
        leading = [
            row for n, row in joint.sources.items() if n in named or joint.streams[n] not in led
        ]
        priors, self._ties = tie(
            leading, [row for n, row in rows.items() if n not in joint.dependent]
        )
        self.problem, self.priors = problem, priors
        self.moved = tuple(rows[name] for name in joint.names)
        self.names = [row.name for row in priors]
        self._laws = _alike([row.uncertainty for row in priors])
        self.observations = Observations(problem.targets, problem.base_values)
        self.fitted = self.observations.fitted
        self._noisy = any(target.noise_parameter in joint.names for target in problem.targets)
        self.lower, self.upper = (
            np.array([row.quantile(end) for row in priors]) for end in (0.0, 1.0)
        )
        self.spread = np.array([row.spread for row in priors])
        self._below, self._above = np.isfinite(self.lower), np.isfinite(self.upper)
        self._low, self._high = (
            np.where(self._below, self.lower, 0),
            np.where(self._above, self.upper, 0),
        )
        self._flat = np.array([sampling and _is_flat(row.uncertainty) for row in priors])
        self._linearise = jax.jit(self._with_rows)
        self._solve_block = jax.jit(
            lambda rows, data: lax.map(lambda x: self.solved(x, data), rows)
        )

    def data(self) -> Data:
        return Data(self.observations.values)

    def values(self, point: Point) -> Point:
        """An S-shaped curve between two bounds, and an exponential one away from a single bound."""
        one_bound = self._below != self._above
        away = self.spread * jnp.exp(jnp.where(one_bound, point, 0.0))
        share = jax.nn.sigmoid(point)
        if self._flat.any():
            share = jnp.where(self._flat, jax.scipy.special.ndtr(point / _SD_OF_FLAT), share)
        between = self._low + (self._high - self._low) * share
        bounded = jnp.where(
            one_bound, jnp.where(self._below, self._low + away, self._high - away), between
        )
        return jnp.where(self._below | self._above, bounded, self.spread * point)

    def point(self, values: np.ndarray, margin: float = 1e-3) -> np.ndarray:
        """The inverse of `values`, kept a little way from the bounds."""
        above, below = (
            np.maximum(gap / self.spread, margin)
            for gap in (values - self._low, self._high - values)
        )
        one_bound = np.log(np.where(self._below, above, below))
        bounded = np.where(self._below & self._above, np.log(above / below), one_bound)
        scores = scipy.special.ndtri(above / (above + below))
        bounded = np.where(self._flat, _SD_OF_FLAT * scores, bounded)
        return np.where(self._below | self._above, bounded, values / self.spread)

    def slopes(self, point: Point) -> Point:
        return jax.jvp(self.values, (point,), (jnp.ones_like(point),))[1]

    def expected(self, values: Point, refinement: Any) -> tuple[Array, Sequence[Check]]:
        outputs, checks = self.problem.predict(self._by_name(values, traced=True), refinement)
        return jnp.stack(list(outputs)) * self.observations.exposures, tuple(checks)

    def noise(self, values: Point) -> Array:
        by_name = self._by_name(values, traced=True) if self._noisy else {}
        return jnp.asarray(self.observations.noise(by_name))

    def errors(self, local: Local) -> np.ndarray:
        """Each target's standard error."""
        return np.sqrt(self.observations.variances(local.expected, local.noise))

    def by_name(self, moved: np.ndarray) -> dict[str, Any]:
        """Every parameter of the table, from a last axis of `moved`."""
        columns = zip(self.moved, np.moveaxis(moved, -1, 0), strict=True)
        return self.problem.base_values | {row.name: column for row, column in columns}

    def of_all_moved(self, values: np.ndarray) -> np.ndarray:
        """From a last axis of `priors` to one of `moved`."""
        by_name = self._by_name(np.moveaxis(values, -1, 0))
        return np.stack([by_name[row.name] for row in self.moved], axis=-1)

    def of_namesakes(self, values: np.ndarray) -> np.ndarray:
        """From a last axis of `priors` to one of the parameters that they are named after."""
        return self.of_all_moved(values)[..., [self.joint.names.index(n) for n in self.names]]

    def identifiability(self, local: Local) -> list[str]:
        """In terms of the parameters, not their sources."""
        information = self.information(local)
        spread = np.array([self.joint.rows[name].spread for name in self.names])
        if self.joint.dependent:
            forth = jacobian_of(self.of_namesakes, local.values, 1e-6 * self.spread) * self.spread
            back = self.spread[:, None] * np.linalg.pinv(forth / spread[:, None]) / spread
            information = back.T @ information @ back
        return identifiability(self.names, information, spread)

    def misfit(self, values: Point, expected: Array, observed: Any) -> Array:
        """Minus the log likelihood, up to a constant."""
        return self.observations.misfits(expected, observed, self.noise(values)).sum()

    def log_prior(self, values: Point) -> Array:
        return self._by_law(lambda law, x: law.log_density(x), values).sum()

    def log_priors(self, point: Point) -> Array:
        """Each prior's own log density, on the unbounded scale."""
        each = self._by_law(
            lambda law, x: law.log_density(x) + law.log_slope(x), self.values(point)
        )
        return each + jnp.log(jnp.abs(self.slopes(point)))

    def loss(self, values: Point, expected: Array, observed: Any) -> Array:
        """Minus the log posterior density, on the scale on which each prior is stated."""
        return self.misfit(values, expected, observed) - self.log_prior(values)

    def log_volume(self, point: Point) -> Array:
        """From the priors' scales to that of the point."""
        links = self._by_law(lambda law, x: law.log_slope(x), self.values(point)).sum()
        return links + jnp.log(jnp.abs(self.slopes(point))).sum()

    def potential(self, point: Point, data: Data) -> Array:
        """Minus the log density of the point. Where the solver fails it is infinite."""
        return self.solved(point, data)[0]

    def solved(self, point: Point, data: Data) -> tuple[Array, tuple[Point, Array, Array]]:
        """The potential; and the values, what they expect, and whether they keep the rules."""
        values = self.values(point)
        expected, checks = self.expected(values, data.refinement)
        loss = self.loss(values, expected, data.observed) - self.log_volume(point)
        return jnp.where(jnp.isnan(loss), jnp.inf, loss), (values, expected, all_hold(checks))

    def solved_at_each(
        self, points: np.ndarray, data: Data, each: Callable[..., Any] = map
    ) -> list[np.ndarray]:
        """All that `solved` gives, with a row a point. `each` maps over blocks of them."""

        def solve(block: np.ndarray) -> Any:
            return jax.tree.leaves(jax.device_get(self._solve_block(block, data)))

        first, *rest = np.resize(points, (-(-len(points) // _BLOCK), _BLOCK, points.shape[1]))
        blocks = [solve(first), *each(solve, rest)]  # the first compiles for all
        return [np.concatenate(column)[: len(points)] for column in zip(*blocks, strict=True)]

    def trace(self) -> None:
        self._linearise.trace(np.zeros(len(self.priors)), np.float64(1), 0)

    def at(self, point: np.ndarray, data: Data, *, jacobian: bool = False) -> Local:
        rows = len(self.fitted) if jacobian else 0
        return Local(
            point, *jax.device_get(self._linearise(point, np.float64(data.refinement), rows))
        )

    def information(self, local: Local) -> np.ndarray:
        """Fisher's, from the targets alone, against the parameters' values."""
        variances = self.observations.variances(local.expected, local.noise)
        rows = (local.jacobian / np.sqrt(variances)[:, None])[self.fitted]
        if local.noise_jacobian is not None:
            # What a normal observation would tell of its own variance.
            wider = self.observations.variances(local.expected, local.noise * (1 + 1e-6))
            slopes = np.log(wider / variances) / (1e-6 * local.noise) / np.sqrt(2)
            rows = np.concatenate([rows, (slopes[:, None] * local.noise_jacobian)[self.fitted]])
        return rows.T @ rows

    def _by_law(self, function: Callable[[Any, Any], Any], values: Point) -> Array:
        parts = [function(law, values[at]) + jnp.zeros(len(at)) for law, at in self._laws]
        return jnp.concatenate(parts)[np.argsort(np.concatenate([at for _, at in self._laws]))]

    def _by_name(self, values: Any, *, traced: bool = False) -> dict[str, Any]:
        leaders = dict(zip(self.names, values, strict=True))
        followers = {each.row.name: each.value(leaders) for each in self._ties}
        return self.joint.values(leaders | followers, traced=traced)

    def _with_rows(self, point: Point, refinement: Array, rows: Array) -> Any:
        values, each = self.values(point), jnp.eye(len(self.fitted))
        model = linearise(lambda x: self.expected(x, refinement), values, each, rows)
        noise_jacobian = jax.jacfwd(self.noise)(values) if self._noisy else None
        return values, *model, self.noise(values), noise_jacobian
