"""What fixes the shape of a study's computation."""

from dataclasses import dataclass, field

from hcvjax.parameters.ranges import Range
from hcvjax.parameters.series import listed_years
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.steps import Simulation
from hcvjax.simulation.strategy import Strategy
from hcvjax.simulation.subgroup import Subgroup


@dataclass(frozen=True)
class Program:
    """Equal programs share compiled code.

    `years` is the longest horizon that it can follow, and `also_at` lists times to record
    beyond the clock's own. With `keeps_rejected`, a set of values that a rule rejects still
    gets numbers, which gives a calibration a slope to follow. `build` tells apart two studies
    made of the same functions, whose global variables may have changed in between. A `detailed`
    program also gives the breakdown and the trace.
    """

    simulation: Simulation
    strategies: tuple[Strategy, ...]
    comparator: str
    ranges: tuple[tuple[str, Range], ...]
    years: int
    also_at: tuple[float, ...] = ()
    keeps_rejected: bool = False
    build: str = ""
    outcome: str = "qalys"
    goals: tuple[Goal, ...] = ()
    subgroups: tuple[Subgroup, ...] = ()
    detailed: bool = False
    # Each series' file and row, for messages.
    places: tuple[tuple[str, str], ...] = field(default=(), compare=False)

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        """The parameters that are given by year, and their listed years."""
        return listed_years(dict(self.ranges))

    @property
    def comparator_index(self) -> int:
        return [strategy.name for strategy in self.strategies].index(self.comparator)
