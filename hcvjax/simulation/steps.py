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
    """Values worked out from the parameters, which later steps read as if they were parameters."""

    values: Mapping[str, Any] = field(default_factory=dict)
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Simulation:
    """The steps of a study, each a function of the parameter values `p`.

    1. `derive(p)`: a quick fit or rule. In a PSA, draws that its checks reject are replaced.
    2. `start(p)`: the first population, alone or with a `Derived`.
    3. `model(p)` runs for `run_in` years, the same for every strategy, up to `first_year`.
    4. Each strategy runs for `horizon` years.
    5. `finish(p, outcomes)`: further totals, by name, with a number for each strategy. One named
       like a reward replaces that total. Each strategy's number comes from a call with the
       values in force for it at the horizon.

    The steps read `life_table` as `p.life_table`, so that a user can put their own in its place.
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

    def values(self, numbers: Mapping[str, Any]) -> Values:
        """The `p` that the steps are given."""
        tables = {} if self.life_table is None else {"life_table": self.life_table}
        return Values({**numbers, **tables})
