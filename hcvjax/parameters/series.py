"""A series is a parameter given by year: the rows `name[year]`, one for each listed year."""

import re
from collections.abc import Collection

_IN_A_YEAR = re.compile(r"(.+)\[(0|-?[1-9]\d*)\]")


def name_in(name: str, year: int) -> str:
    return f"{name}[{year}]"


def name_and_year(row_name: str) -> tuple[str, int] | None:
    found = _IN_A_YEAR.fullmatch(row_name)
    return (found[1], int(found[2])) if found else None


def listed_years(names: Collection[str]) -> dict[str, tuple[int, ...]]:
    """Each series among `names`, and its years in order. A plain name overrides its series."""
    years: dict[str, tuple[int, ...]] = {}
    for name, year in sorted(filter(None, map(name_and_year, names))):
        if name not in names:
            years[name] = (*years.get(name, ()), year)
    return years
