"""What is believed before any country's data are seen. Numbers of people scale with the country."""

import math
from collections.abc import Iterable, Mapping

import hcvjax as hx
from hcvjax.studies.national.states import HISTORY_FROM

_FIRST_TESTS = 1990  # the virus was identified in 1989
_TESTING_SET_UP = 1994
_FIRST_HARM_REDUCTION = 1987
_YEARS_OF_DRIFT_AHEAD = 8  # so that a forecast does not take today's epidemic for granted
_CURES_BY_ERA = {1990: 0.25, 2002: 0.55, 2012: 0.65, 2017: 0.93}
_ANYWHERE = "For any country"
_INSTITUTE = "The median is Whittaker 2024's; the spread is assumed"

# The range, unit and description of each parameter that depends on the country.
_SHARE, _RATE, _PEOPLE = ("[0, 1]", "share"), ("[0, inf)", "per year"), ("[0, inf)", "people")
_RATIO = ("(0, inf)", "ratio")
MEANINGS = {
    "population": ("(0, inf)", "people", "Inhabitants"),
    "background_death_rate": (*_RATE, "Death from other causes, at the ages of those infected"),
    "needle_coverage": (*_SHARE, "Injectors who have clean needles"),
    "opioid_coverage": (*_SHARE, "Injectors who are on opioid treatment"),
    "cure_share": ("(0, 1]", "share", "Courses that cure"),
    "first_injectors": (*_PEOPLE, f"Injectors in {HISTORY_FROM}"),
    "first_chronic_share": (*_SHARE, "Of those, the chronically infected"),
    "first_other_cases": (*_PEOPLE, f"Other chronic cases in {HISTORY_FROM}"),
    "new_injectors": ("[0, inf)", "people a year", "Starting to inject"),
    "new_other_cases": ("[0, inf)", "people a year", "Chronic cases from other routes or abroad"),
    "transmission_rate": (*_RATE, "Infection, were all other injectors infected and unprotected"),
    "testing_rate_injectors": (*_RATE, "Testing of injectors"),
    "testing_rate_others": (*_RATE, "Testing of everyone else"),
    "treatment_rate_injectors": (*_RATE, "Treatment of diagnosed injectors"),
    "treatment_rate_others": (*_RATE, "Treatment of everyone else who is diagnosed"),
    "pausing_rate": (*_RATE, "Pausing injecting"),
    "stopping_rate": (*_RATE, "Stopping for good"),
    "relapse_rate": (*_RATE, "Relapse after a pause"),
    "excess_death_rate": (*_RATE, "Death while injecting, above the background"),
    "spontaneous_clearance": ("[0, 1)", "share", "Infections that clear untreated"),
    "repeat_clearance": (*_SHARE, "The same, in those who have cleared one before"),
    "needle_effect": (*_SHARE, "The fall in risk with clean needles"),
    "opioid_effect": (*_SHARE, "The fall in risk on opioid treatment"),
    "fibrosis_factor": (*_RATIO, "On the rates of fibrosis"),
    "complication_factor": (*_RATIO, "On the rates of decompensation and cancer"),
    "survey_concentration": ("(0, inf)", "people", "The size at which surveys stop improving"),
}


def row(
    name: str,
    value: float,
    distribution: str = "fixed",
    year: int | None = None,
    *,
    status: str = "assumed",
    source: str = "",
    place: str = "",
) -> hx.Parameter:
    valid, unit, description = MEANINGS[name]
    label = name if year is None else f"{name}[{year}]"
    return hx.Parameter(
        label,
        value,
        distribution,
        valid,
        unit,
        status,
        source or _ANYWHERE,
        description,
        place=place,
    )


def _around(
    name: str, median: float, sd: float, year: int | None = None, source: str = ""
) -> hx.Parameter:
    """Lognormal. `sd` is that of the logarithm: with 0.7, a factor of 4 either way is plausible."""
    median = float(f"{median:.3g}")
    status = "borrowed" if source else "assumed"
    law = f"lognormal({math.log(median):.4f}, {sd})"
    return row(name, median, law, year, status=status, source=source)


def _share(
    name: str, mean: float, weight: float, year: int | None = None, source: str = ""
) -> hx.Parameter:
    """Beta, as if it had been seen in `weight` people."""
    law = f"beta({mean * weight:.4g}, {(1 - mean) * weight:.4g})"
    return row(name, mean, law, year, status="borrowed" if source else "assumed", source=source)


def _walk(
    name: str, median: float, sd: float, step: float, years: Iterable[int]
) -> list[hx.Parameter]:
    first, *later = sorted(set(years))
    start = _around(name, median, sd, first)
    return [start, *(row(name, start.value, f"walk({step}, no drift)", year) for year in later)]


def unknowns(injectors: float, population: float, last_year: int) -> list[hx.Parameter]:
    """`injectors` is a typical head count, and `last_year` that of the last observation."""

    def every(years: int, since: int) -> list[int]:
        return [since, *range(last_year, since + years // 2, -years)]

    def service(name: str, median: float, step: float, years: list[int]) -> list[hx.Parameter]:
        return [row(name, 0.0, year=_FIRST_TESTS - 1), *_walk(name, median, 1.0, step, years)]

    start, ahead = HISTORY_FROM, last_year + _YEARS_OF_DRIFT_AHEAD
    of_treatment = [*every(2, min(2010, last_year)), _FIRST_TESTS, min(2000, last_year)]
    return [
        _around("first_injectors", 0.1 * injectors, 1.2),
        _share("first_chronic_share", 0.5, 4),
        _around("first_other_cases", 5e-4 * population, 1.5),
        *_walk("new_injectors", 0.05 * injectors, 0.8, 0.15, [*every(3, start), ahead]),
        *_walk("new_other_cases", 2e-5 * population, 1.3, 0.1, every(16, start)),
        *_walk("transmission_rate", 0.6, 0.8, 0.1, [*every(5, start), ahead]),
        *service("testing_rate_injectors", 0.15, 0.1, [_TESTING_SET_UP, last_year]),
        *service("testing_rate_others", 0.07, 0.1, [_TESTING_SET_UP, last_year]),
        *service("treatment_rate_injectors", 0.004, 0.35, of_treatment),
        *service("treatment_rate_others", 0.02, 0.35, every(2, _FIRST_TESTS)),
        _around("pausing_rate", 0.15, 0.4, source=_INSTITUTE),
        _around("stopping_rate", 0.025, 0.5, source=_INSTITUTE),
        _around("relapse_rate", 0.15, 0.4, source=_INSTITUTE),
        _around("excess_death_rate", 0.03, 0.5, source=_INSTITUTE),
        _share("spontaneous_clearance", 0.26, 200, source=_INSTITUTE.replace("median", "mean")),
        _share("repeat_clearance", 0.5, 5),
        _share("needle_effect", 0.56, 15, source=_INSTITUTE.replace("median", "mean")),
        _share("opioid_effect", 0.5, 60, source=_INSTITUTE.replace("median", "mean")),
        _around("fibrosis_factor", 1.0, 0.3),
        _around("complication_factor", 1.0, 0.3),
        _around("survey_concentration", 60, 1.0),
    ]


def for_gaps(known: Mapping[str, list[int]], last_year: int) -> list[hx.Parameter]:
    """Rows for the yearly inputs that are missing, or that begin late. `known` has their years."""
    rows = []
    if "background_death_rate" not in known:
        rows.append(_around("background_death_rate", 0.01, 0.8))
    for name, mean in {"needle_coverage": 0.35, "opioid_coverage": 0.25}.items():
        if min(known.get(name, [math.inf])) > _FIRST_HARM_REDUCTION + 1:
            rows.append(row(name, 0.0, year=_FIRST_HARM_REDUCTION))
        if name not in known:
            rows.append(_share(name, mean, 4, last_year))
    years = known.get("cure_share", [])
    return rows + [
        _share("cure_share", share, 40, year)
        for year, share in _CURES_BY_ERA.items()
        if not years or not min(years) - 2 <= year <= max(years) + 2
    ]
