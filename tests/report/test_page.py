import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from hcvjax.report.graphics import scales
from hcvjax.report.graphics.chart import Chart, Panels
from hcvjax.report.graphics.looks import Look, colour, look
from hcvjax.report.graphics.png import PIXELS, png
from hcvjax.report.graphics.scales import Scale
from hcvjax.report.graphics.shapes import Area, Text, wrapped
from hcvjax.report.graphics.svg import svg
from hcvjax.report.page import Cell, Fact, Front, Plot, Section, TableBlock, render

MARKUP = '"><b>$x^$</b>'


def test_text_is_escaped_everywhere_and_the_answer_comes_first():
    chart = Chart(Scale(MARKUP), Scale(MARKUP), rows=[MARKUP + "\x00"])
    chart.bars(0, 0, 1, colour(0), MARKUP)
    table = TableBlock(pd.DataFrame({MARKUP: [MARKUP, Cell(MARKUP, MARKUP)]}), MARKUP, True)
    section = Section(MARKUP, [MARKUP], [table], [Plot(MARKUP, chart, MARKUP)])
    front = Front(MARKUP, MARKUP, [Fact(MARKUP, MARKUP, MARKUP)], [Section(MARKUP, [MARKUP])])
    html = render(MARKUP, "Screen yearly.", [section], [MARKUP], front)["report.html"]
    assert "<b>" not in html and "&quot;&gt;&lt;b&gt;$x^$&lt;/b&gt;</td>" in html
    assert html.index("Screen yearly.") < html.index("<nav") < html.index("<table")
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', html))
    assert list(ElementTree.fromstring(svg(chart.draw(640), MARKUP)).itertext()).count(MARKUP) == 4


def test_each_figure_is_a_vector_in_the_page_and_a_file_of_its_own():
    plots = [Plot("Cost a/b", Chart(Scale(title)), "") for title in "xy"]
    files = render("", "", [Section("", figures=plots)])
    assert list(files) == ["report.html", "figures/cost_a_b.png", "figures/cost_a_b_2.png"]
    assert files["report.html"].count("<svg") == 4 and "<img" not in files["report.html"]


def test_a_mark_lies_at_its_ticks_in_the_drawing_and_in_its_file():
    chart = Chart(Scale(), Scale())
    chart.line([0, 10], [-1000, 4000], Look(colour(0)))
    chart.markers(7, 1000, Look("#ff0000", marker="square"))
    drawing = chart.draw(640)
    ticks = {each.text: each.points[0] for each in drawing.shapes if isinstance(each, Text)}
    (mark,) = (each.points.mean(axis=0) for each in drawing.shapes if isinstance(each, Area))
    assert mark == pytest.approx([ticks["7"][0], ticks["1,000"][1]])
    Image.open(io.BytesIO(png(drawing))).verify()
    red = (np.asarray(Image.open(io.BytesIO(png(drawing)))) == (255, 0, 0)).all(axis=-1)
    assert np.argwhere(red).mean(axis=0)[::-1] / PIXELS - 10 == pytest.approx(mark, abs=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [[], [0, 0], [5, 5], [np.nan] * 2, [1e-12, 3e-12], [8e8, 8e8 + 2], [1, np.nan, -np.inf, 2]],
)
def test_any_numbers_can_be_drawn_with_distinct_ticks(values):
    chart = Chart(Scale("", scales.year), Scale())
    chart.line(np.arange(len(values)), values, look(2), "A line")
    chart.band(np.arange(len(values)), 0 * np.nan_to_num(values) + values, values, colour(0))
    drawing = Panels([chart]).draw(350)
    assert "nan" not in svg(drawing, "") and png(drawing)
    ticks = [each.text for each in drawing.shapes if getattr(each, "anchor", "") == "end"]
    assert len(set(ticks)) == len(ticks) > 1


def test_a_long_label_wraps_and_then_ends():
    assert wrapped("three_yearly_fixed_team", 90) == ["three_yearly_", "fixed_team"]
    assert len(lines := wrapped("x" * 500, 90)) == 3 and lines[-1].endswith("…")


def test_series_differ_without_colour():
    assert len({look(i)[1:] for i in range(40)}) == 40
    assert len({colour(i) for i in range(10)}) == 10


def test_a_report_and_its_workbook_load_nothing_slow():
    script = """
import sys, hcvjax as hx
from hcvjax.report import subgroups
found = hx.assess(hx.Draws(["a", "b"], [0, 1], [0, 1]), 5)
print(*subgroups.files("", {"": found}, ""), *sys.modules)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    found = set(output.stdout.split())
    assert {"results.xlsx", "figures/cost_effectiveness_plane.png"} <= found, output.stderr
    assert not found & {"matplotlib", "openpyxl", "scipy.stats", "jax"}
