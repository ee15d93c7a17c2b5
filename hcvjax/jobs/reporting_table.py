"""Fills in the CHEERS 2022 table from a run."""

from collections.abc import Sequence

import pandas as pd

from hcvjax import __version__
from hcvjax.decision.labels import in_a_sentence
from hcvjax.jobs.opening import Opening
from hcvjax.report import calibration, cheers, diagram, first_page
from hcvjax.report.formats import FIRST_CALENDAR_YEAR, count_of_years, number, together
from hcvjax.report.outputs import statuses
from hcvjax.simulation.study import Study
from hcvjax.solve.cycles import Cycles


def reporting_table(opening: Opening, method: Sequence[str], notes: Sequence[str]) -> pd.DataFrame:
    """`method` says how the draws were made, and `notes` are the run's caveats."""
    study = opening.study
    said = _design(opening) | _methods(opening, method) | _results(opening, notes)
    unset = {
        "setting": ("setting", "Where the decision is taken"),
        "perspective": ("perspective", "Whose costs are counted"),
        "currency": ("price_year", "The year of the prices"),
    }
    lacking = {
        item: f"{needed} (or set {key} in study.toml)"
        for item, (key, needed) in unset.items()
        if not getattr(study, key)
    }
    if not study.subgroups:
        lacking["heterogeneity"] = "How the results might differ between subgroups"
    return cheers.table(said, lacking)


def _design(opening: Opening) -> dict[str, str]:
    study, label, start = opening.study, opening.study.labeller, opening.study.simulation.first_year
    options = [
        label.quoted(each.name) + f" ({in_a_sentence(each.description)})" * bool(each.description)
        for each in study.strategies
    ]
    people = f"The model holds {number(opening.by_year.people_at_start)} people at the start."
    if opening.headlines.per_person:
        people = "Results are per person."
    currency = [f"Costs are in {study.currency}."] * bool(study.currency)
    currency += [f"Prices are those of {study.price_year}."] * bool(study.price_year)
    return {
        "title": study.title,
        "background": opening.question,
        "population": people * bool(opening.by_year.shapes.moves),
        "setting": study.setting,
        "comparators": f"{together(options)}."
        + f" The comparator is {label.quoted(study.comparator)}." * (len(options) > 1),
        "perspective": study.perspective,
        "horizon": count_of_years(study.horizon())
        + f", from {start:g}" * (start >= FIRST_CALENDAR_YEAR)
        + ".",
        "discounting": _discounting(study),
        "currency": " ".join(currency),
    }


def _discounting(study: Study) -> str:
    costs = study.base_values["discount_rate"]
    health = study.base_values.get("discount_rate_health", costs)
    return f"{100 * costs:.4g}% a year for costs, and {100 * health:.4g}% for health."


def _methods(opening: Opening, method: Sequence[str]) -> dict[str, str]:
    study, run, shapes = opening.study, opening.run, opening.by_year.shapes
    label, outcome, clock = study.labeller, run.assessment.draws.outcome, study.simulation.clock
    categories = [label.quoted(name, "category") for name in shapes.cost_by_category.labels]
    timing = "It runs in continuous time."
    if isinstance(clock, Cycles):
        timing = f"It runs in cycles of {count_of_years(clock.length)}."
    is_summed = outcome.output in shapes.yearly
    fit = [calibration.answer(run.calibration)] if run.calibration else []
    found = opening.sensitivity
    drawn = {*study.parameters.uncertain(), *(() if run.posterior is None else run.posterior)}
    analyses = {
        f"draws of {len(drawn)} uncertain inputs together": opening.headlines.is_uncertain,
        "one input at a time": found.tornado is not None,
        "two inputs at a time": found.two_way is not None,
        "scenarios": found.scenarios is not None,
        "elasticities": found.elasticities is not None,
        "thresholds": bool(found.thresholds),
    }
    done = [name for name, was_run in analyses.items() if was_run]
    subgroups = [label.quoted(each.name, "subgroup") for each in study.subgroups]
    return {
        "outcomes": f"Cost is weighed against {outcome.gains}."
        + f" There are also {len(study.goals)} goals." * (len(study.goals) > 1),
        "measurement": f"The model adds up {outcome.plural} over the horizon, from people's time "
        "in its states and their moves between them."
        if is_summed
        else f"The study's last step works out {outcome.plural} from the model's results.",
        "valuation": "The weights and their sources are under “Inputs and method”."
        * (outcome.output in ("qalys", "dalys") and is_summed),
        "costs": f"Costs are counted under {together(categories)}. Prices and their sources are "
        "under “Inputs and method”.",
        "model": f"{diagram.in_words(opening.by_year.axes, label)} {timing} It is described under "
        f"“The model”, and was solved by hcvjax {__version__}.",
        "analytics": " ".join([statuses(study), *fit, *method]),
        "heterogeneity": f"There are results for each of {together(subgroups)}."
        if subgroups
        else "No subgroup was analysed apart.",
        "uncertainty": f"Uncertainty was tested by {together(done)}."
        if done
        else "Uncertainty was not tested in this run.",
        "parameters": "Every input's value, distribution and source is under “Inputs and method”.",
    }


def _results(opening: Opening, notes: Sequence[str]) -> dict[str, str]:
    found = opening.headlines
    sure = first_page.how_sure(found)
    if opening.doubts:
        sure.append(f"See “{opening.doubts[0].title}”, on the first page.")
    return {
        "results": " ".join([opening.answer, *first_page.terms(found)[1:]]),
        "sensitivity": " ".join(sure) or "With one strategy, there is no decision to change.",
        "discussion": " ".join(notes),
    }
