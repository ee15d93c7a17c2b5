"""What the two clocks have in common."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from hcvjax.compile.layout import Layout
from hcvjax.compile.operator import Operator
from hcvjax.model.checks import Check
from hcvjax.model.model import Model
from hcvjax.solve.exits import Exits


class Span(NamedTuple):
    """The period of an analysis, in the model's own time, and what to record of it.

    `decay` has the discounts as continuous rates. Health takes that of costs unless it has its own.
    A `detailed` span has a breakdown and a trace. Unless it is `tracing`, they are mere filler.
    """

    start: float
    horizon: Float[Array, ""]
    decay: dict[str, Float[Array, ""]]
    refinement: Float[Array, ""]
    detailed: bool = False
    tracing: ArrayLike = True

    def kind(self, discount: str) -> str:
        """The entry of `decay` that applies, or "none"."""
        if discount == "none" or not self.decay:
            return "none"
        return discount if discount in self.decay else "cost"

    def discount(self, discount: str, time: ArrayLike) -> Array:
        decay = self.decay.get(self.kind(discount), 0.0)
        return jnp.exp(-decay * (time - self.start))


class Interval(NamedTuple):
    """From one stop to the next. `remaining` is what is left of the horizon at its start."""

    number: Int[Array, ""]
    time: Float[Array, ""]
    length: Float[Array, ""]
    remaining: Float[Array, ""]

    @property
    def active(self) -> Array:
        return self.remaining > 1e-9

    @property
    def covered(self) -> Array:
        """How much of it comes before the horizon. At a tie, the gradient is that from below."""
        ends_here = self.remaining < self.length + 1e-9
        return jnp.where(self.active, jnp.where(ends_here, self.remaining, self.length), 0.0)


class Earned(NamedTuple):
    """Discounted and then undiscounted. `by_state` has the itemised outputs, if they are wanted.

    Its vectors stay apart, since XLA is slow to join them.
    """

    amounts: Float[Array, "*lanes 2 accounts"]
    by_state: dict[str, tuple[Float[Array, "*lanes states"], ...]]

    def plus(self, other: "Earned") -> "Earned":
        return jax.tree.map(jnp.add, self, other)

    def times(self, factor: Array | float) -> "Earned":
        return jax.tree.map(lambda each: factor * each, self)


class IntervalEnd(NamedTuple):
    """The people at an interval's end, its rewards, and signs of trouble.

    `on_the_way` has the people at moments in between, where a clock has kept any.
    """

    people: Float[Array, "lanes states"]
    earned: Earned
    exits: Exits
    resolved: ArrayLike
    on_the_way: Float[Array, "moments lanes states"] | None = None


class Clock(Protocol):
    def stops(
        self, years: float, wanted: dict[float, str], welcome: Iterable[float] = ()
    ) -> np.ndarray:
        """The times at which to stop, from 0 to `years` or just past it: `wanted` among them, and
        those of `welcome` at which the clock can."""

    def compile(self, model: Model, layout: Layout) -> Operator:
        """The model as arrays, with its flows in the groups that `advance` applies."""

    def advance(
        self, operator: Operator, people: Array, interval: Interval, span: Span
    ) -> IntervalEnd:
        """Carry every lane across the interval."""

    def checks(self, span: Span) -> tuple[Check, ...]:
        """What the clock needs of the span."""

    def moment(self, number: int, time: float) -> str:
        """The interval's name in a message."""
