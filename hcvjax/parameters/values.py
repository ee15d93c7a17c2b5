"""The numbers that a model's functions are given."""

from collections.abc import Iterator, Mapping
from typing import Any

from hcvjax.errors import InputError, unknown


class Values(Mapping[str, Any]):
    """The `p` that a model's functions are given: `p.daa_price` or `p["daa_price"]`.

    `p | {"treatment_rate": 0.0}` is a copy with a change. Make one to call such a function
    yourself, as in `model(hx.Values(study.base_values))`.

    Args:
        values: Numbers by name.

    Example:
        >>> p = hx.Values({"price": 100.0, "courses": 2.0})
        >>> p.price * p["courses"], (p | {"price": 50.0}).price
        (200.0, 50.0)
    """

    def __init__(self, values: Mapping[str, Any], _read: set[str] | None = None) -> None:
        self._values = dict(values)
        self._read = set() if _read is None else _read
        self._replaced: frozenset[str] = frozenset()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise InputError(unknown("parameter", name, self._values))
        if name not in self._replaced:
            self._read.add(name)
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self._values else default

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, changes: Mapping[str, Any]) -> "Values":
        changed = Values(self._values | dict(changes), self._read)
        changed._replaced = self._replaced.union(changes)
        return changed


def watched(p: Values) -> tuple[Values, set[str]]:
    """A copy of `p`, and a set that collects the names that are read from it."""
    read: set[str] = set()
    return Values(p._values, read), read
