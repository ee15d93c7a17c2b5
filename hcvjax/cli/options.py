"""The options that every command on a study shares."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hcvjax.errors import InputError

if TYPE_CHECKING:
    from hcvjax.parameters.table import Parameter
    from hcvjax.simulation.study import Study


class Number(click.ParamType):
    """As in a table: 30000, 5%, €12,500.50."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from hcvjax.tables.numbers import parse_number

        try:
            return parse_number(str(value))
        except InputError as error:
            raise InputError(f"{param.opts[0] if param else 'a number'}: {error}") from error


out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where to write. [default: hcvjax-STUDY-COMMAND]",
)
population_option = click.option(
    "--population",
    type=Number(),
    help="Discounted number of times that the decision is taken, for the value of information.",
)
evsi_option = click.option(
    "--evsi",
    multiple=True,
    metavar="DESIGN",
    help="Value a new study: NAME:binomial:50,200 or NAME:normal:sd=0.2:50,200.",
)
outcome_option = click.option(
    "--outcome",
    metavar="NAME",
    help="What to weigh against cost in place of QALYs, such as dalys or infections_averted.",
)
WTP_HELP = "Willingness to pay for a QALY, or for a unit of the outcome."
_STUDY_OPTIONS = (
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="NAME=VALUE",
        help="Fix a parameter, in the PSA too.",
    ),
    click.option(
        "--parameters",
        "tables",
        multiple=True,
        metavar="FILE",
        help="A table of name, value and, optionally, distribution.",
    ),
    click.option(
        "--series",
        multiple=True,
        metavar="FILE",
        help="Parameters by year: a table of name, year and value, or with a column a year.",
    ),
    click.option(
        "--correlations",
        multiple=True,
        metavar="FILE",
        help="Correlations or covariances between parameters: a row a pair, or a matrix.",
    ),
    click.option(
        "--first-year", type=float, metavar="YEAR", help="When the strategies start, such as 2026."
    ),
    click.option("--scenario", metavar="NAME", help="Start from one of the study's scenarios."),
    click.option("--life-table", metavar="FILE", help="Your own mortality by age."),
    click.option(
        "--female-life-table", metavar="FILE", help="Women's, when --life-table holds only men's."
    ),
    click.option(
        "--life-table-year", metavar="YEAR", help="Which to read, such as 2019 or 2017-2019."
    ),
    outcome_option,
    click.option("--wtp", type=Number(), help=WTP_HELP),
    click.option(
        "--seed", type=click.IntRange(0, 2**63 - 1), default=0, show_default=True, metavar="S"
    ),
)


@dataclass(frozen=True)
class Inputs:
    settings: tuple[str, ...]
    tables: tuple[str, ...]
    scenario: str | None
    life_table: str | None
    female_life_table: str | None
    life_table_year: str | None
    outcome: str | None
    wtp: float | None
    seed: int
    series: tuple[str, ...] = ()
    first_year: float | None = None
    correlations: tuple[str, ...] = ()

    @property
    def fixed(self) -> list[str]:
        return [setting.partition("=")[0].strip() for setting in self.settings]

    def study(self, reference: str, targets: Sequence[Any] = ()) -> "Study":
        """The study with these options applied in turn. Their faults are listed together."""
        from hcvjax.inference.reading import with_room_for_noise
        from hcvjax.model.life_table_files.reading import read_life_table
        from hcvjax.parameters.reading import read_parameters
        from hcvjax.runtime import use_compilation_cache
        from hcvjax.study_files.folder import load
        from hcvjax.study_files.revisions import warn_if_from_earlier_revision

        use_compilation_cache()
        study, problems = load(reference), list[str]()
        if targets:
            study = replace(study, parameters=with_room_for_noise(study.parameters, targets))

        def apply(change: Callable[..., "Study"], *arguments: Any, place: str = "") -> None:
            nonlocal study
            try:
                study = change(study, *arguments)
            except InputError as error:
                problems.extend(f"{place}{problem}" for problem in error.problems)

        if self.outcome is not None:
            study = replace(study, outcome=self.outcome)
        if self.first_year is not None:
            apply(type(study).with_first_year, self.first_year, place="--first-year: ")
        if self.scenario:
            apply(type(study).with_scenario, self.scenario)
        for table in self.tables:
            warn_if_from_earlier_revision(table, study)
            apply(
                lambda study, path: replace(
                    study, parameters=read_parameters(path, study.parameters)
                ),
                table,
            )
        by_year = [] if problems or not self.series else _rows_by_year(study, self.tables)
        for table in self.series:
            apply(type(study).with_series, table)
        if by_year:  # a table's values for single years, such as fitted ones, refine a series
            apply(lambda study: replace(study, parameters=study.parameters.updated(by_year)))
        for table in self.correlations:
            apply(type(study).with_correlations, table)
        if self.life_table:
            read = functools.partial(
                read_life_table, female=self.female_life_table, year=self.life_table_year
            )
            apply(lambda study, path: study.with_life_table(read(path)), self.life_table)
        elif self.female_life_table or self.life_table_year:
            problems.append("--female-life-table and --life-table-year need --life-table FILE too")
        for setting in self.settings:
            apply(_with_setting, setting, place=f"--set {setting}: ")
        if self.wtp is not None:
            apply(type(study).with_values, {"willingness_to_pay": self.wtp}, place="--wtp: ")
        named = self.fixed + ["willingness_to_pay"] * (self.wtp is not None)
        problems += [
            f"{name} is set twice: keep one"
            for name in dict.fromkeys(named)
            if named.count(name) > 1
        ]
        if problems:
            raise InputError(*problems)
        return study


def _rows_by_year(study: "Study", tables: Sequence[str]) -> list["Parameter"]:
    from hcvjax.parameters.reading import names_listed

    listed = {name for table in tables for name in names_listed(table, study.parameters)}
    by_year = study.parameters.expand(study.parameters.series)
    return [study.parameters[name] for name in by_year if name in listed]


def _with_setting(study: "Study", setting: str) -> "Study":
    from hcvjax.tables.numbers import parse_number

    name, equals, value = (part.strip() for part in setting.partition("="))
    if not (equals and value):
        raise InputError("write it as NAME=VALUE")
    study.parameters.find(name)
    return study.with_values({name: parse_number(value)})


def study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the shared options, and hands them to the command as `inputs`."""

    @functools.wraps(command)
    def with_inputs(**given: Any) -> None:
        inputs = Inputs(**{name: given.pop(name) for name in Inputs.__dataclass_fields__})
        command(inputs=inputs, **given)

    for option in reversed(_STUDY_OPTIONS):
        option(with_inputs)
    return with_inputs


def destination(out: Path | None, name: str, command: str) -> Path:
    """Checked before the work starts, so that none is wasted."""
    from hcvjax.tables.folders import check_destination

    return check_destination(out or f"hcvjax-{re.sub(r'[^A-Za-z0-9_-]+', '_', name)}-{command}")
