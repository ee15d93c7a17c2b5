"""A strategy does what it says, or says what it does not do."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest

import hcvjax as hx
from tests.toys import health, plain_study

well, ill = health["well"], health["ill"]
START = hx.Cycles(counting="start")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def study_of(model, start, changes, *, rounds=(), values, **simulation):
    arms = [hx.Strategy("usual", rounds), hx.Strategy("new", rounds, changes)]
    rows = [hx.Parameter(*pair) for pair in values.items()]
    study = plain_study(model, start, *rows, strategies=arms, clock=START, **simulation)
    return study.with_values(discount_rate=0)


def idle(p):
    cure = hx.Event("cure", [hx.Flow("cure", ill, well, share=1.0)])
    return hx.Model([health], [], [hx.Reward("qalys"), hx.Reward("cures", on="cure")], [cure])


def test_a_change_reaches_the_rounds_from_its_year_on():
    rounds = [hx.Round("cure", at=[1, 3], coverage="reach", cost=lambda p: p.price)]
    changes = [hx.Change("price", 10, year=2), hx.Change("reach", factor=2)]
    study = study_of(
        idle, lambda p: ill, changes, rounds=rounds, values={"price": 100, "reach": 0.25}
    )
    outcomes = study.evaluate()
    assert outcomes.cost.tolist() == [200, 110]
    assert outcomes.totals["cures"].tolist() == [1 - 0.75**2, 0.75]


@pytest.mark.parametrize(("year", "tail"), [(None, 100), (9, 100), (10, 1000)])
def test_finish_sees_the_values_in_force_at_the_horizon(year, tail):
    study = study_of(
        idle,
        lambda p: ill,
        [hx.Change("price", 10, year=year)],
        values={"price": 100},
        finish=lambda p, outcomes: {"tail": p.price * outcomes.qalys},
    )
    assert study.evaluate().totals["tail"].tolist() == [1000, tail]


def drug_model(p):
    flows = [hx.Flow("death", ill, None, p.hazard)]
    return hx.Model([health], flows, [hx.Reward("qalys"), hx.Reward("cost", 100 * p.on_drug)])


def in_derive(change, **simulation):
    return study_of(
        drug_model,
        lambda p: ill,
        [change],
        values={"on_drug": 0},
        derive=lambda p: hx.Derived({"hazard": 0.1 * 0.5**p.on_drug}),
        **simulation,
    )


def in_start(change):
    return study_of(
        drug_model,
        lambda p: health.by([0.5 + 0.3 * p.on_drug, 0.5 - 0.3 * p.on_drug]),
        [change],
        values={"on_drug": 0, "hazard": 0.1},
    )


@pytest.mark.parametrize(
    ("make", "missed", "qalys"),
    [
        (in_derive, r"the values from derive \(hazard\)", [6.6425, 8.0678]),
        (in_start, "the starting population", [8.3213, 9.3285]),
    ],
)
def test_a_change_says_what_it_does_not_reach_and_the_advice_works(make, missed, qalys):
    unsaid = make(hx.Change("on_drug", 1))
    for _ in range(2):  # also once it is compiled
        with pytest.warns(UserWarning, match=f"'new' changes on_drug, .* not reach {missed}"):
            unsaid.evaluate()
    past_kept = make(hx.Change("on_drug", 1, from_outset=False)).evaluate()
    assert past_kept.qalys == pytest.approx([qalys[0]] * 2, abs=5e-5)
    differing = make(hx.Change("on_drug", 1, from_outset=True)).evaluate()
    assert differing.qalys == pytest.approx(qalys, abs=5e-5)
    assert differing.cost[1] == pytest.approx(100 * differing.qalys[1])


@pytest.mark.parametrize("from_outset", [True, False])
def test_a_worked_out_value_can_be_changed_and_only_the_outset_reaches_the_run_in(from_outset):
    study = in_derive(hx.Change("hazard", factor=0.5, from_outset=from_outset), run_in=2)
    alive = np.exp(-2 * (0.05 if from_outset else 0.1))
    assert study.evaluate().qalys == pytest.approx([6.64253 * np.exp(-0.2), 8.06776 * alive], 1e-5)


def test_strategies_with_their_own_outset_keep_their_order_and_their_gradient():
    study = in_start(hx.Change("on_drug", 1, from_outset=True))
    reordered = study.with_strategies("new", "usual")
    assert reordered.evaluate().qalys.tolist() == study.evaluate().qalys[::-1].tolist()
    slope = jax.grad(lambda hazard: study.evaluate(hazard=hazard).increment("qalys", "new"))(0.1)
    assert slope == pytest.approx(0.3 * np.arange(10) @ np.exp(-0.1 * np.arange(10)))


def test_a_rule_broken_from_one_strategy_s_outset_rejects_the_draw():
    def derive(p):
        return hx.Derived({}, [hx.Check(p.hazard < 0.2, "too high")])

    study = plain_study(
        drug_model,
        lambda p: ill,
        hx.Parameter("on_drug", 0),
        hx.Parameter("hazard", 0.05, "uniform(0, 0.2)"),
        strategies=[
            hx.Strategy("a"),
            hx.Strategy("b", [], [hx.Change("hazard", None, 2, None, True)]),
        ],
        clock=START,
        derive=derive,
    )
    run = hx.run(study, 40)
    assert run.psa.failed == 0 and run.psa.inputs["hazard"].max() < 0.1


def test_a_dated_change_after_a_steady_start_needs_no_warning():
    def model(p):
        return hx.Model([health], [hx.Inflow("entry", ill), hx.Flow("death", ill, None, p.hazard)])

    def start(p):
        people, _ = hx.steady_state(model(p))
        return people

    outcomes = study_of(model, start, [hx.Change("hazard", 1, year=1)], values={"hazard": 0.1})
    assert outcomes.evaluate().cautions == ()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (hx.Change("size", 2), "only before the start.*from_outset = true"),
        (hx.Change("unused", 2, from_outset=True), "does not use it"),
        (hx.Change("sise", 2, from_outset=True), "Did you mean 'size'"),
    ],
)
def test_a_change_that_would_do_nothing_is_refused(change, words):
    with pytest.raises(hx.InputError, match=words):
        study_of(idle, lambda p: p.size * ill, [change], values={"size": 1, "unused": 1}).evaluate()


def test_a_change_holds_from_the_outset_or_from_a_year():
    with pytest.raises(hx.InputError, match="not both"):
        hx.Change("size", 2, year=1, from_outset=True)


def test_a_change_to_the_discount_rate_says_that_the_discounting_stays():
    def model(p):
        return hx.Model([health], [], [hx.Reward("cost", p.discount_rate)])

    with pytest.warns(UserWarning, match="does not reach the discounting"):
        study_of(model, lambda p: ill, [hx.Change("discount_rate", 0.5)], values={}).evaluate()


def test_a_parameter_that_derive_overwrites_is_named():
    study = in_derive(hx.Change("hazard", 0.2))
    table = study.parameters.updated([hx.Parameter("hazard", 0.3)])
    with pytest.warns(UserWarning, match="derive works out hazard, so the parameter"):
        replace(study, parameters=table).evaluate()


def test_outputs_that_look_like_the_cost_or_the_qalys_are_named():
    def model(p):
        return hx.Model([health], [], [hx.Reward(name) for name in ("costs", "QALYs", "drug_cost")])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hx.run(plain_study(model, lambda p: ill, clock=START), 0)
    assert {str(each.message).split("'")[1] for each in caught} == {"costs", "QALYs"}


PRICE = 100.0


def priced(p):
    return hx.Model([health], [], [hx.Reward("spent", PRICE)])


def test_a_study_that_is_built_again_sees_a_changed_global(monkeypatch):
    steps = hx.Simulation(priced, lambda p: ill, START)
    first = replace(plain_study(priced, None), simulation=steps)
    assert first.evaluate().totals["spent"][0] == 1000
    monkeypatch.setitem(globals(), "PRICE", 500.0)
    second = hx.Study("again", steps, first.parameters, first.strategies)
    assert second.evaluate().totals["spent"][0] == 5000
    assert first.with_values(discount_rate=0).program() == first.program()
