"""The worked projects in calibration/."""

import runpy
from dataclasses import replace

import pytest

import hcvjax as hx


def calibrate(cli, folder):
    cli(
        "calibrate",
        "dublin",
        "--targets",
        folder / "targets.csv",
        "--parameters",
        folder / "priors.csv",
        "--starts",
        2,
        "--out",
        "fit",
    )
    return hx.open_run("fit")


def test_the_prison_project_feeds_a_run(cli, repository):
    fit = calibrate(cli, repository / "calibration" / "prison")["calibration"]
    assert list(fit) == ["parameter", "value", "sd", "lower", "upper", "r_hat", "ess"]
    assert fit["value"].tolist() == pytest.approx(
        [0.0857346, 0.1809952, 94.8586693, 0.2528851], rel=1e-6
    )
    cli("run", "dublin", "--draws", 0, "--parameters", "fit/calibration.csv", "--out", "run")
    run = hx.open_run("run")
    assert run["summary"]["incremental_qalys"][1] == pytest.approx(27.37369, rel=1e-4)
    assert run["parameters"].set_index("name").loc["theta", "status"] == "fitted"


def test_the_full_model_recovers_seven_known_parameters(dublin, repository):
    folder = repository / "calibration" / "synthetic"
    truth = hx.read_parameters(folder / "truth.csv").base_values()
    study = replace(dublin, parameters=hx.read_parameters(folder / "priors.csv", dublin.parameters))
    exact = runpy.run_path(folder / "make_targets.py")["exact_targets"]()
    assert hx.calibrate(study, exact, list(truth), starts=2).values == pytest.approx(
        truth, rel=1e-3
    )


def test_the_fit_to_table_s15_meets_its_rows_and_misses_the_held_out_ones(cli, repository):
    rows = calibrate(cli, repository / "calibration" / "table-s15")["predictions"]
    misses = (rows["predicted"] / rows["observed"] - 1).abs()
    assert (misses[:4] < [0.05, 0.05, 0.15, 0.05]).all()
    assert rows["held_out"][4:].all() and (misses[4:] > 0.3).all()
