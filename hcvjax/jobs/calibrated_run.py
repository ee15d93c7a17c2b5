"""What a run's folder and report gain from a posterior."""

from typing import NamedTuple

import pandas as pd

from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.goals import goals_table
from hcvjax.jobs.standing import YEARS_OF_COST, standing_now, yearly_cost
from hcvjax.report import calibration, standing
from hcvjax.report.page import Section


class Opening(NamedTuple):
    """The first sentences and sections of the report, and the files that go with them."""

    answer: list[str]
    sections: list[Section]
    files: dict[str, pd.DataFrame]
    warnings: list[str]


def where_things_stand(found: YearlyTables) -> tuple[list[str], list[Section]]:
    """Only a fitted study with goals can say so."""
    study = found.study
    if found.run.posterior is None or not study.goals:
        return [], []
    goals, costs = goals_table(found.run), yearly_cost(found)
    blocks = standing.tables(study, goals, standing_now(found), costs, YEARS_OF_COST)
    return [standing.answer(study, goals, costs)], [standing.section(blocks)]


def opening(found: YearlyTables) -> Opening:
    answer, sections = where_things_stand(found)
    if (fit := found.run.calibration) is None:
        return Opening(answer, sections, {}, [])
    files = {"calibration.csv": fit.table, "fit.csv": fit.targets}
    return Opening(answer, [*sections, calibration.fit_section(fit)], files, list(fit.warnings))
