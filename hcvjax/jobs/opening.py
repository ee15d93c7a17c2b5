"""Gathers what the first page of a run's report says."""

from functools import cached_property

import numpy as np
import pandas as pd

from hcvjax.decision.outcome import Outcome
from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.extras import Sensitivity
from hcvjax.jobs.goals import goals_table
from hcvjax.jobs.standing import where_things_stand
from hcvjax.report import calibration, doubts, first_page, standing
from hcvjax.report.formats import money
from hcvjax.report.page import Front, Section
from hcvjax.report.years import FIRST_YEARS
from hcvjax.simulation.finish import ADDED
from hcvjax.simulation.outcomes import Outcomes


class Opening:
    """A fitted study with goals opens with them and with its fit, and then with the decision."""

    def __init__(self, by_year: YearlyTables, sensitivity: Sensitivity) -> None:
        self.by_year, self.sensitivity = by_year, sensitivity
        self.run, self.study = by_year.run, by_year.study
        self.standing = where_things_stand(by_year)

    @cached_property
    def headlines(self) -> first_page.Headlines:
        run, entrants = self.run, self.by_year.entrants
        varies = run.posterior is not None or bool(self.study.parameters.uncertain())
        return first_page.Headlines(
            self.study,
            run.assessment,
            self.by_year.cost_in_first(FIRST_YEARS, extra=len(self.study.strategies) > 1),
            min(FIRST_YEARS, self.study.horizon()),
            None if entrants is None else float(entrants[:FIRST_YEARS].sum()),
            is_per_person(
                self.by_year.shapes, self.by_year.people_at_start, run.assessment.draws.outcome
            ),
            varies and run.assessment.draws.count > 1,
            self._columns(),
        )

    @property
    def question(self) -> str:
        asked = "Will the goals be met, and at what cost? " * bool(self.standing)
        return asked + first_page.question(self.headlines)

    @cached_property
    def answer(self) -> str:
        goals = [self.standing.answer(self.study.labeller)] if self.standing else []
        sure = first_page.how_sure(self.headlines) if self.standing else []
        return " ".join([*goals, first_page.answer(self.headlines), *sure])

    @cached_property
    def doubts(self) -> list[Section]:
        if len(self.study.strategies) == 1:
            return []
        found, run = self.sensitivity, self.run
        benefits = run.base_net_benefits()
        return [doubts.section(self.study, run.assessment, benefits, found.one_way, found.reversal)]

    def front(self) -> Front:
        sections, fit = [first_page.options(self.headlines)], self.run.calibration
        if self.standing:
            goals = self.standing.by_goal(self.study.labeller)
            sections.insert(0, Section(standing.TITLE, tables=[goals]))
        if fit is not None:
            sections.append(Section("The fit", [calibration.in_plain_words(fit)]))
        # Beside the goals there is no room for these, and the table of options has them too.
        facts = [] if self.standing else first_page.facts(self.headlines)
        return Front(first_page.context(self.study), self.question, facts, sections + self.doubts)

    def sections(self) -> list[Section]:
        """Those that come first in the detail."""
        found, label = [], self.study.labeller
        if self.standing:
            found.append(Section(standing.TITLE, tables=[self.standing.by_strategy(label)]))
        if self.run.calibration is not None:
            found.append(calibration.fit_section(self.run.calibration, label))
        return found

    def _columns(self) -> dict[str, pd.Series]:
        study, columns = self.study, {}
        if self.standing:
            costs = self.standing.costs.map(lambda cost: money(cost, study.currency, compact=True))
            columns["Whole cost a year"] = costs
        if study.goals:
            met = standing.likely_met(
                self.standing.goals if self.standing else goals_table(self.run)
            )
            heading = "Goals likely to be met" if self.run.psa else "Goals met"
            columns[heading] = met.map(lambda count: f"{count} of {len(study.goals)}")
        return columns


def is_per_person(shapes: Outcomes, people: float, outcome: Outcome) -> bool:
    """Only if it is sure: a `finish` step may scale the totals, and a formula has no people."""
    is_scaled = any(label[-1] == ADDED for label in shapes.breakdown or ())
    is_counted = (
        outcome.output in ("qalys", "dalys", "life_years") and outcome.output in shapes.yearly
    )
    is_closed = bool(shapes.moves) and all(move.source is not None for move in shapes.moves or ())
    return bool(np.isclose(people, 1, rtol=1e-6) and is_closed and is_counted and not is_scaled)
