"""The status quo, and the five strategies of the appendix's last table."""

from functools import partial

import hcvjax as hx
from hcvjax.studies.italy.cohorts import EVERYONE_BORN, born, screen_cost_among

_STARTS = (2020, 2023, 2026)


def cohort_screening(name: str, first: tuple[int, int], second: tuple[int, int]) -> hx.Strategy:
    """Screen the birth years `first` from 2020 to 2022, and `second` from 2023 to 2025."""
    offers = [born(*first), born(*second), ()]
    changes = [
        hx.Change(f"screen_{cohort}", float(cohort in offered), year=year)
        for year, offered in zip(_STARTS, offers, strict=True)
        for cohort in dict.fromkeys(offers[0] + offers[1])
    ]
    price = partial(screen_cost_among, first=min(first + second), last=max(first + second))
    description = "Screen those born {} to {}, and from 2023 those born {} to {}".format(
        *first, *second
    )
    if first == second:
        description = "Screen those born {} to {}, from 2020 to 2025".format(*first)
    return hx.Strategy(name, (), [*changes, hx.Change("cohort_screen_cost", price)], description)


STRATEGIES = [
    hx.Strategy("status_quo", description="People are tested only if they have a known risk"),
    cohort_screening("born_1948_1977", (1948, 1977), (1948, 1977)),
    cohort_screening("born_1958_1977", (1958, 1977), (1958, 1977)),
    cohort_screening("graduated_1", (1968, 1987), (1948, 1967)),
    cohort_screening("graduated_2", (1948, 1967), (1968, 1987)),
    cohort_screening("universal", EVERYONE_BORN, EVERYONE_BORN),
]
