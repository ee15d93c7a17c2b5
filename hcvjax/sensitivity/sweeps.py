"""Sensitivity from real runs, in batches: one input at a time, two at a time, and scenarios."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hcvjax.batch.accuracy import solve_base_case
from hcvjax.batch.kernel import shapes
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from hcvjax.decision.draws import Draws
from hcvjax.decision.summary import summarise
from hcvjax.errors import InputError
from hcvjax.parameters.shares import following
from hcvjax.parameters.table import Parameter
from hcvjax.sensitivity.repricing import repriced_rows
from hcvjax.simulation.program import Program
from hcvjax.simulation.study import LONGEST_HORIZON, Study

FIXED_SWING = 0.2
_GRID = 9
# Rows × states. Repricing is a program of its own, and fewer are solved before it has compiled.
_WORTH_COMPILING = 50_000_000
_POLICY = ("willingness_to_pay", "horizon_years")


def plausible_range(row: Parameter) -> tuple[float, float]:
    """The 95% interval; for a fixed value, a fifth of it either way, inside the valid range."""
    if row.uncertainty is not None:
        return float(row.quantile(0.025)), float(row.quantile(0.975))
    ends = np.sort(row.value * (1 + FIXED_SWING * np.array([-1, 1])))
    low, high = np.clip(ends, row.valid.least, row.valid.most)
    return float(low), float(high)


class OneWay(NamedTuple):
    """`increments` are by parameter, by end of its range, cost and then gain, and by strategy."""

    parameters: list[str]
    ends: np.ndarray
    increments: np.ndarray

    def net_benefits(self, willingness_to_pay: float) -> np.ndarray:
        return willingness_to_pay * self.increments[:, :, 1] - self.increments[:, :, 0]


def tornado(study: Study, strategy: str, device: str = "auto") -> pd.DataFrame:
    """Net benefit and the ICER at both ends of each parameter's plausible range, widest first.

    An end at which the study gives no result is moved towards the base value until it does.
    """
    return tornado_of(one_way(study, device), study, strategy)


def one_way(study: Study, device: str = "auto") -> OneWay:
    names = [name for name in study.parameters if name not in _POLICY]
    ends = np.array([plausible_range(study.parameters[name]) for name in names]).ravel()
    varied, base = np.repeat(names, 2), pd.Series(study.base_values)
    results, pending = np.full((len(ends), 2, len(study.strategies)), np.nan), np.arange(len(ends))
    for _ in range(6):
        changes = {
            name: np.where(varied[pending] == name, ends[pending], base[name]) for name in names
        }
        for row, (name, end) in enumerate(zip(varied[pending], ends[pending], strict=True)):
            for other, value in following(
                study.parameters.values(), {name: end}, weights=True
            ).items():
                changes[other][row] = value
        results[pending] = _increments(study, changes, device)
        if not len(pending := pending[np.isnan(results[pending, 0, 0])]):
            break
        ends[pending] += (base[varied[pending]].to_numpy() - ends[pending]) / 3
    return OneWay(names, ends.reshape(-1, 2), results.reshape(len(names), 2, 2, -1))


def compile_ahead(study: Study, device: str = "auto") -> None:
    """Begin on the program of `one_way`, which is a new one if some range lengthens the horizon."""
    rows = 2 * len(set(study.parameters).difference(_POLICY))
    LocalRunner(_lengthened(study, study.program()), device, rows).block.compile_ahead()


def tornado_of(found: OneWay, study: Study, strategy: str) -> pd.DataFrame:
    names, base = found.parameters, study.base_values
    cost, qalys = np.moveaxis(found.increments[..., study.strategy_names.index(strategy)], -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        pairs = {
            "value": found.ends,
            "net_benefit": base["willingness_to_pay"] * qalys - cost,
            "icer": np.where(qalys != 0, cost / qalys, np.nan),
        }
    table = pd.DataFrame({"strategy": strategy, "parameter": names})
    table["range"] = ["95%" if study.parameters[name].uncertainty else "±20%" for name in names]
    for heading, pair in pairs.items():
        table[[f"{heading}_low", f"{heading}_high"]] = pair
    swing = np.abs(np.diff(pairs["net_benefit"]).ravel())
    return table.iloc[np.argsort(-swing, kind="stable")].reset_index(drop=True)


def two_way(study: Study, parameters: Sequence[str], device: str = "auto") -> pd.DataFrame:
    """The best strategy, and each one's net benefit, on a grid of two parameters."""
    grid = two_way_grid(study, parameters)
    cost, gain = _increments(study, grid, device).swapaxes(0, 1)
    wtp = np.reshape(
        grid.get("willingness_to_pay", study.base_values["willingness_to_pay"]), (-1, 1)
    )
    benefit = wtp * gain - cost
    best = np.where(
        np.isfinite(cost[:, 0]), np.array(study.strategy_names)[benefit.argmax(axis=1)], ""
    )
    by_strategy = {
        f"net_benefit_{name}": benefit[:, i] for i, name in enumerate(study.strategy_names)
    }
    return pd.DataFrame(grid | {"best": best} | by_strategy)


def two_way_grid(study: Study, parameters: Sequence[str]) -> dict[str, np.ndarray]:
    axes = [
        np.linspace(*plausible_range(study.parameters.find(name)), _GRID) for name in parameters
    ]
    if len(set(parameters)) != 2 or any(axis[0] == axis[-1] for axis in axes):
        raise InputError("a two-way analysis needs two parameters, each uncertain or other than 0")
    return dict(zip(parameters, (each.ravel() for each in np.meshgrid(*axes)), strict=True))


def _increments(study: Study, changes: dict[str, np.ndarray], device: str) -> np.ndarray:
    """By row of `changes`, then cost and gain, then strategy. NaN where there is no result."""
    program = _shared_by_sweeps(study, study.program(changes))
    rows = as_rows(study, program, changes)
    results = np.empty((len(rows), 2, len(program.strategies)))
    repriced = np.zeros(len(rows), bool)
    if len(rows) * shapes(program).states > _WORTH_COMPILING:
        repriced, results = repriced_rows(study, program, rows)
    if not repriced.all():
        runner = LocalRunner(program, device, int(np.sum(~repriced)), explained=False)
        solved = run_all(runner, rows[~repriced], Steps(study.refinement))
        results[~repriced] = solved.cost_and_effect(program.outcome)
    return results - results[..., [program.comparator_index]]


def _shared_by_sweeps(study: Study, program: Program) -> Program:
    """A sweep that lengthens the horizon takes the tornado's longest, to compile no third time."""
    return program if program.years <= study.program().years else _lengthened(study, program)


def _lengthened(study: Study, program: Program) -> Program:
    names = sorted(study.horizon_parameters.intersection(study.parameters).difference(_POLICY))
    ends = [{name: np.array(plausible_range(study.parameters[name]))} for name in names]
    longest = min(max(map(study.horizon, ends), default=0), LONGEST_HORIZON)
    return replace(program, years=max(program.years, math.ceil(longest - 1e-9)))


def scenario_table(study: Study, device: str = "auto") -> pd.DataFrame:
    """Each strategy at the base values and in each scenario. `problem` says why one has none."""
    tables = []
    for name in (None, *study.scenarios):
        try:
            variant = study.with_scenario(name) if name else study
            totals = solve_base_case(variant, device).results.totals
            draws = Draws.from_totals(study.strategy_names, totals, study.outcome)
            table = summarise(draws, variant.base_values["willingness_to_pay"], study.comparator)
            table = table.loc[:, :"frontier_icer"].assign(problem="")
        except InputError as error:
            table = pd.DataFrame({"problem": [str(error)]})
        table.insert(0, "scenario", name or "base case")
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
