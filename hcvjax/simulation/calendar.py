"""Puts a study on a calendar, or moves its start along the one that it has."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

from hcvjax.errors import InputError
from hcvjax.parameters.series import name_and_year, name_in
from hcvjax.parameters.table import Parameters
from hcvjax.simulation.steps import Simulation


def starting_in(study: Any, year: float, history_from: float | None) -> Any:
    simulation: Simulation = study.simulation
    if not all(math.isfinite(each) for each in (year, history_from or 0)):
        raise InputError("the first year must be a number, such as 2025")
    if simulation.own_start == 0:
        study = _relabelled(study, year - simulation.first_year)
    elif history_from is None and isinstance(simulation.run_in, Real):
        history_from = simulation.first_year - float(simulation.run_in)
    simulation = replace(study.simulation, first_year=year)
    if history_from is not None:
        if history_from > year:
            raise InputError(
                f"the analysis cannot start in {year:g}, before the model's history does, in "
                f"{history_from:g}"
            )
        simulation = replace(simulation, run_in=float(year - history_from))
    return replace(study, simulation=simulation)


def _relabelled(study: Any, years: float) -> Any:
    """Everything that has a date moves with the start. The model's own time does not."""
    if years == 0:
        return study

    def later(time: Any) -> Any:
        return time + years if isinstance(time, Real) else time

    def renamed(name: str) -> str:
        if not (found := name_and_year(name)):
            return name
        if years % 1:
            raise InputError("a study with series can move only by whole years")
        return name_in(found[0], found[1] + int(years))

    table = study.parameters
    rows = [
        replace(row, name=renamed(row.name), same_draw_as=renamed(row.same_draw_as))
        for row in table.values()
    ]
    return replace(
        study,
        simulation=replace(study.simulation, time_at_start=0.0),
        parameters=Parameters(rows, table.optional.values())
        if any(map(name_and_year, table))
        else table,
        strategies=[strategy._later_by(years) for strategy in study.strategies],
        targets=tuple(replace(target, time=later(target.time)) for target in study.targets),
        goals=tuple(goal.shifted(years) for goal in study.goals),
        uptake=study.uptake and study.uptake.shifted(years),
        free=tuple(map(renamed, study.free)),
        scenarios={
            name: {renamed(key): value for key, value in values.items()}
            for name, values in study.scenarios.items()
        },
    )
