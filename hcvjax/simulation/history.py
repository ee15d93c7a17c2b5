"""The run-in: the years before the strategies part ways."""

import math
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from hcvjax.compile.lanes import in_phase
from hcvjax.errors import InputError
from hcvjax.model.checks import Check
from hcvjax.simulation.phases import Phases
from hcvjax.simulation.program import Program
from hcvjax.simulation.schedule import whole_years
from hcvjax.simulation.start import Start
from hcvjax.simulation.strategy import resolve
from hcvjax.solve.clock import Span
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.timeline import UNRESOLVED, Timeline, Trajectory, follow, with_jumps_marked

_CHECKPOINTS = 24


def history_stops(program: Program) -> np.ndarray:
    """Counted back from the start, up to 0. One whose length is a parameter is not recorded."""
    simulation = program.simulation
    if not isinstance(simulation.run_in, Real):
        return np.zeros(1)
    years, end = float(simulation.run_in), simulation.first_year
    marks = *program.also_at, *whole_years(program, end - years, end), *(end - np.arange(years))
    welcome = (time - end + years for time in marks)
    stops = simulation.clock.stops(years, {years: "the end of the run-in"}, welcome)
    return stops[stops <= years + 1e-9] - years


def run_in(program: Program, start: Start, span: Span) -> Trajectory:
    simulation, first = program.simulation, start.people[None]
    span = span._replace(horizon=jnp.float64(resolve(simulation.run_in, start.p)), decay={})
    if not isinstance(simulation.run_in, Real):
        return _unrecorded(program, start, span._replace(detailed=False))
    if len(stops := history_stops(program)) == 1:
        return Trajectory(first, None, ())
    phases, times = Phases(simulation.first_year + stops, program.series), span.start + stops
    timeline = Timeline(times, [], phases.of_interval, simulation.to_calendar)
    operators = _operators(program, start, phases)
    return follow(simulation.clock, operators, first, timeline, span._replace(start=times[0]))


def _operators(program: Program, start: Start, phases: Phases) -> Any:
    series = phases.of_series(start.p) if phases.of_interval.any() else {}
    return start.operators(program.simulation, series, {})


def _unrecorded(program: Program, start: Start, span: Span) -> Trajectory:
    """One stretch for each year in which a series changes. Any before it begins are skipped."""
    simulation, clock, years = program.simulation, program.simulation.clock, span.horizon
    if not isinstance(clock, Continuous):
        raise InputError("with Cycles, the run-in must be a fixed number of years")
    end = simulation.first_year
    ends = np.array([*whole_years(program, end - 10_000, end), end])
    phases = Phases(np.r_[math.ceil(ends[0]) - 1, ends], program.series)
    operators = _operators(program, start, phases)

    def stretch(people: Array, inputs: Any) -> tuple[Array, Any]:
        phase, opens, closes = inputs
        opens = jnp.where(-years > opens - 1e-9, -years, opens)
        length = jnp.where((closes - opens > 1e-9) | (closes == 0), closes - opens, -1.0)
        operator, time = in_phase(operators, phase), span.start + opens
        reached = clock.solve_between(operator, people, time, length, span, _CHECKPOINTS)
        reached, smooth = with_jumps_marked(operator, people, reached, time, length)
        return reached.people, (reached.resolved, smooth)

    stretches = phases.of_interval, np.r_[-np.inf, ends[:-1] - end], ends - end
    people, (resolved, smooth) = lax.scan(stretch, start.people[None], stretches)
    checks = (
        Check(years >= 0, "the run-in lasts {:g} years", years, consequence="invalid"),
        Check(resolved.all(), UNRESOLVED.format("in the run-in"), consequence="failed"),
    )
    return Trajectory(people, None, checks, smooth.all())
