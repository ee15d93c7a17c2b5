"""How a study turns parameter values into a population and a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hcvjax.model.checks import Check
from hcvjax.model.life_table import LifeTable
from hcvjax.model.model import Model
from hcvjax.model.quantity import Quantity
from hcvjax.parameters.values import Values
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.strategy import Setting
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.cycles import Cycles


@dataclass(frozen=True)
class Derived:
    """What `derive` or `start` has worked out.

    Args:
        values: By name. Later steps read them as if they were parameters.
        checks: Rules that they must keep.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Simulation:
    """The steps of a study, each a function of the parameter values `p`.

    They run in this order: `derive`, `start`, the run-in, each strategy, and `finish`.

    Args:
        model: Gives the `Model`.
        start: Gives the first population, alone or with a `Derived`.
        clock: `Continuous` or `Cycles`.
        horizon: The years that each strategy runs for: a number, a formula or a function.
        first_year: When the strategies start.
        run_in: The years before that in which the model runs, the same for every strategy.
        derive: A quick fit or rule. In a PSA, draws that its checks reject are replaced.
        finish: From `p` and the `Outcomes` to further totals, by name, with a number for each
            strategy. One named like a reward replaces that total. Each strategy's number comes
            from a call with the values in force for it at the horizon.
        life_table: The steps read it as `p.life_table`, so that a user can put their own in its
            place.
        time_at_start: The time that the model's own functions see at `first_year`, if it differs.
            `Study.with_first_year` sets it.
    """

    model: Callable[[Values], Model]
    start: Callable[[Values], Quantity | tuple[Quantity, Derived]]
    clock: Continuous | Cycles = field(default_factory=Continuous)
    horizon: Setting = "horizon_years"
    first_year: float = 0.0
    run_in: Setting = 0.0
    derive: Callable[[Values], Derived] | None = None
    finish: Callable[[Values, Outcomes], Mapping[str, Any]] | None = None
    life_table: LifeTable | None = None
    time_at_start: float | None = None

    @property
    def own_start(self) -> float:
        return self.first_year if self.time_at_start is None else self.time_at_start

    @property
    def to_calendar(self) -> float:
        return self.first_year - self.own_start

    def values(self, numbers: Mapping[str, Any]) -> Values:
        """The `p` that the steps are given.

        Args:
            numbers: The parameters' values, by name.
        """
        tables = {} if self.life_table is None else {"life_table": self.life_table}
        return Values({**numbers, **tables})
