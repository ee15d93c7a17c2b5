"""The continuous clock: the model as an ordinary differential equation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from hcvjax.compile.drivers import Drivers
from hcvjax.compile.lanes import in_lanes
from hcvjax.compile.layout import Layout
from hcvjax.compile.matrix import Vector, largest
from hcvjax.compile.operator import Group, Operator, compile_operator
from hcvjax.compile.transfer import Transfer, scaled_by
from hcvjax.errors import InputError
from hcvjax.model.checks import Check
from hcvjax.model.flows import Flow
from hcvjax.model.model import Model
from hcvjax.solve.clock import Interval, IntervalEnd, Span
from hcvjax.solve.exits import Exits, without_negatives
from hcvjax.solve.integrate import Ode, StepLimits, integrate
from hcvjax.solve.person_time import PersonTime, needed_by, priced
from hcvjax.solve.runge_kutta import ELEVEN_STAGES, REACH, Method, method_for

MOST_STEPS_A_YEAR = 4096.0
_LEAST_STEPS = 12  # over the whole horizon, since a short one is all transient
_FEEDBACK_WEIGHT = 4.0  # growth compounds its errors, where decay forgets them


class Field(eqx.Module):
    """The right-hand side for one strategy."""

    drivers: Drivers
    rates: Transfer
    probabilities: Transfer | None
    decay: dict[str, Float[Array, ""]]
    integrals: tuple[PersonTime, ...] = eqx.field(static=True)
    origin: float = eqx.field(static=True)
    reach: float = eqx.field(static=True)

    @classmethod
    def of(cls, operator: Operator, span: Span | None = None, reach: float = 1.0) -> "Field":
        """Without a `span`, it moves people and sums nothing."""
        moves = {kind: each.without_rewards() for kind, each in operator.transfers.items()}
        sums = (span.decay, needed_by(operator, span), float(span.start)) if span else ({}, (), 0.0)
        return cls(operator.drivers, moves["rate"], moves.get("probability"), *sums, reach)

    @property
    def method(self) -> Method:
        return method_for(self.reach)

    def derivative(
        self, time: ArrayLike, people: Vector, *, by_band: bool = False
    ) -> tuple[Any, tuple[Vector, ...]]:
        """Of the people, and of each of the `integrals`. `by_band` lets the first come in parts."""
        drivers, bases = self.drivers(time, people), {"rate": people}
        by_band = by_band and self.probabilities is None
        change: Any = (self.rates.change_by_band if by_band else self.rates.change)(people, drivers)
        if self.probabilities is not None:
            at_risk = people * hazard_per_probability(self.probabilities.exits(drivers))
            change += self.probabilities.change(at_risk, drivers)
            bases["probability"] = at_risk
        worth = {kind: jnp.exp(-each * (time - self.origin)) for kind, each in self.decay.items()}
        return change, tuple(
            scaled_by(bases.get(base, jnp.ones_like(people)), factors, drivers)
            * worth.get(discount, 1.0)
            for base, factors, discount in self.integrals
        )

    def exit_rates(self, drivers: list[Array], people: Vector) -> Vector:
        exits = jnp.zeros_like(people) + self.rates.exits(drivers)
        if self.probabilities is not None:
            exits -= jnp.log1p(-self.probabilities.exits(drivers))
        return exits

    def pace(self, time: Array, people: Vector) -> Array:
        """The steps a year that the fastest exit, and the pull of people on rates, ask for."""
        totals = self.drivers.totals(people)

        def leaving(totals: list[Array]) -> tuple[Array, Array]:
            exits = self.exit_rates(self.drivers.from_totals(time, totals), people)
            return exits @ people, largest(exits)

        slopes, fastest = jax.grad(leaving, has_aux=True)(totals)
        pulls = (
            slope * weights for slope, weights in zip(slopes, self.drivers.weights, strict=True)
        )
        feedback = largest(jnp.abs(sum(pulls, jnp.zeros_like(people))))
        feedback = jnp.where(jnp.isfinite(feedback), feedback, 0.0)  # a guarded 0/0 is harmless
        return jnp.maximum(fastest, _FEEDBACK_WEIGHT * feedback) / self.reach


def hazard_per_probability(total: Array) -> Array:
    """Turns probabilities that sum to `total` into rates with the same shares."""
    some = jnp.where(total > 1e-12, total, 0.5)
    return jnp.where(total > 1e-12, -jnp.log1p(-some) / some, 1.0)


@dataclass(frozen=True)
class Continuous:
    """Continuous time.

    Runs check the error, and shorten the steps if need be.

    Args:
        longest_step: In years.
        reach: A step lasts at most this many times the mean stay in the state that people leave
            fastest. The most is 14.6. Above 7.3, a step has 15 stages in place of 11.
    """

    longest_step: float = 0.125
    reach: float = 1.0

    def __post_init__(self) -> None:
        if not (self.longest_step >= 1 / MOST_STEPS_A_YEAR and 0 < self.reach <= REACH):
            raise InputError(
                f"a clock needs a longest_step of 0.001 or more, and a reach in (0, {REACH}]"
            )

    def stops(
        self, years: float, wanted: dict[float, str], welcome: Iterable[float] = ()
    ) -> np.ndarray:
        inside = (time for time in welcome if 0 < time < years)
        return np.unique(np.round([*np.arange(years + 1 - 1e-9), *wanted, *inside], 9))

    def compile(self, model: Model, layout: Layout) -> Operator:
        return compile_operator(model, layout, self.groups(model))

    def groups(self, model: Model) -> dict[str, Group]:
        by_kind: dict[str, list] = {"rate": []}
        for flow in (each.as_rate() if isinstance(each, Flow) else each for each in model.flows):
            by_kind.setdefault(flow.kind if isinstance(flow, Flow) else "rate", []).append(flow)
        if "share" in by_kind:
            raise InputError(
                f"the flow '{by_kind['share'][0].name}' moves a share each cycle, and continuous "
                f"time has no cycles: give it a rate, or use Cycles"
            )
        return {kind: Group(flows, kind == "rate") for kind, flows in by_kind.items()}

    def advance(
        self, operator: Operator, people: Array, interval: Interval, span: Span
    ) -> IntervalEnd:
        length = jnp.where(interval.active, interval.covered, -1.0)
        checkpoints = min(math.ceil(1 / self.longest_step - 1e-9), 16)
        return self.solve_between(operator, people, interval.time, length, span, checkpoints)

    def solve_between(
        self,
        operator: Operator,
        people: Array,
        time: Array,
        length: Array,
        span: Span,
        checkpoints: int,
    ) -> IntervalEnd:
        field = Field.of(operator, span, self.reach)
        least_steps = _LEAST_STEPS * ELEVEN_STAGES.reach / field.method.reach
        least_pace = jnp.minimum(least_steps / span.horizon, MOST_STEPS_A_YEAR)
        limits = StepLimits(
            jax.lax.stop_gradient(jnp.maximum(least_pace, 1 / self.longest_step)),
            span.refinement,
            MOST_STEPS_A_YEAR,
        )
        solution = integrate(checkpoints, Ode(field, time, length), people, limits)
        resolved = jax.lax.stop_gradient(solution.resolved)
        # NaN makes the later intervals give up at once. What is below 0 is under 1e-13 of a state.
        people = jnp.where(resolved, without_negatives(solution.people), jnp.nan)
        on_the_way = jax.lax.stop_gradient(solution.on_the_way)
        integrals = dict(zip(field.integrals, solution.integrals, strict=True))
        earned = in_lanes(lambda each, own: priced(each, span, own), operator, integrals)
        return IntervalEnd(people, earned, Exits.none(), resolved, on_the_way)

    def checks(self, span: Span) -> tuple[Check, ...]:
        return ()

    def moment(self, number: int, time: float) -> str:
        return f"at year {time:g}"
