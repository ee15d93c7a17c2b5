"""What the report calls things. Other parameters go by their descriptions."""

from hcvjax.studies.italy.cohorts import NAMES

_YEARS = {name: name.replace("_", " to ") for name in NAMES}
_STAGES = {f"f{stage}": f"fibrosis F{stage}" for stage in range(4)} | {"f4": "cirrhosis"}
_STATES = {
    **_STAGES,
    **{f"cured_{name}": f"cured {stage}" for name, stage in _STAGES.items()},
    "dc": "decompensated cirrhosis",
    "hcc": "liver cancer",
    "transplant": "transplant",
    "post_transplant": "after a transplant",
}
_FREE = ("cured_f0", "cured_f1", "cured_f2")

LABELS = {
    "status_quo": "Risk-based screening only",
    "born_1948_1977": "Born 1948 to 1977",
    "born_1958_1977": "Born 1958 to 1977",
    "graduated_1": "Younger cohorts first",
    "graduated_2": "Older cohorts first",
    "universal": "Screen everyone",
    # Parameters
    **{f"utility_{name}": f"Quality of life: {state}" for name, state in _STATES.items()},
    **{f"cost_{n}": f"Cost of care: {state}" for n, state in _STATES.items() if n not in _FREE},
    **{f"screen_{name}": f"Screening offered, born {years}" for name, years in _YEARS.items()},
    "utility_cured_regressed": "Quality of life: regressed cirrhosis",
    "cost_post_transplant_first_year": "Cost of care: first year after a transplant",
    "risk_prevalence_ratio": "Relative prevalence in people screened for a risk",
    "injector_mortality_ratio": "Relative mortality of infected injectors",
    "screen_price_injector": "Price of screening an injector",
    "screen_price_other": "Price of screening anyone else",
    "rna_test_price": "Price of an RNA test",
    "daa_price": "Price of a course of drugs",
    "monitoring_cost": "Cost of monitoring a course",
    "mean_stage_at_80": "Mean stage of fibrosis at 80",
    "risk_based_diagnosis": "Share of cases that risk-based screening finds",
    "screening_uptake": "Uptake of screening",
    "treatment_uptake": "Uptake of treatment",
    "svr_share": "Share of courses that cure",
    "horizon_years": "Length of the analysis",
    # Outputs and costs
    "infections_fall": "Fall in people infected, 2018 to 2031",
    "treatments": "Courses of treatment",
    "output.undiagnosed": "People with undiagnosed infection",
    "advanced_disease": "People with advanced disease",
    "delivery": "Monitoring",
    # Scenarios
    "sixty_years": "A horizon of sixty years",
    "utilities": "Quality of life",
    # The model
    **{name: f"Born {years}" for name, years in _YEARS.items()},
    "cohort": "Year of birth",
    "care": "Infection and care",
    "liver": "Liver disease",
    "unscreened": "Never infected, unscreened",
    "cleared": "Cleared, unscreened",
    "screened": "Screened, not infected",
    "F0": "No fibrosis (F0)",
    "F1": "Mild fibrosis (F1)",
    "F2": "Moderate fibrosis (F2)",
    "F3": "Severe fibrosis (F3)",
    "F4": "Cirrhosis (F4)",
    "regressed": "Regressed cirrhosis",
    "DC": "Decompensated cirrhosis",
    "HCC": "Liver cancer",
    "post_transplant": "After a transplant",
}
