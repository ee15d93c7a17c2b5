"""Adds a record of intervals and accounts up: by output, by year, by category and by state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hcvjax.model.rewards import ITEMISED, Account
from hcvjax.simulation.labelled import Labelled
from hcvjax.simulation.phases import overlaps
from hcvjax.solve.clock import Span
from hcvjax.solve.timeline import Record

CATEGORY, FIXED_COSTS = "category", "(fixed costs)"


def with_fixed_costs(record: Record, costs: Array, elapsed: np.ndarray, span: Span) -> Record:
    """`record`, with further accounts for the costs of the rounds at each interval's start."""
    worth = span.discount("cost", span.start + elapsed[:-1])
    summed = jnp.pad(jnp.cumsum(worth[..., None] * costs, axis=1), ((0, 0), (1, 0), (0, 0)))
    return record._replace(
        summed=jnp.concatenate([record.summed, summed], axis=-1),
        at_stops=jnp.concatenate([record.at_stops, costs], axis=-1),
        between=jnp.concatenate([record.between, jnp.zeros_like(costs)], axis=-1),
    )


def after_history(history: Record | None, record: Record) -> Record:
    """`record`, with the run-in's in front. Rewards are summed from the run-in's end."""
    if history is None:
        return record
    stops = history.between.shape[1]

    def in_front(before: Array, array: Array) -> Array:
        if before.ndim == 3:  # the run-in has no rounds, and so no accounts for them
            before = jnp.pad(before, ((0, 0), (0, 0), (0, array.shape[2] - before.shape[2])))
        return jnp.concatenate([jnp.repeat(before[:, :stops], len(array), axis=0), array], axis=1)

    history = history._replace(summed=history.summed - history.summed[:, -1:], by_level={})
    joined = jax.tree.map(in_front, history, record._replace(by_level={}))
    return joined._replace(by_level=record.by_level)


@dataclass(frozen=True, eq=False)
class Books:
    """Every strategy's record. `stops` and `years` are counted from the start.

    The record's accounts are the model's, and then one for each category of `fixed` cost.
    """

    record: Record
    of_model: Sequence[Account]
    fixed: Sequence[str]
    stops: np.ndarray
    last_year: int

    @cached_property
    def accounts(self) -> list[Account]:
        return [*self.of_model, *(Account("cost", category, "cost") for category in self.fixed)]

    @cached_property
    def years(self) -> np.ndarray:
        """The run-in's whole years, and then those of the analysis."""
        return np.arange(math.ceil(self.stops[0] - 1e-9), self.last_year + 1)

    def series(self, output: str) -> Float[Array, "strategies stops"]:
        return self._summed(self.record.summed, output)

    def yearly(self, output: str, category: str | None = None) -> Float[Array, "strategies years"]:
        return self._summed(self._by_year, output, category)

    def to_date(self, output: str) -> Float[Array, "strategies future_years"]:
        """Discounted, from the start to the end of each year."""
        return self._summed(self._at_year_ends, output)

    def categories(self, output: str) -> list[str]:
        return list(dict.fromkeys(a.category for a in self.accounts if a.output == output))

    def breakdown(self, levels: Sequence[tuple[str, str]]) -> Labelled:
        """Discounted and undiscounted totals, by output, by what they are split, and by level."""
        record, rows = self.record, dict[tuple[str, str, str], Array]()
        undiscounted = self._by_year[:, np.flatnonzero(self.years >= 0)].sum(axis=1)
        totals = jnp.stack([record.summed[:, -1], undiscounted], axis=1)
        for output in ITEMISED:
            for category in self.categories(output):
                rows[output, CATEGORY, category] = self._summed(totals, output, category)
        if self.fixed:
            paid = totals[..., len(self.of_model) :].sum(axis=-1)
            rows |= {("cost", axis, FIXED_COSTS): paid for axis, _ in levels}
        outputs = [each for each in ITEMISED if each in record.by_level]
        labels = [(output, *level) for output in outputs for level in levels]
        arrays = [record.by_level[each].swapaxes(1, 2) for each in outputs]
        arrays += [each[:, None] for each in rows.values()]
        nothing = jnp.zeros((len(totals), 0, 2))
        return Labelled((*labels, *rows), jnp.concatenate([nothing, *arrays], axis=1))

    def _summed(self, by_account: Array, output: str, category: str | None = None) -> Any:
        chosen = [
            by_account[..., number]
            for number, each in enumerate(self.accounts)
            if each.output == output and category in (None, each.category)
        ]
        return sum(chosen[1:], chosen[0]) if chosen else jnp.zeros(by_account.shape[:-1])

    @cached_property
    def _by_year(self) -> Float[Array, "strategies years accounts"]:
        """Events count in their own year. A cycle that spans years is shared between them."""
        stops = np.minimum(self.stops, self.last_year + 1)
        shares = overlaps(stops, self.years) / np.maximum(np.diff(stops), 1e-300)[:, None]
        begins = np.floor(stops[:-1, None] + 1e-9) == self.years
        return _mixed(shares.T, self.record.between) + _mixed(begins.T, self.record.at_stops)

    @cached_property
    def _at_year_ends(self) -> Float[Array, "strategies future_years accounts"]:
        stops, ends = np.minimum(self.stops, self.last_year + 1), np.arange(self.last_year + 1) + 1
        places = np.round(np.interp(ends, stops, np.arange(len(stops))), 9)
        return _mixed(
            np.maximum(1 - abs(places[:, None] - np.arange(len(stops))), 0), self.record.summed
        )


def _mixed(weights: np.ndarray, array: Float[Array, "strategies rows accounts"]) -> Array:
    """`weights @ array`, for weights that have only a few entries a row."""
    width = max(int((weights != 0).sum(axis=1).max()), 1)
    places = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
    chosen = np.take_along_axis(weights, places, axis=1).astype(float)
    return (array[:, places] * chosen[..., None]).sum(axis=2)
