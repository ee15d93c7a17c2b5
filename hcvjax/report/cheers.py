"""A reporting table in the order of CHEERS 2022, with what a run can say filled in."""

from collections.abc import Mapping

import pandas as pd

from hcvjax.report.page import Cell, Section, TableBlock

# Each item's key, its topic, and what is still needed of the author whatever the run says.
ITEMS = {
    "title": ("Title", "A title that says this is an economic evaluation, and of what"),
    "abstract": ("Abstract", "A summary of the setting, methods and results"),
    "background": ("Background and objectives", "Why the decision matters, and to whom"),
    "plan": ("Analysis plan", "Whether there was a plan beforehand, and where it is"),
    "population": ("Study population", "Who the people are"),
    "setting": ("Setting and location", ""),
    "comparators": ("Comparators", "Why these were chosen"),
    "perspective": ("Perspective", "Why it was chosen"),
    "horizon": ("Time horizon", "Why it is long enough"),
    "discounting": ("Discount rate", "Why it was chosen"),
    "outcomes": ("Choice of outcomes", ""),
    "measurement": ("Measuring outcomes", ""),
    "valuation": (
        "Valuing outcomes",
        "Whose preferences the weights reflect, and how they were found",
    ),
    "costs": ("Measuring and valuing resources and costs", "How resource use was measured"),
    "currency": ("Currency, price date and conversion", "Any inflation or exchange rates used"),
    "model": ("The model and its rationale", "Why this structure, and where it can be had"),
    "analytics": (
        "Analytics and assumptions",
        "How the inputs were prepared and the model validated",
    ),
    "heterogeneity": ("Heterogeneity", ""),
    "distribution": ("Distributional effects", "How gains and costs fall on different people"),
    "uncertainty": ("Methods for uncertainty", ""),
    "engagement": ("Engaging patients and others affected", "How they helped to design the study"),
    "parameters": ("Study parameters", ""),
    "results": ("Main results", ""),
    "sensitivity": ("Effect of uncertainty", ""),
    "engagement_effect": ("Effect of engagement", "What their involvement changed"),
    "discussion": (
        "Findings, limitations, generalisability and current knowledge",
        "What the results mean for policy, and where else they apply",
    ),
    "funding": ("Source of funding", "Who paid, and what part they took"),
    "conflicts": ("Conflicts of interest", "Each author's"),
}


def table(said: Mapping[str, str], lacking: Mapping[str, str]) -> pd.DataFrame:
    """`cheers.csv`. By item, `said` is what the run says, and `lacking` what it could have said."""
    rows = [
        (number, topic, said.get(key, ""), ". ".join(filter(None, [lacking.get(key), needed])))
        for number, (key, (topic, needed)) in enumerate(ITEMS.items(), 1)
    ]
    return pd.DataFrame(rows, columns=["item", "topic", "from_the_run", "for_the_author"])


def section(items: pd.DataFrame) -> Section:
    rows = [
        (f"{number}. {topic}", said, Cell("", needed, "blank") if needed else "")
        for number, topic, said, needed in items.to_numpy()
    ]
    frame = pd.DataFrame(rows, columns=["Item", "From this run", "For the author to supply"])
    text = (
        "The 28 items of the Consolidated Health Economic Evaluation Reporting Standards (CHEERS "
        "2022), in their order. What only the author can supply is shaded and left blank. The "
        "workbook has a copy to complete; save it under another name, since a new run replaces it."
    )
    return Section("Reporting table (CHEERS 2022)", [text], [TableBlock(frame, stacked=True)])
