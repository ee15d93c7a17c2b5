"""One folder's tables and page for a decision that is taken in each subgroup."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from hcvjax.decision.assessment import Assessment
from hcvjax.decision.labels import AS_TYPED
from hcvjax.report import decision
from hcvjax.report.page import render
from hcvjax.report.workbook import results_workbook


def files(
    title: str, found: Mapping[str, Assessment], currency: str
) -> dict[str, pd.DataFrame | str | bytes]:
    """Each table gains a first column, `subgroup`. One subgroup alone is an ordinary decision."""
    if len(found) == 1:
        (only,) = found.values()
        page = render(title, decision.answer(only, currency), decision.sections(only, currency))
        return _with_workbook({**only.tables(), **page}, title, only, currency)
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    sections, answers = [], []
    for name, assessment in found.items():
        for file, table in assessment.tables().items():
            parts.setdefault(file, {})[name] = table
        answers.append(f"Subgroup {name}: {decision.answer(assessment, currency)}")
        sections += [
            replace(
                section,
                title=f"Subgroup {name}: {section.title}",
                figures=[replace(plot, name=f"{plot.name}_{name}") for plot in section.figures],
            )
            for section in decision.sections(assessment, currency)
        ]
    tables = {
        file: pd.concat(own, names=["subgroup"]).reset_index("subgroup").reset_index(drop=True)
        for file, own in parts.items()
    }
    answer = f"Each of the {len(found)} subgroups is assessed on its own."
    page = render(title, answer, sections, answers)
    return _with_workbook({**tables, **page}, title, assessment, currency)


def _with_workbook(
    files: dict[str, Any], title: str, one: Assessment, currency: str
) -> dict[str, Any]:
    return files | results_workbook(files, title, AS_TYPED, currency, one.draws.outcome)
