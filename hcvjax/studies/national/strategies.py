"""Carrying on, scaling each service up, and letting them lapse. None assumes a country's level."""

import hcvjax as hx

_YEARS_TO_CHANGE = 3
_LEFT_AFTER_A_LAPSE = 0.25
_SCALE_UPS = {
    "testing": ("extra_testing_rate", 0.5, "Another test for each injector every two years"),
    "treatment": (
        "extra_treatment_rate",
        0.5,
        "Another chance of treatment for each diagnosed injector every two years",
    ),
    "needles": ("needle_gap_closed", 0.5, "Needles for half of the injectors who lack them"),
    "opioid_treatment": (
        "opioid_gap_closed",
        0.25,
        "Opioid treatment for a quarter of the injectors who lack it",
    ),
}
_SERVICES = (
    *("testing_rate_injectors", "testing_rate_others"),
    *("treatment_rate_injectors", "treatment_rate_others"),
    *("needle_coverage", "opioid_coverage"),
)

_MORE = [
    hx.Strategy(
        f"more_{service}",
        changes=[hx.Change(parameter, value, ramp=_YEARS_TO_CHANGE)],
        description=description,
    )
    for service, (parameter, value, description) in _SCALE_UPS.items()
]
STRATEGIES = [
    hx.Strategy("as_now", description="Every service stays at its last level"),
    *_MORE,
    hx.Strategy(
        "more_of_all",
        changes=[change for strategy in _MORE for change in strategy.changes],
        description="More testing, treatment, needles and opioid treatment together",
    ),
    hx.Strategy(
        "lapse",
        changes=[
            hx.Change(name, factor=_LEFT_AFTER_A_LAPSE, ramp=_YEARS_TO_CHANGE) for name in _SERVICES
        ],
        description="Every service falls to a quarter of its level, over three years",
    ),
]
# The model prices them itself, so a plan and a strategy pay alike.
LEVERS = [
    hx.ParameterLever("extra_testing_rate", 0, 2, by_year=True),
    hx.ParameterLever("extra_treatment_rate", 0, 2, by_year=True),
    hx.ParameterLever("needle_gap_closed", 0, 1, by_year=True),
    hx.ParameterLever("opioid_gap_closed", 0, 1, by_year=True),
]
