"""What the report calls things. Other parameters go by their descriptions."""

from hcvjax.studies.spain.model import FIBROSIS

_STAGES = {stage.lower(): f"fibrosis {stage}" for stage in FIBROSIS} | {"f4": "cirrhosis"}
_STATES = {
    **_STAGES,
    **{f"svr_{name}": f"cured {stage}" for name, stage in _STAGES.items()},
    "regressed": "regressed cirrhosis",
    "dc": "decompensated cirrhosis",
    "hcc": "liver cancer",
    "transplant": "transplant",
    "post_transplant": "after a transplant",
}
_CARE = {
    **{n: s for n, s in _STATES.items() if n not in ("svr_f0", "svr_f1", "svr_f2", "regressed")},
    "svr_f0_to_f2_once": "cured F0 to F2, once",
    "regressed_first_year": "regressed cirrhosis, first year",
    "post_transplant_first_year": "first year after a transplant",
}
_ONWARD = {
    **{"f0": ["f1"], "f1": ["f2"], "f2": ["f3"], "f3": ["f4", "hcc"], "f4": ["dc", "hcc"]},
    **{"svr_f3": ["hcc"], "svr_f4": ["dc", "hcc", "regressed"]},
    **{"dc": ["hcc", "transplant", "death"], "hcc": ["transplant", "death"]},
    **{"transplant": ["death"], "post_transplant": ["death"]},
}
_EVENTS = {
    "dc_cases": "Cases of decompensation",
    "hcc_cases": "Liver cancers",
    "transplants": "Transplants",
    "liver_deaths": "Liver deaths",
}
_BARS = {
    "svr": "cure rate",
    "f4_share": "share with cirrhosis",
    "dc_to_transplant": "chance of a transplant when decompensated",
    "hcc_to_transplant": "chance of a transplant with cancer",
    "svr_utilities": "quality of life after cure",
    "drug_price": "drug price",
    "transplant_cost": "cost of a transplant",
    "discount_rate": "discount rate",
}

LABELS = {
    "strategy.treatment": "Treat everyone",
    # Parameters
    **{f"utility_{name}": f"Quality of life: {state}" for name, state in _STATES.items()},
    **{f"cost_{name}": f"Cost of care: {state}" for name, state in _CARE.items()},
    **{f"initial_{name}": f"Share who start with {stage}" for name, stage in _STAGES.items()},
    **{
        f"{here}_to_{there}": f"Yearly risk: {_STATES[here]} to {_STATES.get(there, 'liver death')}"
        for here, onward in _ONWARD.items()
        for there in onward
    },
    "cohort_size": "Prisoners awaiting treatment",
    "first_year_share": "Share treated in the first year",
    "svr_share": "Share of courses that cure",
    "monitoring_cost": "Cost of monitoring a course",
    "willingness_to_pay": "Willingness to pay",
    # Outputs and costs
    **{
        f"cohort_{name}{avoided}_{ending}": f"{words}{avoided.replace('_', ' ')} in the cohort{how}"
        for name, words in _EVENTS.items()
        for avoided in ("", "_avoided")
        for ending, how in {"undiscounted": "", "discounted": ", discounted"}.items()
    },
    "courses_discounted": "Courses of treatment, discounted",
    "life_years_discounted": "Life years, discounted",
    "alive": "Share alive",
    "cured_share": "Share of the living who are cured",
    "advanced_disease_share": "Share of the living with advanced disease",
    "delivery": "Monitoring",
    # Scenarios
    **{f"{n}_{end}": f"{end.title()} {bar}" for n, bar in _BARS.items() for end in ("low", "high")},
    "utilities": "Quality of life",
    # The model
    "care": "Treatment",
    "liver": "Liver disease",
    "failed": "Treatment failed",
    "advanced": "Advanced disease",
    "F0": "No fibrosis (F0)",
    "F1": "Mild fibrosis (F1)",
    "F2": "Moderate fibrosis (F2)",
    "F3": "Severe fibrosis (F3)",
    "F4": "Cirrhosis (F4)",
    "newly_regressed": "Regressed, first year",
    "regressed": "Regressed, later",
    "DC": "Decompensated cirrhosis",
    "HCC": "Liver cancer",
    "LT": "Transplant",
    "newly_post_LT": "After a transplant, first year",
    "post_LT": "After a transplant, later",
    "background_death": "Other death",
}
