import base64
import re
import subprocess
import sys

import pandas as pd

from hcvjax.report import style
from hcvjax.report.page import Plot, Section, TableBlock, render

MARKUP = "<b>$x^$</b>"


def test_text_is_escaped_everywhere_and_the_answer_comes_first():
    figure, _ = style.new_figure(MARKUP, MARKUP)
    table = TableBlock(pd.DataFrame({MARKUP: [MARKUP]}), MARKUP)
    section = Section(MARKUP, [MARKUP], [table], [Plot(MARKUP, figure, MARKUP)])
    html = render(MARKUP, "Screen yearly.", [section], [MARKUP])["report.html"]
    assert "<b>" not in html
    assert '<td class="word">&lt;b&gt;$x^$&lt;/b&gt;</td>' in html
    assert html.index("Screen yearly.") < html.index("<nav") < html.index("<table")
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', html))


def test_each_figure_is_both_in_the_page_and_a_file_of_its_own():
    plots = [Plot("Cost a/b", style.new_figure(label)[0], "") for label in "xy"]
    files = render("", "", [Section("", figures=plots)])
    assert list(files) == ["report.html", "figures/cost_a_b.png", "figures/cost_a_b_2.png"]
    embedded = re.findall('base64,(.*?)"', files.pop("report.html"))
    assert [base64.b64decode(text) for text in embedded] == list(files.values())


def test_a_label_stays_text_and_stays_in_the_legend():
    _, axes = style.new_figure()
    axes.plot([0, 1], label=style.plain("_from $5 to $6"))
    assert axes.legend().get_texts()[0].get_text() == "\N{ZERO WIDTH SPACE}_from \\$5 to \\$6"
    assert style.plain("three_yearly_fixed_team", 14) == "three_yearly_\nfixed_team"


def test_series_differ_without_colour():
    assert len({(style.line_style(i), style.marker(i)) for i in range(40)}) == 40
    assert len({style.colour(i) for i in range(10)}) == 10


def test_drawing_leaves_global_state_alone_and_loads_nothing_slow():
    script = """
import sys
from hcvjax.report import decision, page, style
print("matplotlib" in sys.modules)
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
page.render("", "", [page.Section("", figures=[page.Plot("a", style.new_figure()[0], "")])])
print(before != dict(dict.items(matplotlib.rcParams)))
print(bool({"matplotlib.pyplot", "scipy.stats", "jax"} & set(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout.split() == ["False"] * 3, output.stderr
