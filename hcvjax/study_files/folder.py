"""Opens a study folder: `study.toml` and the tables that it names."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hcvjax.errors import InputError, unknown
from hcvjax.inference.reading import read_targets, with_room_for_noise
from hcvjax.model.life_table_files.reading import read_life_table
from hcvjax.parameters.correlation_files import read_correlations
from hcvjax.parameters.reading import read_parameters
from hcvjax.parameters.series import CHOICES
from hcvjax.parameters.series_files.reading import read_series
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.parameters.values import Values
from hcvjax.simulation.coverage import coverages, split_scenario
from hcvjax.simulation.formula import names_in
from hcvjax.simulation.levers import Lever, parameters_in_cost
from hcvjax.simulation.strategy import Strategy
from hcvjax.simulation.study import Study
from hcvjax.simulation.subgroup import Subgroup, subgroup_problems
from hcvjax.studies import BUILT_IN
from hcvjax.study_files import population, revisions, wording
from hcvjax.study_files.aims import goals_in, levers_in
from hcvjax.study_files.forms import filled_in
from hcvjax.study_files.models import load_model
from hcvjax.study_files.settings import SETTINGS, Settings


def load(study: str | PathLike[str]) -> Study:
    """Open a study. One that names a Python file runs that file.

    Args:
        study: A built-in name, a study folder, a run's folder, or "file.py:name".

    Example:
        >>> hx.load("spain").strategy_names
        ('no_treatment', 'treatment')
    """
    path = Path(study)
    if study in BUILT_IN:
        return load_model(str(study))
    if path.suffix == ".toml" and path.is_file():
        return _open(path)
    if not path.is_dir():
        return load_model(str(study))
    if not (path / SETTINGS).is_file():
        raise InputError(
            f"{path} has no {SETTINGS}. Make a study folder with: hcvjax init dublin DIR"
        )
    return _open(path / SETTINGS)


def _open(path: Path) -> Study:
    settings = Settings(path)
    top, folder = settings.top, path.parent
    study = None
    with settings.at("model"):
        if "model" not in top:
            raise InputError('it must name a model, such as model = "dublin"')
        study = load_model(top["model"], folder)
    if study is None:
        raise InputError(*settings.problems)

    study = population.on_its_calendar(settings, filled_in(settings, study))
    own = dict(zip(study.strategy_names, study.strategies, strict=True))
    strategies = settings.strategies(own) if "strategies" in top else study.strategies
    goals, levers = goals_in(settings, study.goals), levers_in(settings, study.levers)
    subgroups = population.subgroups_in(settings, study.subgroups)
    uptake = population.uptake_in(settings, study.uptake)
    from_form = study.form and ("observations" in top or "targets" not in top)
    targets = list(study.targets) if from_form else []
    with settings.elsewhere():
        if "targets" in top:
            targets += read_targets(folder / top["targets"], required=False)
    study = replace(study, parameters=with_room_for_noise(study.parameters, targets))
    table = _parameters(settings, study, strategies, levers, subgroups)
    table = revisions.corrected(settings, table, study.parameters)
    with settings.at("subgroups"):
        if problems := subgroup_problems(subgroups, table.as_defaults()):
            raise InputError(*problems)
    scenarios = settings.scenarios()
    for name, values in scenarios.items():
        with settings.at(name, f"scenario '{name}': "):
            table.fixed(split_scenario(values, coverages(strategies, levers))[0])
    with settings.at("comparator"):
        if top.get("comparator", "") not in ("", *(names := [each.name for each in strategies])):
            raise InputError(unknown("comparator", top["comparator"], names))
    for name in top.get("free", ()):
        with settings.at("free"):
            if name != "all":
                table.find(name)
    with settings.elsewhere():
        if "life_table" in top:
            female = folder / top["female_life_table"] if "female_life_table" in top else None
            study = study.with_life_table(
                read_life_table(
                    folder / top["life_table"], female=female, year=top.get("life_table_year")
                )
            )
    for key in ("female_life_table", "life_table_year"):
        with settings.at(key):
            if key in top and "life_table" not in top:
                raise InputError(f"{key} needs a life_table: name its file too")
    words = wording.given_in(settings, study, strategies, goals)
    if settings.problems:
        raise InputError(*settings.problems)

    return replace(
        study,
        name=folder.resolve().name,
        title=top.get("title", study.title),
        currency=top.get("currency", study.currency),
        outcome=top.get("outcome", study.outcome),
        parameters=table.as_defaults(),
        strategies=strategies,
        comparator=top.get("comparator", "" if "strategies" in top else study.comparator),
        scenarios=scenarios,
        goals=tuple(goals),
        levers=tuple(levers),
        subgroups=tuple(subgroups),
        uptake=uptake,
        targets=tuple(targets),
        free=tuple(top.get("free", ())),
        calibrate_first=top.get("calibrate", study.calibrate_first),
        **words,
    )


def _parameters(
    settings: Settings,
    study: Study,
    strategies: Sequence[Strategy],
    levers: Sequence[Lever],
    subgroups: Sequence[Subgroup],
) -> Parameters:
    """The model's table, changed by the settings' choices and then by the user's tables."""
    top, table, chosen = settings.top, study.parameters, {}
    for name in (name for name in CHOICES if name in top):
        with settings.at(name):
            table, chosen[name] = table.fixed({name: top[name]}), top[name]
    # A strategy's formulas may use parameters of the user's own, given in their table.
    mentioned = {name for strategy in strategies for name in _formula_names(strategy)}
    in_formulas = {name for lever in levers for name in parameters_in_cost(lever)}
    amounts = (amount for each in subgroups for amount in (each.share, *each.values.values()))
    in_formulas |= {name for each in amounts if isinstance(each, str) for name in names_in(each)}
    mentioned |= in_formulas.difference(table.values_in(study.simulation.first_year))
    new = [Parameter(name, 0, status="user") for name in sorted(mentioned - set(table.optional))]
    table = Parameters(table.values(), [*table.optional.values(), *new])
    with settings.elsewhere():
        if "parameters" in top:
            table = read_parameters(settings.path.parent / top["parameters"], table)
        if "series" in top:
            path = settings.path.parent / top["series"]
            table = read_series(path, table, horizon=study.horizon_parameters, required=False)
        if "correlations" in top:
            table = read_correlations(settings.path.parent / top["correlations"], table)
        for name, value in chosen.items():
            with settings.at(name):
                if table[name].value != value:
                    there = f"{table[name].value:g} in {top['parameters']}"
                    raise InputError(f"{name} is {value:g} here and {there}: keep one")
        for strategy in strategies:
            _check_amounts(settings, strategy, table, study.simulation.first_year)
    return table


def _check_amounts(settings: Settings, strategy: Strategy, table: Parameters, year: float) -> None:
    """What can be checked at the base values is, so that it need not wait for compiling."""
    values, within = Values(table.values_in(year)), f"strategy '{strategy.name}': "
    if absent := [name for name in _formula_names(strategy) if name not in values]:
        with settings.at(absent[0], within, strategy.name):
            raise InputError(*(unknown("parameter", name, table) for name in absent))
        return
    for each in strategy.rounds:
        with settings.at("at", within, strategy.name):
            each.times(year, year + 1)
    for change in strategy.changes:
        with settings.at(change.parameter, within, strategy.name):
            change.begins(year)
            if change.parameter in table and not callable(change.value or change.factor):
                table[change.parameter].fixed_at(change.new_value(values))


def _formula_names(strategy: Strategy) -> Iterator[str]:
    settings: Sequence[object] = [
        *(setting for each in strategy.rounds for setting in (each.coverage, each.cost)),
        *(setting for each in strategy.changes for setting in (each.value, each.factor)),
    ]
    return (name for setting in settings if isinstance(setting, str) for name in names_in(setting))
