"""The goals and the levers of `study.toml`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.simulation import goal_table
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.levers import CoverageLever, Lever, ParameterLever
from hcvjax.simulation.study import Study
from hcvjax.study_files.settings import Settings

_GOAL = dict.fromkeys(goal_table.TEXTS, "text") | dict.fromkeys(goal_table.NUMBERS, "a number")
_KINDS = ("parameter", "event", "based_on")
_LEVER = {
    **dict.fromkeys(_KINDS, "text"),
    **dict.fromkeys(("lower", "upper"), "a number"),
    "cost": "a number or a formula",
    "by_year": "true or false",
}
GOAL_HELP = """\
# A goal is for a measure at a time, or for a reward or a ratio in the year that starts then.
#
# [[goals]]
# name = "my_goal"
# output = "OUTPUT"
# year = {year:g}
# at_most = 0.25     # or at_least; or fall = 0.8 with since = {start:g}"""
LEVER_HELP = """\
# Levers are what `hcvjax optimise` may set. Any listed here replace the model's own: {own}.
# To keep one of those, list it as based_on = "NAME", with any bounds or cost that differ.
#
# [[levers]]
# parameter = "NAME"     # or event = "NAME", for the coverage of a round in each year
# lower = 0
# upper = 0.9
# by_year = true
# cost = "50000 * value / (1 - value)"     # a year; value is the lever's setting"""


def goals_in(settings: Settings, own: Sequence[Goal]) -> Sequence[Goal]:
    """Those of the table and of `[[goals]]`; with neither, the model's `own`."""
    top, goals = settings.top, list[Goal]()
    if "goals" not in top and "goals_table" not in top:
        return own
    with settings.elsewhere():
        if "goals_table" in top:
            goals += goal_table.read_goals(settings.path.parent / top["goals_table"])
    for table, given, place in settings.tables("goal", _GOAL, ("name",)):
        with settings.at("name" if "name" in table else "goals", *place):
            goal = Goal(**dict[str, Any](name="", output="", year=None) | given)
            if goal.name in (each.name for each in goals):
                raise InputError("each goal needs a name of its own")
            goals.append(goal)
    return goals


def levers_in(settings: Settings, own: Sequence[Lever]) -> Sequence[Lever]:
    if "levers" not in settings.top:
        return own
    levers = []
    for table, given, place in settings.tables("lever", _LEVER, _KINDS):
        with settings.at(next((key for key in _KINDS if key in table), "levers"), *place):
            levers.append(_lever(given, {each.name: each for each in own}))
    return levers


def _lever(given: dict[str, Any], own: dict[str, Lever]) -> Lever:
    if len(kinds := [key for key in _KINDS if key in given]) != 1:
        raise InputError("a lever needs one of parameter, event and based_on, and only one")
    name = given.pop(kinds[0])
    if kinds == ["parameter"]:
        if not {"lower", "upper"} <= given.keys():
            raise InputError("a lever on a parameter needs its lower and upper bounds")
        return ParameterLever(name, **given)
    if kinds == ["based_on"] and name not in own:
        raise InputError(unknown("lever of the model", name, own))
    base = own[name] if kinds == ["based_on"] else CoverageLever(name)
    if isinstance(base, CoverageLever) and (
        given.pop("lower", 0) or not given.pop("by_year", True)
    ):
        raise InputError("a round's coverage is set by year, from 0: leave out lower and by_year")
    return replace(base, **given)


def goal_tables(study: Study) -> list[dict[str, Any]]:
    rows = ({name: getattr(goal, name) for name in goal_table.COLUMNS} for goal in study.goals)
    return [{key: value for key, value in row.items() if value not in (None, "")} for row in rows]


def lever_tables(study: Study, own: Sequence[Lever]) -> list[dict[str, Any]] | None:
    """None where the model's own serve, or where a cost exists only in Python."""
    tables = []
    for lever in study.levers:
        first, *rest = (each.name for each in fields(lever))
        table = {"parameter" if first == "name" else first: getattr(lever, first)}
        if callable(lever.cost):
            if not any((each.name, each.cost) == (lever.name, lever.cost) for each in own):
                return None
            table, rest = {"based_on": lever.name}, [key for key in rest if key != "cost"]
        tables.append(table | {key: at for key in rest if (at := getattr(lever, key)) is not None})
    return None if list(study.levers) == list(own) else tables
