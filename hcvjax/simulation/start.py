"""The first steps of a study: derive, start and compile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.compile.lanes import vary
from hcvjax.compile.layout import plan_layout
from hcvjax.compile.operator import Operator
from hcvjax.compile.transfer import require_every_axis
from hcvjax.errors import InputError
from hcvjax.model.checks import Check
from hcvjax.model.model import Model
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.series import name_in
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation.phases import series_at
from hcvjax.simulation.program import Program
from hcvjax.simulation.steps import Derived, Simulation
from hcvjax.simulation.strategy import Change, resolve
from hcvjax.solve.steady import Outset, starting


@partial(jax.tree_util.register_dataclass, data_fields=["values", "checks"], meta_fields=["read"])
@dataclass(frozen=True)
class Step:
    """What `derive` or `start` worked out, and the parameters that it read."""

    values: dict[str, Array]
    checks: tuple[Check, ...]
    read: frozenset[str]


@dataclass(frozen=True, eq=False)
class Start:
    """The values, the compiled model and the first people of some of the strategies.

    `moving` is what the model reads, and `read` that and what later steps have read so far.
    """

    p: Values
    derived: Step
    started: Step
    is_steady: bool
    model: Model
    moving: frozenset[str]
    read: set[str]
    operator: Operator
    people: Array

    def operators(self, simulation: Simulation, by_phase: Any, by_lane: Any) -> Operator:
        """The compiled model for each phase and lane, with those values."""

        def compiled(values: dict[str, Array]) -> Operator:
            return simulation.clock.compile(simulation.model(self.p | values), self.operator.layout)

        shared = {name: each for name, each in by_phase.items() if name not in by_lane}
        shared, own = (
            {k: v for k, v in each.items() if k in self.moving} for each in (shared, by_lane)
        )
        return vary(compiled, shared, own) if shared or own else self.operator


@partial(jax.jit, static_argnums=(0, 2))
def derive(program: Program, values: Mapping[str, Any], outset: tuple[Change, ...] = ()) -> Step:
    """The study's quick first step. Its checks follow that of the valid ranges."""
    simulation, values = program.simulation, _at_the_outset(program, values, outset)
    p, read = watched(simulation.values(values))
    with starting(_outset(simulation, values)):
        derived = simulation.derive(p) if simulation.derive else Derived()
    checks = _in_range(program.ranges, values), *derived.checks
    return Step(dict(derived.values), checks, frozenset(read))


def begin(program: Program, values: Mapping[str, Any], outset: tuple[Change, ...]) -> Start:
    """`outset` are the changes that hold from before `derive`."""
    simulation, derived = program.simulation, derive(program, values, outset)
    given = simulation.values(_at_the_outset(program, values, ()))
    values = _changed(_at_the_outset(program, values, outset), derived.values, outset, given)

    p, read_by_start = watched(simulation.values(values))
    with starting(_outset(simulation, values)) as called:
        begun = simulation.start(p)
    people, found = begun if isinstance(begun, tuple) else (begun, Derived())
    values = _changed(values, found.values, outset, given)

    p, read = watched(simulation.values(values))
    model = simulation.model(p)
    require_every_axis(people, model.dimensions, "the starting population")
    layout = plan_layout(model, people)
    first = layout.pack(people, "the starting population")
    checks = (
        *found.checks,
        Check(~(first < 0).any(), "the starting population is negative", consequence="invalid"),
        Check(
            jnp.isfinite(first).all(),
            "the starting population is not a number. If it comes from steady_state or solve_for, "
            "return their checks in a Derived to see why",
            consequence="failed",
        ),
    )
    started = Step(dict(found.values), checks, frozenset(read_by_start))
    operator = simulation.clock.compile(model, layout)
    p, is_steady = simulation.values(values), called.is_steady
    return Start(p, derived, started, is_steady, model, frozenset(read), read, operator, first)


def _at_the_outset(
    program: Program, values: Mapping[str, Any], outset: Sequence[Change]
) -> dict[str, Any]:
    """The changed values, with each series' value at the first moment under its plain name."""
    simulation, series = program.simulation, program.series

    def with_series(values: Mapping[str, Any]) -> dict[str, Any]:
        if not series:
            return dict(values)
        first_moment = _outset(simulation, values).time() + simulation.to_calendar
        return {**values, **series_at(values, series, first_moment)}

    if not outset:
        return with_series(values)
    given = simulation.values(with_series(values))
    changed = _changed({}, values, outset, given)
    for change in outset:
        for row in (name_in(change.parameter, year) for year in series.get(change.parameter, ())):
            changed[row] = jnp.float64(change.new_value(given | {change.parameter: values[row]}))
    return with_series(changed)


def _changed(
    known: Mapping[str, Any], new: Mapping[str, Any], changes: Sequence[Change], given: Values
) -> dict[str, Any]:
    """Both sets of values. A change applies when its value first appears, and its formula reads
    the `given` parameters."""
    changed = {
        each.parameter: jnp.float64(each.new_value(given | {each.parameter: new[each.parameter]}))
        for each in changes
        if each.parameter in new and each.parameter not in known
    }
    return {**known, **new, **changed}


def _outset(simulation: Simulation, values: Mapping[str, Any]) -> Outset:
    def first_moment() -> Any:
        try:
            return simulation.own_start - resolve(simulation.run_in, simulation.values(values))
        except InputError:  # the step that asks is the one that works the run-in's length out
            return simulation.own_start

    return Outset(simulation.clock, first_moment)


def _in_range(listed: Sequence[tuple[str, Range]], values: Mapping[str, Any]) -> Check:
    names, ranges = zip(*listed, strict=True)
    given = jnp.stack([values[name] for name in names])
    inside = (given >= np.array([each.least for each in ranges])) & (
        given <= np.array([each.most for each in ranges])
    )

    def message(number: int, value: float) -> str:
        return f"{names[number]}: {value:g} is out of range: it must be {ranges[number].in_words()}"

    first = jnp.argmin(inside)
    return Check(inside.all(), message, first, given[first], consequence="invalid")
