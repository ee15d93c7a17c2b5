"""Turns a country's figures into the study's inputs, priors and targets."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import hcvjax as hx
from hcvjax.studies.national import priors
from hcvjax.studies.national.states import HISTORY_FROM

INPUTS = {
    "population": "Inhabitants. One year is enough, and is required.",
    "background_death_rate": "Deaths a year from other causes, per person of the infected's ages.",
    "needle_coverage": "The share of people who inject that have clean needles, from 0 to 1.",
    "opioid_coverage": "The share of people who still inject that are on opioid treatment.",
    "cure_share": "The share of courses of treatment that cure.",
}
OBSERVATIONS = {
    "injectors": "People who inject drugs. One estimate is enough, and is required.",
    "rna_positive_share": "Of injectors in a survey, from 0 to 1. Give people_surveyed.",
    "antibody_positive_share": "Of injectors in a survey, from 0 to 1. Give people_surveyed.",
    "treatments": "Courses started in the year, by anyone.",
    "treatments_per_chronic_injector": "Courses in the year, per chronically infected injector.",
    "diagnoses": "Chronic infections that were diagnosed in the year.",
    "liver_deaths": "Deaths in the year from liver disease that hepatitis C caused.",
    "cancers": "New liver cancers in the year that hepatitis C caused.",
    "people_infected": "Everyone with chronic infection, from a survey of the population.",
    "infections_per_100_at_risk": "In a year, in a cohort of injectors with no chronic infection.",
}
_SURVEYS = ("rna_positive_share", "antibody_positive_share")
_COUNTS = ("treatments", "diagnoses", "liver_deaths", "cancers")
_MEANS_OVER_THE_YEAR = {"injectors": "injector_years", "people_infected": "infected_years"}
_COUNT_ERROR, _ESTIMATE_ERROR = 0.2, 0.3  # where the row gives none
_EARLIEST_END, _LATEST_END = 2005, 2100
_FIRST_SERVICES = 1990

_INSTITUTE = "Whittaker 2024"
_NORWAY_SOURCES = {
    "population": ("assumed", "Norway's, rounded"),
    "opioid_coverage": ("published", f"{_INSTITUTE}: a fifth of the patients, over the injectors"),
}


def fill(study: hx.Study, data: pd.DataFrame) -> hx.Study:
    """The strategies start in the year after the last observation."""
    inputs, seen = data[data["quantity"].isin(INPUTS)], data[data["quantity"].isin(OBSERVATIONS)]
    problems = _lacking(inputs, seen)
    rows, targets = _each(inputs, _input, problems), _each(seen, _target, problems)
    if problems:
        raise hx.InputError(*problems)
    fitted = seen[~seen["held_out"]]
    injectors = fitted.loc[fitted["quantity"] == "injectors", "value"].median()
    population = inputs.loc[inputs["quantity"] == "population", "value"].median()
    if injectors > population / 10:
        raise hx.InputError(
            f"{injectors:,.0f} injectors are too many for a population of {population:,.0f}. Give "
            "both in people, not in thousands or millions"
        )
    last_year = int(seen["year"].max())
    known = {str(name): list(each["year"]) for name, each in inputs.groupby("quantity")}
    rows += [*priors.for_gaps(known, last_year), *priors.unknowns(injectors, population, last_year)]
    general = [row for row in study.parameters.values() if plain(row.name) not in priors.MEANINGS]
    rows.sort(key=lambda row: (list(priors.MEANINGS).index(plain(row.name)), row.name))
    filled = replace(study, parameters=hx.Parameters([*rows, *general]), targets=tuple(targets))
    return filled.with_first_year(last_year + 1)


def plain(name: str) -> str:
    """Without its year."""
    return name.partition("[")[0]


def _lacking(inputs: pd.DataFrame, seen: pd.DataFrame) -> list[str]:
    needs = {
        "give the population in at least one year, among the yearly inputs": (
            inputs["quantity"] == "population"
        ),
        "give at least one estimate of the number of injectors, which is not held out, among the "
        "observations": (seen["quantity"] == "injectors") & ~seen["held_out"],
        f"give at least one observation from {_EARLIEST_END} or later": (
            seen["year"] >= _EARLIEST_END
        ),
    }
    return [need for need, rows in needs.items() if not rows.any()]


def _each(data: pd.DataFrame, make: Any, problems: list[str]) -> list[Any]:
    made = []
    for entry in data.itertuples():
        try:
            made.append(make(entry))
        except hx.InputError as error:
            problems += [f"{entry.place}: {problem}" for problem in error.problems]
    return made


def _input(entry: Any) -> hx.Parameter:
    status = getattr(entry, "status", "user")
    given = {"status": status, "source": entry.source or "The yearly inputs", "place": entry.place}
    return priors.row(entry.quantity, entry.value, year=int(entry.year), **given)


def _target(entry: Any) -> hx.Target:
    """An `error` is a relative standard error, beyond that of counting."""
    name, error = entry.quantity, entry.error
    earliest = _FIRST_SERVICES if name.startswith(("treatments", "diagnoses")) else HISTORY_FROM
    if not earliest <= entry.year <= _LATEST_END:
        raise hx.InputError(f"the model has {name} from {earliest}, and not in {entry.year}")
    if not (math.isnan(error) or 0 < error <= 2):
        raise hx.InputError(f"an error is a share of the value, such as 0.2 or 20%, not {error:g}")
    if math.isnan(entry.people_surveyed) == (name in _SURVEYS):
        raise hx.InputError(
            f"{name} needs people_surveyed"
            if name in _SURVEYS
            else f"{name} takes no people_surveyed: clear it, and give an error instead"
        )
    how: dict[str, Any]
    if name in _SURVEYS:
        if not math.isnan(error):
            raise hx.InputError("a survey's error follows from people_surveyed: clear the error")
        # Places differ by far more than sampling explains.
        how = {"size": entry.people_surveyed, "dispersion": "survey_concentration"}
        how["likelihood"] = "beta_binomial"
    elif name in _COUNTS:
        size = (_COUNT_ERROR if math.isnan(error) else error) ** -2
        how = {"likelihood": "negative_binomial", "dispersion": round(size, 6)}
    else:
        how = {"likelihood": "lognormal", "sd": _ESTIMATE_ERROR if math.isnan(error) else error}
    output = _MEANS_OVER_THE_YEAR.get(name, name)
    when = {"time": float(entry.year), "held_out": bool(entry.held_out), "place": entry.place}
    return hx.Target(output, entry.value, **how, **when)


def _norway() -> pd.DataFrame:
    folder = Path(__file__).with_name("norway")
    inputs = pd.read_csv(folder / "inputs.csv").melt("year", var_name="quantity").dropna()
    credits = [_NORWAY_SOURCES.get(name, ("published", _INSTITUTE)) for name in inputs["quantity"]]
    inputs["status"], inputs["source"] = zip(*credits, strict=True)
    both = pd.concat([inputs, pd.read_csv(folder / "observations.csv")], ignore_index=True)
    return both.assign(held_out=False, place="")


FORM = hx.Form(INPUTS, OBSERVATIONS, _norway(), fill, tuple(priors.MEANINGS))
