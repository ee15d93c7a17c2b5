"""The analyses at the base values that a run's report can hold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from hcvjax.errors import InputError
from hcvjax.jobs.findings import Findings
from hcvjax.progress import Progress, silent
from hcvjax.sensitivity import sweeps
from hcvjax.sensitivity.budget import Optimum, check_demands, optimise
from hcvjax.sensitivity.elasticities import elasticities_or_blanks
from hcvjax.sensitivity.reversal import Reversal, nearest_reversal
from hcvjax.sensitivity.search import Demands
from hcvjax.sensitivity.thresholds import Thresholds, find_thresholds
from hcvjax.simulation.study import Study


@dataclass(frozen=True)
class Extras:
    """The analyses that are run only on request."""

    gradients: bool = False
    thresholds: Sequence[str] = ()
    budget: float | None = None
    two_way: Sequence[str] | None = None

    def check(self, study: Study) -> None:
        """Refuse now what would otherwise be refused after the PSA."""
        for name in self.thresholds:
            study.parameters.find(name)
        if self.two_way:
            sweeps.two_way_grid(study, self.two_way)
        if self.budget is not None:
            check_demands(study, Demands(self.budget))


@dataclass(eq=False)
class Sensitivity:
    """`strategy` is the one that the single-strategy analyses set against the comparator."""

    strategy: str
    tornado: pd.DataFrame | None = None
    one_way: sweeps.OneWay | None = None  # the same runs, for every strategy
    two_way: pd.DataFrame | None = None
    scenarios: pd.DataFrame | None = None
    elasticities: pd.DataFrame | None = None
    reversal: Reversal | None = None
    thresholds: Sequence[Thresholds] = ()
    optimum: Optimum | None = None
    refusal: InputError | None = None  # why the rest is missing

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "tornado.csv": self.tornado,
            "two_way.csv": self.two_way,
            "scenarios.csv": self.scenarios,
            "elasticities.csv": self.elasticities,
            "reversal.csv": self.reversal.changes if self.reversal else None,
            "threshold.csv": pd.concat([each.table() for each in self.thresholds])
            if self.thresholds
            else None,
        }
        found = {name: table for name, table in tables.items() if table is not None}
        return found | (self.optimum.tables() if self.optimum else {})


def compile_ahead(run: Findings, device: str = "auto") -> None:
    """What `explore` will need. It reports any refusal."""
    if run.psa and len(run.study.strategies) > 1:
        with suppress(InputError):
            sweeps.compile_ahead(run.study, device)


def explore(
    run: Findings, extras: Extras, device: str = "auto", progress: Progress = silent
) -> Sensitivity:
    study = run.study
    rivals = run.summary[run.summary["strategy"] != study.comparator]
    if rivals.empty:
        return Sensitivity(study.comparator)
    found = Sensitivity(rivals.loc[rivals["net_benefit"].idxmax(), "strategy"])
    try:
        _fill_in(found, run, extras, device, progress)
    except InputError as error:
        found.refusal = error
    return found


def _fill_in(
    found: Sensitivity, run: Findings, extras: Extras, device: str, progress: Progress
) -> None:
    study, pair = run.study, extras.two_way
    if run.psa:
        progress("Varying one input at a time", 0, None)
        found.scenarios = sweeps.scenario_table(study, device) if study.scenarios else None
        found.one_way = sweeps.one_way(study, device)
        found.tornado = sweeps.tornado_of(found.one_way, study, found.strategy)
        moving = found.tornado[found.tornado["value_low"] < found.tornado["value_high"]]
        pair = pair or (list(moving["parameter"][:2]) if len(moving) > 1 else None)
    if pair:
        found.two_way = sweeps.two_way(study, pair, device)
    if extras.gradients:
        progress("Compiling the gradient", 0, None)
        found.elasticities, found.reversal = elasticities_or_blanks(study), nearest_reversal(study)
    found.thresholds = [
        find_thresholds(study, name, found.strategy, progress=progress)
        for name in extras.thresholds
    ]
    if extras.budget is not None:
        found.optimum = optimise(study, extras.budget, progress=progress)
