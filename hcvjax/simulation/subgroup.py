"""Part of a study's population, with a result of its own."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from hcvjax.errors import InputError, unknown
from hcvjax.parameters.series import listed_years
from hcvjax.parameters.table import Parameters
from hcvjax.simulation.formula import names_in
from hcvjax.simulation.strategy import Setting

_SHARED = ("willingness_to_pay",)


@dataclass(frozen=True)
class Subgroup:
    """The study is solved for each subgroup apart, and its results are their weighted mean.

    Args:
        name: As results show it.
        share: Its weight: a number, a formula or a function of `p`. Weights are scaled to sum to
            1. With `start` it may be left out, and is then its share of the first population.
        values: Parameters that differ in this subgroup, each a number, a formula or a function.
        start: Levels, by axis. The subgroup is the people who start in them, scaled up to the size
            of the whole first population.

    Example:
        >>> young = hx.Subgroup("under 40", share=0.3, values={"start_age": 32})
        >>> cirrhosis = hx.Subgroup("cirrhosis", start={"liver": ["F4"]})
    """

    name: str
    share: Setting | None = None
    values: Mapping[str, Setting] = field(default_factory=dict, hash=False)
    start: Mapping[str, Sequence[Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        levels = {
            axis: (str(each),) if isinstance(each, str | int) else tuple(map(str, each))
            for axis, each in self.start.items()
        }
        object.__setattr__(self, "start", levels)
        object.__setattr__(self, "values", dict(self.values))
        if self.share is None and not self.start:
            raise InputError(f"the subgroup '{self.name}' needs a share")
        if isinstance(self.share, Real) and not float(self.share) >= 0:
            raise InputError(f"the subgroup '{self.name}' needs a share of 0 or more")


def subgroup_problems(subgroups: Sequence[Subgroup], table: Parameters) -> list[str]:
    """Also warns of a value that was set on purpose, and that every subgroup overrides."""
    names, problems = [each.name for each in subgroups], []
    if len(set(names)) < len(names):
        problems.append("each subgroup needs a name of its own")
    known = {*table, *listed_years(table)}
    for subgroup in subgroups:
        problems += [
            f"the subgroup '{subgroup.name}': "
            + (
                f"all subgroups share {name}"
                if name in _SHARED
                else unknown("parameter", name, known)
            )
            for name in subgroup.values
            if name not in known or name in _SHARED
        ]
        amounts = (subgroup.share, *subgroup.values.values())
        problems += [
            f"the subgroup '{subgroup.name}': {unknown('parameter', name, table)}"
            for formula in amounts
            if isinstance(formula, str) and formula not in table
            for name in names_in(formula)
            if name not in table
        ]
    for name, row in table.items() if subgroups else ():
        if row.chosen and all(isinstance(each.values.get(name), Real) for each in subgroups):
            warnings.warn(
                f"every subgroup has its own {name}, so setting it does nothing", stacklevel=1
            )
    return problems
