"""Numbers that differ from state to state, and perhaps with time or the population."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from hcvjax.errors import InputError


class Dimension(NamedTuple):
    """An axis's name and levels, as plain data."""

    name: str
    levels: tuple[str | int, ...]


Dimensions: TypeAlias = tuple[Dimension, ...]
Amount: TypeAlias = "Quantity | ArrayLike"


class Driver(eqx.Module):
    """A factor that is worked out afresh from the time and from weighted totals of people."""

    function: Callable[..., Any] = eqx.field(static=True)
    totals: tuple["Quantity", ...]
    identity: object = eqx.field(static=True, default_factory=object)


class Term(eqx.Module):
    """An array over some of the axes, times the product of its drivers."""

    dimensions: Dimensions = eqx.field(static=True)
    values: Any
    # Where the values can be other than zero. It is known before any number is, and decides
    # which states and flows exist. Bytes, since a static field must be hashable.
    support_bytes: bytes = eqx.field(static=True)
    drivers: tuple[Driver, ...]

    @classmethod
    def of(
        cls, dimensions: Dimensions, values: Any, support: Any, drivers: tuple[Driver, ...] = ()
    ) -> "Term":
        shape = tuple(len(dimension.levels) for dimension in dimensions)
        whole = np.broadcast_to(np.asarray(support, dtype=bool), shape)
        return cls(
            dimensions, _arrays(values).broadcast_to(values, shape), whole.tobytes(), drivers
        )

    @property
    def support(self) -> np.ndarray:
        return np.frombuffer(self.support_bytes, dtype=bool).reshape(np.shape(self.values))

    @property
    def is_literal(self) -> bool:
        return not isinstance(self.values, jax.Array)

    @property
    def driver_identities(self) -> list[object]:
        return [driver.identity for driver in self.drivers]

    def spread(self, array: Any, onto: Dimensions) -> Any:
        """`array`, shaped like this term, arranged to broadcast against the axes `onto`."""
        for dimension in self.dimensions:
            if dimension not in onto:
                raise InputError(f"the axis '{dimension.name}' is not one of the model's axes")
        order = sorted(range(len(self.dimensions)), key=lambda i: onto.index(self.dimensions[i]))
        shape = [len(each.levels) if each in self.dimensions else 1 for each in onto]
        return array.transpose(order).reshape(shape)

    def combine(self, other: "Term", *, add: bool) -> "Term":
        axes = tuple(dict.fromkeys(self.dimensions + other.dimensions))
        left, right = self.spread(self.values, axes), other.spread(other.values, axes)
        here, there = self.spread(self.support, axes), other.spread(other.support, axes)
        if add:
            return Term.of(axes, left + right, here | there, self.drivers)
        return Term.of(axes, left * right, here & there, self.drivers + other.drivers)


class Quantity(eqx.Module):
    """A number for each state: a rate, a reward or a population.

    Make one with `Axis.by`, `varying`, or arithmetic on selections. Axes broadcast by name under
    `+`, `-`, `*` and `/`.

    Example:
        >>> sex, care = hx.Axis("sex", ["male", "female"]), hx.Axis("care", ["waiting", "cured"])
        >>> people = sex.by([600, 400]) * care.by({"waiting": 0.75, "cured": 0.25})
        >>> float(people.total(sex["female"] & care["cured"]))
        100.0
    """

    terms: tuple[Term, ...]
    __array_ufunc__ = None  # NumPy then leaves `array * quantity` to `__rmul__`

    def __add__(self, other: Amount) -> "Quantity":
        return _sum(self.terms + as_quantity(other).terms)

    def __mul__(self, other: Amount) -> "Quantity":
        others = as_quantity(other).terms
        return _sum([mine.combine(its, add=False) for mine in self.terms for its in others])

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Quantity":
        return self * -1.0

    def __sub__(self, other: Amount) -> "Quantity":
        return self + -as_quantity(other)

    def __rsub__(self, other: Amount) -> "Quantity":
        return -self + other

    def __truediv__(self, other: Amount) -> "Quantity":
        return self * as_quantity(other).reciprocal()

    def __rtruediv__(self, other: Amount) -> "Quantity":
        return self.reciprocal() * other

    def fixed_term(self, role: str) -> Term:
        """The one term of a quantity that, in this `role`, may not depend on a `varying`."""
        if any(term.drivers for term in self.terms):
            raise InputError(f"{role} cannot be a varying quantity: compute it inside the function")
        return self.terms[0] if self.terms else Term.of((), np.zeros(()), False)

    def reciprocal(self) -> "Quantity":
        term = self.fixed_term("a divisor")
        if not term.support.all():
            raise InputError("a divisor is zero in some states: give every level a value")
        return Quantity((Term.of(term.dimensions, 1 / term.values, True),))

    def total(self, weights: Amount = 1.0) -> Float[Array, ""]:
        """For a population: the number of people.

        Args:
            weights: What a person in each state counts for. A selection counts its own people.
        """
        return jnp.sum((self * weights).fixed_term("a population").values)


def as_quantity(amount: Amount) -> Quantity:
    if isinstance(amount, Quantity):
        return amount
    if isinstance(amount, str) or callable(amount) or np.ndim(amount) != 0:
        raise InputError(
            f"a rate or reward must be one number, an `Axis.by(...)` or a `varying(...)`, "
            f"not {type(amount).__name__}"
        )
    return from_array((), amount)


def from_array(dimensions: Dimensions, values: Any) -> Quantity:
    """A literal zero is no flow at all; a JAX zero is a parameter that may yet change."""
    if isinstance(values, jax.Array):
        return _sum([Term.of(dimensions, values.astype(jnp.float64), True)])
    values = np.asarray(values, dtype=np.float64)
    return _sum([Term.of(dimensions, values, values != 0)])


def varying(function: Callable[..., Any], *totals: Amount) -> Quantity:
    """A quantity that follows the time and the population.

    Args:
        function: Called as `function(time, *totals)`. It returns a number, or an `Axis.by(...)`.
        *totals: Each gives weights by state, and reaches `function` as the weighted number of
            people at that moment.

    Example:
        >>> health = hx.Axis("health", ["well", "ill"])
        >>> force = hx.varying(lambda time, ill, alive: ill / alive, health["ill"], hx.EVERYONE)
        >>> infection = hx.Flow("infection", health["well"], health["ill"], 0.3 * force)
    """
    driver = Driver(function, tuple(as_quantity(weights) for weights in totals))
    return Quantity((Term.of((), np.ones(()), True, (driver,)),))


def state_by_state(function: Callable[..., Any], *amounts: Amount) -> Quantity:
    """`function` of the amounts in each state, at each moment. It must be 0 where the first is."""
    quantities = [as_quantity(each) for each in amounts]
    terms = [term for quantity in quantities for term in quantity.terms]
    drivers = list({each.identity: each for term in terms for each in term.drivers}.values())
    if not drivers:
        fixed = [quantity.fixed_term("") for quantity in quantities]
        axes = tuple(dict.fromkeys(each for term in fixed for each in term.dimensions))
        values = function(*(term.spread(term.values, axes) for term in fixed))
        return _sum([Term.of(axes, values, fixed[0].spread(fixed[0].support, axes))])

    def now(time: Array, *totals: Array) -> Amount:
        remaining = iter(totals)
        values = {
            each.identity: each.function(time, *islice(remaining, len(each.totals)))
            for each in drivers
        }
        result = state_by_state(function, *(_with_values(each, values) for each in quantities))
        term = result.fixed_term("")
        return result if term.dimensions else term.values

    anywhere = _sum(
        [Term.of(t.dimensions, 1.0 * t.support, t.support) for t in quantities[0].terms]
    )
    place = anywhere.fixed_term("")
    inside = Quantity((Term.of(place.dimensions, 1.0 * place.support, place.support),))
    return inside * varying(now, *(total for each in drivers for total in each.totals))


def _with_values(quantity: Quantity, values: Mapping[object, Amount]) -> Quantity:
    """`quantity`, with each driver replaced by its value."""
    total = as_quantity(0.0)
    for term in quantity.terms:
        plain = Quantity((Term.of(term.dimensions, term.values, term.support),))
        total += math.prod((values[each] for each in term.driver_identities), start=plain)
    return total


def _sum(terms: Sequence[Term]) -> Quantity:
    merged: dict[tuple[object, ...], Term] = {}
    for term in terms:
        if term.support.any():
            key = tuple(term.driver_identities)
            merged[key] = merged[key].combine(term, add=True) if key in merged else term
    return Quantity(tuple(merged.values()))


def _arrays(values: Any) -> Any:
    """Literals stay in NumPy, so that they add nothing to the traced program."""
    return jnp if isinstance(values, jax.Array) else np
