"""A series is a parameter given by year: the rows `name[year]`, one for each listed year."""

import re
import warnings
from collections.abc import Collection

# Parameters that are choices of the analysis, and so have one value.
CHOICES = ("horizon_years", "discount_rate", "discount_rate_health", "willingness_to_pay")
_FAR = 200  # years; longer than any run-in
_IN_A_YEAR = re.compile(r"(.+)\[(0|-?[1-9]\d*)\]")


def name_in(name: str, year: int) -> str:
    return f"{name}[{year}]"


def name_and_year(row_name: str) -> tuple[str, int] | None:
    found = _IN_A_YEAR.fullmatch(row_name)
    return (found[1], int(found[2])) if found else None


def year_of(row_name: str) -> int:
    return int(row_name[row_name.rindex("[") + 1 : -1])


def plain_name(row_name: str) -> str:
    found = name_and_year(row_name)
    return found[0] if found else row_name


def listed_years(names: Collection[str]) -> dict[str, tuple[int, ...]]:
    """Each series among `names`, and its years in order. A plain name overrides its series."""
    years: dict[str, tuple[int, ...]] = {}
    for name, year in sorted(filter(None, map(name_and_year, names))):
        if name not in names:
            years[name] = (*years.get(name, ()), year)
    return years


def warn_if_far(names: Collection[str], first_year: float, horizon: float) -> None:
    """Of series that count their years on another calendar than the study's."""
    for name, years in listed_years(names).items():
        if years[0] > first_year + horizon + _FAR or years[-1] < first_year - _FAR:
            nearest = years[0] if years[0] > first_year else years[-1]
            warnings.warn(
                f"every year listed for {name} is far from the study's start in year "
                f"{first_year:g}, so its value for {nearest} holds throughout. Say when the study "
                "starts, with first_year in study.toml or --first-year; or renumber the years",
                stacklevel=1,
            )
