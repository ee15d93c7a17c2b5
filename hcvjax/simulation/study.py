"""A study: a simulation, its parameter table and the strategies to compare."""

import math
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.decision.labels import Labels
from hcvjax.errors import InputError, unknown
from hcvjax.model.life_table import LifeTable
from hcvjax.parameters import shares
from hcvjax.parameters.correlation_files import Correlations, read_correlations
from hcvjax.parameters.series import name_and_year, warn_if_far
from hcvjax.parameters.series_files.reading import Series, read_series
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.parameters.values import Values, watched
from hcvjax.runtime import use_float64
from hcvjax.simulation.calendar import starting_in
from hcvjax.simulation.coverage import coverages, split_scenario, with_coverages
from hcvjax.simulation.form import Form
from hcvjax.simulation.formula import names_in
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.labelling import label_problems, short_descriptions, table_labels
from hcvjax.simulation.levers import Lever
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.program import Program
from hcvjax.simulation.published import Comparison
from hcvjax.simulation.simulate import simulate
from hcvjax.simulation.steps import Simulation
from hcvjax.simulation.strategy import Strategy, resolve
from hcvjax.simulation.subgroup import Subgroup, subgroup_problems
from hcvjax.simulation.uptake import Uptake

LONGEST_HORIZON = 500
_REQUIRED = ("discount_rate", "willingness_to_pay")


@dataclass(frozen=True, eq=False)
class Study:
    """A model, its parameters and the strategies to compare. Every command takes one.

    `evaluate` is the study's function, and every analysis is a transformation of it.

    Args:
        name: For folders and messages.
        simulation: The steps from parameter values to outcomes.
        parameters: A table, or a list of rows. It needs `discount_rate` and `willingness_to_pay`.
        strategies: The options.
        title: For the report.
        currency: A label; nothing is converted.
        comparator: Increments are against it. By default it is the first strategy.
        scenarios: Named sets of parameter values. A key "STRATEGY.EVENT_coverage" sets a round's.
        groups: Named sets of parameters, for the value of information.
        levers: What `optimise` may set.
        calibration: Makes the `CalibrationProblem` to solve when there are no targets.
        targets: What `calibrate` aims at.
        free: The parameters that `calibrate` may move.
        published: Computes our figures beside a paper's, for `validate`.
        notes: Caveats, printed with the results.
        outcome: What cost is weighed against, such as "dalys" or "infections_averted".
        goals: Targets for a year, which each run reports on.
        subgroups: Parts of the population, each with a result. The study's are their weighted mean.
        uptake: For a model of one person or one cohort: how many its budget is for, by year.
        detailed: Whether `evaluate` also gives the breakdown and the trace.
        refinement: Multiplies the number of solver steps.
        calibrate_first: Whether `hcvjax run` samples the posterior first, unless told not to.
        form: The data that the study is built from, as sheets that users fill in.
        labels: Plain words for the names of strategies, parameters, outputs and the like. Where two
            things share a name, put the kind first, as in "goal.diagnosed" or "liver.DC".
        setting: Where the decision is taken, and for whom.
        perspective: Whose costs are counted, such as "Health service".
        price_year: The year whose prices the costs are in.
        origin: Set by `load`, so that a run's folder can say how to repeat it.
    """

    name: str
    simulation: Simulation
    parameters: Parameters
    strategies: Sequence[Strategy]
    _: KW_ONLY
    title: str = ""
    currency: str = ""
    comparator: str = ""
    scenarios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    levers: Sequence[Lever] = ()
    calibration: Callable[["Study"], Any] | None = None
    targets: Sequence[Any] = ()
    free: Sequence[str] = ()
    published: Callable[["Study"], Sequence[Comparison]] | None = None
    notes: Sequence[str] = ()
    subgroups: Sequence[Subgroup] = ()
    uptake: Uptake | None = None
    detailed: bool = False
    refinement: float = 1.0
    outcome: str = "qalys"
    goals: Sequence[Goal] = ()
    calibrate_first: bool = False
    form: Form | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    setting: str = ""
    perspective: str = ""
    price_year: int | str | None = None
    origin: "Origin | None" = None
    # Copies keep it, and so share compiled code. A study that is built again is traced again.
    _build: str = field(default_factory=secrets.token_hex, repr=False)

    def __post_init__(self) -> None:
        table = (
            self.parameters
            if isinstance(self.parameters, Parameters)
            else Parameters(self.parameters)
        )
        horizon = self.simulation.horizon
        needed = [*_REQUIRED, *(names_in(horizon) if isinstance(horizon, str) else ())]
        problems = [f"the study needs a parameter '{name}'" for name in needed if name not in table]
        for by, changed in [
            *((f"strategy '{s.name}'", [c.parameter for c in s.changes]) for s in self.strategies),
            *((f"subgroup '{each.name}'", list(each.values)) for each in self.subgroups),
            *(("a lever", [each.name]) for each in self.levers),
        ]:
            problems += shares.lone_changes(table.values(), changed, by)
        names = self.strategy_names
        if not names or len(set(names)) < len(names):
            problems.append("the study needs at least one strategy, and a different name for each")
        elif self.comparator and self.comparator not in names:
            problems.append(unknown("comparator", self.comparator, names))
        if len({goal.name for goal in self.goals}) < len(self.goals):
            problems.append("each goal needs a name of its own")
        problems += label_problems(self.labels)
        if problems := problems + subgroup_problems(self.subgroups, table):
            raise InputError(*problems)
        health = Parameter(
            "discount_rate_health",
            table["discount_rate"].value,
            range="[0, 1]",
            unit="per year",
            description="Discount rate for health, where it differs from that for costs",
        )
        optional = [health, *table.optional.values()]
        object.__setattr__(self, "parameters", Parameters(table.values(), optional))
        object.__setattr__(self, "strategies", tuple(self.strategies))
        object.__setattr__(self, "comparator", self.comparator or names[0])

    @property
    def strategy_names(self) -> tuple[str, ...]:
        """In the order of the results' rows."""
        return tuple(strategy.name for strategy in self.strategies)

    @property
    def base_values(self) -> dict[str, float]:
        """Each parameter's value, by name."""
        return self.parameters.base_values()

    def label(self, name: str, kind: str = "") -> str:
        """What people read for a name: its label, a parameter's short description, or its words.

        Args:
            name: Of anything in the study. `name[year]` is its series' label and the year.
            kind: For a name that two things share: "strategy", "parameter", "output", "goal",
                "category", "scenario", "group", "flow" or "axis"; or for a level, its axis.

        Example:
            >>> hx.load("spain").label("daa_price")
            'Drug price'
        """
        return self.labeller(name, kind)

    @cached_property
    def labeller(self) -> Labels:
        """`label`, for code that has no study."""
        given = {**self.labels, **table_labels(self.parameters)}
        return Labels(given, short_descriptions(self.parameters), self.strategy_names)

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> "Study":
        """A copy with these parameters fixed, in the PSA too.

        Args:
            values: By name.
            **more: The same, as keywords.
        """
        return replace(self, parameters=self.parameters.fixed({**(values or {}), **more}))

    def with_first_year(self, year: float, history_from: float | None = None) -> "Study":
        """A copy whose strategies start in that year.

        A study that starts at 0 is only relabelled: its strategies, series and targets move with
        it, and its numbers stay the same. One with a calendar of its own keeps those dates, and
        its run-in grows or shrinks to meet the new start.

        Args:
            year: Such as 2025.
            history_from: The year in which the run-in begins, if that is to change.
        """
        return starting_in(self, year, history_from)

    def with_scenario(self, name: str) -> "Study":
        """A copy with a scenario's values fixed.

        Args:
            name: One of `scenarios`.
        """
        if name not in self.scenarios:
            raise InputError(unknown("scenario", name, self.scenarios))
        known = coverages(self.strategies, self.levers)
        values, covered = split_scenario(self.scenarios[name], known)
        table = self.parameters.fixed(values, "assumed", f"scenario {name}")
        study = replace(self, parameters=table)
        if not covered:
            return study
        p = self.simulation.values(table.values_in(self.simulation.first_year))
        years = study.program().years
        return replace(study, strategies=with_coverages(self.strategies, covered, p, years))

    def with_series(
        self, series: Series, distributions: Mapping[str, str] | None = None
    ) -> "Study":
        """A copy with parameters given by year.

        Args:
            series: A table's path, or `{name: {year: value}}`.
            distributions: By the name of a series, and written as in a table.
        """
        table = read_series(series, self.parameters, distributions, horizon=self.horizon_parameters)
        return replace(self, parameters=table)

    def with_correlations(self, correlations: Correlations) -> "Study":
        """A copy in which uncertain parameters are correlated. Each keeps its distribution.

        Args:
            correlations: A table's path, `{(name, other): correlation}`, or a square data frame of
                correlations or covariances.
        """
        return replace(self, parameters=read_correlations(correlations, self.parameters))

    def with_life_table(self, table: LifeTable) -> "Study":
        """A copy with other mortality by age.

        Args:
            table: In place of the simulation's.
        """
        if self.simulation.life_table is None:
            raise InputError(
                f"a life table is of no use here: the model of {self.name} has no ages"
            )
        return replace(self, simulation=replace(self.simulation, life_table=table))

    def with_strategies(self, *names: str) -> "Study":
        """A copy with only these strategies, compared with the first.

        Args:
            *names: In the order wanted.
        """
        by_name = dict(zip(self.strategy_names, self.strategies, strict=True))
        if problems := [
            unknown("strategy", name, by_name) for name in names if name not in by_name
        ]:
            raise InputError(*problems)
        return replace(
            self, strategies=[by_name[name] for name in dict.fromkeys(names)], comparator=""
        )

    def evaluate(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Outcomes:
        """Every strategy's outcomes, at the base values except for those given.

        It works under `jax.jit`, `jax.vmap` and `jax.grad`. There a failed check gives NaN;
        with plain numbers it raises `InputError`.

        Args:
            values: By name.
            **more: The same, as keywords.
        """
        use_float64()
        given = {**(values or {}), **more}
        plain = {name: value for name, value in given.items() if not _is_traced(value)}
        for name in given:
            self.parameters.find(name)
        known = self.parameters.fixed(plain).base_values() if plain else self.base_values
        arrays = {name: np.float64(value) for name, value in known.items()}
        traced = {name: jnp.float64(given[name]) for name in given.keys() - plain.keys()}
        if traced:
            traced |= jax.tree.map(jnp.float64, shares.following(self.parameters.values(), given))
        defaults = {name: self.parameters.find(name).value for name in traced}
        program = self.program(defaults | known)
        outcomes = simulate(program, arrays | traced, np.float64(self.refinement))
        outcomes.warn()
        if not _is_traced(outcomes.cost):
            outcomes.raise_if_not_ok()
        elif not _is_traced(outcomes.smooth) and not outcomes.smooth:
            _require_gradient(program, arrays, traced, self.refinement)
        return outcomes

    def horizon(self, values: Mapping[str, Any] | None = None) -> float:
        """In years: the longest of any subgroup's.

        Args:
            values: In place of the base values. With arrays, the longest horizon is given.
        """
        given = Values(self.base_values | dict(values or {}))
        with jax.ensure_compile_time_eval():
            each = [{k: resolve(v, given) for k, v in s.values.items()} for s in self.subgroups]
            horizons = (resolve(self.simulation.horizon, given | own) for own in each or [{}])
            return max(float(np.max(horizon)) for horizon in horizons)

    @property
    def horizon_parameters(self) -> set[str]:
        """The names of those that set the horizon."""
        values, read = watched(Values(self.base_values))
        resolve(self.simulation.horizon, values)
        return read

    def program(self, values: Mapping[str, Any] | None = None) -> Program:
        """The shape of the computation.

        Args:
            values: In place of the base values: numbers, or arrays of them.
        """
        values = self.base_values | dict(values or {})
        longest = self.horizon(values)
        if not 0 < longest <= LONGEST_HORIZON:
            raise InputError(
                f"the horizon is {longest:g} years; it must be above 0 and at most "
                f"{LONGEST_HORIZON}"
            )
        warn_if_far(values, self.simulation.first_year, longest)
        ranges = tuple((name, self.parameters.find(name).valid) for name in sorted(values))
        years = max(math.ceil(longest - 1e-9), 1)
        # Without their wording, so that a new description compiles nothing.
        strategies = tuple(replace(each, description="") for each in self.strategies)
        return Program(
            self.simulation,
            strategies,
            self.comparator,
            ranges,
            years,
            build=self._build,
            outcome=self.outcome,
            goals=tuple(replace(each, description="") for each in self.goals),
            subgroups=tuple(self.subgroups),
            detailed=self.detailed,
            places=tuple(
                (found[0], getattr(row, "place", ""))
                for name, row in reversed(list(self.parameters.items()))
                if (found := name_and_year(name))
            ),
        )


@dataclass(frozen=True, eq=False)
class Origin:
    """A built-in name or "file.py:name", the study that it defines, and the files it needs."""

    model: str
    study: Study
    files: Mapping[str, bytes] = field(default_factory=dict)


def _require_gradient(
    program: Program, fixed: Mapping[str, Any], traced: Mapping[str, Any], refinement: float
) -> None:
    """Under a plain `jax.grad` the values are known, so a missing gradient can be explained."""

    def everything(values: dict[str, Any]) -> Any:
        outcomes = simulate(program, {**fixed, **values}, np.float64(refinement))
        return sum(each.sum() for each in (*outcomes.totals.values(), *outcomes.series.values()))

    value, slopes = jax.value_and_grad(everything)(jax.lax.stop_gradient(dict(traced)))
    if _is_traced(value) or np.isnan(value):
        return
    if missing := [name for name, slope in slopes.items() if np.isnan(slope)]:
        raise InputError(
            f"no gradient for {', '.join(missing)}: a varying function jumps where it compares "
            f"the time with a parameter, or a head count with a threshold, and moving that "
            f"switch cannot be differentiated. Use a ramp, such as jnp.interp or jnp.clip, or a "
            f"`Change` at a fixed year"
        )


def _is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)
