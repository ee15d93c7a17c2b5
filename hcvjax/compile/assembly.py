"""Puts a model's numbers in their places with one scatter, which keeps the program small."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hcvjax.compile.lanes import trace_of
from hcvjax.compile.layout import Layout
from hcvjax.model.quantity import Driver, Quantity, Term

# The drivers that multiply a term, by their place in the model's list of drivers.
Factors: TypeAlias = tuple[int, ...]
Tree = TypeVar("Tree")


@dataclass(frozen=True)
class Row:
    """Stands in for a vector until `Assembly.fill` has made it."""

    number: int


class _Addition(NamedTuple):
    row: int
    places: np.ndarray
    term: Term
    entries: np.ndarray
    sign: float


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
        self._moved: dict[object, np.ndarray] = defaultdict(lambda: np.zeros(layout.width, bool))
        self._in_inflows: set[object] = set()
        self._lengths: list[int] = []
        self._additions: list[_Addition] = []
        self._prices: set[int] = set()

    def factors(self, term: Term) -> Factors:
        known = [driver.identity for driver in self.drivers]
        for driver in term.drivers:
            self._moved[driver.identity][self.layout.occupied(term)] = True
            if driver.identity not in known:
                known.append(driver.identity)
                self.drivers.append(driver)
        return tuple(sorted(known.index(identity) for identity in term.driver_identities))

    def note_inflow(self, quantity: Quantity) -> None:
        self._in_inflows.update(each for term in quantity.terms for each in term.driver_identities)

    def states_moved_by(self, driver: Driver) -> np.ndarray | None:
        """The states whose people the driver multiplies; None if it also acts without any."""
        return None if driver.identity in self._in_inflows else self._moved[driver.identity]

    def row(self, length: int | None = None, *, is_price: bool = False) -> Row:
        self._prices |= {len(self._lengths)} if is_price else set()
        self._lengths.append(self.layout.width if length is None else length)
        return Row(len(self._lengths) - 1)

    def add(
        self, row: Row, places: np.ndarray, term: Term, states: np.ndarray, sign: float = 1.0
    ) -> None:
        """Add the term's values at `states` to the `places` of `row`."""
        entries = self.layout.entries(term)[states]
        self._additions.append(_Addition(row.number, places, term, entries, sign))

    def fill(self, tree: Tree) -> Tree:
        """`tree`, with a vector in place of each `Row`."""
        # Rows are made together only if their terms are traced alike. Under `lanes.vary`, that
        # keeps the rows that differ by strategy or by year apart from those that do not.
        # Prices are kept apart too, so that the people are seen not to depend on them.
        kinds: dict[int, set[object]] = defaultdict(set, {row: {"price"} for row in self._prices})
        for each in self._additions:
            kinds[each.row] |= set() if each.term.is_literal else {id(trace_of(each.term.values))}
        batches: dict[frozenset[object], list[_Addition]] = defaultdict(list)
        for each in self._additions:
            batches[frozenset(kinds[each.row])].append(each)
        vectors = {
            row: vector for batch in batches.values() for row, vector in self._scatter(batch)
        }
        return jax.tree.map(
            lambda leaf: vectors[leaf.number] if isinstance(leaf, Row) else leaf, tree
        )

    def _scatter(self, additions: list[_Addition]) -> Iterable[tuple[int, Any]]:
        lengths = {each.row: self._lengths[each.row] for each in additions}
        terms = {id(each.term): each.term for each in additions}
        row_starts = dict(zip(lengths, accumulate(lengths.values(), initial=0), strict=False))
        sizes = (term.support.size for term in terms.values())
        term_starts = dict(zip(terms, accumulate(sizes, initial=0), strict=False))
        places = np.concatenate([row_starts[each.row] + each.places for each in additions])
        entries = np.concatenate([term_starts[id(each.term)] + each.entries for each in additions])
        signs = np.concatenate([np.full(len(each.places), each.sign) for each in additions])
        numbers = jnp.concatenate([term.values.ravel() for term in terms.values()])
        flat = jnp.zeros(sum(lengths.values())).at[places].add(signs * numbers[entries])
        return zip(lengths, lax.split(flat, list(lengths.values())), strict=True)
