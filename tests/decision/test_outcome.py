"""Another output in place of QALYs."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.batch.accuracy import solve_base_case
from hcvjax.decision.outcome import Outcome
from hcvjax.jobs.validation import validate
from hcvjax.simulation.published import Comparison
from tests import toys

WEIGHT = 0.6  # twice the loss in utility, so that DALYs cannot pass for QALYs


def with_dalys(p):
    model = toys.recovery_model(p)
    dalys = hx.Reward("dalys", toys.health["ill"] * WEIGHT, discount="health")
    return replace(model, rewards=[*model.rewards, dalys])


study = replace(toys.study, simulation=replace(toys.study.simulation, model=with_dalys))


def increments(**changes):
    values = study.base_values | changes
    cost, qalys = toys.increments(values)
    return float(cost), float(qalys) * WEIGHT / (1 - values["utility_ill"])


@pytest.mark.parametrize(
    ("name", "output", "sign", "unit"),
    [
        ("DALYs", "dalys", -1, "DALY averted"),
        ("dalys_averted", "dalys", -1, "DALY averted"),
        ("cases_of_cirrhosis", "cases_of_cirrhosis", -1, "case of cirrhosis averted"),
        ("cases_found", "cases_found", 1, "case found"),
        ("diagnoses_averted", "diagnoses", -1, "diagnosis averted"),
        ("cases_of_cirrhosis_gained", "cases_of_cirrhosis", 1, "case of cirrhosis"),
        ("deaths_averted", "deaths_averted", 1, "death averted"),
    ],
)
def test_names_give_the_direction_and_the_words(name, output, sign, unit):
    outputs = ["dalys", "cases_of_cirrhosis", "cases_found", "diagnoses", "deaths_averted"]
    found = Outcome.among(name, outputs)
    assert (found.output, found.sign, found.unit) == (output, sign, unit)
    assert Outcome.among(found.name, outputs) == found


@pytest.mark.parametrize(
    ("name", "message"),
    [("daly", "Did you mean 'dalys'"), ("prevalence", "a total"), ("cost_averted", "another")],
)
def test_what_is_no_outcome_is_refused(name, message):
    with pytest.raises(hx.InputError, match=message):
        replace(study, outcome=name).evaluate()


def test_a_run_and_its_folder_count_dalys_averted(cli, tmp_path):
    (tmp_path / "model.py").write_text("from tests.decision.test_outcome import study\n")
    said = cli("run", "model.py:study", "--outcome", "dalys", "--draws", 40, "--out", "run").output
    assert "fewer DALYs are better" in said and "per DALY averted" in said
    run, (cost, averted) = hx.open_run("run"), increments()
    assert run["base_case"].loc[1, ["incremental_qalys", "icer"]].tolist() == approx(
        [averted, cost / averted]
    )
    assert run["scenarios"]["incremental_qalys"].iloc[-1] == approx(averted)
    price = run["tornado"].set_index("parameter").loc["price"]
    assert price["icer_low"] == approx(increments(price=12_000)[0] / averted)
    corner = run["two_way"].iloc[0]
    there = increments(**corner.iloc[:2])
    assert corner["net_benefit_treat"] == approx(20_000 * there[1] - there[0])
    assert run.record["outcome"] == hx.load("run").outcome == "dalys"
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert page.count("QALY") == page.count("not for a QALY")

    cli("cea", "run/psa.csv", "--outcome", "dalys", "--wtp", 20_000, "--out", "again")
    pd.testing.assert_frame_equal(hx.open_run("again")["summary"], run["summary"])
    assert hx.open_run("again").record["outcome"] == run["summary"]["outcome"][0] == "dalys_averted"


def test_gradients_follow_the_outcome():
    chosen, (cost, averted) = replace(study, outcome="dalys"), increments()
    assert chosen.evaluate().net_benefit("treat") == approx(20_000 * averted - cost)
    (root,) = hx.find_thresholds(chosen, "willingness_to_pay", "treat").roots
    assert root == approx(cost / averted)


def test_the_solvers_error_is_that_of_the_outcome():
    def model(p):
        flow = hx.Flow("recovery", toys.health["ill"], toys.health["well"], 0.01)
        wave = hx.varying(lambda time: 1 + jnp.cos(25 * time))
        return hx.Model([toys.health], [flow], [hx.Reward("cases", toys.health["ill"] * wave)])

    rough = toys.plain_study(model, lambda p: toys.health["ill"], horizon=2.0)
    assert solve_base_case(rough).error == 0  # it has no costs and no QALYs
    assert solve_base_case(replace(rough, outcome="cases")).error > 0


def test_published_figures_keep_their_own_outcome():
    spain = replace(hx.load("spain"), outcome="life_years_discounted")
    seen = replace(spain, published=lambda study: [Comparison(study.outcome, 1, 1, "")])
    assert validate(seen)["figure"].tolist() == ["qalys"]


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("strategy,cost,DALYs\na,0,9\nb,60,6", None),
        ("strategy,cost,DALYs averted\na,0,0\nb,60,3", None),
        ("strategy,cost,dalys_averted\na,0,0\nb,60,3", "dalys"),
        ("strategy,cost,qalys,total_dalys\na,0,1,9\nb,60,2,6", "dalys_averted"),
        ("cost_a,cost_b,dalys_a,dalys_b\n0,60,9,6", None),
        ("cost_a,cost_b,dalys_averted_a,dalys_averted_b\n0,60,0,3", "dalys"),
        ("cost_a,cost_b,qalys_a,qalys_b,Cases (a),Cases (b)\n0,60,1,2,9,6", "cases"),
        ("strategy,cost,Life years\na,0,6\nb,60,9", "life_years"),
        ("strategy,cost,effect\na,0,9\nb,60,6", "dalys"),
        ("strategy,cost,effect\na,0,0\nb,60,3", "dalys_averted"),
        ("strategy,cost,qalys,dalys\na,0,0,5\nb,60,3,4", None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(are read as|as results)")
def test_a_file_of_draws_has_its_own_outcome(tmp_path, text, outcome):
    (tmp_path / "draws.csv").write_text(text)
    draws = hx.read_draws(tmp_path / "draws.csv", outcome=outcome)
    assert hx.assess(draws, 100).summary["icer"][1] == 20 and draws.parameters.empty


def test_qalys_are_never_read_as_another_outcome(tmp_path):
    (tmp_path / "draws.csv").write_text("strategy,cost,qalys\na,0,9\nb,60,6")
    with pytest.raises(hx.InputError, match="no column holds the outcome dalys"):
        hx.read_draws(tmp_path / "draws.csv", outcome="dalys")


def test_dalys_in_a_file_of_their_own_or_a_frame(tmp_path):
    (tmp_path / "costs.csv").write_text("a,b\n0,60")
    (tmp_path / "dalys.csv").write_text("a,b\n9,6")
    with pytest.warns(UserWarning, match="read as DALYs, of which fewer are better"):
        assert hx.read_draws(tmp_path).increments()[1].tolist() == [[0, 3]]
    frame = pd.DataFrame({"strategy": ["a", "b"], "cost": [0, 60], "dalys": [9, 6]})
    assert hx.Draws.from_frame(frame, "dalys").increments()[1].tolist() == [[0, 3]]
    with pytest.raises(hx.InputError, match="from_frame"):
        hx.Draws(("a",), np.ones(1), np.ones(1), outcome="dalys")
