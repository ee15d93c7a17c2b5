"""In a calibration, parameters that share a draw are one unknown: one leads, the rest follow."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy

from hcvjax.parameters.shared_draws import stream_names
from hcvjax.parameters.table import Parameter

# JAX has no gamma or beta quantiles, so a follower is tabulated against its leader.
_RANDOM_NUMBERS = scipy.special.ndtr(np.linspace(-7, 7, 7001))


class Tie(NamedTuple):
    row: Parameter
    leader: str
    leading: np.ndarray
    following: np.ndarray

    def value(self, values: Mapping[str, Any]) -> Any:
        ends: Any = {"left": "extrapolate", "right": "extrapolate"}
        value = jnp.interp(values[self.leader], self.leading, self.following, **ends)
        return jnp.clip(value, self.row.quantile(0.0), self.row.quantile(1.0))


def tie(
    free: Sequence[Parameter], table: Sequence[Parameter]
) -> tuple[tuple[Parameter, ...], tuple[Tie, ...]]:
    """The leaders among the `free`; and their followers, free or elsewhere in the `table`."""
    names = {row.name for row in free}
    rows = [*free, *(row for row in table if row.name not in names)]
    streams, leaders, ties = stream_names(rows), dict[str, Parameter](), []
    for row in sorted(free, key=lambda row: row.name != streams[row.name]):
        leaders.setdefault(streams[row.name], row)
    for row in rows:
        leader = leaders.get(streams[row.name], row)
        if leader is not row and row.uncertainty is not None:
            leading, places = np.unique(leader.drawn_by(_RANDOM_NUMBERS), return_index=True)
            ties.append(Tie(row, leader.name, leading, row.drawn_by(_RANDOM_NUMBERS)[places]))
    return tuple(row for row in free if leaders[streams[row.name]] is row), tuple(ties)
