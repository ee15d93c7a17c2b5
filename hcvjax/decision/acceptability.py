"""How likely each strategy is to be best, and what choosing it loses, by willingness to pay."""

import numpy as np
import pandas as pd

from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy, mean_frontier

GRID_STEPS = 100
TOP_WITHOUT_A_SCALE = 50_000.0


def probability_best(net_benefit: np.ndarray) -> np.ndarray:
    """The share of draws (rows) that each strategy wins. Strategies that tie share the draw."""
    wins = net_benefit == net_benefit.max(axis=1, keepdims=True)
    return (wins / wins.sum(axis=1, keepdims=True)).mean(axis=0)


def wtp_grid(draws: Draws, wtp: float) -> np.ndarray:
    """From 0 to at least twice `wtp`, with `wtp` and each change of decision included exactly."""
    icers = mean_frontier(draws).icer
    switches = icers[np.isfinite(icers)]
    if wtp > 0:
        # Reach a nearby change of decision, but not one so far off that it squeezes the rest.
        multiple = np.ceil(1.2 * switches[switches <= 4 * wtp].max(initial=0) / wtp)
        top = wtp * max(2, multiple)
    else:
        top = 2 * switches.max() if switches.size else TOP_WITHOUT_A_SCALE
    exact = np.append(switches[switches <= top], wtp)
    even = np.linspace(0, top, GRID_STEPS + 1)
    near_exact = np.isclose(even[:, None], exact, rtol=1e-12, atol=0).any(axis=1)
    return np.union1d(even[~near_exact], exact)


def acceptability(draws: Draws, grid: np.ndarray) -> pd.DataFrame:
    """A row for each willingness to pay and strategy.

    `probability` is the chance of being best; `frontier` marks the strategy with the highest
    expected net benefit; `expected_loss` is the mean shortfall from each draw's own best.
    """
    # Column-major, so that the maximum over a few strategies runs along memory.
    cost, qalys = (np.asfortranarray(values) for values in draws.increments())
    efficient = mean_frontier(draws)
    probability, loss, chosen = [], [], []
    for wtp in grid:
        benefit = wtp * qalys - cost
        probability.append(probability_best(benefit))
        loss.append((benefit.max(axis=1, keepdims=True) - benefit).mean(axis=0))
        best = best_strategy(draws, wtp, efficient)
        chosen += [name == best for name in draws.strategies]
    return pd.DataFrame(
        {
            "wtp": np.repeat(grid, len(draws.strategies)),
            "strategy": list(draws.strategies) * len(grid),
            "probability": np.concatenate(probability),
            "frontier": chosen,
            "expected_loss": np.concatenate(loss),
        }
    )
