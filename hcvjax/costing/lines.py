"""One line of a costing."""

import math
from dataclasses import dataclass, fields

from hcvjax.errors import InputError

# Nobody's prices halve; a factor below this is a percentage that was meant as a rise.
_LEAST_INFLATION = 0.5


@dataclass(frozen=True)
class Line:
    """Staff time or a purchase, which an `activity` needs `times` times.

    - `quantity`: how many staff, or how many units, each time.
    - `hours` and `hourly_wage`: for each member of staff, each time.
    - `overtime`: multiplies the wage.
    - `unit_cost`: the price of one unit.
    - `share`: the part that the programme is charged with.
    - `inflation`: multiplies the prices, to bring them to the year of the analysis.
    - `setup_years`: the line is paid once and serves for this long. At 1 it recurs every year.
    """

    activity: str
    item: str = ""
    times: float = 1.0
    quantity: float = 1.0
    hours: float = 0.0
    hourly_wage: float = 0.0
    overtime: float = 1.0
    unit_cost: float = 0.0
    share: float = 1.0
    inflation: float = 1.0
    setup_years: float = 1.0

    def __post_init__(self) -> None:
        problems = [
            problem for name in NUMBERS if (problem := number_problem(name, getattr(self, name)))
        ]
        if problems:
            raise InputError(*problems)
        if not math.isfinite(self.first_year_cost):
            raise InputError("the cost is too large to hold. Check the numbers")

    @property
    def staff_hours(self) -> float:
        return self._units * self.hours

    @property
    def cost_before_inflation(self) -> float:
        return self.staff_hours * self.hourly_wage * self.overtime + self._units * self.unit_cost

    @property
    def first_year_cost(self) -> float:
        """What is paid in the first year, with the whole of any set-up."""
        return self.cost_before_inflation * self.inflation

    @property
    def yearly_cost(self) -> float:
        """With set-up spread evenly over the years that it serves."""
        return self.first_year_cost / self.setup_years

    @property
    def _units(self) -> float:
        return self.times * self.quantity * self.share


NUMBERS = tuple(field.name for field in fields(Line) if field.type is float)


def number_problem(name: str, value: float) -> str | None:
    """Why a line cannot have this `value` in the column `name`, if it cannot."""
    if not 0 <= value < math.inf:
        remedy = "It must be 0 or more"
    elif name == "overtime" and value < 1:
        remedy = "It multiplies the wage: write 1.5 for time and a half, or leave it blank"
    elif name == "inflation" and value < _LEAST_INFLATION:
        remedy = "It multiplies the prices: write 1.02 for a rise of 2%, or leave it blank"
    elif name == "share" and value > 1:
        remedy = "It must be from 0 to 1: write 0.25 or 25% for a quarter"
    elif name == "setup_years" and value < 1:
        remedy = "It must be at least 1: leave it blank for a cost that recurs every year"
    else:
        return None
    return f"{name} is {value:g}. {remedy}"
