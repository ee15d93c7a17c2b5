"""Inputs and results by year, against closed forms."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from tests import toys
from tests.toys import health, plain_study

well, ill = health["well"], health["ill"]
CLOCKS = [hx.Continuous(), hx.Cycles(0.5)]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def series(name, values):
    return [hx.Parameter(f"{name}[{year}]", value) for year, value in values.items()]


def dying(p):
    rewards = [hx.Reward("cost", p.price), hx.Reward("qalys"), hx.Reward("deaths", on="death")]
    measures = [hx.Measure("alive", hx.EVERYONE), hx.Ratio("rate", "deaths", per="life_years")]
    return hx.Model([health], [hx.Flow("death", ill, None, p.hazard)], rewards, (), measures)


def cohort(*parameters, **more):
    return plain_study(dying, lambda p: ill, *parameters, **more)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_series_is_interpolated_in_the_run_in_and_after_and_has_its_gradient(clock):
    listed = {2017: 0.1, 2019: 0.3, 2023: 0.1}
    study = cohort(
        *series("hazard", listed), hx.Parameter("price", 1), clock=clock, first_year=2020, run_in=5
    )
    hazards = np.interp(np.arange(2015, 2030), list(listed), list(listed.values()))

    def survivors(value):
        outcomes = study.evaluate({"hazard[2019]": value})
        return outcomes.at("alive", 2030)[0], outcomes

    (alive, outcomes), slope = jax.jit(jax.value_and_grad(survivors, has_aux=True))(0.3)
    assert outcomes.years == tuple(range(2015, 2030))
    np.testing.assert_allclose(
        outcomes.yearly["deaths"][0], -np.diff(np.exp(-np.r_[0, hazards.cumsum()])), rtol=1e-7
    )
    # The listed year counts in full, and its neighbours by ½, ¾, ½ and ¼.
    assert float(slope) == approx(-3 * float(alive), rel=1e-7)
    if clock == CLOCKS[0]:
        np.testing.assert_allclose(outcomes.yearly["rate"][0], hazards, rtol=1e-12)


def test_a_series_reaches_a_run_in_whose_length_is_a_parameter_and_the_start():
    rows = *series("hazard", {-3: 0.4, -1: 0.2, 0: 0}), hx.Parameter("price", 1)
    study = plain_study(
        dying, lambda p: ill / p.hazard, *rows, hx.Parameter("before", 1), run_in="before"
    )
    alive = jax.jit(jax.value_and_grad(lambda t: study.evaluate(before=t).at("alive", 0)[0]))
    for before, first, summed in [(0.5, 0.2, 0.1), (2, 0.3, 0.5), (4.5, 0.4, 1.5)]:
        value = np.exp(-summed) / first
        assert np.array(alive(float(before))) == approx([value, -first * value], rel=1e-7)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_series_equals_the_same_steps_as_changes_which_replace_it_or_scale_it(clock):
    steps = {0: 0.1, 1: 0.2, 2: 0.3, 3: 0.05}
    written = [hx.Change("hazard", value, year=year) for year, value in steps.items()]
    doubled = [replace(each, value=2 * each.value) for each in written]
    arms = {
        "series": [],
        "written": written,
        "scaled": [hx.Change("hazard", factor=2)],
        "from the outset": [hx.Change("hazard", factor=2, from_outset=True)],
        "doubled": doubled,
    }
    study = cohort(
        *series("hazard", {0: 0.1, 2: 0.3, 3: 0.05}),
        hx.Parameter("price", 1),
        clock=clock,
        strategies=[hx.Strategy(name, changes=changes) for name, changes in arms.items()],
    )
    qalys = np.array(study.evaluate().qalys)
    assert qalys[[1, 2, 3]] == approx(qalys[[0, 4, 4]], rel=1e-12)
    assert qalys[0] > 1.1 * qalys[4]


def test_changes_ramp_and_end_and_rounds_read_the_values_of_their_year():
    changes = [
        hx.Change("price", factor=4, year=1, ramp=3, until=6),
        hx.Change("price", "plan", year=4, until=4.5),
    ]
    rounds = [
        hx.Round(None, every=2, cost="10 * price"),
        hx.Round(None, 1, cost=7, category="set-up"),
    ]
    study = cohort(
        *series("price", {4: 1, 5: 2}),
        *series("plan", {0: 0, 8: 16}),
        hx.Parameter("hazard", 0),
        clock=hx.Cycles(0.5),
        strategies=[hx.Strategy("new", rounds, changes)],
        finish=lambda p, outcomes: {"last_price": p.price},
    )
    outcomes = study.evaluate()
    by_category = {name: each[0].tolist() for name, each in outcomes.cost_by_category.items()}
    assert by_category["ongoing"] == approx([1, 2, 3, 4, 6, 8, 2, 2, 2, 2])
    assert by_category["programme"] == approx([10, 0, 30, 0, 80, 0, 20, 0, 20, 0])
    assert by_category["set-up"] == [0, 7] + [0] * 8
    assert outcomes.totals["last_price"][0] == 2


def test_a_long_cycle_takes_the_mean_of_its_years_and_shares_its_rewards_between_them():
    rounds = [hx.Round(None, at=4, cost=100)]
    study = cohort(
        *series("price", {0: 0, 11: 11}),
        hx.Parameter("hazard", 0),
        clock=hx.Cycles(4),
        strategies=[hx.Strategy("only", rounds)],
    )
    expected = [1.5] * 4 + [105.5] + [5.5] * 3 + [9.5] * 2
    assert study.evaluate().yearly["cost"][0].tolist() == approx(expected)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cohort(*series("unused", {0: 1}), *PLAIN), "series for unused would do nothing"),
        (
            lambda: plain_study(dying, lambda p: p.size * ill, *series("size", {0: 1}), *PLAIN),
            "only before the start",
        ),
        (
            lambda: cohort(
                *PLAIN,
                strategies=[hx.Strategy("a", changes=[hx.Change("price", 2, year=5, until=3)])],
            ),
            "not a duration",
        ),
        (lambda: hx.Change("price", 2, from_outset=True, ramp=2), "neither ramp nor end"),
    ],
)
def test_what_could_not_act_is_refused(make, words):
    with pytest.raises(hx.InputError, match=words):
        make().evaluate()


PLAIN = hx.Parameter("price", 1), hx.Parameter("hazard", 0.1)


def test_a_calendar_changes_the_labels_and_no_number():
    def ageing(p):
        return dying(p | {"hazard": p.hazard * hx.varying(lambda time: 1 + time)})

    arms = [hx.Strategy("a", [hx.Round(None, at=2, cost=5)], [hx.Change("price", 3, year=4)])]
    study = plain_study(
        ageing,
        lambda p: ill,
        *series("hazard", {0: 0.01, 5: 0.03}),
        PLAIN[0],
        strategies=arms,
        clock=hx.Cycles(1 / 12),
        finish=lambda p, outcomes: {"later": outcomes.at("alive", 7)},
    )
    before, after = study.evaluate(), study.with_first_year(2025).evaluate()
    assert after.years == tuple(range(2025, 2035))
    assert after.at("alive", 2032) == after.totals["later"] == before.at("alive", 7)
    np.testing.assert_allclose(after.yearly.array, before.yearly.array, rtol=1e-12)


def test_on_a_study_s_own_calendar_a_later_start_lengthens_the_run_in():
    study = cohort(*PLAIN, first_year=2020, run_in=5, clock=hx.Cycles())
    assert study.with_first_year(2024).evaluate().at("alive", 2024)[0] == approx(np.exp(-0.9))
    assert study.with_first_year(2024, history_from=2000).simulation.run_in == 24
    with pytest.raises(hx.InputError, match="before the model's history does, in 2015"):
        study.with_first_year(2010)


@pytest.mark.parametrize("clock", CLOCKS)
def test_years_categories_and_states_add_up_to_the_totals(clock):
    def finish(p, outcomes):
        return {"cost": 2 * outcomes.cost + 30 + 500 * outcomes.at("prevalence", 4)}

    simulation = replace(toys.study.simulation, clock=clock, finish=finish)
    study = replace(toys.study, simulation=simulation, detailed=True).with_values(horizon_years=4.5)
    discounted, plain = study.evaluate(), study.evaluate(discount_rate=0)
    for name, totals in plain.totals.items():
        np.testing.assert_allclose(discounted.yearly[name].sum(axis=1), totals, rtol=1e-12)
    by_category = sum(discounted.cost_by_category.values())
    np.testing.assert_allclose(by_category, discounted.yearly["cost"], rtol=1e-12)
    for output in ("cost", "qalys"):
        both = np.column_stack([discounted.totals[output], plain.totals[output]])
        for by in ("category", "health"):
            parts = [each for key, each in discounted.breakdown.items() if key[:2] == (output, by)]
            np.testing.assert_allclose(sum(parts), both, rtol=1e-12)
        np.testing.assert_allclose(discounted.to_date[output][:, -1], both[:, 0], rtol=1e-12)
    shorter = study.evaluate(horizon_years=4.0 + 1e-8)
    np.testing.assert_allclose(discounted.to_date["cost"][:, 3], shorter.cost, rtol=1e-7)
    assert discounted.trace["health", "ill"][0, -1] == approx(100 * np.exp(-0.9), rel=0.003)
    assert discounted.breakdown["cost", "category", "cure"][1].tolist() == approx([675_000] * 2)
    assert discounted.breakdown["cost", "health", "(fixed costs)"][1].tolist() == [1000] * 2
    assert discounted.yearly["life_years"][0].tolist() == approx([100] * 4 + [50])


def treating(clock, first=250.0, **flow):
    def model(p):
        flows = [
            hx.Flow("death", ill, None, p.hazard),
            hx.Flow("cure", ill, well, people=p.a_year, **flow),
        ]
        return hx.Model([health], flows, [hx.Reward("qalys", well), hx.Reward("cures", on="cure")])

    rows = hx.Parameter("a_year", 100), hx.Parameter("hazard", 0), hx.Parameter("first", first)
    return plain_study(model, lambda p: p.first * ill, *rows, clock=clock)


@pytest.mark.parametrize("clock", [hx.Continuous(), hx.Cycles(0.25)])
def test_so_many_people_a_year_until_there_are_none(clock):
    study = treating(clock)

    def cures(values):
        yearly = study.evaluate(values).yearly["cures"][0]
        return yearly[:2].sum() + 10 * yearly[2:].sum(), yearly

    both = jax.jit(jax.value_and_grad(cures, has_aux=True))
    base = {"a_year": 100.0, "hazard": 0.0, "first": 260.0}
    (_, yearly), slopes = both(base)
    assert yearly.tolist() == approx([100, 100, 60] + [0] * 7, abs=1e-6)
    assert [slopes["a_year"], slopes["first"]] == approx([2 - 20, 10])
    assert both(base | {"hazard": 0.05})[0][1][:2].tolist() == approx([100, 100])
    for nobody in ({"first": 0.0}, {"first": 0.0, "a_year": 0.0}):
        (value, _), slopes = both(base | nobody)
        assert value == 0 and slopes["a_year"] == 0 and np.isfinite(slopes["first"])
    assert float(both(base | {"a_year": 0.0})[1]["a_year"]) == approx(2 + 80)


def test_a_limit_on_a_rate_binds_only_while_the_rate_would_move_more():
    yearly = treating(hx.Continuous(), first=400.0, rate=0.5).evaluate().yearly["cures"][0]
    assert yearly[:3].tolist() == approx([100, 100, -200 * np.expm1(-0.5)], rel=1e-6)


@pytest.mark.parametrize("clock", [hx.Continuous(), hx.Cycles(1 / 12)])
def test_years_of_life_lost_are_those_that_the_dead_would_have_lived(clock):
    def model(p):
        flows = [hx.Flow("disease", ill, None, p.hazard), hx.Flow("other", ill, None, 0.05)]
        rewards = [hx.Reward("qalys"), hx.Reward("dalys", on="disease", lasting=0.05)]
        return hx.Model([health], flows, rewards)

    arms = [hx.Strategy("ill"), hx.Strategy("spared", changes=[hx.Change("hazard", 0.0)])]
    study = plain_study(model, lambda p: ill, PLAIN[1], strategies=arms, clock=clock)
    outcomes = replace(study, detailed=True).evaluate()
    # Deaths are taken to be even through an interval; at 0.15 a year they are 1% of it earlier.
    tolerance = 3e-3 if clock == hx.Continuous() else 1e-4
    gained = float(outcomes.increment("qalys", "spared"))
    assert outcomes.totals["dalys"].tolist() == approx([gained, 0], rel=tolerance)
    undiscounted = float(outcomes.increment("life_years", "spared"))
    assert outcomes.breakdown["dalys", "health", "ill"][0, 1] == approx(undiscounted, rel=tolerance)


@pytest.mark.parametrize("name", ["dead", "LiverDeath", "D"])
def test_the_dead_have_no_life_years_or_a_warning(name):
    state = hx.Axis("state", ["deadline", name])

    def model(p):
        flows = [hx.Flow("death", state["deadline"], state[name], share=0.5)]
        return hx.Model([state], flows, [hx.Reward("qalys", state["deadline"])])

    study = plain_study(model, lambda p: state["deadline"], clock=hx.Cycles(counting="start"))
    if name == "D":
        with pytest.warns(UserWarning, match="life_years counts the people in state 'D'"):
            study.evaluate()
    else:
        assert study.evaluate().totals["life_years"][0] == approx(2 - 2**-9)


def test_a_ratio_of_an_unknown_reward_is_named_and_left_out():
    with pytest.warns(UserWarning, match="the ratio 'rate' is left out.*life_years"):
        assert (
            hx.Model([health], [], measures=[hx.Ratio("rate", "cost", per="life_year")]).ratios
            == ()
        )


def test_a_model_with_no_cost_and_no_qalys_still_writes_its_run(tmp_path):
    study = plain_study(lambda p: hx.Model([health], []), lambda p: ill, clock=hx.Cycles())
    saved = hx.open_run(hx.run(study, 0).save(tmp_path / "out"))
    assert saved["breakdown"].empty
    assert saved["by_year"].query("output == 'life_years'")["value"].tolist() == [1] * 10
