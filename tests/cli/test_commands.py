import errno
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from tests import toys

TOY = f"{toys.__file__}:study"
SUMMARY = [
    "strategy",
    "cost",
    "qalys",
    "incremental_cost",
    "incremental_qalys",
    "icer",
    "net_benefit",
    "status",
    "frontier_icer",
]


def test_the_main_job_writes_a_folder_that_repeats_it(cli):
    result = cli(
        "run",
        "dublin",
        "--draws",
        60,
        "--seed",
        4,
        "--set",
        "svr_share=95%",
        "--wtp",
        "€25,000.00",
        "--out",
        "a",
    )
    assert "three_yearly_fixed_team" in result.stdout and "Solving" in result.stderr
    run = hx.open_run("a")
    assert list(run["summary"])[:9] == list(run["base_case"])[:9] == SUMMARY
    assert list(run["psa"])[:4] == ["draw", "strategy", "cost", "qalys"]
    assert {"i1", "theta", "infection_rate", "daa_price"} < set(run["draws"])
    assert (run["draws"]["svr_share"] == 0.95).all() and run["draws"]["i1"].nunique() == 60
    assert list(run["evpi"]) == ["wtp", "evpi"] and list(run["evppi"])[:2] == ["parameter", "evppi"]
    assert [run.record[key] for key in ("format", "study", "seed", "draws", "failed")] == [
        1,
        "dublin",
        4,
        60,
        0,
    ]
    assert 5 < run.record["rejected"] < 50 and 0 < run.record["solver_error"]["draws"] < 1e-4
    summary = run["summary"].set_index("strategy")
    np.testing.assert_allclose(
        run["psa"].groupby("strategy")["cost"].mean()[summary.index], summary["cost"]
    )
    np.testing.assert_allclose(
        summary["net_benefit"], 25000 * summary["incremental_qalys"] - summary["incremental_cost"]
    )
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert all(
        word in page
        for word in (
            "assumed",
            "borrowed",
            "Scenarios",
            "One input at a time",
            "with chronic infection",
        )
    )

    cli(*run.record["repeat"].replace("FOLDER", "a").split()[1:], "--out", "b")
    assert Path("b/psa.csv").read_bytes() == Path("a/psa.csv").read_bytes()
    cli("run", "dublin", "--parameters", "a/parameters.csv", "--draws", 0, "--out", "c")
    assert Path("c/summary.csv").read_bytes() == Path("a/base_case.csv").read_bytes()
    cli("cea", "a/psa.csv", "--wtp", 25000, "--out", "d")
    pd.testing.assert_frame_equal(hx.open_run("d")["summary"], run["summary"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run dubln", "Did you mean 'dublin'"),
        ("run dublin --set daa_prise=1", "Did you mean 'daa_price'"),
        ("run dublin --set antibody_prevalence=1", "below 1"),
        ("run dublin --set svr_share=93", "write 0.93"),
        ("run dublin --set svr_share=nan", "svr_share"),
        ("run dublin --set svr_share", "NAME=VALUE"),
        ("run dublin --set daa_price=1 --set daa_price=2", "set twice"),
        ("run dublin --set release_rate=2", "6.68% of injectors are in prison"),
        ("run dublin --draws 2000000", "from 0 to 1,000,000"),
        ("run dublin --parameters absent.csv", "absent.csv"),
        ("run dublin --scenario no_discount", "Did you mean 'no_discounting'"),
        ("run dublin --threshold daa_prise", "Did you mean 'daa_price'"),
        ("run absent.py:study", "no file absent.py"),
        ("threshold dublin daa_price --strategy yerly", "Did you mean 'yearly'"),
        ("threshold dublin daa_price --strategy standard_of_care", "is the comparator too"),
        ("threshold dublin svr_share --strategy yearly --range 0.5 2", "at most 1"),
        ("calibrate spain", "--targets"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(cli, arguments, words):
    result = cli(*arguments.split(), code=2)
    assert words in result.stderr and result.stderr.count("Error:") == 1
    assert not result.stdout and not list(Path().iterdir())


def test_a_missing_gpu_is_named(cli):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("there is one")
    assert "finds no GPU" in cli("run", TOY, "--device", "gpu", code=2).stderr


def test_a_full_disk_gets_a_message_and_spares_the_earlier_run(cli, monkeypatch):
    cli("run", TOY, "--draws", 0, "--out", "a")
    before = Path("a/summary.csv").read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert (
        "No space left"
        in cli("run", TOY, "--draws", 0, "--set", "price=1", "--out", "a", code=1).stderr
    )
    assert Path("a/summary.csv").read_bytes() == before and list(Path().iterdir()) == [Path("a")]


def test_every_analysis_reaches_the_report(cli):
    extras = (
        "--gradients --threshold price --budget 500000 --evsi cure_share:binomial:20,200 "
        "--population 10"
    )
    cli("run", TOY, "--draws", 200, *extras.split(), "--out", "a")
    tables = {
        "tornado",
        "two_way",
        "scenarios",
        "elasticities",
        "reversal",
        "threshold",
        "schedule",
        "evsi",
        "ancova",
    }
    assert tables < set(hx.open_run("a").tables)
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == len(list(Path("a/figures").iterdir())) >= 13


def test_threshold_and_optimise(cli):
    assert (
        "flips where price is"
        in cli("threshold", TOY, "price", "--strategy", "treat", "--draws", 5, "--out", "a").stdout
    )
    (row,) = hx.open_run("a")["threshold"].to_dict("records")
    cost, qalys = toys.increments(toys.study.base_values | {"price": row.pop("value")})
    assert cost / qalys == pytest.approx(20000)
    assert row == {"parameter": "price", "strategy": "treat", "comparator": "wait"}
    assert (
        "no threshold"
        in cli(
            "threshold", TOY, "price", "--strategy", "treat", "--range", 0, 10, "--out", "a"
        ).stdout
    )
    assert hx.open_run("a")["threshold"].empty
    cli("optimise", TOY, "--budget", 700_000, "--out", "b")
    found = hx.open_run("b")["optimum"].set_index("strategy")
    assert found.loc["optimised", "incremental_cost"] == pytest.approx(700_000, rel=1e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_posterior_opens_in_arviz_and_feeds_a_run(cli):
    import arviz

    cli(
        "calibrate",
        "dublin",
        "--method",
        "nuts",
        "--samples",
        300,
        "--set",
        "never_incarcerated_share=0.5",
        "--out",
        "fit",
    )
    fit = hx.open_run("fit")
    assert fit["predictions"]["predicted"][2] == pytest.approx(0.5, abs=0.015)
    stored = arviz.from_netcdf("fit/posterior.nc").posterior["theta"].to_numpy()
    assert stored.shape[0] == 4 and stored.ravel().tolist() == fit["posterior"]["theta"].tolist()
    cli("run", "dublin", "--posterior", "fit", "--draws", 40, "--out", "run")
    names = ["i1", "theta", "cessation_rate"]
    assert (
        len(hx.open_run("run")["draws"][names].merge(fit["posterior"][names].drop_duplicates()))
        == 40
    )


def test_studies_and_validate(cli):
    assert [line.split()[0] for line in cli("studies").stdout.splitlines()] == [
        "dublin",
        "spain",
        "hepcatt",
        "norway",
        "italy",
        "national",
    ]
    assert "378,500,602" in cli("validate", "dublin", "--out", "a").stdout
    row = hx.open_run("a")["validation"].iloc[0]
    assert row["difference"] == pytest.approx(886_160_335 - 378_500_602, rel=1e-6)


def test_a_fault_in_a_users_model_is_placed(cli):
    source = Path(toys.__file__).read_text(encoding="utf-8")
    Path("mine.py").write_text(source.replace("p.care_cost", "p.care_costs"), encoding="utf-8")
    assert re.search(
        r"mine.py, line \d+: .*Did you mean 'care_cost'", cli("run", "mine.py", code=2).stderr
    )
    Path("mine.py").write_text("x = 1\ny = x / 0\n")
    assert "mine.py, line 2: ZeroDivisionError" in cli("run", "mine.py:study", code=2).stderr
