"""Finds the uncertain parameters that a calibration's targets depend on."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.inference.observations import Observations
from hcvjax.inference.targets import Target
from hcvjax.parameters.joint import Joint
from hcvjax.parameters.table import Parameter

_OTHER_PLACES = 3
_ENDS = np.array([0.02, 0.98])
_SMALLEST_EFFECT = 1e-4  # standard errors


def moving(
    rows: Sequence[Parameter], targets: Sequence[Target], predict: Callable[..., Any]
) -> list[Parameter]:
    """Each is moved to both ends of its prior: from the base case, and from draws of the priors,
    since another's base value may hide it.

    The traced operations cannot tell, as the solver's loop reads every rate and price. Nor can
    a gradient, which misses a jump. One that can never be moved without a failure is included.
    """
    joint, random = Joint(rows), np.random.default_rng(0)
    observations = Observations(targets, {row.name: row.value for row in rows})
    sources, fitted = list(joint.sources.values()), observations.fitted

    @jax.jit
    def solve(row: Any) -> Any:
        outputs = predict(dict(zip(joint.names, row, strict=True)), jnp.ones(()))[0]
        return jnp.stack(list(outputs)) * observations.exposures

    def expected(place: np.ndarray) -> np.ndarray:
        values = joint.values(dict(zip(joint.sources, place, strict=True)))
        return np.asarray(solve(np.array(list(values.values()), dtype=float)))

    drawn = [row.quantile(random.uniform(0.1, 0.9, _OTHER_PLACES)) for row in sources]
    found, tried = {t.noise_parameter for t in targets if not t.held_out}, set()
    for place in [np.array([row.value for row in sources], dtype=float), *np.transpose(drawn)]:
        here = expected(place)
        errors = np.sqrt(observations.variances(here, observations.noise({}, np)))
        for i, row in enumerate(sources):
            for end in () if row.name in found else row.quantile(_ENDS):
                gaps = np.abs(expected(np.where(np.arange(len(place)) == i, end, place)) - here)
                if np.isfinite(gaps[fitted]).all():
                    tried.add(row.name)
                if (gaps > _SMALLEST_EFFECT * errors)[fitted].any():
                    found.add(row.name)
    return [joint.rows[name] for name in joint.sources if name in found or name not in tried]
