"""The plane, the budget by year and the epidemic."""

import re
from functools import cache

import numpy as np
from htmltools import HTML, Tag, tags

from hcvjax.decision.draws import Draws
from hcvjax.decision.frontier import mean_frontier
from hcvjax.explore.live import WTP, LiveStudy, Solved
from hcvjax.jobs.by_year import for_entrants
from hcvjax.report.formats import with_unit
from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart, Markers
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import DOTTED, INK, MUTED, Drawing, Line, points
from hcvjax.report.graphics.svg import svg
from hcvjax.simulation.study import Study

_MOST_IN_A_CLOUD = 300
_BUDGET_YEARS = 15
_WIDTH, _HEIGHT = 360, 160
_TRAIL = "#c3c9d0"


@cache
def key(strategy: int) -> HTML:
    """Its line and marker."""
    own = look(strategy)
    shapes = [Line(points((0, 7), (32, 7)), own.colour, 1.8, own.dash)]
    return HTML(
        svg(Drawing(32, 12, [*shapes, *Markers(points((16, 7)), own, 4).shapes()]), "", "key")
    )


def legend(study: Study) -> Tag:
    entries = (tags.li(key(i), label) for i, label in enumerate(strategy_labels(study)))
    return tags.ul(*entries, class_="legend")


def strategy_labels(study: Study) -> list[str]:
    return [study.label(name, "strategy") for name in study.strategy_names]


def plane(live: LiveStudy, now: Solved, psa: Draws | None) -> Tag:
    study = live.study
    (cost,), (gain,) = now.draws.increments(study.comparator)
    (old_cost,), (old_gain,) = live.base.draws.increments(study.comparator)
    chart = Chart(Scale(now.draws.outcome.heading("Extra ")), height=_HEIGHT)
    chart.rule(x=0)
    chart.rule(y=0)
    for i in range(len(cost)):
        if psa and i != now.comparator:
            costs, gains = (each[:_MOST_IN_A_CLOUD, i] for each in psa.increments(study.comparator))
            chart.cloud(gains, costs, colour(i))
        chart.line([old_gain[i], gain[i]], [old_cost[i], cost[i]], Look(_TRAIL), width=3)
    efficient = list(mean_frontier(now.draws).order)
    chart.line(gain[efficient], cost[efficient], Look(MUTED), width=1.2)
    for i in sorted(range(len(cost)), key=lambda i: i == now.best):
        chart.markers(gain[i], cost[i], look(i), radius=5, outline=INK if i == now.best else "")
    across, up = chart.view()
    (chart.across.low, chart.across.high), (chart.up.low, chart.up.high) = across, up
    ends = np.clip(across, *up / now.wtp) if now.wtp > 0 else across
    chart.line(ends, now.wtp * ends, Look(INK, (5, 4)), width=1.2)
    return _figure(
        with_unit("Extra cost", study.currency) + " against health",
        chart,
        "Below the dashed line, the gain is worth its cost. The solid line joins the efficient "
        "strategies."
        + " Grey trails show what has moved." * bool(now.settings.keys() - {WTP})
        + " Each dot is a draw." * bool(psa),
    )


def budget_by_year(live: LiveStudy, now: Solved) -> np.ndarray:
    """By strategy and year, undiscounted: above the comparator's, unless there is no other."""
    costs = now.results.by_year["cost_by_category"][0].sum(axis=1)[:, -live.program.years :]
    costs = costs[:, : now.years]
    if uptake := live.study.uptake:
        entrants = uptake.entrants(live.study.simulation.first_year, now.years)
        costs = for_entrants(costs, entrants, live.people_at_start(now))
    return costs - costs[now.comparator] if len(costs) > 1 else costs


def budget(live: LiveStudy, now: Solved) -> Tag:
    study, costs = live.study, budget_by_year(live, now)[:, :_BUDGET_YEARS]
    years = study.simulation.first_year + np.arange(costs.shape[1])
    title = with_unit("Extra cost" if len(costs) > 1 else "Cost", study.currency) + " in each year"
    reading = "Undiscounted. Below 0 is a saving." + (
        " It is for all the people who have entered by then." * bool(study.uptake)
    )
    return _figure(title, _paths(study, years, costs), reading)


def epidemic_choices(live: LiveStudy) -> dict[str, str]:
    """What can be followed over time, with its label. What tells of infection comes first."""
    shapes, study = live.shapes, live.study
    outputs = [*shapes.measures, *(name for name in shapes.yearly if name != "cost")]
    patterns = "prevalence", "infect|inciden", "disease|death", "^(?!qalys|life_years)"
    outputs.sort(key=lambda name: [not re.search(each, name) for each in patterns])
    choices = {name: study.label(name, "output") for name in outputs}
    levels = {
        f" {place}": f"People by {study.label(axis, 'axis').lower()}: {study.label(level, axis)}"
        for place, (axis, level) in enumerate(shapes.trace or ())
    }
    return levels | choices if outputs[0] in ("qalys", "life_years") else choices | levels


def epidemic(live: LiveStudy, now: Solved, choice: str) -> Tag:
    shapes, results = live.shapes, now.results
    end = live.study.simulation.first_year + now.years
    if choice in shapes.yearly:
        times, reading = np.array(shapes.years), "in each year, undiscounted"
        values, end = results.by_year["yearly"][0, :, shapes.yearly.labels.index(choice)], end - 1
    else:
        times, reading = np.array(shapes.times), "over time"
        is_measure = choice in results.measures
        values = (
            results.measures[choice] if is_measure else results.details["trace"][:, :, int(choice)]
        )
        values = values[0]
    chart = _paths(live.study, times[kept := times <= end + 1e-9], values[:, kept])
    label, start = epidemic_choices(live)[choice], live.study.simulation.first_year
    note = f"{label}, {reading}." + f" The strategies start in {start:g}." * bool(times[0] < start)
    return tags.figure(_drawn(chart, label), tags.p(f"{note} Lines may coincide.", class_="note"))


def _paths(study: Study, times: np.ndarray, values: np.ndarray) -> Chart:
    chart = Chart(Scale("Year", scales.year), Scale(from_zero=True), _HEIGHT)
    if times[0] < study.simulation.first_year:
        chart.rule(x=study.simulation.first_year, dash=DOTTED)
    for i, path in enumerate(values):
        chart.line(times, path, look(i))
    return chart


def _figure(title: str, chart: Chart, reading: str) -> Tag:
    return tags.figure(tags.figcaption(title), _drawn(chart, title), tags.p(reading, class_="note"))


def _drawn(chart: Chart, title: str) -> HTML:
    return HTML(svg(chart.draw(_WIDTH), title, "chart"))
