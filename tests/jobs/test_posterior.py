"""Runs that draw from a posterior, and calibrations whose last step fails."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.inference.result import with_targets
from hcvjax.jobs.calibrate import save_calibration
from tests import toys

SUM = toys.formula_study(
    lambda p: p.a + p.b,
    hx.Parameter("a", 0.5, "uniform(0, 1)"),
    hx.Parameter("b", 0.5, "uniform(0, 1)"),
)
TARGET = hx.Target("qalys", 0.8, sd=0.01, strategy="new")
ROWS = pd.DataFrame({"a": np.random.default_rng(0).normal(0.3, 0.01, 40)})


def changed(study, *rows):
    return replace(study, parameters=study.parameters.updated(rows))


@pytest.mark.parametrize("copies", [1, 50])
def test_the_monte_carlo_error_counts_the_rows(copies):
    found = hx.run(SUM.with_values(b=0.5), 2000, posterior=pd.concat([ROWS] * copies))
    assert found.summary["qalys_mc_error"][1] == pytest.approx(ROWS["a"].sem(), rel=1e-6)


def test_each_draw_is_labelled_by_its_row_when_some_are_rejected():
    def derive(p):
        return hx.Derived({}, [hx.Check(p.b < 0.6, "b is too large")])

    study = replace(SUM, simulation=replace(SUM.simulation, derive=derive))
    found = hx.run(study, 200, posterior=ROWS)
    assert found.psa.rejected
    assert found.assessment.clusters.tolist() == pd.factorize(found.psa.inputs["a"])[0].tolist()


def test_a_constant_posterior_leaves_the_draws_independent():
    found = hx.run(SUM, 2000, posterior=pd.DataFrame({"a": [0.3]}))
    assert found.summary["qalys_mc_error"][1] == pytest.approx((12 * 2000) ** -0.5, rel=0.05)


@pytest.mark.filterwarnings("error::UserWarning")
def test_draws_that_miss_the_targets_are_named_with_their_cause():
    posterior = hx.calibrate(SUM, [TARGET], ["a"], starts=1).posterior
    with pytest.warns(UserWarning, match=r"miss .*qalys \(new\) in 9\d%.* held b still"):
        row = hx.run(SUM, 2000, posterior=posterior).targets.table.iloc[0]
    assert row[["lower", "upper"]].tolist() == pytest.approx([0.325, 1.275], abs=0.05)
    row = hx.run(SUM.with_values(b=0.5), 2000, posterior=posterior).targets.table.iloc[0]
    assert row[["lower", "upper"]].tolist() == pytest.approx([0.78, 0.82], abs=0.005)


def test_targets_that_the_study_lacks_do_not_stop_the_run():
    posterior = with_targets(ROWS.copy(), [replace(TARGET, strategy="other")])
    with pytest.warns(UserWarning, match="not checked against the targets.*other"):
        assert hx.run(SUM, 2000, posterior=posterior).targets is None


def test_a_shared_draw_follows_the_posterior_or_a_warning_says_why_not():
    study = changed(SUM, hx.Parameter("b", 1, "uniform(0, 2)", same_draw_as="a"))
    found = hx.run(study, 2000, posterior=ROWS)
    np.testing.assert_allclose(found.psa.inputs["b"], 2 * found.psa.inputs["a"])
    assert found.study.base_values["b"] == pytest.approx(2 * ROWS["a"].mean())
    with pytest.warns(UserWarning, match="a and b are to share a draw"):
        hx.run(study, 0, posterior=ROWS.assign(b=np.linspace(0, 1, 40)))


def test_a_wide_posterior_does_not_widen_the_default_range():
    found = hx.run(SUM, 0, posterior=pd.DataFrame({"a": [0.01] * 9 + [0.9]}))
    assert found.study.parameters["a"].quantile(0.025) >= 0


@pytest.fixture
def project(cli):
    """A model file with a scenario and a fixed `c`, and a posterior for `a`, `b` and `c`."""
    Path("mine.py").write_text(
        "from dataclasses import replace\nimport hcvjax as hx\nfrom tests import toys\n"
        "rows = [hx.Parameter(name, 0.5, 'uniform(0, 1)') for name in 'ab']\n"
        "study = toys.formula_study(lambda p: p.a + p.b + p.c, *rows, hx.Parameter('c', 0))\n"
        "study = replace(study, scenarios={'high': {'a': 0.9}})\n"
    )
    Path("rows.csv").write_text("a,b,c\n0.1,0.1,1\n0.3,0.3,3\n")

    def run(*options, study="mine.py"):
        result = cli(
            "run", study, "--draws", 0, "--posterior", "rows.csv", "--out", "out", *options
        )
        return hx.open_run("out")["summary"]["qalys"][1], result.stderr

    return run


@pytest.mark.parametrize(
    ("options", "table", "qalys", "words"),
    [
        (["--set", "a=0.9"], "", 3.1, ""),
        (["--scenario", "high"], "", 3.1, "where you fixed a value: a = 0.9"),
        (["--parameters", "p.csv"], "a,0.9,,", 3.1, "a = 0.9"),
        (["--parameters", "p.csv"], "c,0,,", 0.4, "c = 0"),
        (["--parameters", "p.csv"], "a,0.9,,\nb,0.9,,\nc,1,,", 2.8, "b = 0.9 and c = 1"),
        (["--parameters", "p.csv"], "a,0.9,,fitted", 3.1, "a = 0.9"),
        (["--parameters", "p.csv"], "a,0.2,,fitted", 2.4, ""),
        (["--parameters", "p.csv"], "a,0.9,90 of 100,", 2.4, "replaces what your table says of a"),
    ],
)
def test_a_value_that_is_given_stands(project, options, table, qalys, words):
    Path("p.csv").write_text(f"name,value,distribution,status\n{table}\n")
    found, messages = project(*options)
    assert found == pytest.approx(qalys)
    assert words in messages and ("Warning" in messages) == bool(words)


def test_a_study_folders_own_values_give_way(cli, project):
    cli("init", "mine.py", "folder")
    assert project(study="folder")[0] == pytest.approx(2.4)


def test_a_run_shows_the_targets_of_a_calibrations_folder(cli, project):
    Path("t.csv").write_text("output,value,sd,strategy\nqalys,0.8,0.01,new\n")
    Path("prior.csv").write_text("name,value,distribution\na,0.4,uniform 0 to 0.8\n")
    study = ["mine.py", "--parameters", "prior.csv"]
    brief = ["--method", "nuts", "--starts", 1, "--chains", 2, "--warmup", 40, "--samples", 25]
    cli("calibrate", *study, "--targets", "t.csv", *brief, "--out", "fit")
    result = cli("run", *study, "--posterior", "fit", "--draws", 80, "--out", "out")
    assert "held b still" in result.stderr and "replaces" not in result.stderr
    assert "Draws that miss" in result.stdout and "rows of the posterior" in result.stdout
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "The draws against the targets" in report and "held b still" in report
    cli("run", "out", "--posterior", "out", "--draws", 80, "--out", "again")
    for table in ("predictions", "summary"):
        pd.testing.assert_frame_equal(hx.open_run("again")[table], hx.open_run("out")[table])
    assert "not draws" in cli("run", "mine.py", "--posterior", "prior.csv", code=2).stderr


def test_the_prison_posterior_is_checked_against_the_studys_own_targets(dublin):
    from hcvjax.inference.predictive import predictions
    from hcvjax.jobs.posterior import adopt

    fit = {"i1": 0.0857346, "i2": 0.1809952, "theta": 94.8586693, "p": 0.2528851}
    study = adopt(dublin, pd.DataFrame([fit]))[0]
    table = predictions(study, pd.DataFrame([study.base_values]), list(fit)).table
    np.testing.assert_allclose(table["predicted"], table["observed"], rtol=1e-5)


@pytest.mark.parametrize(
    ("step", "lost"),
    [
        ("hcvjax.jobs.calibrate.netcdf", "posterior.nc"),
        ("hcvjax.report.page.render", "report.html"),
    ],
)
def test_the_chains_are_saved_when_a_last_step_fails(tmp_path, monkeypatch, step, lost):
    def fail(*arguments):
        raise PermissionError("no cache folder")

    found = hx.calibrate(SUM, [TARGET], ["a"], starts=1)
    found = replace(found, method="importance")  # which gives draws, as a point fit does not
    monkeypatch.setattr(step, fail)
    with pytest.warns(UserWarning, match=f"{lost} could not be made.*no cache folder"):
        save_calibration(SUM, found, tmp_path / "fit")
    assert hx.open_run(tmp_path / "fit")["posterior"]["a"].tolist() == found.draws.ravel().tolist()
