"""Everything before the strategies part ways: derive, start, compile and run in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.compile.layout import plan_layout
from hcvjax.compile.operator import Operator
from hcvjax.compile.transfer import require_every_axis
from hcvjax.errors import InputError
from hcvjax.model.checks import Check
from hcvjax.model.model import Model
from hcvjax.parameters.ranges import Range
from hcvjax.parameters.values import Values, watched
from hcvjax.simulation.program import Program
from hcvjax.simulation.steps import Derived, Simulation
from hcvjax.simulation.strategy import Change, resolve
from hcvjax.solve.clock import Span
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.steady import Outset, starting
from hcvjax.solve.timeline import UNRESOLVED, Timeline, Trajectory, follow, with_jumps_marked

_RUN_IN_CHECKPOINTS = 24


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

    `read` is what the model has read so far.
    """

    p: Values
    derived: Step
    started: Step
    is_steady: bool
    model: Model
    read: set[str]
    operator: Operator
    people: Array


@partial(jax.jit, static_argnums=(0, 2))
def derive(program: Program, values: Mapping[str, Any], outset: tuple[Change, ...] = ()) -> Step:
    """The study's quick first step. Its checks follow that of the valid ranges."""
    simulation = program.simulation
    values = _changed({}, values, outset, simulation.values(values))
    p, read = watched(simulation.values(values))
    with starting(_outset(simulation, values)):
        derived = simulation.derive(p) if simulation.derive else Derived()
    checks = _in_range(program.ranges, values), *derived.checks
    return Step(dict(derived.values), checks, frozenset(read))


def begin(program: Program, values: Mapping[str, Any], outset: tuple[Change, ...]) -> Start:
    """`outset` are the changes that hold from before `derive`."""
    simulation, given = program.simulation, program.simulation.values(values)
    derived = derive(program, values, outset)
    values = _changed(_changed({}, values, outset, given), derived.values, outset, given)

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
    return Start(
        simulation.values(values), derived, started, called.is_steady, model, read, operator, first
    )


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


def history_times(simulation: Simulation) -> np.ndarray:
    """The stops of a run-in of fixed length. One whose length is a parameter is not recorded."""
    if not isinstance(simulation.run_in, Real):
        return np.array([simulation.first_year])
    years = float(simulation.run_in)
    stops = simulation.clock.stops(years, {years: "the end of the run-in"})
    return simulation.first_year - years + stops[stops <= years + 1e-9]


def run_in(simulation: Simulation, start: Start, span: Span) -> Trajectory:
    clock, operator, first = simulation.clock, start.operator, start.people[None]
    years = jnp.float64(resolve(simulation.run_in, start.p))
    span = span._replace(horizon=years, decay=0 * span.decay)
    if isinstance(simulation.run_in, Real):
        times = history_times(simulation)
        if len(times) == 1:
            return Trajectory(first, {}, ())
        return follow(clock, operator, first, Timeline(times, []), span._replace(start=times[0]))
    if not isinstance(clock, Continuous):
        raise InputError("with Cycles, the run-in must be a fixed number of years")
    reached = clock.solve_between(
        operator, first, span.start - years, years, span, _RUN_IN_CHECKPOINTS
    )
    reached, smooth = with_jumps_marked(operator, first, reached, span.start - years, years)
    checks = (
        Check(years >= 0, "the run-in lasts {:g} years", years, consequence="invalid"),
        Check(reached.resolved, UNRESOLVED.format("in the run-in"), consequence="failed"),
    )
    return Trajectory(reached.people, {}, checks, smooth)


def _outset(simulation: Simulation, values: Mapping[str, Any]) -> Outset:
    def first_moment() -> Any:
        try:
            return simulation.first_year - resolve(simulation.run_in, simulation.values(values))
        except InputError:  # the step that asks is the one that works the run-in's length out
            return simulation.first_year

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
