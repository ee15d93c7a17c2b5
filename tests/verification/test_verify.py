"""Each check of `verify` passes sound models, and catches one that is broken in its way."""

import ast
import os
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.simulation.labelled import Labelled
from hcvjax.studies import BUILT_IN
from hcvjax.verification.checks import CHECKS, FIRST, verify
from hcvjax.verification.evidence import Evidence
from tests import toys

# The others take minutes, so they are checked only on request.
REAL = list(BUILT_IN) if os.environ.get("HCVJAX_VERIFY_ALL") else ["spain"]

health = hx.Axis("health", ["well", "ill", "dead"])
ill, well, dead = health["ill"], health["well"], health["dead"]


def cohort(*flows, rewards=lambda p: [], parameters=(), **simulation):
    def model(p):
        return hx.Model(
            [health],
            [hx.Flow("death", ill, dead, p.rate), *flows],
            [
                hx.Reward("qalys", well + p.utility * ill),
                hx.Reward("cost", p.price * ill),
                *rewards(p),
            ],
            [hx.Event("cure", [hx.Flow("cure", ill, well, share=1.0)])],
        )

    values = {"rate": 0.2, "utility": 0.7, "price": 100}
    return toys.plain_study(
        model,
        lambda p: 100 * ill,
        *(hx.Parameter(*pair) for pair in values.items()),
        *parameters,
        strategies=[hx.Strategy("wait"), hx.Strategy("treat", [hx.Round("cure", coverage=0.5)])],
        **{"clock": hx.Cycles(), "horizon": 3.0} | simulation,
    )


def failure(check, found):
    verdict = CHECKS[check](found)
    assert not verdict.passed and verdict.tested, verdict.detail
    return verdict.detail


@pytest.fixture(scope="module")
def sound():
    """With subgroups, a series and a parameter on a corner."""
    study = cohort(
        rewards=lambda p: [hx.Reward("cost", ill * jnp.maximum(p.edge, 0))],
        parameters=[hx.Parameter("edge", 0), hx.Parameter("spare", 1)],
    )
    subgroups = [hx.Subgroup("frail", 1, {"utility": "utility / 2"}), hx.Subgroup("fit", 2)]
    return replace(study, subgroups=subgroups).with_series({"rate": {0: 0.2, 2: 0.4}})


@pytest.fixture(scope="module")
def broken():
    """With many faults at once, so that it is compiled once."""

    def finish(p, outcomes):
        return {"cost": outcomes.cost + jnp.array([0.0, 500.0])}

    def rewards(p):
        return [
            hx.Reward("qalys", 0.5 * dead + 0.4 * well),
            hx.Reward("cost", jax.lax.stop_gradient(p.fee) * well),
            hx.Reward("visits", ill / (1 + p.discount_rate), discount="cost"),
        ]

    parameters = [hx.Parameter("fee", 10), hx.Parameter("forgotten", 5, "uniform(4, 6)")]
    revival = hx.Flow("recovery", ~well, well, 0.1)  # the dead are not well either
    return Evidence(cohort(revival, rewards=rewards, parameters=parameters, finish=finish))


@pytest.fixture(scope="module")
def erratic():
    """It draws random numbers of its own, and has an inflow that turns negative."""
    random = np.random.default_rng(0)
    study = cohort(
        hx.Inflow("arrivals", hx.varying(lambda time: 1.0 - time) * ill),
        rewards=lambda p: [hx.Reward("cost", random.uniform(10, 20) * ill)],
        finish=lambda p, outcomes: {"cost": outcomes.cost * random.uniform(1, 2)},
    )
    return Evidence(study)


def test_a_sound_cohort_passes_every_check(sound):
    table = verify(sound).set_index("check")
    assert list(table.index) == [FIRST, *CHECKS]
    assert table["passed"].all() and table["tested"].all(), table["detail"].tolist()
    assert "nothing reads them: spare" in table.loc["parameters_have_effects", "detail"]
    assert "just beside it: edge." in table.loc["gradients_match_differences", "detail"]
    assert "by subgroup" in table.loc["parts_add_up", "detail"]


@pytest.mark.parametrize("name", REAL)
def test_a_built_in_study_passes(name):
    table = verify(hx.load(name))
    assert table["passed"].all(), table["detail"].tolist()


def test_a_sound_model_in_continuous_time_passes_and_one_strategy_is_no_test_of_ties():
    table = verify(replace(toys.study, strategies=toys.study.strategies[1:], comparator=""))
    assert table["passed"].all(), table["detail"].tolist()
    assert table.loc[~table["tested"], "check"].tolist() == ["identical_strategies_tie"]


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ("people_add_up", "includes the dead"),
        ("qalys_within_life_years", "utility above 1"),
        ("full_health_gives_life_years", "reaches the dead"),
        ("no_prices_no_cost", "“Treat” still costs 500"),
        ("no_discounting_is_undiscounted", "“Visits” comes to"),
        ("identical_strategies_tie", "differs by 500"),
        ("gradients_match_differences", "in fee is 0"),
        ("parameters_have_effects", "draws forgotten"),
    ],
)
def test_a_broken_model_is_caught(broken, check, words):
    assert words in failure(check, broken)


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ("none_is_negative", "'arrivals' moves a negative number"),
        ("parts_add_up", "the discounted years of"),
        ("independent_solver_agrees", "The solvers differ"),
    ],
)
def test_an_erratic_model_is_caught(erratic, check, words):
    assert words in failure(check, erratic)


def test_small_faults_in_the_engine_are_caught(broken, monkeypatch):
    assert CHECKS["parts_add_up"](broken).passed
    assert CHECKS["independent_solver_agrees"](broken).passed
    parts, totals = broken.base.cost_by_category, broken.reported.totals
    short = replace(broken.base, cost_by_category=Labelled(parts.labels, 0.9999 * parts.array))
    monkeypatch.setattr(broken, "base", short)
    monkeypatch.setitem(totals, "qalys", 1.00001 * totals["qalys"])
    assert "categories of cost" in failure("parts_add_up", broken)
    assert "QALYs" in failure("independent_solver_agrees", broken)


def test_the_second_solver_imports_none_of_the_first(repository):
    for path in (repository / "hcvjax" / "verification").glob("plain_*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                is_engine = node.module.startswith(("hcvjax.compile", "hcvjax.solve"))
                # That is what a study's own `start` needs, to call `steady_state`.
                assert not is_engine or [a.name for a in node.names] == ["Outset", "starting"]


def test_the_command_says_what_was_not_tested_and_exits_1_on_a_failure(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import hcvjax as hx\nfrom tests import toys\n"
        "rule = lambda p: hx.Derived(checks=[hx.Check(p.gain < 9, 'the gain is too large')])\n"
        "study = toys.formula_study(lambda p: p.gain, hx.Parameter('gain', 5), derive=rule)\n"
    )
    said = cli("verify", "mine.py", "--out", "good").stdout
    table = pd.read_csv("good/verify.csv").set_index("check")
    assert list(table.columns[:2]) == ["passed", "detail"] and table["passed"].all()
    assert table.loc["no_prices_no_cost", "detail"].startswith("Does not apply: nothing")
    assert "not applicable: qalys_within_life_years" in said

    said = cli("verify", "mine.py", "--set", "gain=10", "--out", "bad", code=1).stdout
    assert "the gain is too large" in said and "1 FAILED, 11 NOT CHECKED" in said
    assert not pd.read_csv("bad/verify.csv")["passed"].any()
