"""Writes a study as an editable folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hcvjax.batch.kernel import shapes
from hcvjax.errors import InputError
from hcvjax.inference.reading import COLUMNS as TARGET_COLUMNS
from hcvjax.parameters import correlations
from hcvjax.parameters.series import CHOICES
from hcvjax.parameters.series_files.reading import split_frame
from hcvjax.parameters.table import Parameters
from hcvjax.simulation.coverage import coverages
from hcvjax.simulation.goal_table import goals_frame
from hcvjax.simulation.strategy import Change, Round, Strategy
from hcvjax.simulation.study import Study
from hcvjax.study_files import aims, population, revisions, wording
from hcvjax.study_files.forms import form_files
from hcvjax.study_files.settings import SETTINGS, STUDY_FORMAT
from hcvjax.tables.folders import write_folder

_STRATEGY_HELP = """\
# A strategy has rounds, changes, or both; with neither it does nothing new. Times are in years,
# and the analysis starts at {start:g}. A number may be a formula of parameters, in quotes. To
# use a parameter of your own there, give it a row in the parameter table.
#
# [[strategies]]
# name = "my_strategy"
# based_on = "{first}"     # optional: begin with one of the model's own strategies
# rounds = [
#     {{ event = "{event}", at = [{start:g}, {later:g}], coverage = 0.6, cost = 150000 }},
#     {{ event = "{event}", at = {last:g}, every = 2, until = {end:g}, coverage = 0.3 }},
# ]
# changes = [{{ parameter = "NAME", factor = 1.5, year = {later:g} }}]     # or value = ...
# A change can also have ramp = YEARS and until = YEAR, and a round a category for its cost."""


def init(study: Study, folder: str | PathLike[str], *, xlsx: bool = False) -> Path:
    """Write a new study folder, which opens as `study`."""
    path = Path(folder).resolve()
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{folder} already holds files, so it is left alone. Choose a new folder")
    suffix = "xlsx" if xlsx else "csv"
    names = f"parameters.{suffix}", f"targets.{suffix}", f"series.{suffix}", "goals.xlsx" * xlsx
    files = _with_form(study, names, xlsx) or study_files(study, *names)
    if files is None:
        raise InputError("only a study that came from `load`, with its strategies, can be written")
    table = files[f"parameters.{suffix}"]
    files[f"parameters.{suffix}"] = table[
        ~(table["name"].isin(CHOICES) & (table["distribution"] == "fixed"))
    ]
    if "\ntargets = " in files[SETTINGS]:
        files.setdefault(f"targets.{suffix}", _target_examples(study))
    files.setdefault(f"series.{suffix}", _series_examples(study))
    write_folder(path, files)
    return path


def _with_form(study: Study, names: Sequence[str], xlsx: bool) -> dict[str, Any] | None:
    """The form's sheets, and none of the rows that they make: those would outlive the example."""
    if study.form is None or study.origin is None:
        return None
    own, (parameters, _, series, goals) = study.origin.study, names
    made = own.parameters.expand(study.form.parameters)
    if study.targets != own.targets or any(name not in study.parameters for name in made):
        return None  # it has been given other data already
    if any(study.parameters[name] != own.parameters[name] for name in made):
        return None
    rows = Parameters(row for name, row in study.parameters.items() if name not in made)
    sheets, keys = form_files(study.form, xlsx=xlsx)
    setting = study.setting * (study.setting != own.setting)  # the example's is not the user's
    bare = replace(study, parameters=rows, targets=(), setting=setting)
    files = study_files(bare, parameters, "", series, goals)
    if files is None:
        return None
    lines = [
        "# Your data go in these, in place of the example's. The analysis starts in the year after",
        "# the last observation, and takes the folder's name, unless first_year or title is given.",
        *(_pair(*pair) for pair in keys.items()),
    ]
    of_example = {"title": own.title, **population.calendar_keys(own, own)[0]}
    head, rest = files[SETTINGS].split("\n\n", 1)
    settings = "\n\n".join([head, "\n".join(lines), rest])
    for pair in of_example.items():
        settings = settings.replace(f"\n{_pair(*pair)}\n", "\n", 1)
    return files | sheets | {SETTINGS: settings}


def study_files(
    study: Study,
    parameters: str = "parameters.csv",
    targets: str = "",
    series: str = "",
    goals: str = "",
) -> dict[str, Any] | None:
    """The files that `load` turns back into `study`; None if part of it exists only in Python."""
    if study.origin is None:
        return None
    calendar, own = population.calendar_keys(study, study.origin.study)
    declared = [_strategy(each, own.strategies) for each in study.strategies]
    subgroups = population.subgroup_tables(study, own)
    amounts = (amount for each in study.subgroups for amount in (each.share, *each.values.values()))
    if None in declared or (subgroups and any(map(callable, amounts))):
        return None
    plain, by_year = split_frame(study.parameters)
    files: dict[str, Any] = {**study.origin.files, parameters: plain}
    if len(by_year):
        files[series := series or "series.csv"] = by_year
    known = study.parameters.keys() | study.parameters.optional.keys()
    targets = targets or ("targets.csv" if study.targets else "")
    if study.targets:
        rows = [[getattr(target, column) for column in TARGET_COLUMNS] for target in study.targets]
        files[targets] = pd.DataFrame(rows, columns=list(TARGET_COLUMNS))
    life_table, revision = study.simulation.life_table, revisions.latest(study.origin.model)
    lines = [
        "# An hcvjax study. Run it with: hcvjax run FOLDER",
        f"format = {STUDY_FORMAT}",
        _pair("model", study.origin.model) + '  # a built-in study, or "file.py:name"',
        *[_pair(revisions.KEY, revision) + "  # a run says when the model is corrected again"]
        * (revision > 1),
        _pair("title", study.title),
        _pair("currency", study.currency) + "  # a label: nothing is converted",
        *(
            _pair(key, getattr(study, key) or "") + f"  # {advice}"
            for key, advice in wording.CONTEXT.items()
        ),
        _pair("comparator", study.comparator) + "  # increments are against this strategy",
        '# outcome = "dalys"  # in place of QALYs; the willingness to pay is then for one of these'
        if study.outcome == study.origin.study.outcome == "qalys"
        else _pair("outcome", study.outcome) + "  # the willingness to pay is for one of these",
        "",
        *(_pair(*pair) for pair in calendar.items()),
        *["# first_year = 2026  # every year in these files is then on that calendar"]
        * ("first_year" not in calendar),
        *[
            _pair("calibrate", study.calibrate_first)
            + "  # whether a run samples the posterior first"
        ]
        * (study.calibrate_first or own.calibrate_first),
        *["subgroups = []"] * (subgroups == []),
        *(
            _pair(name, study.parameters[name].value)
            for name in CHOICES
            if name in study.parameters
        ),
        *["# discount_rate_health = 0.015  # where it differs from that for costs"]
        * ("discount_rate_health" not in study.parameters),
        "",
        "# Rows left out of the parameter table keep the model's defaults.",
        _pair("parameters", parameters),
    ]
    if series:
        lines.append(_pair("series", series) + "  # parameters by year, in place of those rows")
    if len(pairs := correlations.to_frame(study.parameters)):
        files[name := f"correlations{Path(parameters).suffix}"] = pairs
        lines.append(_pair("correlations", name))
    if targets:
        lines.append(
            "# `hcvjax calibrate` fits the free parameters to these, if there are any rows."
        )
        lines += [
            _pair("targets", targets),
            _pair("free", [n for n in study.free if n in {*known, "all"}]),
        ]
    if life_table != study.origin.study.simulation.life_table and life_table is not None:
        columns = {
            "age": life_table.ages,
            "male_rate": life_table.male,
            "female_rate": life_table.female,
        }
        files["life_table.csv"] = pd.DataFrame(columns)
        lines.append(_pair("life_table", "life_table.csv"))
    elif life_table is not None:
        lines.append('# life_table = "life_table.csv"  # in place of the built-in fit')
    if goals and study.goals:
        files[goals] = goals_frame(study.goals)
    keys, goals_and_levers = _aims(study, own, goals)
    lines += keys
    start = study.simulation.first_year
    events = [each.event for strategy in study.strategies for each in strategy.rounds if each.event]
    first = json.dumps(study.origin.study.strategy_names[0])[1:-1]
    times = {"start": start, "later": start + 2, "last": start + 4, "end": start + 10}
    lines += ["", _STRATEGY_HELP.format(first=first, event=[*events, "EVENT"][0], **times)]
    lines += [f"\n{text}" for text in declared] + goals_and_levers
    for table in subgroups or ():
        lines += ["", "[[subgroups]]", *(_pair(*pair) for pair in table.items())]
    if study.uptake:
        lines += ["", "[budget]", _pair("population", study.uptake.population)]
        lines.append(_pair("uptake", study.uptake.share))
    lines += ["", wording.LABEL_HELP, "[labels]"]
    lines += [_pair(*pair) for pair in wording.labels_to_write(study, own).items()]
    lines += [
        "",
        "# A scenario is a set of parameter values. Each run compares them all in one table.",
    ]
    known |= coverages(study.strategies, study.levers).keys()
    for name, values in study.scenarios.items():
        if known.issuperset(values):  # it may name a year of a series that has been replaced
            lines += scenario_lines(name, values)
    return files | {SETTINGS: "\n".join(lines).rstrip() + "\n"}


def scenario_lines(name: str, values: Mapping[str, float]) -> list[str]:
    return [f"[scenarios.{_key(name)}]", *(_pair(*pair) for pair in values.items()), ""]


def _aims(study: Study, own: Study, goals_table: str) -> tuple[list[str], list[str]]:
    """The lines about goals and levers: those for the top of the file, and the tables."""
    in_table, start = bool(goals_table and study.goals), study.simulation.first_year
    goals = [] if in_table else aims.goal_tables(study)
    levers = aims.lever_tables(study, own.levers)
    keys = [_pair("goals_table", goals_table)] * in_table
    keys += ["goals = []"] * bool(own.goals and not study.goals) + ["levers = []"] * (levers == [])
    names = json.dumps(", ".join(lever.name for lever in own.levers) or "it has none")[1:-1]
    lines = []
    for kind, advice, tables in (
        ("goals", aims.GOAL_HELP.format(start=start, year=start + 5), goals),
        ("levers", aims.LEVER_HELP.format(own=names), levers or []),
    ):
        lines += ["", advice]
        for table in tables:
            lines += ["", f"[[{kind}]]", *(_pair(*pair) for pair in table.items())]
    return keys, lines


def _strategy(strategy: Strategy, own: Sequence[Strategy]) -> str | None:
    """In full where it can be; otherwise as an addition to one of the model's own."""
    for base in (Strategy(""), *sorted(own, key=lambda each: each.name != strategy.name)):
        rounds, changes = strategy.rounds[len(base.rounds) :], strategy.changes[len(base.changes) :]
        if (*base.rounds, *rounds, *base.changes, *changes) != (
            *strategy.rounds,
            *strategy.changes,
        ):
            continue
        added = {"rounds": list(map(_fields, rounds)), "changes": list(map(_fields, changes))}
        if any(
            callable(value)
            for tables in added.values()
            for each in tables
            for value in each.values()
        ):
            continue
        head = {"name": strategy.name, "description": strategy.description, "based_on": base.name}
        lines = ["[[strategies]]", *(_pair(key, value) for key, value in head.items() if value)]
        for key, tables in added.items():
            for table in tables:
                lines += [f"[[strategies.{key}]]", *(_pair(*pair) for pair in table.items())]
        return "\n".join(lines)
    return None


def _fields(part: Round | Change) -> dict[str, Any]:
    given = {each.name: getattr(part, each.name) for each in fields(part)}
    if isinstance(part, Round) and part.event is None:
        del given["coverage"]
    return {name: value for name, value in given.items() if value is not None}


def _target_examples(study: Study) -> pd.DataFrame:
    outcomes = shapes(study.program())
    counts = ", ".join(name for name in outcomes.series if name not in outcomes.measures)
    rows: list[list[Any]] = [
        ["# Add a row for each observation. Rows that start with # are ignored."],
        [f"# At a time, or 'steady' for the starting state: {', '.join(outcomes.measures)}"],
        [f"# In the year from a time; with no time, over the horizon: {counts}"],
        [
            f"# {[*outcomes.measures, 'qalys'][0]}",
            0.4,
            "normal",
            0.03,
            None,
            study.simulation.first_year + 1,
        ],
    ]
    named = [dict(zip(TARGET_COLUMNS, row, strict=False)) for row in rows]
    return pd.DataFrame(named, columns=list(TARGET_COLUMNS))


def _series_examples(study: Study) -> pd.DataFrame:
    name = next((name for name in study.parameters if name not in CHOICES), "NAME")
    value, year = study.base_values.get(name, 1.0), int(study.simulation.first_year)
    rows: list[list[Any]] = [
        ["# Add a row for each year that you know. Rows that start with # are ignored."],
        ["# Years between them are interpolated; beyond the ends, the nearest value holds."],
        [f"# {name}", year, value],
        [f"# {name}", year + 5, value],
    ]
    columns = ["name", "year", "value", "distribution", "source"]
    named = [dict(zip(columns, row, strict=False)) for row in rows]
    return pd.DataFrame(named, columns=columns, dtype=object)


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if key.replace("_", "").isalnum() and key.isascii() else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        keys = (key if isinstance(key, str) else _value(key) for key in value)
        return f"{{ {', '.join(map(_pair, keys, value.values()))} }}"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_value, value))}]"
    return repr(float(value)).removesuffix(".0")
