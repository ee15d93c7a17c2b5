"""The values that series and changes give the parameters, from one interval to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.parameters.series import name_in
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation.strategy import Change

ByPhase = dict[str, Float[Array, " phases"]]


@dataclass(frozen=True, eq=False)
class Phases:
    """Runs of intervals in which no value changes. `series` has each one's listed years."""

    times: np.ndarray
    series: Mapping[str, Sequence[int]]
    changes: Sequence[Change] = ()

    @cached_property
    def of_interval(self) -> np.ndarray:
        shares = [change.share_at(self.times[:-1]) for change in self.changes]
        table = np.column_stack([0 * self.times[:-1], *shares, *self._weights.values()])
        return np.r_[0, np.cumsum((table[1:] != table[:-1]).any(axis=1))]

    def of_series(self, p: Values) -> ByPhase:
        return {
            name: weights[self._firsts] @ _listed_values(p, name, self.series[name])
            for name, weights in self._weights.items()
        }

    def of_changes(self, changes: Sequence[Change], p: Values, base: ByPhase) -> ByPhase:
        """The changed parameters. `base` is `of_series`, which their formulas read."""
        values: ByPhase = {}
        for change in sorted(changes, key=lambda each: each.begins(self.times[0])):
            name, share = change.parameter, change.share_at(self.times[self._firsts])
            before = values.get(name, base.get(name, p[name]))
            new = in_each_phase(change.new_value, p, base)[0]
            blend = before + share * (new - before) if change.ramp else new
            values[name] = jnp.where(share == 1, new, jnp.where(share == 0, before, blend))
        return values

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.unique(self.of_interval, return_index=True)[1]

    @cached_property
    def _weights(self) -> dict[str, Float[np.ndarray, "intervals listed"]]:
        """An interval that spans several years, as a long cycle does, takes their mean."""
        years = np.arange(np.floor(self.times[0]), np.ceil(self.times[-1]))
        shared = overlaps(self.times, years)
        shared /= np.maximum(shared.sum(axis=1, keepdims=True), 1e-300)
        return {
            name: shared
            @ np.column_stack([np.interp(years, listed, e) for e in np.eye(len(listed))])
            for name, listed in self.series.items()
        }


def overlaps(times: np.ndarray, years: np.ndarray) -> Float[np.ndarray, "intervals years"]:
    """How long each interval between `times` lies in the year from each of `years`."""
    lengths = np.minimum(times[1:, None], years + 1) - np.maximum(times[:-1, None], years)
    return np.where(lengths > 1e-10, lengths, 0.0)


def in_each_phase(function: Any, p: Values, varying: ByPhase) -> tuple[Array, set[str]]:
    """`function(p)`, by phase if it reads one of `varying`; and the names that it reads."""
    seen, read = watched(p)
    result = jnp.asarray(function(seen), jnp.float64)
    if read.isdisjoint(varying):
        return result, read
    return jax.vmap(lambda now: jnp.asarray(function(p | now), jnp.float64))(varying), read


def series_at(
    values: Mapping[str, Any], series: Mapping[str, Sequence[int]], time: Any
) -> dict[str, Any]:
    year = jnp.floor(time + 1e-9)
    return {
        name: jnp.interp(year, np.array(listed, float), _listed_values(values, name, listed))
        for name, listed in series.items()
    }


def _listed_values(values: Mapping[str, Any], name: str, listed: Sequence[int]) -> Array:
    return jnp.stack([values[name_in(name, year)] for year in listed])
