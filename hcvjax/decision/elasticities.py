"""How strongly each result responds to each parameter, from reverse-mode passes."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from hcvjax.batch.runner import as_rows
from hcvjax.decision.contrast import totals_and_gradients
from hcvjax.model.checks import raise_first_broken
from hcvjax.study.study import Study


def elasticities(study: Study) -> pd.DataFrame:
    """The % change in each result for a 1% change in each parameter, at the base values.

    A row is a strategy and a parameter. Two passes a strategy give them all. An elasticity is
    blank where its result is zero, as the comparator's increments are. For a negative result,
    a positive elasticity still means that it rises.
    """
    program = replace(study.program(), keeps_rejected=True)  # shared with `nearest_reversal`
    names, row = [name for name, _ in program.ranges], as_rows(study, program, {})[0]
    count, wtp = len(study.strategies), study.base_values["willingness_to_pay"]
    totals, gradients, checks = jax.device_get(
        totals_and_gradients(
            program, row, np.float64(study.refinement), np.eye(3 * count), 2 * count
        )
    )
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
