"""Every analysis that a table of draws supports, in one call."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvjax.decision import ancova, information
from hcvjax.decision.acceptability import acceptability, wtp_grid
from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import best_strategy
from hcvjax.decision.monte_carlo import numbered_clusters
from hcvjax.decision.sample_information import Design, evsi_table
from hcvjax.decision.summary import summarise
from hcvjax.errors import InputError

TABLES = ("summary", "acceptability", "evpi", "evppi", "ancova", "evsi")


@dataclass(frozen=True, eq=False)
class Assessment:
    """The results of `assess`. An analysis that was left out is None, and `notes` says why.

    Attributes:
        draws: What was assessed.
        wtp: The willingness to pay for a QALY, or for a unit of the draws' other outcome.
        comparator: Increments are against it.
        best: The strategy with the highest mean net benefit.
        summary: A row a strategy.
        acceptability: Each strategy's chance of being best, by willingness to pay.
        evpi: The value of perfect information, by willingness to pay.
        evppi: That of each parameter and group.
        ancova: Each parameter's share of the variance in the increments.
        evsi: The value of each proposed study at each size.
        notes: What was left out, and why.
    """

    draws: Draws
    wtp: float
    comparator: str
    best: str
    summary: pd.DataFrame
    population: float | None = None
    acceptability: pd.DataFrame | None = None
    evpi: pd.DataFrame | None = None
    evppi: pd.DataFrame | None = None
    ancova: pd.DataFrame | None = None
    evsi: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    clusters: np.ndarray | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table that was computed, by its file name."""
        tables = {f"{name}.csv": getattr(self, name) for name in TABLES}
        if self.evppi is not None:
            single = self.evppi["parameter"].isin(self.draws.parameters.columns)
            tables["evppi.csv"] = self.evppi[single].drop(columns="members")
            tables["evppi_groups.csv"] = None if single.all() else self.evppi[~single]
        return {name: table for name, table in tables.items() if table is not None}


def assess(
    draws: Draws,
    wtp: float,
    comparator: str | None = None,
    *,
    evppi: bool = True,
    groups: Mapping[str, Sequence[str]] | None = None,
    population: float | None = None,
    studies: Sequence[Design] = (),
    clusters: ArrayLike | None = None,
) -> Assessment:
    """Every analysis that a table of draws supports, from the frontier to the value of information.

    Args:
        draws: From any model.
        wtp: The willingness to pay for a QALY, or for a unit of the draws' other outcome.
        comparator: Increments are against it. By default it is the first strategy.
        evppi: Whether to find each varying parameter's EVPPI.
        groups: Named sets of parameters, each of which gets a joint EVPPI.
        population: The discounted number of times that the decision is taken.
        studies: A `BinomialStudy` or `NormalStudy` for each EVSI.
        clusters: An integer label for each draw. Draws with one label reuse one row of a
            posterior, and every Monte Carlo error allows for that.

    Example:
        >>> draws = hx.Draws(["old", "new"], cost=[[0, 500], [0, 700]], qalys=[[1, 2], [1, 3]])
        >>> found = hx.assess(draws, wtp=1000)
        >>> found.best, float(found.summary["icer"].iloc[1])
        ('new', 400.0)
    """
    groups = groups or {}
    _check(draws, wtp, groups, population, studies)
    clusters = numbered_clusters(clusters, draws.count)
    result = Assessment(
        draws=draws,
        wtp=float(wtp),
        comparator=draws.strategies[draws.index(comparator)],
        best=best_strategy(draws, wtp),
        summary=summarise(draws, wtp, comparator, clusters),
        population=population,
        clusters=clusters,
    )
    if draws.count == 1 or len(draws.strategies) == 1:
        single = "set of results, with no uncertainty" if draws.count == 1 else "strategy"
        note = f"Acceptability and value of information are left out: there is only one {single}."
        return replace(result, notes=(note,))

    curves = acceptability(draws, wtp_grid(draws, wtp))
    # The loss that remains under the best strategy is what perfect information would remove.
    evpi = curves.loc[curves["frontier"], ["wtp", "expected_loss"]].reset_index(drop=True)
    evpi.columns = ["wtp", "evpi"]

    notes: list[str] = []

    def enough_draws(analysis: str, needed: int) -> bool:
        if draws.count < needed:
            notes.append(
                f"{analysis} is left out: it needs at least {needed:,} draws, "
                f"and there are {draws.count:,}."
            )
        return draws.count >= needed

    varying = draws.varying()
    if not varying:
        reason = "were given" if draws.parameters.columns.empty else "vary between draws"
        notes.append(f"Analyses by parameter are left out: no parameters {reason}.")
    wanted: dict[str, Sequence[str]] = {}
    if evppi and varying and enough_draws("EVPPI", information.draws_needed(1)):
        wanted = {name: [name] for name in varying}
    for name, members in groups.items():
        if enough_draws(f"EVPPI of the group '{name}'", information.draws_needed(len(members))):
            wanted[name] = members
    partial = information.evppi_table(draws, wtp, wanted, clusters) if wanted else None
    sample = shares = None
    if studies and enough_draws("EVSI", information.draws_needed(1)):
        sample = evsi_table(draws, wtp, studies, clusters)
    label = f"The ANCOVA of {len(varying)} parameter{'s' * (len(varying) != 1)}"
    if varying and enough_draws(label, ancova.draws_needed(len(varying))):
        shares = ancova.ancova(draws, comparator)

    for name, table in (("evpi", evpi), ("evppi", partial), ("evsi", sample)):
        if table is not None and population is not None:
            table[f"population_{name}"] = population * table[name]
    return replace(
        result,
        acceptability=curves,
        evpi=evpi,
        evppi=partial,
        ancova=shares,
        evsi=sample,
        notes=tuple(notes),
    )


def _check(
    draws: Draws,
    wtp: float,
    groups: Mapping[str, Sequence[str]],
    population: float | None,
    studies: Sequence[Design],
) -> None:
    if not 0 <= wtp < math.inf:
        raise InputError(f"the willingness to pay is {wtp}. Give a finite number, 0 or more.")
    if population is not None and not 0 < population < math.inf:
        raise InputError(f"the population is {population}. Give a finite number above 0.")
    for name, members in groups.items():
        if isinstance(members, str) or not len(members):
            raise InputError(f"group '{name}' is {members!r}. Give a list of parameter names.")
        if name in draws.parameters.columns:
            raise InputError(f"group '{name}' has the name of a parameter. Rename the group.")
    # A base case may come without its parameters, and no analysis of them is attempted.
    if draws.count > 1:
        for members in (*groups.values(), [study.parameter for study in studies]):
            for member in members:
                draws.parameter(member)
