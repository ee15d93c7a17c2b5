"""The figures of Marco et al. 2020, beside ours."""

import math

import hcvjax as hx
from hcvjax.studies.spain.model import EVENTS

_ARMS = ("no_treatment", "treatment")
_AGE = "The paper gives no age, sex or counting rule; ours are assumed"
_INCREMENT = "Follows from the differences in each arm"
_EVERYONE_TREATED = "The paper's figure fits treating all of the second half; we treat those left"
_DISCOUNTED = "Ours are discounted: undiscounted counts are far above the paper's"
_UNDISCOUNTED = "Ours are undiscounted: the paper's three exceed its whole discounted saving"
_UNPRINTED = "The paper prints no number"
# Untreated, treated and the difference.
_TABLE_2 = {
    "cost": ("Cost", 20615, 24088, 3473),
    "qalys": ("QALYs", 16.2, 21.2, 5.0),
    "life_years_discounted": ("Life years", 19.1, 22.9, 3.8),
}
# Untreated, treated, avoided, and the percentage avoided.
_FIGURE_2 = {
    "dc_cases": ("DC cases", 1038, 87, 950, 92),
    "hcc_cases": ("HCC cases", 782, 132, 651, 83),
    "transplants": ("Transplants", 147, 15, 132, 90),
    "liver_deaths": ("Liver deaths", 1252, 142, 1110, 88),
}
_COSTS_AVOIDED = {
    "DC": (15, ["cost_dc"]),
    "HCC": (21, ["cost_hcc"]),
    "transplants": (
        68,
        ["cost_transplant", "cost_post_transplant_first_year", "cost_post_transplant"],
    ),
}


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    return [*_table_2(study), *_figure_2(study), *_figure_3(study)]


def _table_2(study: hx.Study) -> list[hx.Comparison]:
    outcomes, p = study.evaluate(), study.base_values
    rows = []
    for output, (label, *by_arm, difference) in _TABLE_2.items():
        for arm, published in zip(_ARMS, by_arm, strict=True):
            rows.append((f"{label}, {arm}", published, outcomes.total(output, arm), _AGE))
        ours = outcomes.increment(output, "treatment")
        rows.append((f"{label}, difference", difference, ours, _INCREMENT))
    courses = outcomes.total("courses_discounted", "treatment")
    drugs, monitoring = courses * p["daa_price"], courses * p["monitoring_cost"]
    care = outcomes.total("cost", "treatment") - drugs - monitoring
    saved = care - outcomes.total("cost", "no_treatment")
    years = outcomes.increment("life_years_discounted", "treatment")
    rows += [
        ("Drug cost, treatment", 20294, drugs, _EVERYONE_TREATED),
        ("Monitoring cost, treatment", 1028, monitoring, "Our price is derived from this figure"),
        ("Care cost, treatment", 2766, care, _AGE),
        ("Care cost, difference", -17848, saved, _INCREMENT),
        ("Cost per life year", 913, outcomes.increment("cost", "treatment") / years, _INCREMENT),
        ("Cost per QALY", 690, outcomes.icer("treatment"), _INCREMENT),
    ]
    return [
        hx.Comparison(name, theirs, float(ours), "Table 2", why) for name, theirs, ours, why in rows
    ]


def _figure_2(study: hx.Study) -> list[hx.Comparison]:
    outcomes, rows = study.evaluate(), []
    for event in EVENTS:
        label, *published = _FIGURE_2[event]
        usual, treated = (float(outcomes.total(f"cohort_{event}_discounted", arm)) for arm in _ARMS)
        share = 100 * (1 - treated / usual) if usual else math.nan
        figures = zip(
            (*_ARMS, "avoided", "% avoided"),
            published,
            (usual, treated, usual - treated, share),
            strict=True,
        )
        rows += [
            hx.Comparison(f"{label}, {part}", theirs, ours, "Figure 2", _DISCOUNTED)
            for part, theirs, ours in figures
        ]
    for label, (millions, prices) in _COSTS_AVOIDED.items():
        figure, saved = f"Cost of {label} avoided, millions", _care_saved(study, prices)
        rows.append(hx.Comparison(figure, millions, saved, "Figure 2", _UNDISCOUNTED))
    return rows


def _care_saved(study: hx.Study, prices: list[str]) -> float:
    """What the cohort saves on a complication: the change in the increment if it were free."""
    paid, free = (
        study.evaluate(changes, discount_rate=0.0).increment("cost", "treatment")
        for changes in ({}, dict.fromkeys(prices, 0.0))
    )
    return float(free - paid) * study.base_values["cohort_size"] / 1e6


def _figure_3(study: hx.Study) -> list[hx.Comparison]:
    icers = {
        name: float(study.evaluate(values).icer("treatment"))
        for name, values in study.scenarios.items()
    }
    # The figure has no bar for the discount rate, and its axis ends at 1,700.
    drawn = [icer for name, icer in icers.items() if not name.startswith("discount_rate")]
    why = "Over the seven bars drawn, which leave out the discount rate"
    return [
        hx.Comparison("Tornado, lowest cost per QALY", -507, min(drawn), "Results", why),
        hx.Comparison("Tornado, highest cost per QALY", 1497, max(drawn), "Results", why),
        *(
            hx.Comparison(f"Cost per QALY, {name}", math.nan, icer, "Methods", _UNPRINTED)
            for name, icer in icers.items()
        ),
    ]
