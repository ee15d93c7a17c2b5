"""What a study lets `optimise` decide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from hcvjax.parameters.values import Values


@dataclass(frozen=True)
class CoverageLever:
    """The coverage of a round of `event` at the start of each year.

    `cost(p, coverage)` is the fixed cost of such a round, for an array of coverages.
    """

    event: str
    cost: Callable[[Values, Any], Any]
    upper: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.event}_coverage"


@dataclass(frozen=True)
class ParameterLever:
    """The value of a parameter from the start on.

    `cost(p, value)` is what it costs at the start of each year, beyond what the model counts.
    """

    name: str
    lower: float
    upper: float
    cost: Callable[[Values, Any], Any] | None = None


Lever: TypeAlias = CoverageLever | ParameterLever
