"""Puts a model's numbers in their places with one scatter, which keeps the program small."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.model.quantity import Driver, Term
from hcvjax.solve.layout import Layout

# The drivers that multiply a term, by their place in the model's list of drivers.
Factors: TypeAlias = tuple[int, ...]
Tree = TypeVar("Tree")


@dataclass(frozen=True)
class Row:
    """Stands in for a vector until `Assembly.fill` has made it."""

    number: int
    start: int


@partial(jax.tree_util.register_dataclass, data_fields=[], meta_fields=["data", "dtype", "shape"])
@dataclass(frozen=True)
class Fixed:
    """An array that no parameter changes. It is no leaf, so the strategies share one copy."""

    data: bytes = field(repr=False)
    dtype: np.dtype
    shape: tuple[int, ...]

    @classmethod
    def of(cls, values: Any) -> "Fixed":
        array = np.asarray(values)
        return cls(array.tobytes(), array.dtype, array.shape)


def opened(part: Any) -> Any:
    """The array in a `Fixed`; anything else as it is."""
    if isinstance(part, Fixed):
        return np.frombuffer(part.data, part.dtype).reshape(part.shape)
    return part


class Assembly:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.drivers: list[Driver] = []
        self._row_ends: list[int] = []
        self._terms: list[Term] = []
        self._term_starts: dict[int, int] = {}
        self._numbers = 0
        self._moves: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def factors(self, term: Term) -> Factors:
        known = [driver.identity for driver in self.drivers]
        for driver in term.drivers:
            if driver.identity not in known:
                known.append(driver.identity)
                self.drivers.append(driver)
        return tuple(sorted(known.index(identity) for identity in term.driver_identities))

    def row(self, length: int | None = None) -> Row:
        start = self._row_ends[-1] if self._row_ends else 0
        self._row_ends.append(start + (self.layout.width if length is None else length))
        return Row(len(self._row_ends) - 1, start)

    def add(
        self, row: Row, places: np.ndarray, term: Term, states: np.ndarray, sign: float = 1.0
    ) -> None:
        """Add the term's values at `states` to the `places` of `row`."""
        if id(term) not in self._term_starts:
            self._terms.append(term)
            self._term_starts[id(term)] = self._numbers
            self._numbers += term.support.size
        entries = self._term_starts[id(term)] + self.layout.entries(term)[states]
        self._moves.append((row.start + places, entries, np.full(len(states), sign)))

    def fill(self, tree: Tree) -> Tree:
        """`tree`, with a vector in place of each `Row`."""
        if not self._moves:
            return tree
        places, entries, signs = map(np.concatenate, zip(*self._moves, strict=True))
        numbers = jnp.concatenate([term.values.ravel() for term in self._terms])
        flat = jnp.zeros(self._row_ends[-1]).at[places].add(signs * numbers[entries])
        rows = jnp.split(flat, self._row_ends[:-1])

        def vector(leaf: Any) -> Any:
            return rows[leaf.number] if isinstance(leaf, Row) else leaf

        return jax.tree.map(vector, tree)
