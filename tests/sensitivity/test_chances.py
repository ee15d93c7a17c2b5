"""A plan's chance of meeting its goals. The rate before 2025 is uncertain, so a plan that just
meets them does so in the draws where that rate is above its base value."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hcvjax as hx
from tests import toys

study = replace(toys.waning, simulation=replace(toys.waning.simulation, clock=hx.Cycles()))
RATES = np.array([0.05, 0.06, 0.07, 0.08, 0.09, 0.09, 0.09, 0.11, 0.16, 0.2])  # their mean is 0.1


def test_each_goals_chance_and_that_of_all_together():
    with pytest.warns(UserWarning, match="1 draws have no result"):
        found = hx.optimise(
            study, goals=["low", "soon"], sample=pd.DataFrame({"rate": [*RATES, -1]})
        )
    each = found.reached.pivot(index="strategy", columns="goal", values="probability_met")
    low, soon = np.log(4) < 18 * RATES, -np.log(0.45) < 7 * RATES
    assert each.loc["optimised"].tolist() == [0.3, 0.3] and found.draws == 10
    assert each.loc["faster"].tolist() == [low.mean(), soon.mean()] == [0.7, 0.2]
    assert found.comparison["probability_met"].tolist() == [0.3, 0.0, 0.2]


def test_a_strategy_that_stands_in_for_the_plan_lends_it_its_chance():
    capped = replace(study, levers=[replace(study.levers[0], upper=0.2)])
    found = hx.optimise(capped, goals="low", sample=pd.DataFrame({"rate": RATES}))
    assert found.listed == "faster"
    assert found.comparison["probability_met"].tolist() == [0.7, 0.1, 0.7]


def test_a_chosen_value_stands_in_every_draw():
    chosen = study.with_values(rate=0.07)
    found = hx.optimise(chosen, goals="low", sample=pd.DataFrame({"rate": RATES}))
    assert found.comparison["probability_met"].tolist() == [1, 0, 0] and found.draws == 10


@pytest.mark.parametrize(
    ("question", "columns", "message"),
    [
        ({"budget": 100}, {"rate": RATES}, "need --goal"),
        ({"goals": "low"}, {"rate": []}, "no draws"),
        ({"goals": "low"}, {"rat": RATES}, "'rat'"),
    ],
)
def test_a_sample_that_cannot_be_used(question, columns, message):
    with pytest.raises(hx.InputError, match=message):
        hx.optimise(study, sample=pd.DataFrame(columns), **question)


def test_the_folder_of_a_calibrated_run_brings_its_posterior(cli):
    Path("model.py").write_text("from tests.toys import waning as study\n")
    pd.DataFrame({"rate": RATES}).to_csv("rates.csv", index=False)
    cli("run", "model.py:study", "--posterior", "rates.csv", "--draws", 10, "--out", "run")
    said = cli("optimise", "run", "--goal", "low", "soon", "--out", "plan").output
    assert "every goal in 30% of 1,000 draws" in " ".join(said.split())
    assert hx.open_run("plan")["optimum"]["probability_met"].tolist() == approx([0.3, 0, 0.2])

    Path("run/posterior.csv").write_text("rate\n")
    said = cli("optimise", "run", "--goal", "low", "soon", "--out", "plan").output
    assert "chances are left out" in said
    assert "probability_met" not in hx.open_run("plan")["optimum"]
