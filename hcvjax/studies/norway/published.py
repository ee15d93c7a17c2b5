"""The figures of Wisløff et al. 2018 beside ours."""

from typing import NamedTuple

import hcvjax as hx
from hcvjax.studies.norway.calibration import targets
from hcvjax.studies.norway.injectors import ACTIVE, YEARS


class Printed(NamedTuple):
    """Falls are percentages and costs millions of NOK. The last five are against `current`."""

    incidence_fall: float
    mortality_fall: float
    life_years: float = 0
    qalys: float = 0
    cost: float = 0
    net_health_benefit: float = 0
    icer: float | None = None


PRINTED = {
    "current": Printed(55, 6),
    "institutions": Printed(55, 6, 57, 25, 7012, -9992, 280_480_000),
    "institutions_treat_all": Printed(57, 8, 527, 611, 6832, -9558, 17_510_050),
    "gp": Printed(55, 1, 1080, 433, 581, 433, 1_342_307),
    "gp_treat_all": Printed(63, 6, 7577, 4794, -29, 4794, -62_274),
    "nsp": Printed(74, 7, 30_942, 12_251, -1165, 13_915),
    "ost": Printed(69, 7, 20_334, 8728, 1965, 5921),
    "ost_and_nsp": Printed(80, 6, 56_797, 20_662, -6109, 29_389),
}
_FALLS = "It depends on the assumed histories of needles and treatment"
_SCREENING = "Whom screening reaches, and at what cost, is assumed"
_FEW_INFECTIONS = "With 381 infections a year there are too few to prevent for the printed gain"
_SUBSTITUTION = "Table A4's price for half of injectors far exceeds the printed net cost"
_MISPRINTS = {
    ("gp", "net_health_benefit"): "Misprint: its row gives −397",
    ("gp_treat_all", "cost"): "Misprint: its ICER and QALYs give −298.5",
    ("gp_treat_all", "net_health_benefit"): "Misprint: its row gives about 5,220",
    ("institutions_treat_all", "net_health_benefit"): "Misprint: its row gives −9,149",
    ("institutions_treat_all", "icer"): "Misprint: its row gives 11.2 million",
}
_LABELS = {
    "incidence_fall": "fall in incidence by 2030 (%)",
    "mortality_fall": "fall in mortality by 2030 (%)",
    "life_years": "life years gained",
    "qalys": "QALYs gained",
    "cost": "added cost (million NOK)",
    "net_health_benefit": "net health benefit (QALYs)",
    "icer": "cost a QALY (NOK)",
}


def comparisons(study: hx.Study) -> list[hx.Comparison]:
    outcomes = study.evaluate()
    results = [row for strategy in PRINTED for row in _results(outcomes, strategy)]
    return [*_epidemic(outcomes), *results]


def _epidemic(outcomes: hx.Outcomes) -> list[hx.Comparison]:
    source, current = "Meijerink 2017", outcomes.strategies.index("current")

    def ours(output: str, year: float) -> float:
        return float(outcomes.at(output, year)[current])

    fitted = [
        hx.Comparison(
            each.label, each.value, ours(each.output, float(each.time or 0)), source, "Fitted"
        )
        for each in targets()
    ]
    exits = "Not fitted. Table A1's constant exits cannot follow the peak of 2001"
    return fitted + [
        hx.Comparison(
            f"active_injectors at {year}", count, ours("active_injectors", year), source, exits
        )
        for year, count in zip(YEARS[1:], ACTIVE[1:], strict=True)
    ]


def _results(outcomes: hx.Outcomes, strategy: str) -> list[hx.Comparison]:
    falls = ("incidence_fall", "mortality_fall")
    ours = {fall: 100 * outcomes.total(fall, strategy) for fall in falls}
    if strategy != "current":
        ours |= {
            output: outcomes.increment(output, strategy, "current")
            for output in ("life_years", "qalys", "cost", "net_health_benefit")
        }
        ours["cost"] /= 1e6
        ours["icer"] = outcomes.icer(strategy, "current")
    screening = strategy.startswith(("institutions", "gp"))

    def reason(output: str) -> str:
        if output in falls:
            return _FALLS
        if "ost" in strategy and output in ("cost", "net_health_benefit"):
            return _SUBSTITUTION
        return _MISPRINTS.get((strategy, output), _SCREENING if screening else _FEW_INFECTIONS)

    def source(output: str) -> str:
        table = 1 if output in (*falls, "life_years") else 2 if screening else 3
        return f"Wisløff 2018, Table {table}"

    return [
        hx.Comparison(
            f"{strategy}: {_LABELS[output]}", printed, float(value), source(output), reason(output)
        )
        for output, value in ours.items()
        if (printed := getattr(PRINTED[strategy], output)) is not None
    ]
