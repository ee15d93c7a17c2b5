"""Published figures beside ours, as tables."""

from collections.abc import Sequence

import pandas as pd

from hcvjax.report.formats import MISSING, in_full
from hcvjax.report.page import Section, TableBlock, render
from hcvjax.simulation.study import Study


def numbered(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table as text, and the reasons for its differences as numbered notes."""
    notes = {
        reason: number for number, reason in enumerate(filter(None, table["reason"].unique()), 1)
    }
    shown = pd.DataFrame(
        {
            "Figure": table["figure"],
            "Published": table["published"].map(
                lambda value: MISSING if pd.isna(value) else f"{value:,.10g}"
            ),
            "Ours": table["ours"].map(lambda value: in_full(value, 5)),
            "Difference": table["relative_difference"].map(
                lambda share: MISSING if pd.isna(share) else f"{share:+,.1%}"
            ),
            "Note": [str(notes.get(reason, "")) for reason in table["reason"]],
        }
    )
    return shown, [f"{number}. {reason}" for reason, number in notes.items()]


def page(studies: Sequence[Study], tables: Sequence[pd.DataFrame]) -> dict[str, str | bytes]:
    sections = []
    for study, table in zip(studies, tables, strict=True):
        shown, reasons = numbered(table)
        sections.append(
            Section(
                study.title or study.name,
                reasons,
                [TableBlock(shown.assign(Source=table["source"]))],
            )
        )
    differences = pd.concat(tables)["relative_difference"].abs().dropna()
    answer = (
        f"Of {len(differences)} published figures, ours are within 5% of "
        f"{(differences <= 0.05).sum()}."
    )
    return render("Published figures beside ours", answer, sections)
