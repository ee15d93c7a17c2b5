"""The picture of a model is drawn from its flows."""

import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.kernel import shapes
from hcvjax.decision.labels import Labels
from hcvjax.report import diagram
from hcvjax.report.graphics.boxes import Arrow, Box, Diagram
from hcvjax.report.graphics.shapes import Area, Line
from hcvjax.report.page import NARROW, WIDE, render
from hcvjax.simulation.moves import Move
from tests import toys
from tests.report.drawings import assert_nothing_is_clipped

health = hx.Axis("health", ["well", "ill", "cured", "unreached"])
place = hx.Axis("place", ["home", "ward"])
sex = hx.Axis("sex", ["f", "m"])
AXES = {axis.name: list(axis.levels) for axis in (health, place, sex)}


def model(p):
    flows = [
        hx.Inflow("birth", 5.0 * (health["well"] & place["home"] & sex["f"])),
        hx.Flow("illness", health["well"], health["ill"] & place["ward"], 0.1),
        hx.Flow("discharge", place["ward"], place["home"], 2.0),
        hx.Flow("relapse", health["unreached"], health["ill"], 0.1),
        hx.Flow("death", hx.EVERYONE, None, 0.01),
        hx.Flow("fatal_illness", health["ill"], None, 0.2),
    ]
    cure = hx.Event("treatment", [hx.Flow("cure", health["ill"], health["cured"], share=0.9)])
    return hx.Model([health, place, sex], flows, [hx.Reward("qalys", 1.0)], [cure])


@pytest.fixture(scope="module")
def moves():
    study = toys.plain_study(model, lambda p: health["well"] & place["home"] & sex["m"])
    return shapes(hx.run(study, 0).study.program()).moves


def test_the_moves_are_those_that_someone_can_make(moves):
    assert {move for move in moves if move.source and move.target} == {
        Move("health", "illness", "well", "ill"),
        Move("place", "illness", "home", "ward"),
        Move("place", "discharge", "ward", "home"),
        Move("health", "cure", "ill", "cured", is_event=True),
    }


def test_each_axis_with_moves_has_a_diagram(moves):
    section = diagram.section(AXES, moves, Labels({"ill": "<b>Ill</b>", "cure": "<i>Cure</i>"}))
    first, second = (plot.figure for plot in section.figures)
    assert [(a.source, a.target, a.words, bool(a.dash)) for a in first.arrows] == [
        (0, 1, "Illness", False),
        (1, 2, "<i>Cure</i>", True),
    ]
    assert [(a.source, a.target) for a in second.arrows] == [(0, 1), (1, 0)]
    assert first.boxes[:3] == [
        Box("Well", ["In: birth"]),
        Box("<b>Ill</b>", ["Out: fatal illness"]),
        Box("Cured", []),
    ]
    assert "by “Death”" in section.figures[0].how_to_read
    assert "Nobody changes level of “Sex”" in " ".join(section.text)
    page = render("", "", [section])["report.html"]
    assert "&lt;b&gt;Ill" in page and "&lt;i&gt;Cure" in page and "<b>" not in page


def test_the_middle_of_a_long_axis_shares_a_box():
    ages = [str(age) for age in range(20, 100)]
    moves = [Move("age", "ageing", age, str(int(age) + 1)) for age in ages[:-1]]
    (plot,) = diagram.section({"age": ages}, moves, Labels()).figures
    titles = [box.title for box in plot.figure.boxes]
    assert titles == ["20", "21", "22", "23 to 97 (75 levels)", "98", "99"]
    assert [(a.source, a.target) for a in plot.figure.arrows] == [(i, i + 1) for i in range(5)]


@pytest.mark.parametrize("width", [WIDE, NARROW])
def test_every_arrow_runs_from_its_source_to_its_target(width):
    pairs = {(a, b) for a in range(5) for b in range(5) if a != b}
    arrows = [Arrow(a, b, f"A long name for flow {(a + b) % 3} " * 3) for a, b in pairs]
    figure = Diagram("All to all", [Box("A level " * 9, ["Out: death"])] * 5, arrows)
    assert_nothing_is_clipped(figure)
    drawn = figure.draw(width).shapes
    boxes = [each.points for each in drawn if isinstance(each, Area) and len(each.points) == 4]
    distances = (
        [
            np.abs(line.points[[0, -1]].clip(b.min(0), b.max(0)) - line.points[[0, -1]])
            for b in boxes
        ]
        for line in drawn
        if isinstance(line, Line)
    )
    assert sorted(tuple(np.sum(each, -1).argmin(0)) for each in distances) == sorted(pairs)
