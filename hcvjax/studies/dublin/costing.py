"""The supplement's costs, rebuilt from its staff minutes and wages."""

from pathlib import Path

import hcvjax as hx

TABLES = Path(__file__).with_name("costs")
_TEXT = "Ward 2021, HepCheck Dublin Costing"


def comparisons() -> list[hx.Comparison]:
    return [*_round_comparisons(), *_treatment_comparisons()]


def _round_comparisons() -> list[hx.Comparison]:
    """One round of screening in one prison."""
    programme = hx.read_programme(TABLES / "screening_round.csv")

    def in_2017(activity: str, printed: float, reason: str = "") -> hx.Comparison:
        ours = programme.total("cost_before_inflation", activity)
        return hx.Comparison(f"{activity}, 2017 prices (€)", printed, ours, _TEXT, reason)

    def in_2020(activity: str, printed: float, reason: str = "") -> hx.Comparison:
        ours = programme.total("first_year_cost", activity)
        return hx.Comparison(f"{activity} (€)", printed, ours, "Ward 2021, Table S12", reason)

    return [
        in_2017("Meetings", 3050),
        in_2017("Screening days", 25206),
        in_2017("Results days", 9924),
        in_2017("Peer support", 2373.96, "The supplement cuts each peer's cost to whole cents"),
        in_2020("Meetings", 3087),
        in_2020("Screening days", 25508),
        in_2020("Results days", 10043),
        in_2020("Peer support", 2402),
        in_2020("University team", 64949, "Its two printed parts sum to 64,947"),
        in_2020("Tests", 10728, "Table S11's unit costs are rounded"),
        hx.Comparison(
            "A round, first year (€)",
            116627,
            programme.total("first_year_cost"),
            "Ward 2021, Table S12",
            "Misprint: the table's rows sum to 116,717",
        ),
        hx.Comparison(
            "Meetings, set-up spread (€)", 2263, programme.total("yearly_cost", "Meetings"), _TEXT
        ),
        hx.Comparison(
            "A round, set-up spread (€)",
            82392,
            programme.total("yearly_cost"),
            _TEXT,
            "It carries over the misprint of 90 in Table S12's total",
        ),
    ]


def _treatment_comparisons() -> list[hx.Comparison]:
    """One course of treatment in prison, without the drugs."""
    course = hx.read_programme(TABLES / "prison_treatment.csv")
    source, consultant = "Ward 2021, Table S14", "20 minutes at €107 an hour are 35.67, not 35.84"
    staff = course.total("yearly_cost", "Officers", "Nurse", "Pharmacist", "Consultant")
    visits = hx.read_programme(TABLES / "officer_visits.csv")
    return [
        hx.Comparison("Staff for a course in prison (€)", 507.61, staff, source, consultant),
        hx.Comparison(
            "A course in prison, without drugs (€)", 664, course.total(), source, consultant
        ),
        hx.Comparison(
            "Officers' minutes for a course",
            525,
            60 * visits.total("staff_hours"),
            source,
            "Ours adds up Table S13. The costs above use Table S14's 525",
        ),
    ]
