"""What the report calls things. Other parameters go by their descriptions."""

_EARLY = {"mild": "mild disease", "moderate": "moderate disease", "cirrhosis": "cirrhosis"}
_STATES = {
    **_EARLY,
    **{f"{name}_svr": f"cured {stage}" for name, stage in _EARLY.items()},
    "dc": "decompensated cirrhosis",
    "hcc": "liver cancer",
    "transplant_year": "first year after a transplant",
    "post_transplant": "after a transplant",
}
_PLACES = _STATES | {"transplant": "transplant", "death": "liver death"}
_BY_AGE = ("mild_to_moderate", "moderate_to_cirrhosis", "cirrhosis_to_dc", "cirrhosis_to_hcc")
_LATER = (
    *("dc_to_hcc", "dc_to_transplant", "dc_to_death", "hcc_to_transplant", "hcc_to_death"),
    *("transplant_to_death", "post_transplant_to_death"),
)
_RISKS = {
    name: "Yearly risk: " + " to ".join(_PLACES[place] for place in name.split("_to_"))
    for name in (*_BY_AGE, *_LATER)
}
_AGES = {30: "under 40", 40: "40 to 49", 50: "50 to 59", 60: "60 to 69", 70: "70 and over"}

LABELS = {
    "control": "Usual testing",
    "intervention": "Flag and invite",
    # Parameters
    **{f"utility_{name}": f"Quality of life: {state}" for name, state in _STATES.items()},
    **{f"cost_{name}": f"Cost of care: {state}" for name, state in _STATES.items()},
    **{f"initial_{name}": f"Share who start with {stage}" for name, stage in _EARLY.items()},
    **_RISKS,
    **{f"{n}_age_{age}": f"{_RISKS[n]}, {band}" for n in _BY_AGE for age, band in _AGES.items()},
    "cost_transplant": "Cost of a transplant",
    "testing_probability": "Usual yearly chance of a test",
    "testing_rate_ratio": "Effect of invitations on testing",
    "antibody_yield_ratio": "Effect of invitations on positives per test",
    "referral_control": "Usual share of cases who reach a specialist",
    "referral_intervention": "Share of invited cases who reach a specialist",
    "referral_combined": "Share who reach a specialist, both arms pooled",
    "parameter.equal_linkage": "Whether both arms refer alike",
    "parameter.age_dependent_progression": "Whether progression depends on age",
    "treated_share": "Share of referred cases who are treated",
    "reinfection_rate": "Rate of reinfection",
    "training_cost": "Cost of training a practice",
    "screening_cost": "Cost of flagging and inviting",
    "appointment_cost": "Cost of taking blood",
    "antibody_test_cost": "Cost of an antibody test",
    "pcr_test_cost": "Cost of a PCR test",
    "outpatient_cost": "Cost of a first outpatient visit",
    "further_outpatient_cost": "Cost of a second outpatient visit",
    "monitoring_cost": "Cost of monitoring a course",
    "daa_price": "Price of a first course of drugs",
    "retreatment_price": "Price of a second course of drugs",
    "undiagnosed_cost_share": "Share of care costs that arise before diagnosis",
    "utility_multiplier": "Factor on all quality of life",
    "svr_dc_relative_risk": "Relative risk of decompensation after cure",
    "svr_hcc_relative_risk": "Relative risk of liver cancer after cure",
    "willingness_to_pay": "Willingness to pay",
    # Outputs and costs
    "alive": "Share alive",
    "undiagnosed_share": "Share undiagnosed",
    "cured_share": "Share cured",
    "delivery": "Visits and monitoring",
    # Scenarios
    "scenario.equal_linkage": "Both arms refer alike",
    "lower_utilities": "Lower quality of life",
    "utilities": "Quality of life",
    # The model
    "care": "Infection and care",
    "liver": "Liver disease",
    "antibody_negative": "Never infected, untested",
    "cleared": "Cleared, untested",
    "tested_uninfected": "Tested, not infected",
    "treated": "First course",
    "retreated": "Second course",
    "failed": "Treatment failed",
    "advanced": "Advanced disease",
    "DC": "Decompensated cirrhosis",
    "HCC": "Liver cancer",
    "LT": "Transplant, first six months",
    "LT_second_half": "Transplant, next six months",
    "post_LT": "After a transplant",
    "background_death": "Other death",
}
