"""Named axes, and selections of states along them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from hcvjax.errors import InputError, unknown
from hcvjax.model.quantity import Amount, Dimension, Quantity, Term, as_quantity, from_array

Level: TypeAlias = str | int


class Selection(Quantity):
    """A set of states: `EVERYONE`, or some levels of an axis.

    Combine them with `&`, `|` and `~`. In arithmetic a selection is 1 inside and 0 outside.
    """

    @classmethod
    def of(cls, dimensions: tuple[Dimension, ...], mask: np.ndarray) -> "Selection":
        return cls((Term.of(dimensions, np.asarray(mask, dtype=np.float64), mask),))

    def __and__(self, other: "Selection") -> "Selection":
        both = self.terms[0].combine(other.terms[0], add=False)
        return Selection.of(both.dimensions, both.support)

    def __invert__(self) -> "Selection":
        return Selection.of(self.terms[0].dimensions, ~self.terms[0].support)

    def __or__(self, other: "Selection") -> "Selection":
        return ~(~self & ~other)

    def where(self, inside: Amount, outside: Amount) -> Quantity:
        """One amount for the selected states, and another for the rest.

        Args:
            inside: A number or a `Quantity`, for the selected states.
            outside: Likewise, for the others.
        """
        return self * inside + ~self * outside


EVERYONE = Selection.of((), np.ones((), dtype=bool))
"""The selection of all states."""


@dataclass(frozen=True)
class NextLevel:
    """As a flow's target: one level further along an axis. The last level keeps its people."""

    dimension: Dimension

    @property
    def last(self) -> Selection:
        count = len(self.dimension.levels)
        return Selection.of((self.dimension,), np.arange(count) == count - 1)


class Axis:
    """One way of dividing people, such as liver stage. A state is one level of every axis.

    `axis["F0", "F1"]` selects levels, and `axis["F0":"F4"]` a run of them, both ends included.

    Args:
        name: Different for each axis of a model.
        levels: Names or whole numbers, each listed once.

    Example:
        >>> liver = hx.Axis("liver", ["mild", "moderate", "cirrhosis"])
        >>> people = liver.by([70, 20, 10])
        >>> float(people.total(liver["moderate":]))
        30.0
    """

    def __init__(self, name: str, levels: Iterable[Level]) -> None:
        self.name = name
        self.levels = tuple(levels)
        if isinstance(levels, str) or not self.levels or len(set(self.levels)) < len(self.levels):
            raise InputError(f"the axis '{name}' needs a list of levels, each named once")
        self.dimension = Dimension(name, self.levels)

    def __repr__(self) -> str:
        return f"Axis({self.name!r}, {list(self.levels)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Axis) and self.dimension == other.dimension

    def __hash__(self) -> int:
        return hash(self.dimension)

    def __getitem__(self, levels: Level | slice | tuple[Level | slice, ...]) -> Selection:
        mask = np.zeros(len(self.levels), dtype=bool)
        for part in levels if isinstance(levels, tuple) else (levels,):
            if isinstance(part, slice):
                first = 0 if part.start is None else self._position(part.start)
                last = len(mask) if part.stop is None else self._position(part.stop)
                mask[first : last + 1] = True
            else:
                mask[self._position(part)] = True
        return Selection.of((self.dimension,), mask)

    @property
    def next(self) -> NextLevel:
        """As a flow's target: one level further on. The last level keeps its people."""
        return NextLevel(self.dimension)

    def by(self, amounts: Mapping[Any, Amount] | ArrayLike, otherwise: Amount = 0.0) -> Quantity:
        """An amount for each level.

        Args:
            amounts: An array with a number a level; or a mapping from levels, or tuples of them, to
                numbers or quantities.
            otherwise: For the levels that a mapping leaves out.

        Example:
            >>> liver = hx.Axis("liver", ["mild", "moderate", "cirrhosis"])
            >>> cost = liver.by({("mild", "moderate"): 100}, otherwise=2000)
            >>> float(liver.by([70, 20, 10]).total(cost))
            29000.0
        """
        if not isinstance(amounts, Mapping):
            traced = any(isinstance(each, jax.Array) for each in jax.tree.leaves(amounts))
            values = jnp.asarray(amounts) if traced else np.asarray(amounts)
            if values.shape != (len(self.levels),):
                raise InputError(
                    f"the axis '{self.name}' has {len(self.levels)} levels, "
                    f"but the amounts have the shape {values.shape}"
                )
            return from_array((self.dimension,), values)
        owners = np.full(len(self.levels), len(amounts))
        for number, levels in enumerate(amounts):
            chosen = self[levels].terms[0].support
            if (owners[chosen] < len(amounts)).any():
                raise InputError(f"{levels!r} repeats a level of the axis '{self.name}'")
            owners[chosen] = number
        return self._gather([as_quantity(each) for each in (*amounts.values(), otherwise)], owners)

    def _gather(self, amounts: list[Quantity], owners: np.ndarray) -> Quantity:
        """For each level, the amount that `owners` names."""
        single = {
            number: amount.terms[0].values
            for number, amount in enumerate(amounts)
            if len(amount.terms) == 1
            and not (amount.terms[0].dimensions or amount.terms[0].drivers)
        }
        # Single numbers go into one array. A product and a sum for each are slow to compile.
        values = [single.get(owner, 0.0) for owner in owners]
        arrays = jnp if any(isinstance(each, jax.Array) for each in values) else np
        total = as_quantity(0.0) + Quantity(
            (Term.of((self.dimension,), arrays.asarray(values), np.isin(owners, list(single))),)
        )
        for number, amount in enumerate(amounts):
            if number not in single:
                total += Selection.of((self.dimension,), owners == number) * amount
        return total

    def _position(self, level: Level) -> int:
        if level not in self.levels:
            raise InputError(unknown(f"level of {self.name}", str(level), map(str, self.levels)))
        return self.levels.index(level)
