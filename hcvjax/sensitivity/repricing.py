"""Varies prices and utilities over one solve of the people."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hcvjax.batch.runner import as_rows
from hcvjax.cache.traces import kept_together, remembered
from hcvjax.parameters import shares
from hcvjax.runtime import usable_cores
from hcvjax.sensitivity.contrast import Contrast, ForwardContrast, totals
from hcvjax.simulation.linearise import linearise
from hcvjax.simulation.prices import Stage, in_stages, price_parameters
from hcvjax.simulation.program import Program
from hcvjax.simulation.study import Study


@lru_cache(maxsize=32)
def prices_of(program: Program) -> frozenset[str]:
    return remembered(price_parameters, program)


class Repricer:
    """`totals_and_gradients`, which solves again only if a value outside `prices` has changed.
    The gradient is NaN in those others."""

    def __init__(self, program: Program, prices: Iterable[str]) -> None:
        self._is_price = np.isin([name for name, _ in program.ranges], list(prices))
        self._first, self._second = _compiled(program, tuple(self._is_price.tolist()))
        # Each thread may be on a draw of its own, at two lengths of step.
        self._solved = lru_cache(maxsize=2 * usable_cores())(self._solve)

    def __call__(self, row: np.ndarray, refinement: float, mixes: np.ndarray, passes: int) -> Any:
        solved = self._solved(row[~self._is_price].tobytes(), float(refinement))
        found = self._second(row[self._is_price], mixes, np.int64(passes), *solved)
        values, by_price, checks = jax.device_get(found)
        gradients = np.full((len(mixes), len(row)), np.nan)
        gradients[:, self._is_price] = by_price
        return values, gradients, checks

    def _solve(self, others: bytes, refinement: float) -> list[Any]:
        return self._first(np.frombuffer(others), np.float64(refinement))


class _PricedContrast(Contrast):
    def __init__(self, prices: Iterable[str], *contrast: Any) -> None:
        super().__init__(*contrast)
        self._repricer = Repricer(self.program, prices)

    def _call(self, row: np.ndarray, passes: int, finer: float = 1.0) -> Any:
        return self._repricer(row, finer * self.refinement, self._mixes, passes)


def contrast_along(
    parameter: str, study: Study, program: Program, strategy: str, comparator: str
) -> Contrast:
    """The quickest contrast for a search along one parameter."""
    moved = shares.direction(study.parameters.values(), parameter, study.base_values)
    if (prices := prices_of(program)).issuperset(moved):
        return _PricedContrast(prices, study, program, strategy, comparator)
    return ForwardContrast(study, program, strategy, comparator)


def repriced_rows(study: Study, program: Program, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Which rows differ from the base values only in prices, and the cost and effect of each
    strategy in those rows."""
    prices, count = prices_of(program), len(program.strategies)
    others = [name not in prices for name, _ in program.ranges]
    chosen = (rows == as_rows(study, program, {}))[:, others].all(axis=1)
    results, repricer = np.full((len(rows), 2, count), np.nan), Repricer(program, prices)
    for number in np.flatnonzero(chosen):
        values = repricer(rows[number], study.refinement, np.eye(3 * count), 0)[0]
        results[number] = values.reshape(3, count)[:2]
    return chosen, results


@lru_cache(maxsize=32)
def _compiled(program: Program, is_price: tuple[bool, ...]) -> list[Any]:
    return kept_together(_stages, program, is_price)


def _stages(program: Program, is_price: tuple[bool, ...]) -> tuple[Stage, Stage]:
    names, mask = np.array([name for name, _ in program.ranges]), np.array(is_price)
    other_names, price_names = names[~mask].tolist(), names[mask].tolist()

    def whole(others: Any, refinement: Any, prices: Any, mixes: Any, passes: Any) -> Any:
        def at(prices: Any) -> Any:
            values = dict(zip(other_names + price_names, [*others, *prices], strict=True))
            return totals(program, values, refinement)

        return linearise(at, prices, mixes, passes)

    def numbers(*shape: int) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, jnp.float64)

    rows = 3 * len(program.strategies)
    late = numbers(len(price_names)), numbers(rows, rows), jax.ShapeDtypeStruct((), jnp.int64)
    return in_stages(whole, (numbers(len(other_names)), numbers()), late)
