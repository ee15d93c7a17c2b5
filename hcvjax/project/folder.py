"""Opens a study folder: `study.toml` and the tables that it names."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.io.parameters import read_parameters
from hcvjax.io.targets import read_targets
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.project.models import load_model
from hcvjax.project.settings import CHOICES, SETTINGS, Settings
from hcvjax.studies import BUILT_IN
from hcvjax.study.formula import names_in
from hcvjax.study.strategy import Strategy
from hcvjax.study.study import Study


def load(study: str | PathLike[str]) -> Study:
    """A built-in study by name, a study folder, a run's folder, or "file.py:name"."""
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


def with_life_table(study: Study, path: str | PathLike[str]) -> Study:
    from hcvjax.io.life_table import read_life_table

    if study.simulation.life_table is None:
        raise InputError(f"{path} is of no use: the model of {study.name} has no ages")
    return replace(study, simulation=replace(study.simulation, life_table=read_life_table(path)))


def _open(path: Path) -> Study:
    settings = Settings(path)
    top, folder, problems = settings.top, path.parent, settings.problems
    study = None
    with settings.at("model"):
        if "model" not in top:
            raise InputError('it must name a model, such as model = "dublin"')
        study = load_model(top["model"], folder)
    if study is None:
        raise InputError(*problems)

    def attempt(read: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return read()
        except InputError as error:
            problems.extend(error.problems)
            return otherwise

    own = dict(zip(study.strategy_names, study.strategies, strict=True))
    strategies = settings.strategies(own) if "strategies" in top else study.strategies
    table = _choices(settings, study.parameters)
    # A strategy's formulas may use parameters of the user's own, given in the table.
    mentioned = {
        name: strategy.name for strategy in strategies for name in _formula_names(strategy)
    }
    new = [
        Parameter(name, 0, status="user")
        for name in mentioned
        if name not in (*table, *table.optional)
    ]
    table = Parameters(table.values(), [*table.optional.values(), *new])
    read = (
        attempt(lambda: read_parameters(folder / top["parameters"], table), None)
        if "parameters" in top
        else table
    )
    table = read or table
    for name in CHOICES:
        with settings.at(name):
            if (
                name in top
                and name in table
                and top[name] in table[name].valid
                and table[name].value != top[name]
            ):
                raise InputError(
                    f"{name} is {top[name]:g} here and {table[name].value:g} in "
                    f"{top['parameters']}: keep one"
                )
    for name, strategy in mentioned.items():
        with settings.at(name, f"strategy '{strategy}': ", strategy):
            if read and name not in table:
                raise InputError(unknown("parameter", name, table))

    scenarios = settings.scenarios()
    for name, values in scenarios.items():
        with settings.at(name, f"scenario '{name}': "):
            table.fixed(values)
    with settings.at("comparator"):
        if top.get("comparator", "") not in ("", *(names := [each.name for each in strategies])):
            raise InputError(unknown("comparator", top["comparator"], names))
    with settings.at("free"):
        if wrong := [name for name in top.get("free", ()) if name not in (*table, *table.optional)]:
            raise InputError(*(unknown("parameter", name, table) for name in wrong))
    targets = (
        attempt(lambda: read_targets(folder / top["targets"], required=False), [])
        if "targets" in top
        else []
    )
    if "life_table" in top:
        study = attempt(partial(with_life_table, study, folder / top["life_table"]), study)
    if problems:
        raise InputError(*problems)

    return replace(
        study,
        name=folder.resolve().name,
        title=top.get("title", study.title),
        currency=top.get("currency", study.currency),
        parameters=table,
        strategies=strategies,
        comparator=top.get("comparator", "" if "strategies" in top else study.comparator),
        scenarios=scenarios,
        targets=tuple(targets),
        free=tuple(top.get("free", ())),
    )


def _choices(settings: Settings, table: Parameters) -> Parameters:
    for name in CHOICES:
        with settings.at(name):
            if name in settings.top:
                table = table.fixed({name: settings.top[name]})
    return table


def _formula_names(strategy: Strategy) -> Iterator[str]:
    settings: Sequence[object] = [
        *(setting for each in strategy.rounds for setting in (each.coverage, each.cost)),
        *(setting for each in strategy.changes for setting in (each.value, each.factor)),
    ]
    return (name for setting in settings if isinstance(setting, str) for name in names_in(setting))
