"""A run's files by year, from a study folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.batch import psa
from tests import toys

SETTINGS = f"""
format = 1
model = '{toys.__file__}:study'
first_year = 2026
horizon_years = 6

[[strategies]]
name = "wait"

[[strategies]]
name = "treat"
rounds = [
    {{ event = "treatment", coverage = 0.5, cost = 1000 }},
    {{ at = 2027, cost = 250, category = "=<b>set-up" }},
]
changes = [{{ parameter = "care_cost", factor = 4, year = 2028, ramp = 3, until = 2031 }}]
"""
SUBGROUPS = """
[[subgroups]]
name = "cheap"
share = 3
values = { price = "price / 10" }

[[subgroups]]
name = "dear"
share = "100%"
"""
BUDGET = "[budget]\npopulation = 1000\nuptake = { 2026 = 0.2, 2028 = 0.6 }\n"


def folder(text):
    Path("city").mkdir(exist_ok=True)
    Path("city/study.toml").write_text(text, encoding="utf-8")
    return "city"


def extra_costs():
    """Of `treat`, by year, in closed form."""
    ill_years = 100 * -np.diff(np.exp(-0.2 * np.arange(7))) / 0.2
    care = 500 * ill_years * (0.55 * np.array([1, 1, 2, 3, 4, 1]) - 1)
    return care + np.array([45 * 15000 + 1000, 250, 0, 0, 0, 0])


def test_the_base_case_s_files_have_their_columns_and_closed_forms(cli):
    said = cli("run", folder(SETTINGS), "--draws", 0, "--out", "out").stdout
    saved = hx.open_run("out")
    for name, columns in {
        "by_year": "strategy year output value lower upper",
        "budget_impact": "strategy year category cost incremental_cost lower upper",
        "breakdown": "strategy output by level discounted undiscounted",
        "trace": "strategy time axis level people",
        "payback": "strategy year icer net_benefit lower upper",
    }.items():
        assert " ".join(saved[name]).startswith(columns)
    budget = saved["budget_impact"].query("strategy == 'treat'")
    by_year = budget.groupby("year")[["cost", "incremental_cost"]].sum()
    assert by_year.index.tolist() == list(range(2026, 2032))
    assert by_year["incremental_cost"].tolist() == approx(extra_costs(), rel=1e-6)
    costs = saved["by_year"].query("strategy == 'treat' and output == 'cost'")["value"]
    assert costs.tolist() == approx(by_year["cost"].tolist())
    assert budget.query("category == '=<b>set-up'")["cost"].tolist() == [0, 250, 0, 0, 0, 0]
    assert f"{extra_costs()[:5].sum():,.0f}" in said
    assert "<b>set-up" not in Path("out/report.html").read_text(encoding="utf-8")

    summary = saved["summary"].set_index("strategy")
    sums = saved["breakdown"].groupby(["strategy", "output", "by"])["discounted"].sum()
    for (strategy, output, _), total in sums.items():
        assert total == approx(summary.loc[strategy, output], rel=1e-12)
    ill = saved["trace"].query("strategy == 'wait' and level == 'ill'")
    assert ill["people"].tolist() == approx(100 * np.exp(-0.2 * (ill["time"] - 2026)), rel=1e-6)
    last = saved["payback"].iloc[-1]
    assert last[["icer", "net_benefit"]].tolist() == approx(
        summary.loc["treat", ["icer", "net_benefit"]].tolist()
    )

    cli("run", folder(SETTINGS + BUDGET), "--draws", 0, "--out", "scaled")
    budget = hx.open_run("scaled")["budget_impact"].query("strategy == 'treat'")
    # The model's cohort is 100 people, and the pool runs out in the third year.
    expected = np.convolve(extra_costs(), [2, 4, 4])[:6]
    assert budget.groupby("year")["incremental_cost"].sum().tolist() == approx(expected, rel=1e-6)


def test_the_means_cover_every_draw_and_each_subgroup_has_its_result(cli, monkeypatch):
    monkeypatch.setattr(psa, "DRAWS_WITH_SERIES", 1)
    said = cli("run", folder(SETTINGS + SUBGROUPS + BUDGET), "--draws", 2500, "--out", "out").stdout
    saved, study = hx.open_run("out"), hx.load("city")
    yearly = saved["by_year"].query("output == 'recoveries'")
    assert yearly.groupby("strategy")["value"].sum().tolist() == approx(
        saved["psa"].groupby("strategy")["recoveries"].mean().tolist(), rel=1e-12
    )
    assert (yearly["lower"] < yearly["value"]).all() and (yearly["value"] < yearly["upper"]).all()

    parts = saved["subgroups"].query("strategy == 'treat'")
    assert parts["share"].tolist() == [0.75, 0.25] and "cheap" in said
    whole = saved["summary"]["incremental_cost"].iloc[-1]
    assert parts["share"] @ parts["incremental_cost"] == approx(whole)
    drugs = 50 * saved["draws"]["cure_share"].mean() * 15000
    assert np.diff(parts["incremental_cost"])[0] == approx(0.9 * drugs)

    again = hx.load("out")
    for field in ("strategies", "subgroups", "uptake"):
        assert getattr(again, field) == getattr(study, field)
    assert again.simulation.first_year == 2026


def test_the_report_says_from_when_a_strategy_pays_for_good(tmp_path):
    rounds = [hx.Round("treatment"), hx.Round(None, at=3, cost=250_000)]
    study = replace(
        toys.study,
        simulation=replace(toys.study.simulation, clock=hx.Cycles(counting="start")),
        strategies=[hx.Strategy("wait"), hx.Strategy("treat", rounds)],
    ).with_values(
        recovery_rate=0, cure_share=1, price=1200, discount_rate=0, willingness_to_pay=1000
    )
    page = (
        hx.run(study.with_first_year(2030), 0).save(tmp_path / "out") / "report.html"
    ).read_text("utf-8")
    # 120,000 and 250,000 are paid. Each year saves 50,000 and gains health worth 30,000.
    cells = page.partition("Cost-saving from")[2].partition("</table>")[0]
    assert 0 < cells.index(">2034<") < cells.index(">2037<")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("at = 2027", "at = 1", "line 14: strategy 'treat': a round at 1 comes before the start"),
        ("until = 2031", "until = 3", "not a duration"),
        ("2028 = 0.6", "2028 = 60", "share from 0 to 1, not 60"),
        ("2028 = 0.6", "later = 0.6", "'later' is not one"),
        ("population = 1000", "people = 1000", "budget needs a population"),
        ("price / 10", "prize / 10", "subgroup 'cheap'"),
        ('share = "100%"', "", "subgroup 'dear' needs a share"),
        ('share = "100%"', "start = { health = 0.5 }", "start gives levels by axis"),
    ],
)
def test_a_fault_in_the_settings_is_placed(cli, old, new, words):
    text = (SETTINGS + SUBGROUPS + BUDGET).replace(old, new)
    said = cli("run", folder(text), code=2).stderr
    assert words in said and "study.toml, line" in said
