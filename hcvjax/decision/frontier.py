"""The efficiency frontier, with simple and extended dominance, and the best strategy on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hcvjax.decision.draws import Draws
from hcvjax.errors import InputError

# Ratios this close are equal but for rounding, so points on one line all stay on the frontier.
SAME_RATIO = 1e-10


@dataclass(frozen=True, eq=False)
class Frontier:
    """Each strategy's status and its ICER against the previous one on the frontier.

    `order` lists the strategies on the frontier, cheapest first.
    """

    status: tuple[str, ...]
    icer: np.ndarray
    order: tuple[int, ...]


def frontier(cost: ArrayLike, qalys: ArrayLike) -> Frontier:
    """Class each strategy as `frontier`, `dominated` or `extended`, from one cost and effect each.

    Strategies with the same cost and effect share a status and an ICER.
    """
    costs, effects = np.asarray(cost, dtype=float), np.asarray(qalys, dtype=float)
    if costs.ndim != 1 or costs.shape != effects.shape:
        raise InputError(
            f"there are {costs.size} costs and {effects.size} effects. Give one of each a strategy."
        )
    if not np.isfinite([costs, effects]).all():
        raise InputError("a cost or an effect is not finite. Give a number for every strategy.")
    points = list(zip(costs.tolist(), effects.tolist(), strict=True))

    undominated: list[tuple[float, float]] = []
    for point in sorted(set(points), key=lambda point: (point[0], -point[1])):
        if not undominated or point[1] > undominated[-1][1]:
            undominated.append(point)

    hull: list[tuple[float, float]] = []
    for point in undominated:
        while len(hull) > 1 and _icer(*hull[-2:]) > _icer(hull[-1], point) * (1 + SAME_RATIO):
            hull.pop()
        hull.append(point)

    status = dict.fromkeys(undominated, "extended") | dict.fromkeys(hull, "frontier")
    icers = {hull[step]: _icer(hull[step - 1], hull[step]) for step in range(1, len(hull))}
    return Frontier(
        status=tuple(status.get(point, "dominated") for point in points),
        icer=np.array([icers.get(point, np.nan) for point in points]),
        order=tuple(i for corner in hull for i, point in enumerate(points) if point == corner),
    )


def mean_frontier(draws: Draws) -> Frontier:
    """The frontier of the mean costs and QALYs."""
    return frontier(draws.cost.mean(axis=0), draws.qalys.mean(axis=0))


def best_strategy(draws: Draws, wtp: float, efficient: Frontier | None = None) -> str:
    """The strategy with the highest expected net benefit, whatever order they come in.

    A tie goes to the one with more QALYs, and between identical strategies to the first by name.
    """
    efficient = efficient or mean_frontier(draws)
    # The cheapest strategy has no ICER, and is always within reach.
    reached = [i for i in efficient.order if not efficient.icer[i] > wtp]
    qalys = draws.qalys.mean(axis=0)
    return draws.strategies[min(reached, key=lambda i: (-qalys[i], draws.strategies[i]))]


def _icer(cheaper: tuple[float, float], dearer: tuple[float, float]) -> float:
    return (dearer[0] - cheaper[0]) / (dearer[1] - cheaper[1])
