"""The parameter table: every input of a study, by name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hcvjax.errors import InputError, unknown
from hcvjax.parameters import correlations, shares, walks
from hcvjax.parameters.row import COLUMNS, Parameter
from hcvjax.parameters.series import listed_years, name_and_year, name_in, plain_name
from hcvjax.parameters.shared_draws import stream_names

__all__ = ["COLUMNS", "Parameter", "Parameters"]


class Parameters(Mapping[str, Parameter]):
    """An immutable table of `Parameter`s: a mapping from their names.

    Args:
        rows: Each with a different name.
        optional: Rows that a user may set, but that a model is not given until then. It asks
            with `"name" in p`.

    Attributes:
        series: For each parameter that is given by year, the names of its rows, earliest first.
            Its plain row is then optional.

    Example:
        >>> table = hx.Parameters([hx.Parameter("price", 100)], [hx.Parameter("rebate", 0)])
        >>> table.base_values(), table.fixed({"rebate": 20}).base_values()
        ({'price': 100.0}, {'price': 100.0, 'rebate': 20.0})
    """

    def __init__(self, rows: Iterable[Parameter], optional: Iterable[Parameter] = ()) -> None:
        self._rows: dict[str, Parameter] = {}
        for row in rows:
            if row.name in self._rows:
                raise InputError(f"the parameter '{row.name}' is listed twice")
            self._rows[row.name] = row
        self.optional = {row.name: row for row in optional if row.name not in self._rows}
        self.series = {
            name: tuple(name_in(name, year) for year in years)
            for name, years in listed_years(self._rows).items()
        }
        for name, members in self.series.items():
            if name not in self.optional:
                self.optional[name] = self._rows[members[0]].like(name)
        for row in self._rows.values():
            if row.same_draw_as and not (
                row.same_draw_as in self or row.same_draw_as in self.optional
            ):
                raise InputError(
                    f"{row.name}: {unknown('parameter', row.same_draw_as, self._rows)}"
                )
        self._bind()

    def _bind(self) -> None:
        """Checks the rows that depend on others, and gives each its marginal distribution."""
        for row in self._rows.values():
            if row.share_of and name_and_year(row.name):
                raise InputError(row.complaint("a share of a whole cannot be given by year"))
            if row.same_draw_as and (row.dependence or self.find(row.same_draw_as).dependence):
                raise InputError(
                    row.complaint(
                        "a Dirichlet share or a step of a walk cannot share a draw. Clear "
                        "same_draw_as"
                    )
                )
        for members in shares.wholes(self._rows.values()):
            self._rows |= {row.name: row for row in shares.bound(members)}
        for names in self.series.values():
            self._rows |= {row.name: row for row in walks.bound([self[name] for name in names])}
        if copulas := correlations.copulas(self._rows):
            streams, first = stream_names(self._rows.values()), dict[str, str]()
            for name in (name for each in copulas for name in each.names):
                if (other := first.setdefault(streams[name], name)) != name:
                    raise InputError(
                        f"{name} and {other} share a draw, so only one of them can have "
                        "correlations, and the other follows it"
                    )

    def __getitem__(self, name: str) -> Parameter:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, name: str) -> Parameter:
        """A row, optional or not; otherwise an error with the nearest name.

        Args:
            name: The parameter's.
        """
        known = self._rows | self.optional
        if name not in known:
            raise InputError(unknown("parameter", name, known))
        return known[name]

    def base_values(self) -> dict[str, float]:
        """Each parameter's value in the base case."""
        return {name: row.value for name, row in self.items()}

    def values_in(self, year: float) -> dict[str, float]:
        """The base values, and under its plain name each series' value in a year.

        Args:
            year: On the study's calendar.
        """
        values = self.base_values()
        for name, years in listed_years(self).items():
            listed = [values[member] for member in self.series[name]]
            values[name] = float(np.interp(np.floor(year), years, listed))
        return values

    def expand(self, names: Iterable[str]) -> list[str]:
        """`names`, with the rows of each series in place of its plain name."""
        return list(dict.fromkeys(row for name in names for row in self.series.get(name, [name])))

    def uncertain(self) -> list[str]:
        """The names of those that have a distribution."""
        return [name for name, row in self.items() if row.uncertainty is not None]

    def updated(self, rows: Iterable[Parameter]) -> "Parameters":
        """A copy with other rows.

        Args:
            rows: Each replaces the row of its name, or is added. A plain row replaces its series,
                and the first rows of a series replace their plain row.
        """
        new = {row.name: row for row in rows}
        added = new.keys() - self._rows.keys()
        gone = {member for name in added for member in self.series.get(name, ())}
        gone |= {plain_name(name) for name in added if name_and_year(name)} - new.keys()
        return self._merged(new, gone)

    def with_series(self, rows: Iterable[Parameter]) -> "Parameters":
        """Each series among `rows` replaces all that the table had of its parameter."""
        new = {row.name: row for row in rows}
        replaced = set(map(plain_name, new))
        return self._merged(new, {n for n in self if plain_name(n) in replaced} - new.keys())

    def _merged(self, new: Mapping[str, Parameter], gone: set[str]) -> "Parameters":
        """A series and its plain row take each other's place in the order."""
        places = {name: i for i, name in enumerate(dict.fromkeys(map(plain_name, [*self, *new])))}
        rows = [row for name, row in (self._rows | dict(new)).items() if name not in gone]
        rows.sort(key=lambda row: (places[plain_name(row.name)], name_and_year(row.name) or ()))
        balanced = {row.name: row for row in shares.rebalanced(rows, new)}
        rows = [balanced.get(row.name, row) for row in rows]
        left = {name: row for name, row in self.items() if name in gone}
        plain = [row for name, row in left.items() if not name_and_year(name)]
        return Parameters((_relinked(row, left) for row in rows), [*self.optional.values(), *plain])

    def fixed(
        self, values: Mapping[str, float], status: str = "user", source: str = ""
    ) -> "Parameters":
        """A copy in which some parameters have one value and no distribution.

        Args:
            values: By name. If one is a share of a whole, the others make room in proportion.
            status: What the changed rows are marked as.
            source: Where the values come from.
        """
        rows, problems = [], list[str]()
        for name, value in values.items():
            try:
                rows.append(self.find(name).fixed_at(value, status, source))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return self.updated(rows)

    def as_defaults(self) -> "Parameters":
        """A copy whose fixed values a posterior may replace, as it may the model's own."""
        return self.updated(replace(row, chosen=False) for row in self.values() if row.chosen)

    def to_frame(self) -> pd.DataFrame:
        """The table, with the columns that `read_parameters` reads."""
        used = [c for c in ("share_of", "label") if any(getattr(row, c) for row in self.values())]
        columns = [*COLUMNS, *used]
        rows = [[getattr(row, column) for column in columns] for row in self.values()]
        return pd.DataFrame(rows, columns=columns)


def _relinked(row: Parameter, left: Mapping[str, Parameter]) -> Parameter:
    """Rows that shared a draw through one that has `left` still share it."""
    partner, seen = row.same_draw_as, set()
    while partner in left and partner not in seen:
        seen.add(partner)
        partner = left[partner].same_draw_as or partner
    if partner in left:
        partner = plain_name(partner)
    return row if partner == row.same_draw_as else replace(row, same_draw_as=partner)
