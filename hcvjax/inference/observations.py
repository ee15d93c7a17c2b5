"""A calibration's targets as arrays, so that many compile as quickly as one of each likelihood."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.inference import likelihoods
from hcvjax.inference.targets import Target

ByTarget = Float[Array, "*draws targets"]


class Observations:
    """`fixed` has the values of the parameters that targets name as their sd or dispersion."""

    def __init__(self, targets: Sequence[Target], fixed: Mapping[str, float]) -> None:
        self.values = np.array([target.value for target in targets], dtype=float)
        self.fitted = np.array([not target.held_out for target in targets])
        self.exposures = np.array([target.expected(1.0) for target in targets], dtype=float)
        self._kinds = np.array([target.likelihood for target in targets])
        self._sizes = np.array([target.size or 1 for target in targets], dtype=float)
        self._noise = np.array([target.noise(fixed) for target in targets], dtype=float)
        named = np.array([target.noise_parameter for target in targets])
        self._naming = {name: named == name for name in dict.fromkeys(named.tolist()) if name}

    def noise(self, values: Mapping[str, Any], xp: Any = jnp) -> Any:
        """Each target's sd or dispersion, along a last axis."""
        noise = self._noise
        for name, naming in self._naming.items():
            if name in values:
                noise = xp.where(naming, xp.asarray(values[name])[..., None], noise)
        return noise

    def deviances(self, expected: Any, observed: Any, noise: Any, among: Any = True) -> ByTarget:
        return self._each(likelihoods.deviance, expected, observed, noise, among)

    def misfits(self, expected: Any, observed: Any, noise: Any) -> ByTarget:
        """Minus each log likelihood, up to a constant; 0 for a target that is held out."""
        return self._each(likelihoods.misfit, expected, observed, noise, self.fitted)

    def variances(self, expected: np.ndarray, noise: np.ndarray) -> np.ndarray:
        variances = np.empty(len(self.values))
        for kind, at in self._groups(True):
            variances[at] = likelihoods.variance(kind, expected[at], self._sizes[at], noise[at])
        return variances

    def _groups(self, among: Any) -> list[tuple[str, np.ndarray]]:
        places = {k: np.flatnonzero((self._kinds == k) & among) for k in likelihoods.LIKELIHOODS}
        return [(kind, at) for kind, at in places.items() if len(at)]

    def _each(
        self, function: Callable[..., Array], expected: Any, observed: Any, noise: Any, among: Any
    ) -> ByTarget:
        result = jnp.zeros(jnp.shape(expected))
        for kind, at in self._groups(among):
            each = function(kind, expected[..., at], observed[at], self._sizes[at], noise[..., at])
            result = result.at[..., at].set(each, unique_indices=True, indices_are_sorted=True)
        return result
