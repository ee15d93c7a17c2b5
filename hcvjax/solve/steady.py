"""The steady state of a model in continuous time, with implicit gradients."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from hcvjax.model.checks import Check
from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity, as_quantity
from hcvjax.solve.continuous import Continuous, Field
from hcvjax.solve.layout import plan_layout
from hcvjax.solve.matrix import Vector, transposes_in, with_transposes
from hcvjax.solve.operator import compile_operator

_SWEEPS_A_TEST = 20
_MOST_TESTS = 10_000
_TOLERANCE = 1e-13


def steady_state(model: Model, guess: Quantity | None = None) -> tuple[Quantity, Check]:
    """The population at which the flows at time 0 balance, and a check that it was found.

    `guess` is needed only for states that no inflow leads to, or to choose between steady
    states. By default every state starts with people, which finds an endemic one.
    """
    flows = Model(model.axes, model.flows)
    layout = plan_layout(flows, as_quantity(0.0) if guess is None else guess)
    operator = compile_operator(flows, layout, Continuous().groups(flows))
    field = Field.of(operator, jnp.zeros(2), origin=0.0, reach=1.0)
    first = layout.pack(
        layout.unpack(jnp.ones(layout.width)) if guess is None else guess, "a guess"
    )
    people, settled = _settle(field, lax.stop_gradient(first))
    message = "no steady state was found: some people never leave the model, or only very slowly"
    return layout.unpack(people), Check(settled, message, consequence="failed")


def _sweep(field: Field, people: Vector) -> Vector:
    """Jacobi's iteration: give each state the people that would balance its present inflow."""
    exits = field.exit_rates(field.drivers(0.0, people), people)
    return people + field.derivative(0.0, people)[0] / jnp.where(exits > 0, exits, 1.0)


def _fixed_point(
    update: Callable[[Vector], Vector], first: Vector, floor: float
) -> tuple[Vector, Array]:
    """An entry below `floor` times the largest need only settle to that size's tolerance."""

    def test(carried: Any) -> Any:
        tests, before, _ = carried
        # Averaging the last two sweeps damps a population that alternates between two values.
        older, after = lax.fori_loop(
            0, _SWEEPS_A_TEST, lambda _, pair: (pair[1], update(pair[1])), (before, before)
        )
        size = jnp.abs(after) + floor * jnp.abs(after).max() + 1e-300
        return tests + 1, (older + after) / 2, (jnp.abs(after - older) / size).max()

    def unsettled(carried: Any) -> Array:
        return (carried[0] < _MOST_TESTS) & (carried[2] > _TOLERANCE)

    _, point, change = lax.while_loop(unsettled, test, (0, first, jnp.asarray(jnp.inf)))
    return point, change <= _TOLERANCE


@jax.custom_vjp
def _settle(field: Field, first: Vector) -> tuple[Vector, Array]:
    return _forward(field, first)[0]


def _forward(field: Field, first: Vector) -> Any:
    people, settled = _fixed_point(lambda people: _sweep(field, people), first, floor=1e-3)
    people = jnp.where(people < 0, 0.0, people)  # a state that should be empty, after rounding
    return (people, settled), (field, people)


def _backward(kept: Any, cotangents: Any) -> tuple[Field, None]:
    field, people = kept
    transposes = transposes_in(field)
    _, pull_back = eqx.filter_vjp(
        lambda field, people: _sweep(with_transposes(field, transposes), people), field, people
    )
    # An adjoint's entries can cancel to nothing, and then carry the rounding of the largest.
    adjoint, settled = _fixed_point(
        lambda guess: cotangents[0] + pull_back(guess)[1], cotangents[0], floor=1.0
    )
    return pull_back(jnp.where(settled, adjoint, jnp.nan))[0], None


_settle.defvjp(_forward, _backward)
