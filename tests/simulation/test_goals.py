"""Goals' values, chances and first years, against closed forms; and their files."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from tests import toys

study = toys.waning


def prevalence(year, rate=0.1, factor=1):
    return np.exp(-rate * (min(year, 2025) - 2022 + factor * max(year - 2025, 0)))


def test_values_and_first_years():
    goals = study.evaluate().goals
    assert goals["low"].value == approx(np.exp([-0.8, -1.8]))
    assert goals["soon"].value == approx(1 - np.exp([-0.3, -0.7]))
    in_2026 = [100 * (prevalence(2026, 0.1, f) - prevalence(2027, 0.1, f)) for f in (1, 3)]
    assert goals["many"].value == approx(np.array(in_2026))  # undiscounted
    firsts = [goals[name].first_year.tolist() for name in ("low", "soon", "many")]
    assert firsts == [[np.inf, 2029], [np.inf, 2028], [np.inf, 2025]]


def test_nothing_counts_beyond_the_horizon_or_after_a_failed_check():
    goals = jax.jit(lambda years: study.evaluate(horizon_years=years).goals)
    assert np.isnan(goals(4.5)["low"].value).all() and goals(4.5)["low"].first_year[1] == 2029
    assert goals(3.9)["low"].first_year[1] == np.inf
    assert np.isfinite(goals(2.0)["many"].value).all() and np.isnan(goals(1.9)["many"].value).all()
    assert np.isnan(goals(6.0)["many"]).all()


def test_a_run_counts_every_draw(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hcvjax.batch.psa.DRAWS_WITH_SERIES", 256)
    monkeypatch.setattr("hcvjax.batch.runner.plan_blocks", one_at_a_time)
    (tmp_path / "model.py").write_text("from tests.toys import waning as study\n")
    said = cli("run", "model.py:study", "--draws", 600, "--out", "run").output
    run = hx.open_run("run")
    table, rates = run["goals"], run["draws"]["rate"].to_numpy()
    assert list(table)[:5] == ["strategy", "goal", "value", "probability_met", "first_year_met"]
    low = table[table["goal"] == "low"].set_index("strategy")
    assert low.loc["faster", "value"] == approx(prevalence(2030, rates, 3).mean())
    chance = (prevalence(2030, rates, 3) <= 0.25).mean()
    assert low["probability_met"].tolist() == [0, chance] and 0.6 < chance < 0.9
    assert low["first_year_met"].tolist() == approx([np.nan, 2029], nan_ok=True)
    assert f"faster {chance:.0%}" in said and "figures/goal_low.png" in run.record["files"]
    again = hx.load("run")
    assert (list(again.goals), list(again.levers)) == (study.goals, study.levers)


def one_at_a_time(program, devices, draws):
    from hcvjax.batch.kernel import Plan

    return Plan(1, 32, tuple(devices[:1]))


def test_a_reward_in_the_year_after_the_horizon_is_blank_and_says_why(tmp_path):
    late = replace(study, goals=[hx.Goal("late", "recoveries", 2030, at_most=10)])
    with pytest.warns(UserWarning, match="Make the horizon 6 years or more"):
        table = hx.open_run(hx.run(late, 0).save(tmp_path / "run"))["goals"]
    assert table[["value", "probability_met"]].isna().all(axis=None)
    with pytest.raises(hx.InputError, match="the horizon ends at 2030"):
        hx.optimise(late, goals=["late"])
    with pytest.raises(hx.InputError, match="the horizon ends at 2030"):
        hx.find_thresholds(late, "rate", "usual", goal="late")


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (hx.Goal("g", "prevalance", 2030, at_most=1), "'g'.*Did you mean 'prevalence'"),
        (hx.Goal("g", "prevalence", 10, at_most=1), "not recorded at 10.*starts at 2025"),
        (hx.Goal("g", "recoveries", 2027, fall=0.5, since=2015), "from 2022 on"),
    ],
)
def test_a_goal_for_what_is_not_recorded_is_refused(goal, message):
    with pytest.raises(hx.InputError, match=message):
        replace(study, goals=[goal]).evaluate()


def test_goals_move_with_a_calendar_only_if_it_is_new():
    plain = replace(toys.study, goals=[hx.Goal("g", "prevalence", 8, fall=0.5, since=2)])
    (goal,) = plain.with_first_year(2020).goals
    assert (goal.year, goal.since) == (2028, 2022)
    assert list(study.with_first_year(2024).goals) == study.goals


@pytest.fixture
def folder(cli, tmp_path):
    """Writes `text` as the rest of a study.toml, and opens the folder."""
    (tmp_path / "model.py").write_text("from tests.toys import study, waning\n")

    def load(text, model="waning"):
        (tmp_path / "study.toml").write_text(f'format = 1\nmodel = "model.py:{model}"\n{text}')
        return hx.load(tmp_path)

    return load


def test_goals_come_from_the_table_and_the_settings_or_else_the_model(folder, tmp_path):
    assert list(folder("").goals) == study.goals and not folder("goals = []").goals
    (tmp_path / "who.csv").write_text("Goal;Output;Year;Fall;Since\nsoon;prevalence;2027;55%;2024")
    text = '[[goals]]\nname = "low"\noutput = "prevalence"\nyear = 2030\nat_most = "25%"'
    assert list(folder(f'goals_table = "who.csv"\n{text}').goals) == study.goals[1::-1]
    (tmp_path / "who.csv").write_text("name,output,year,at_most\na,b,1,2\na,b,1,3\nc,b,,3")
    with pytest.raises(hx.InputError, match=r"(?s)row 3: .*repeated.*row 4: .*a year"):
        folder('goals_table = "who.csv"')


@pytest.mark.parametrize("xlsx", [[], ["--xlsx"]])
def test_init_writes_goals_and_levers_back(folder, cli, xlsx):
    own = '{ based_on = "treatment_coverage", upper = 0.5 }'
    new = '{ parameter = "price", lower = 1, upper = 2, cost = "people * value", by_year = true }'
    goal = '{ name = "g", output = "prevalence", year = 8, fall = 0.5, since = 2 }'
    first = folder(f"levers = [{own}, {new}, {{ event = 'treatment' }}]\ngoals = [{goal}]", "study")
    assert first.levers == (
        replace(toys.study.levers[0], upper=0.5),
        hx.ParameterLever("price", 1, 2, "people * value", by_year=True),
        hx.CoverageLever("treatment"),
    )
    cli("init", ".", "copy", *xlsx)
    assert (hx.load("copy").goals, hx.load("copy").levers) == (first.goals, first.levers)


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("goals", "year = 1", "one of at_most"),
        ("goals", "year = 1, at_most = 1, at_least = 0", "only one"),
        ("goals", "at_most = 1", "and a year"),
        ("goals", "year = 1, fall = 0.5", "go together"),
        ("goals", "year = 1, fall = 80, since = 0", "80% is 0.8"),
        ("goals", "year = 1, fall = 0.8, since = 1", "must come before"),
        ("goals", "year = 1, atmost = 1", "Did you mean 'at_most'"),
        ("levers", "upper = 1", "one of parameter, event and based_on"),
        ("levers", "parameter = 'rate', upper = 1", "lower and upper"),
        ("levers", "event = 'e', lower = 0.1", "from 0"),
        ("levers", "based_on = 'rat'", "Did you mean 'rate'"),
        ("levers", "based_on = 'rate', cost = 'exp(value)'", "not a formula"),
    ],
)
def test_faulty_settings_are_placed(folder, kind, table, message):
    named = 'name = "g", output = "prevalence", ' * (kind == "goals")
    with pytest.raises(hx.InputError, match=f"study.toml, line 3: .*{message}"):
        folder(f"{kind} = [{{ {named}{table} }}]")
