"""What fixes the shape of a study's computation."""

from dataclasses import dataclass

from hcvjax.parameters.ranges import Range
from hcvjax.simulation.goals import Goal
from hcvjax.simulation.steps import Simulation
from hcvjax.simulation.strategy import Strategy


@dataclass(frozen=True)
class Program:
    """Equal programs share compiled code.

    `years` is the longest horizon that it can follow, and `also_at` lists times to record
    beyond the clock's own. With `keeps_rejected`, a set of values that a rule rejects still
    gets numbers, which gives a calibration a slope to follow. `build` tells apart two studies
    made of the same functions, whose global variables may have changed in between.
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

    @property
    def comparator_index(self) -> int:
        return [strategy.name for strategy in self.strategies].index(self.comparator)
