"""Strategies are solved side by side, each in a lane."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jaxtyping import PyTree


class Lanes(eqx.Module):
    """One `item` that every lane shares, or one for each lane along the leading axis."""

    item: Any
    shared: bool = eqx.field(static=True)

    def map(self, function: Callable[..., Any], *by_lane: PyTree) -> Any:
        """`function(item, *by_lane)` in every lane."""
        axes = (None if self.shared else 0, *[0] * len(by_lane))
        return jax.vmap(function, in_axes=axes)(self.item, *by_lane)

    def gather(self, cotangents: PyTree) -> "Lanes":
        """The cotangent of these lanes, from one for each lane."""
        if self.shared:
            # Written out, the sum fuses with its terms; `sum(axis=0)` would store them first.
            cotangents = jax.tree.map(lambda leaf: sum(leaf[1:], leaf[0]), cotangents)
        return Lanes(cotangents, self.shared)
