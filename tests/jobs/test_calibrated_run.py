"""A run that begins with a calibration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.jobs import posterior
from hcvjax.jobs.by_year import YearlyTables
from hcvjax.jobs.standing import standing_now, yearly_cost
from hcvjax.report import fit

ill = hx.Axis("ill", ["yes", "no"])
RATE, COST = 0.3, 50.0


def model(p):
    return hx.Model(
        [ill],
        [hx.Flow("recovery", ill["yes"], ill["no"], probability=p.rate)],
        [hx.Reward("cost", COST), hx.Reward("qalys", ill["no"]), hx.Reward("cures", on="recovery")],
        measures=[hx.Measure("prevalence", ill["yes"])],
    )


STUDY = hx.Study(
    "recovery",
    hx.Simulation(model, lambda p: ill["yes"], hx.Cycles(), 4.0, first_year=2020, run_in=3),
    [
        hx.Parameter("rate", 0.5, "uniform(0.05, 0.9)"),
        hx.Parameter("discount_rate", 0.03),
        hx.Parameter("willingness_to_pay", 1),
    ],
    [hx.Strategy("only")],
    targets=[hx.Target("prevalence", (1 - RATE) ** n, sd=0.002, time=2017 + n) for n in (1, 2)],
    goals=[
        hx.Goal("rare", "prevalence", 2023, at_most=0.2),
        hx.Goal("fewer", "cures", 2022, fall=0.9, since=2017),
    ],
    calibrate_first=True,
)


@pytest.fixture(scope="module")
def run():
    def quickly(study, method, **how):
        assert method == "nuts"  # a sampler's tests are its own: Laplace draws serve here
        return replace(hx.calibrate(study, starts=1), warnings=("A doubt.",))

    with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="A doubt"):
        patch.setattr(posterior, "calibrate", quickly)
        return hx.run(STUDY, 40)


def test_the_draws_come_from_the_posterior(run):
    assert run.psa.inputs["rate"].isin(run.calibration.posterior["rate"]).all()
    assert run.psa.inputs["rate"].mean() == pytest.approx(RATE, abs=0.005)
    assert not run.study.calibrate_first  # or its folder would count the targets twice


def test_where_things_stand(run):
    found = YearlyTables(run)
    now = standing_now(found)["value"]
    assert now.tolist() == pytest.approx([(1 - RATE) ** 3, 1 - (1 - RATE) ** 2], abs=0.01)
    assert yearly_cost(found)["only"] == pytest.approx(COST)


def test_one_folder_has_both(run, tmp_path):
    saved = hx.open_run(run.save(tmp_path / "out"))
    assert {"calibration", "fit", "posterior", "summary", "goals"} <= set(saved.tables)
    page = (saved.folder / "report.html").read_text(encoding="utf-8")
    assert "1 of the 2 goals" in page and "A doubt." in page
    first = page.partition("<nav")[0]
    assert first.index("Where things stand") < first.index("cost a year") < first.index("The fit")
    assert "1. Where things stand" in page and "2. The fit" in page
    assert (saved.folder / "figures" / "observed_series.png").exists()


def test_the_plots_show_the_fit(run):
    (chart,) = fit.observed_series(run.calibration).figure.charts
    np.testing.assert_allclose(chart.marks[-1].points, [[2018, 0.7], [2019, 0.49]])
    assert fit.drifting_rates(run.calibration) is None
    names, draws = ["r[2000]", "r[2010]"], np.array([[[1, 10], [2, 20], [9, 90]]], float)
    rows = tuple(hx.Parameter(name, 1) for name in names)
    table = pd.DataFrame({"parameter": names, "value": 0})
    drifting = replace(run.calibration, priors=rows, table=table, draws=draws)
    (chart,) = fit.drifting_rates(drifting).figure.charts
    assert chart.marks[-1].points.tolist() == [[2000, 2], [2010, 20]]


def test_ways_not_to_calibrate(run, monkeypatch):
    def first(study=STUDY, wanted=None, given=None, draws=0):
        return posterior.fit_first(study, wanted, given, draws, 0, None)

    assert first(given=run.posterior) is None and first(run.study) is None
    with pytest.warns(UserWarning) as caught:
        assert first(wanted=False, draws=10) is None
    assert "from the priors" in str(caught[0].message) and "a guess" in str(caught[1].message)
    with pytest.raises(hx.InputError, match="not both"):
        first(wanted=True, given=run.posterior)
    monkeypatch.setattr(
        posterior, "calibrate", lambda *_, **__: replace(run.calibration, warnings=())
    )
    with pytest.warns(UserWarning, match="count twice"):
        first(run.study, wanted=True)
