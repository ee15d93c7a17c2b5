"""The results table: means, increments, ratios, their intervals and their Monte Carlo errors."""

import numpy as np
import pandas as pd

from hcvjax.decision.acceptability import probability_best
from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import mean_frontier
from hcvjax.decision.monte_carlo import mc_error
from hcvjax.decision.outcome import QALYS

TAIL = 0.025


def summarise(
    draws: Draws, wtp: float, comparator: str | None = None, clusters: np.ndarray | None = None
) -> pd.DataFrame:
    """A row a strategy. With a single draw, the columns about uncertainty are empty."""
    reference = draws.index(comparator)
    cost, qalys = draws.cost.mean(axis=0), draws.qalys.mean(axis=0)
    extra_cost, extra_qalys = cost - cost[reference], qalys - qalys[reference]
    icer = _ratio(extra_cost, extra_qalys)
    net_benefit = wtp * extra_qalys - extra_cost
    efficient = mean_frontier(draws)
    columns = {
        "strategy": list(draws.strategies),
        "cost": cost,
        "qalys": qalys,
        "incremental_cost": extra_cost,
        "incremental_qalys": extra_qalys,
        "icer": icer,
        "net_benefit": net_benefit,
        "status": list(efficient.status),
        "frontier_icer": efficient.icer,
    }

    cost_draws, qaly_draws = draws.increments(comparator)
    benefit_draws = wtp * qaly_draws - cost_draws
    samples = {
        "cost": draws.cost,
        "qalys": draws.qalys,
        "incremental_cost": cost_draws,
        "incremental_qalys": qaly_draws,
        "net_benefit": benefit_draws,
    }
    for name, values in samples.items():
        lower, upper = np.quantile(values, [TAIL, 1 - TAIL], axis=0)
        columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
    intervals = [_icer_interval(*pair) for pair in zip(cost_draws.T, qaly_draws.T, strict=True)]
    columns["icer_lower"], columns["icer_upper"] = np.transpose(intervals)
    for suffix in ("", "_lower", "_upper"):
        columns[f"net_health_benefit{suffix}"] = _ratio(columns[f"net_benefit{suffix}"], wtp)
    for name, values in samples.items():
        columns[f"{name}_mc_error"] = mc_error(values, clusters)
    # The delta method for a ratio of means.
    off_the_ratio = mc_error(cost_draws - icer * qaly_draws, clusters)
    columns["icer_mc_error"] = _ratio(off_the_ratio, abs(extra_qalys))
    columns["net_health_benefit_mc_error"] = _ratio(columns["net_benefit_mc_error"], wtp)
    columns["probability_best"] = probability_best(benefit_draws)
    columns["verdict"] = [
        "comparator" if i == reference else _verdict(extra_cost[i], extra_qalys[i], net_benefit[i])
        for i in range(len(cost))
    ]
    if draws.count == 1:
        blank = np.full(len(cost), np.nan)
        columns |= {name: blank for name in columns if name.endswith(("_lower", "_upper", "_best"))}
    table = pd.DataFrame(columns)
    return table if draws.outcome == QALYS else table.assign(outcome=draws.outcome.name)


def _ratio(numerator: object, denominator: np.ndarray | float) -> np.ndarray:
    # Adding 0.0 turns -0.0 into 0.0.
    return np.asarray(numerator) / np.where(denominator == 0, np.nan, denominator) + 0.0


def _icer_interval(cost: np.ndarray, qalys: np.ndarray) -> tuple[float, float]:
    """Percentiles of the draws' ratios, where the sign of the QALY increment is settled.

    A ratio wraps through infinity as the QALY increment crosses 0, so the few draws beyond 0
    rank at the ends, not among the ratios that they resemble.
    """
    side = np.sign(qalys.mean())
    usual = qalys * side > 0
    if usual.mean() <= 1 - TAIL:
        return np.nan, np.nan
    ratios = np.divide(cost, qalys, out=np.copysign(np.inf, cost * side), where=usual)
    lower, upper = np.quantile(ratios, [TAIL, 1 - TAIL], method="nearest")
    return lower, upper


def _verdict(extra_cost: float, extra_qalys: float, net_benefit: float) -> str:
    if extra_cost == 0 and extra_qalys == 0:
        return "equivalent"
    if extra_cost <= 0 <= extra_qalys:
        return "dominant"
    if extra_qalys <= 0 <= extra_cost:
        return "dominated"
    # At a net benefit of exactly 0 the side with more QALYs wins, as on the frontier.
    return "cost-effective" if (net_benefit, extra_qalys) > (0, 0) else "not cost-effective"
