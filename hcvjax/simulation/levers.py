"""What a study lets `optimise` decide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from hcvjax.parameters.values import Values
from hcvjax.simulation.formula import evaluate_formula, names_in

# A function of the parameters and the setting; a formula, such as "price * value"; or a number.
Cost: TypeAlias = Callable[[Values, Any], Any] | str | float | None


@dataclass(frozen=True)
class CoverageLever:
    """The coverage of a round of `event` at the start of each year.

    Args:
        event: One of the model's.
        cost: The fixed cost of such a round: `cost(p, coverage)`, for an array of coverages; or a
            formula of parameters and `coverage` or `value`.
        upper: The highest coverage.
    """

    event: str
    cost: Cost = None
    upper: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.event}_coverage"

    @property
    def by_year(self) -> bool:
        return True


@dataclass(frozen=True)
class ParameterLever:
    """The value of a parameter, from the start on or in each year.

    Args:
        name: The parameter's.
        lower: Its lowest setting.
        upper: Its highest.
        cost: What it costs at the start of each year, beyond what the model counts:
            `cost(p, value)`, or a formula of parameters and `value`.
        by_year: Whether each year has its own setting. `cost` is then given an array of them.

    Example:
        >>> lever = hx.ParameterLever("reach", 0, 0.95, "price * value / (1 - value)", by_year=True)
    """

    name: str
    lower: float
    upper: float
    cost: Cost = None
    by_year: bool = False


Lever: TypeAlias = CoverageLever | ParameterLever


def lever_cost(lever: Lever, p: Values, setting: Any) -> Any:
    if isinstance(lever.cost, str):
        return evaluate_formula(lever.cost, p | dict.fromkeys(setting_names(lever), setting))
    return lever.cost(p, setting) if callable(lever.cost) else lever.cost or 0.0


def setting_names(lever: Lever) -> tuple[str, ...]:
    return ("value", "coverage") if isinstance(lever, CoverageLever) else ("value",)


def parameters_in_cost(lever: Lever) -> list[str]:
    named = names_in(lever.cost) if isinstance(lever.cost, str) else []
    return [name for name in named if name not in setting_names(lever)]
