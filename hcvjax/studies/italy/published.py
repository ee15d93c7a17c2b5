"""The figures of Kondili et al. 2020 beside ours."""

import hcvjax as hx
from hcvjax.studies.italy.cohorts import EVERYONE_BORN, injectors_among, screen_cost_among
from hcvjax.studies.italy.screening import viraemic_injectors

_APPENDIX, _RESULTS = "Kondili 2020, Appendix 2", "Kondili 2020, results"
# Birth years: the percentage of injectors, and the cost of a screen.
_WORKED = {
    (1948, 1977): (8.2, 18),
    (1958, 1977): (12.1, 20),
    (1948, 1987): (9.7, 19),
    EVERYONE_BORN: (6.2, 17),
}
_UNPUBLISHED = "The burden model's inputs are not published; ours are borrowed or assumed"
_NO_TARGET = "The paper's strategies are elimination scenarios; ours have a fixed uptake, to 2025"


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    return [*_worked_figures(hx.Values(study.base_values)), *_results(study)]


def _worked_figures(p: hx.Values) -> list[hx.Comparison]:
    rows = []
    for (first, last), (percentage, cost) in _WORKED.items():
        share, price = injectors_among(p, first, last), screen_cost_among(p, first, last)
        who = f"born {first} to {last}"
        rows += [
            hx.Comparison(f"Injectors, {who} (%)", percentage, 100 * float(share), _APPENDIX),
            hx.Comparison(
                f"A screen, {who} (€)", cost, float(price), _APPENDIX, "Printed in whole euros"
            ),
        ]
    injectors = float(viraemic_injectors(38_963_281, 0.0038, 0.54, 0.741))
    return [
        *rows,
        hx.Comparison("Viraemic injectors", 59_245, injectors, _APPENDIX),
        hx.Comparison(
            "Injectors among the infected (%)", 12.7, 100 * injectors / 466_600, _APPENDIX
        ),
    ]


def _results(study: hx.Study) -> list[hx.Comparison]:
    outcomes = study.evaluate()
    screening = [name for name in study.strategy_names if name != "status_quo"]
    falls = [100 * float(outcomes.total("infections_fall", name)) for name in screening]
    by_cost = sorted(screening, key=lambda name: float(outcomes.total("cost", name)))
    gain = float(outcomes.increment("qalys", "graduated_1", "status_quo"))
    icer = float(outcomes.icer("graduated_1", "status_quo"))
    return [
        hx.Comparison("graduated_1: QALYs gained", 143_929, gain, _RESULTS, _UNPUBLISHED),
        hx.Comparison("graduated_1: cost a QALY (€)", 3552, icer, _RESULTS, _UNPUBLISHED),
        hx.Comparison(
            "graduated_1: place among the five, cheapest first",
            1,
            by_cost.index("graduated_1") + 1,
            _RESULTS,
            "With a fixed uptake, a strategy that covers fewer people finds and treats fewer",
        ),
        hx.Comparison(
            "Least fall in infections by 2031 (%)", 88.7, min(falls), _RESULTS, _NO_TARGET
        ),
        hx.Comparison(
            "Greatest fall in infections by 2031 (%)", 89.7, max(falls), _RESULTS, _NO_TARGET
        ),
    ]
