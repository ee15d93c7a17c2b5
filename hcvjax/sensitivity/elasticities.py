"""How strongly each result responds to each parameter, from reverse-mode passes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from hcvjax.batch.runner import as_rows
from hcvjax.errors import InputError
from hcvjax.model.checks import raise_first_broken
from hcvjax.parameters import shares
from hcvjax.sensitivity.contrast import totals_and_gradients
from hcvjax.simulation.study import Study


def elasticities(study: Study, *, without: Sequence[str] = ()) -> pd.DataFrame:
    """The % change in each result for a 1% change in each parameter, at the base values.

    A parameter that moves a jump in a `varying` function has no gradient, and is refused.

    Args:
        study: Two passes a strategy give all its parameters' elasticities.
        without: Parameters whose rows are left out.

    Returns:
        A row for each strategy and parameter. An elasticity is blank where its result is zero, as
            the comparator's increments are. For a negative result, a positive elasticity still
            means that it rises.
    """
    without = [without] if isinstance(without, str) else without
    left_out = [study.parameters.find(name).name for name in without]
    table = elasticities_or_blanks(study)
    table = table[~table["parameter"].isin(left_out)].reset_index(drop=True)
    blank = table.loc[table["net_benefit_slope"].isna(), "parameter"].unique().tolist()
    if jumping := _moving_a_jump(study, blank):
        raise InputError(
            f"there is no gradient for {', '.join(jumping)}: a varying function jumps at a moment "
            f"or a head count that {'they move' if len(jumping) > 1 else 'it moves'}. Make the "
            "jump a ramp, with jnp.interp or jnp.clip; or use the tornado, which needs no "
            f"gradient; or leave the rows out with without={[*left_out, *jumping]}"
        )
    return table


def elasticities_or_blanks(study: Study) -> pd.DataFrame:
    """`elasticities`, with blanks for a parameter that has no gradient."""
    names, row, (totals, gradients, checks) = _linearised(study, {})
    count, wtp = len(study.strategies), study.base_values["willingness_to_pay"]
    raise_first_broken(checks)

    # A result and its gradient travel together: [strategy, (value, *slopes)].
    cost, qalys = np.column_stack([totals, gradients])[: 2 * count].reshape(2, count, -1)
    comparator = study.strategy_names.index(study.comparator)
    extra_cost, extra_qalys = cost - cost[comparator], qalys - qalys[comparator]
    benefit = wtp * extra_qalys - extra_cost
    benefit[:, 1 + names.index("willingness_to_pay")] += extra_qalys[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        icer = extra_cost / extra_qalys[:, :1]
        icer[:, 1:] -= icer[:, :1] * extra_qalys[:, 1:] / extra_qalys[:, :1]
        results = {
            "cost": cost,
            "qalys": qalys,
            "incremental_cost": extra_cost,
            "incremental_qalys": extra_qalys,
            "icer": icer,
            "net_benefit": benefit,
        }
        columns = {
            name: (row * each[:, 1:] / np.abs(each[:, :1])).ravel() + 0.0
            for name, each in results.items()
        }
    labels = {
        "strategy": np.repeat(study.strategy_names, len(names)),
        "parameter": names * count,
        "value": np.tile(row, count),
    }
    table = pd.DataFrame(labels | columns).replace([np.inf, -np.inf], np.nan)
    return table.assign(net_benefit_slope=benefit[:, 1:].ravel())


def _moving_a_jump(study: Study, blank: list[str]) -> list[str]:
    """A gradient that is lost at one point only, as a square root's is at 0, returns beside it."""
    if not blank:
        return []
    beside = {}
    for row in map(study.parameters.find, blank):
        step = 1e-6 * (abs(row.value) or 1.0)
        beside[row.name] = row.value + (step if row.value + step in row.valid else -step)
    names, _, (_, gradients, _) = _linearised(study, beside)
    return [name for name in blank if np.isnan(gradients[:, names.index(name)]).any()]


def _linearised(study: Study, changes: Mapping[str, float]) -> tuple[list[str], np.ndarray, Any]:
    """The parameters' names and values; and the costs and QALYs, their gradients and the checks."""
    program = replace(study.program(), keeps_rejected=True)  # shared with `nearest_reversal`
    row, count = as_rows(study, program, changes)[0], len(study.strategies)
    found = totals_and_gradients(
        program, row, np.float64(study.refinement), np.eye(3 * count), 2 * count
    )
    names, (totals, alone, checks) = [name for name, _ in program.ranges], jax.device_get(found)
    directions = (shares.direction(study.parameters.values(), name).items() for name in names)
    along = [sum(rate * alone[:, names.index(name)] for name, rate in each) for each in directions]
    return names, row, (totals, np.column_stack(along), checks)
