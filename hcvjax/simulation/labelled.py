"""Many results of one shape, kept in one array so that they compile and copy as one."""

from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from hcvjax.errors import InputError, unknown


class Labelled(eqx.Module, Mapping[Any, Any]):  # type: ignore[misc]  # both define ==
    """Reads like a dictionary of arrays, each with a row for each strategy."""

    labels: tuple[Any, ...] = eqx.field(static=True)
    array: Float[Array, "*draws strategies labels columns"]

    @classmethod
    def of(cls, arrays: Mapping[Any, Float[Array, "strategies columns"]]) -> "Labelled":
        return cls(tuple(arrays), jnp.stack(list(arrays.values()), axis=1))

    def __getitem__(self, label: Any) -> Any:
        if label not in self.labels:
            raise InputError(unknown("result", str(label), map(str, self.labels)))
        return self.array[..., self.labels.index(label), :]

    def __contains__(self, label: object) -> bool:
        return label in self.labels

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def get(self, label: Any, default: Any = None) -> Any:
        return self[label] if label in self.labels else default
