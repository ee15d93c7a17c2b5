"""The tutorial, the README's Python and the notebooks run as they are printed."""

import json
import re
import shlex

import matplotlib.pyplot as plt
import pytest

import hcvjax as hx


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


def test_the_tutorial(cli, repository, tmp_path):
    tutorial = repository / "docs" / "tutorial.md"
    for name, code in zip(("cohort", "epidemic"), blocks(tutorial, "python"), strict=True):
        (tmp_path / f"{name}.py").write_text(code, encoding="utf-8")
    for line in "".join(blocks(tutorial, "sh")).splitlines():
        cli(*shlex.split(line)[1:])
    (price,) = hx.open_run("hcvjax-cohort-threshold")["threshold"]["value"]
    assert hx.load("cohort.py:study").evaluate(daa_price=price).icer("treat") == pytest.approx(
        20000
    )
    assert hx.open_run("fit").record["warnings"] == []
    assert hx.open_run("fit")["calibration"]["value"][0] == pytest.approx(0.3, abs=0.01)
    assert hx.open_run("hcvjax-epidemic-run")["draws"]["infection_rate"].std() == pytest.approx(
        0.019, abs=0.004
    )


def test_the_readme(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(*blocks(repository / "README.md", "python"), names)
    # Drugs are paid for once a course, so the ICER is linear in their price.
    halved = names["study"].evaluate(daa_price=20_000).icer("yearly")
    assert names["slope"] == pytest.approx(float(names["icer"](40_000.0) - halved) / 20_000)
    assert len(hx.open_run("results")["psa"]) == 6000


@pytest.mark.parametrize(
    "name", ["bayesian_calibration", "batch_psa", "gradients_and_thresholds", "norway_to_2030"]
)
def test_a_notebook(name, repository, monkeypatch):
    monkeypatch.setenv("HCVJAX_SMALL", "1")
    plt.switch_backend("agg")
    notebook, names = (
        json.loads((repository / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")),
        {},
    )
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    assert len(figures) >= 2 and all(axes.has_data() for each in figures for axes in each.axes)
    plt.close("all")
    stored = [each for cell in notebook["cells"] for each in cell.get("outputs", ())]
    assert sum("image/png" in each.get("data", {}) for each in stored) >= len(figures)
