"""The figures of Meijerink et al. 2017 and of Wisløff et al. 2018 beside ours."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import hcvjax as hx
from hcvjax.studies.norway.calibration import targets
from hcvjax.studies.norway.injectors import ACTIVE, YEARS

# How near we ask to be to the authors' results: a share, or for the small counts a number.
_SHARE, _PEOPLE, _SMALL_COUNTS = 0.04, 3, ("people_with_hcc", "liver_deaths")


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
_AUTHORS = "Meijerink 2017: the results in raubreywhite/hcv_burden_paper_2017"
_OBSERVED = "An estimate from data. We follow the authors' model, which does not meet it exactly"
_TABLE_A4 = (
    "Table A4's 0.76 is read as people stopping injecting; the paper does not say that it is"
)
_FALLS = "The paper does not say how its strategies and antivirals act on the model"
_SCREENING = "Whom screening reaches, and at what cost, is assumed"
_FEW_INFECTIONS = "With 380 infections a year there are too few to prevent for the printed gain"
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
    fewer_injectors = study.with_scenario("needles_reduce_injecting").evaluate()
    return [
        *_authors_results(study.with_scenario("interferon_only").evaluate()),
        *_observations(outcomes),
        *(row for strategy in PRINTED for row in _results(outcomes, strategy)),
        *(
            replace(row, figure=f"needles_reduce_injecting, {row.figure}", reason=_TABLE_A4)
            for strategy in ("nsp", "ost_and_nsp")
            for row in _results(fewer_injectors, strategy)
        ),
    ]


def _current(outcomes: hx.Outcomes, output: str, time: float) -> float:
    return float(outcomes.at(output, time)[outcomes.strategies.index("current")])


def _authors_results(outcomes: hx.Outcomes) -> list[hx.Comparison]:
    fitted = {(each.output, each.time) for each in targets() if not each.held_out}

    def compared(output: str, year: int, theirs: float) -> hx.Comparison:
        is_head_count = output in outcomes.measures
        ours = _current(outcomes, output, year + is_head_count)
        is_small = output in _SMALL_COUNTS
        most, limit = (
            (_PEOPLE, f"{_PEOPLE} people") if is_small else (_SHARE * theirs, f"{_SHARE:.0%}")
        )
        role = "Fitted" if (output, year) in fitted else "Held out"
        verdict = f"{role}, and {'within' if abs(ours - theirs) <= most else 'NOT within'} {limit}"
        figure = f"interferon_only: {output} {'at the end of' if is_head_count else 'in'} {year}"
        return hx.Comparison(figure, theirs, ours, _AUTHORS, verdict)

    text = Path(__file__).with_name("authors_results.csv").read_text(encoding="utf-8")
    return [
        compared(output, int(row["year"]), float(theirs))
        for row in csv.DictReader(text.splitlines())
        for output, theirs in row.items()
        if output != "year"
    ]


def _observations(outcomes: hx.Outcomes) -> list[hx.Comparison]:
    """What the authors fitted their model to. Neither is fitted here."""
    surveys = [(each.output, each.time, each.value) for each in targets() if each.held_out]
    estimates = [("active_injectors", y + 1, n) for y, n in zip(YEARS[1:], ACTIVE[1:], strict=True)]
    return [
        hx.Comparison(
            f"observed {output} in {float(time or 0) - 1:g}",
            value,
            _current(outcomes, output, float(time or 0)),
            "Meijerink 2017",
            _OBSERVED,
        )
        for output, time, value in surveys + estimates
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
