import numpy as np
import pandas as pd
import pytest

from hcvjax.cli.terminal import show_assessment
from hcvjax.decision.assessment import assess
from hcvjax.decision.draws import Draws
from hcvjax.decision.sample_information import NormalStudy
from hcvjax.report import decision_plots
from hcvjax.report.decision import answer, sections, summary_table
from hcvjax.report.page import render
from tests.report.drawings import assert_nothing_is_clipped

NAMES = ("status_quo", "three_yearly_fixed_team", "<b>$x^$", "_hidden", *"abcdef")


def programme(count=300, strategies=10):
    x, y = np.random.default_rng(0).normal(size=(2, count, 1))
    step = np.arange(strategies)
    cost = 886.1e6 + (1.2e6 * step + 2e5 * step**2) * (1 + 0.2 * x)
    qalys = 123_456 + 150 * step * (1 + 0.3 * y)
    parameters = pd.DataFrame({"_price $a^$": x[:, 0], "long_" * 20: y[:, 0]})
    return Draws(NAMES[:strategies], cost, qalys, parameters)


def test_the_answer_gives_the_gain_the_price_and_the_certainty():
    qalys = [[1, 1.002], [1, 1.002], [1, 1.002], [1, 0.9996]]
    assert answer(assess(Draws(("usual", "screen"), [[5, 19]] * 4, qalys), 20_000), "£") == (
        "At £20,000 per QALY, the best strategy is screen. Against usual it gains 0.0014 QALYs "
        "and costs £14 more: £10,000 per QALY gained. It is best in 75% of 4 draws."
    )


@pytest.mark.parametrize(
    ("cost", "qalys", "phrase"),
    [
        ([9, 4, 99], [1, 2, 0], "gains 1 QALYs and saves €5, so it is dominant."),
        ([90, 0, 99], [2, 1, 0], "loses 1 QALYs and saves €90: €90 saved per QALY lost."),
        ([0, 0, 99], [1, 1, 0], "It ties with b, at the same cost and QALYs."),
        ([0, 1, 9], [0, 1, 2], "next cheaper efficient option costs €8 per QALY."),
        ([0, 50, 99], [0, 1, 2], "is a. This rests on one set of values"),
        ([[0, 1, 99], [0, 1, 99], [0, -9, 99]], np.zeros((3, 3)), "a is best more often (67%)"),
    ],
)
def test_the_answer_in_awkward_cases(cost, qalys, phrase):
    assert phrase in answer(assess(Draws(("a", "b", "c"), cost, qalys), 10), "€")


def test_the_terminal_table_names_dominance():
    draws = Draws(("a", "b", "c"), [5000, 4975, 5025], [16, 16.0014, 15.9986])
    assert summary_table(assess(draws, 20_000), "£").to_numpy().tolist() == [
        ["a", "5,000", "16.0000", "–", "–", "–", "dominated"],
        ["b", "4,975", "16.0014", "-25", "0.0014", "dominant", "frontier"],
        ["c", "5,025", "15.9986", "25", "-0.0014", "dominated", "dominated"],
    ]


def test_the_terminal_table_fits_80_columns():
    text = summary_table(assess(programme(), 20_000), "NOK").to_string(index=False)
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.filterwarnings("error")
def test_the_whole_report_has_labelled_plots_with_nothing_clipped():
    study = NormalStudy("_price $a^$", (10, 100), sd=3)
    parts = sections(assess(programme(), 20_000, population=50, studies=[study]), "$")
    render("Screening", "", parts)
    plots = {plot.name: plot.figure for part in parts for plot in part.figures}
    assert " ".join(plots) == (
        "cost_effectiveness_plane acceptability expected_loss evpi evppi evsi ancova"
    )
    assert plots["evpi"].across.title == "Willingness to pay ($ per QALY)"
    assert len(plots["acceptability"].legend) == len(NAMES) + 2
    for figure in plots.values():
        assert_nothing_is_clipped(figure)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("draws", "wtp", "figures", "phrase"),
    [
        (programme(1), 20_000, 1, "no uncertainty"),
        (programme(strategies=1), 20_000, 0, "no other strategy to compare"),
        (programme(60, 2), 0, 5, "every EVPPI is 0"),
        (Draws(("a", "b"), np.ones((2, 2)), np.ones((2, 2))), 1, 4, "no parameters were given"),
    ],
)
def test_a_report_says_what_it_leaves_out(draws, wtp, figures, phrase):
    result = assess(draws, wtp)
    files = render("", answer(result, ""), sections(result, ""))
    assert len(files) == 1 + figures
    assert phrase in files["report.html"]


def test_the_plane_thins_many_draws_and_says_so():
    plot = decision_plots.plane(assess(programme(5000, 2), 20_000, evppi=False), "€")
    assert max(len(mark.points) for mark in plot.figure.marks) == 1000
    assert "1,000 of 5,000 are shown" in plot.how_to_read


def test_the_terminal_gives_the_frontier_icers_of_three_or_more_strategies(capsys):
    draws = Draws(("top", "none", "mid", "twin"), [400, 0, 100, 100], [3, 1, 2, 2])
    show_assessment(assess(draws, 150, "none"), "£")
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    first = lines.index("Frontier Against Frontier ICER £") + 2
    assert lines[first : first + 4] == ["none – –", "mid none 100", "twin none 100", "top twin 300"]
    show_assessment(assess(Draws(("a", "b"), [0, 1], [0, 1]), 150), "£")
    assert "Frontier" not in capsys.readouterr().out


def test_the_plane_reaches_a_strategy_far_from_the_frontier():
    found = assess(Draws(["a", "b", "poor"], [0, 1, 90], [0, 1, -40]), 5)
    (left, _), (_, top) = decision_plots.plane(found, "").figure.view()
    assert left < -40 and top > 90
