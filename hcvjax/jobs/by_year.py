"""A run's results by year, by category, by state and by subgroup, as tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hcvjax.batch.kernel import shapes
from hcvjax.decision.draws import Draws
from hcvjax.decision.summary import TAIL, summarise
from hcvjax.jobs.findings import Findings
from hcvjax.simulation.outcomes import Outcomes


def first_head_count(shapes: Outcomes, trace: np.ndarray, start: float) -> float:
    """Everyone in the model in the year `start`."""
    axes = [axis for axis, _ in shapes.trace or ()]
    people = trace[shapes.strategies.index(shapes.comparator), np.array(axes) == axes[0]]
    return float(people[:, np.searchsorted(shapes.times, start - 1e-9)].sum())


def for_entrants(costs: np.ndarray, entrants: np.ndarray, cohort: float) -> np.ndarray:
    """The model's `costs` by year, for those who enter in each year in place of its `cohort`."""
    later = -np.subtract.outer(*[np.arange(len(entrants))] * 2)
    return costs @ np.where(later >= 0, entrants[later] / cohort, 0.0)


class YearlyTables:
    """Values are means over all the draws; intervals are from those that were kept whole."""

    def __init__(self, run: Findings) -> None:
        self.run, self.study, self.shapes = run, run.study, shapes(run.study.program())
        self.comparator = self.study.strategy_names.index(self.study.comparator)
        self.history = len(self.shapes.years) - self.shapes.to_date.array.shape[-1]

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "by_year.csv": self.by_year,
            "budget_impact.csv": self.budget_impact,
            "payback.csv": self.payback,
            "breakdown.csv": self.breakdown,
            "trace.csv": self.trace,
        }
        return tables | ({"subgroups.csv": self.subgroups} if self.study.subgroups else {})

    @cached_property
    def by_year(self) -> pd.DataFrame:
        mean, draws = self._mean_and_draws("yearly")
        labels = {"year": self._years(mean, -self.history), "output": self.shapes.yearly.labels}
        return self._long(labels, value=mean, **self._interval(draws))

    @cached_property
    def entrants(self) -> np.ndarray | None:
        """For a model of one person or one cohort: the people who enter in each year."""
        if self.study.uptake is None:
            return None
        years = self.run.results.by_year["to_date"].shape[-1]
        return self.study.uptake.entrants(self.study.simulation.first_year, years)

    @cached_property
    def budget_impact(self) -> pd.DataFrame:
        mean, draws = self._budget
        labels = {"year": self._years(mean), "category": self.shapes.cost_by_category.labels}
        return self._long(
            labels,
            cost=mean,
            incremental_cost=self._extra(mean),
            **self._interval(self._extra(draws)),
        )

    def cost_in_first(self, years: int, *, extra: bool = True) -> pd.DataFrame:
        """By strategy: the undiscounted increment or whole over those years, and its interval."""
        costs = map(self._extra, self._budget) if extra else self._budget
        mean, draws = (each[..., :years].sum(axis=(-2, -1)) for each in costs)
        return pd.DataFrame({"value": mean, **self._interval(draws)}, self.study.strategy_names)

    @cached_property
    def axes(self) -> dict[str, list[str]]:
        """The model's, each with its levels."""
        levels = self._labels("trace")
        return {axis: [level for own, level in levels if own == axis] for axis, _ in levels}

    @cached_property
    def people_at_start(self) -> float:
        trace = self.run.base.details["trace"][0]
        return first_head_count(self.shapes, trace, self.study.simulation.first_year)

    @cached_property
    def payback(self) -> pd.DataFrame:
        outcome, wtp = self.run.assessment.draws.outcome, self.run.assessment.wtp
        (cost, gain), (costs, gains) = (
            (each[..., 0, :], outcome.signed(each[..., 1, :]))
            for each in map(self._extra, self._mean_and_draws("to_date"))
        )
        return self._long(
            {"year": self._years(cost)},
            icer=cost / np.where(gain == 0, np.nan, gain) + 0.0,
            net_benefit=wtp * gain - cost,
            **self._interval(wtp * gains - costs),
            incremental_cost=cost,
            incremental_effect=gain,
        )

    @cached_property
    def breakdown(self) -> pd.DataFrame:
        both, labels = self.run.base.details["breakdown"][0], self._labels("breakdown")
        firsts = [dict.fromkeys(label[:size] for label in labels) for size in (1, 2)]
        order = sorted(
            range(len(labels)),
            key=lambda i: (
                list(firsts[0]).index(labels[i][:1]),
                labels[i][1] != "category",
                list(firsts[1]).index(labels[i][:2]),
            ),
        )
        rows = {("output", "by", "level"): [labels[i] for i in order]}
        return self._long(rows, discounted=both[:, order, 0], undiscounted=both[:, order, 1])

    @cached_property
    def trace(self) -> pd.DataFrame:
        end = self.study.simulation.first_year + self.study.horizon()
        times = np.minimum(self.shapes.times, end)
        times = times[: np.searchsorted(times, end - 1e-9) + 1]
        people = self.run.base.details["trace"][0, :, :, : len(times)]
        return self._long({"time": times, ("axis", "level"): self._labels("trace")}, people=people)

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        results, found, tables = self.run.results, self.run.assessment, []
        for number, name in enumerate(self.shapes.subgroups):
            totals = {key: each[results.ok, number] for key, each in results.by_subgroup.items()}
            share = totals.pop("").mean()
            draws = Draws.from_totals(self.study.strategy_names, totals, self.study.outcome)
            table = summarise(draws, found.wtp, self.study.comparator, found.clusters)
            tables.append(pd.DataFrame({"subgroup": name, "share": share, **table}))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _budget(self) -> list[np.ndarray]:
        costs = [each[..., self.history :] for each in self._mean_and_draws("cost_by_category")]
        if self.entrants is None:
            return costs
        return [for_entrants(each, self.entrants, self.people_at_start) for each in costs]

    def _labels(self, field: str) -> Sequence[tuple[str, ...]]:
        return getattr(self.shapes, field).labels

    def _mean_and_draws(self, field: str) -> tuple[np.ndarray, np.ndarray]:
        results = self.run.results
        draws = results.by_year[field]
        return results.mean_by_year(field), draws[results.ok[: len(draws)]]

    def _extra(self, array: np.ndarray) -> np.ndarray:
        return array - array[..., [self.comparator], :, :]

    def _interval(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        if len(draws) < 2:
            return dict.fromkeys(("lower", "upper"), np.full(draws.shape[1:], np.nan))
        return dict(zip(("lower", "upper"), np.quantile(draws, [TAIL, 1 - TAIL], 0), strict=True))

    def _years(self, array: np.ndarray, first: int = 0) -> np.ndarray:
        """Where the horizon is uncertain, the draws have more years than the base case."""
        years = self.study.simulation.first_year + first + np.arange(array.shape[-1])
        return years.astype(int) if (years % 1 == 0).all() else years

    def _long(self, labels: Mapping[Any, Any], **columns: np.ndarray) -> pd.DataFrame:
        """The arrays have strategies first and time last; the rows go by strategy and then time."""
        axes = {"strategy": self.study.strategy_names, **labels}
        places = np.indices([len(each) for each in axes.values()]).reshape(len(axes), -1)
        table: dict[str, Any] = {}
        for (names, values), place in zip(axes.items(), places, strict=True):
            if isinstance(names, str):
                table[names] = np.asarray(values)[place]
            else:
                table |= dict(
                    zip(names, np.reshape(values, (-1, len(names)))[place].T, strict=True)
                )
        return pd.DataFrame(
            table | {name: np.moveaxis(each, -1, 1).ravel() for name, each in columns.items()}
        )
