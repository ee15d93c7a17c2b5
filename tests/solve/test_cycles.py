"""The discrete clock against closed forms."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hcvjax.errors import InputError
from hcvjax.model.axis import EVERYONE, Axis
from hcvjax.model.flows import Event, Flow, Inflow, tunnel
from hcvjax.model.model import Model
from hcvjax.model.quantity import varying
from hcvjax.model.rewards import Measure, Reward
from hcvjax.parameters.table import Parameter
from hcvjax.simulation.steps import Simulation
from hcvjax.simulation.strategy import Round, Strategy
from hcvjax.simulation.study import Study
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.cycles import Cycles

health = Axis("health", ["well", "ill", "dead"])
MONTH = 1 / 12
DEFAULTS = {
    "illness": 0.0,
    "death": 0.0,
    "extra_death_from_year_4": 0.0,
    "harm": 0.0,
    "discount_rate": 0.0,
    "discount_rate_health": 0.0,
    "willingness_to_pay": 1.0,
    "horizon_years": 10.0,
}


def study_of(model, clock, people, rounds=()):
    table = [Parameter(name, value, range="(-inf, inf)") for name, value in DEFAULTS.items()]
    return Study("test", Simulation(model, lambda p: people, clock), table, [Strategy("a", rounds)])


@cache
def cohort(clock, illness="probability", death="probability"):
    """1,000 well people. Falling ill costs 1, and a round at the start reaches half of them."""

    def model(p):
        dying = varying(lambda time: p.death + (time >= 4) * p.extra_death_from_year_4)
        return Model(
            [health],
            [
                Flow("illness", health["well"], health["ill"], **{illness: p.illness}),
                Flow("death", health["well"], health["dead"], **{death: dying}),
            ],
            [
                Reward("qalys", ~health["dead"]),
                Reward("cost", on="illness"),
                Reward("start_cost", on="visit", discount="cost"),
            ],
            [
                Event(
                    "round",
                    [
                        Flow("visit", health["well"], health["well"], share=0.5),
                        Flow("harm", health["well"], health["ill"], share=p.harm),
                    ],
                )
            ],
            [Measure(level, health[level]) for level in health.levels],
        )

    return study_of(model, clock, 1000 * health["well"], [Round("round", coverage=0.5)])


def series(outcomes, name):
    return np.asarray(outcomes.series[name][0])


WEIGHTS = {
    "start": [1] * 10 + [0],
    "end": [0] + [1] * 10,
    "half-cycle": [0.5] + [1] * 9 + [0.5],
    "simpson": np.array([1, 4, 2, 4, 2, 4, 2, 4, 2, 4, 1]) / 3,
}
EXPLICIT = (0.25, 1.25, 1, 1, 1, 1, 1, 1, 1, 1.125, 0.375)


@pytest.mark.parametrize("counting", [*WEIGHTS, EXPLICIT])
def test_counting_rules(counting):
    study = cohort(Cycles(counting=counting))
    assert study.evaluate().qalys[0] == pytest.approx(10_000, rel=1e-13)
    outcomes = study.evaluate(death=0.2, discount_rate_health=0.03)
    alive = 1000 * (0.8 / 1.03) ** np.arange(11)
    assert outcomes.qalys[0] == pytest.approx(alive @ WEIGHTS.get(counting, counting), rel=1e-13)


@pytest.mark.parametrize("counting", [*WEIGHTS, EXPLICIT])
def test_one_off_costs_are_never_halved(counting):
    outcomes = cohort(Cycles(counting=counting)).evaluate(illness=1.0)
    assert outcomes.cost[0] == pytest.approx(1000)
    assert outcomes.totals["start_cost"][0] == pytest.approx(250)


@pytest.mark.parametrize(
    ("cycles", "weights"),
    [
        (1, [1 / 2, 1 / 2]),
        (3, [3 / 8, 9 / 8, 9 / 8, 3 / 8]),
        (5, [1 / 3, 4 / 3, 1 / 3 + 3 / 8, 9 / 8, 9 / 8, 3 / 8]),
    ],
)
def test_simpson_with_an_odd_number_of_cycles(cycles, weights):
    study = cohort(Cycles(0.2, "simpson")).with_values(horizon_years=0.2 * cycles)
    assert study.evaluate().qalys[0] == pytest.approx(200 * cycles, rel=1e-13)
    alive = 1000 * 0.5 ** (0.2 * np.arange(cycles + 1))
    assert study.evaluate(death=0.5).qalys[0] == pytest.approx(0.2 * alive @ weights, rel=1e-13)


def test_a_wrong_number_of_weights_is_explained():
    with pytest.raises(InputError, match="counting has 3 weights, but 10 cycles need 11"):
        cohort(Cycles(counting=[0.5, 1, 0.5])).evaluate()


def test_monthly_discounting_and_probabilities():
    study = cohort(Cycles(MONTH, "end"))
    by_month = np.diff(series(study.evaluate(discount_rate_health=0.03), "qalys"))
    assert by_month[119] / (1000 * MONTH) == pytest.approx(0.74409, abs=5e-6)
    ill = series(study.evaluate(illness=0.3), "ill") / 1000
    assert ill[[1, 12]] == pytest.approx([0.029286, 0.3], abs=5e-7)


def test_costs_and_health_have_their_own_discount_rates():
    study = cohort(Cycles(counting="start"))
    outcomes = study.evaluate(illness=0.1, discount_rate=0.05, discount_rate_health=0.015)
    years = np.arange(10)
    assert outcomes.cost[0] == pytest.approx(np.sum(100 * 0.9**years / 1.05 ** (years + 1)))
    assert outcomes.qalys[0] == pytest.approx(np.sum(1000 / 1.015**years))


def test_a_horizon_inside_a_cycle_takes_part_of_it():
    outcomes = cohort(Cycles(counting="start")).evaluate(horizon_years=9.25)
    assert outcomes.qalys[0] == pytest.approx(9250)


EVERY_CONVERSION = [Cycles(counting="start"), Cycles(0.5), Cycles(MONTH, "end")]


@pytest.mark.parametrize("clock", EVERY_CONVERSION)
def test_exits_are_converted_together(clock):
    outcomes = cohort(clock).evaluate(illness=0.3, death=0.1)
    well = 1000 * 0.6 ** np.array(outcomes.times)
    assert series(outcomes, "well") == pytest.approx(well, rel=1e-12)
    assert series(outcomes, "ill") == pytest.approx(0.75 * (1000 - well), rel=1e-12)


@pytest.mark.parametrize("clock", EVERY_CONVERSION)
def test_exits_a_rounding_error_above_one_are_accepted(clock):
    outcomes = cohort(clock).evaluate(illness=0.7, death=0.3 + 1e-12)
    assert (series(outcomes, "well")[1:] == 0).all()
    assert series(outcomes, "ill")[-1] == pytest.approx(700)


@pytest.mark.parametrize(("clock", "cycle"), list(zip(EVERY_CONVERSION, [4, 8, 48], strict=True)))
def test_impossible_exits_name_the_state_and_the_cycle(clock, cycle):
    with pytest.raises(InputError, match=rf"'well' sum to 1.2 in cycle {cycle} \(year 4\)"):
        cohort(clock).evaluate(illness=0.5, extra_death_from_year_4=0.7)


def test_impossible_exits_in_an_event_are_named_too():
    with pytest.raises(InputError, match=r"'well' sum to 1.2 in cycle 0"):
        cohort(Cycles(counting="start")).evaluate(harm=0.7)


def test_a_negative_flow_is_refused():
    with pytest.raises(InputError, match="'ill' is negative in cycle 0"):
        cohort(Cycles(counting="start")).evaluate(illness=-0.1, death=0.2)


def test_one_impossible_draw_leaves_the_others_alone():
    study = cohort(Cycles(counting="start"))
    batch = jax.vmap(lambda death: study.evaluate(illness=0.5, death=death))(jnp.array([0.1, 0.7]))
    assert batch.ok.tolist() == [True, False]
    assert batch.cost[0, 0] == pytest.approx(1000 * 5 / 6 * (1 - 0.4**10))
    assert np.isnan(batch.cost[1, 0])
    with pytest.raises(InputError, match=r"'well' sum to 1.2 in cycle 0"):
        batch.raise_if_not_ok()


@pytest.mark.parametrize(("death", "hazard"), [("rate", 0.2), ("probability", -np.log(0.8))])
def test_rates_compete_with_rates_and_with_probabilities(death, hazard):
    outcomes = cohort(Cycles(2.5), "rate", death).evaluate(illness=1.5, death=0.2)
    well = 1000 * np.exp(-(1.5 + hazard) * np.array(outcomes.times))
    assert series(outcomes, "well") == pytest.approx(well, abs=1e-10)
    assert series(outcomes, "ill") == pytest.approx((1000 - well) * 1.5 / (1.5 + hazard))
    assert sum(series(outcomes, level) for level in health.levels) == pytest.approx(1000, rel=1e-13)


def test_an_earlier_turn_acts_first():
    outcomes = cohort(Cycles(turns=["death"])).evaluate(illness=0.9, death=0.5)
    assert [series(outcomes, level)[1] for level in health.levels] == pytest.approx([50, 450, 500])


@pytest.mark.parametrize(
    ("length", "kinds"),
    [
        (0.5, ("probability", "probability")),
        (2.5, ("probability", "probability")),
        (2.5, ("rate", "rate")),
        (2.5, ("rate", "probability")),
    ],
)
def test_gradients_at_zero_rates_are_true(length, kinds):
    study = cohort(Cycles(length), *kinds)

    def both(values):
        outcomes = study.evaluate(values)
        return outcomes.cost[0] + outcomes.qalys[0]

    slopes = jax.grad(both)({"illness": 0.0, "death": 0.0})
    assert slopes == pytest.approx({"illness": 1000 * 10, "death": -1000 * 10**2 / 2})


def test_a_tunnel_holds_its_survivors_for_one_cycle_a_level():
    stay = Axis("stay", ["first", "second", "after"])

    def model(p):
        death = Flow("death", EVERYONE, None, probability=p.death)
        rewards = [Reward("cost", stay.by([100, 10, 0])), Reward("passed", on="on")]
        return Model([stay], [death, *tunnel("on", stay, stay.levels)], rewards)

    outcomes = study_of(model, Cycles(0.5, "start"), stay["first"]).evaluate(death=0.36)
    assert outcomes.cost[0] == pytest.approx(0.5 * (100 + 0.8 * 10))
    assert outcomes.totals["passed"][0] == pytest.approx(0.8 + 0.64)


def test_the_two_clocks_converge_as_the_cycle_shrinks():
    def model(p):
        force = varying(lambda time, ill, alive: 0.8 * ill / alive, health["ill"], ~health["dead"])
        flows = [
            Inflow("birth", 20 * health["well"]),
            Flow("illness", health["well"], health["ill"], force),
            Flow("recovery", health["ill"], health["well"], probability=0.2),
            Flow("death", ~health["dead"], health["dead"], varying(lambda time: 0.01 * time)),
        ]
        rewards = [Reward("qalys", health.by([1, 0.6, 0])), Reward("cost", on="illness")]
        return Model([health], flows, rewards)

    def totals(clock):
        study = study_of(model, clock, health.by([900, 100, 0]))
        outcomes = study.evaluate(discount_rate=0.03, discount_rate_health=0.03)
        return np.array([outcomes.cost[0], outcomes.qalys[0]])

    exact = totals(Continuous())
    coarse, fine = (abs(totals(Cycles(length)) / exact - 1) for length in (1 / 20, 1 / 200))
    assert (fine < 2e-3).all()
    assert coarse / fine == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length": 0}, "more than 0 years"),
        ({"counting": "half cycle"}, "Did you mean 'half-cycle'"),
        ({"counting": [1, np.nan]}, "finite weight"),
        ({"turns": ["death", ["illness", "death"]]}, "'death' is in two turns"),
        ({"turns": ["deaths"]}, "Did you mean 'death'"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        cohort(Cycles(**settings)).evaluate()


def test_a_round_inside_a_cycle_is_refused():
    study = study_of(
        cohort(Cycles()).simulation.model, Cycles(), health["well"], [Round("round", 0.5)]
    )
    with pytest.raises(InputError, match="falls inside a cycle"):
        study.evaluate()


def person_years(flows, clock):
    def model(p):
        counted = [Reward(name, on=name) for name in {flow.name for flow in flows}]
        return Model([health], flows, [Reward("qalys", ~health["dead"]), *counted])

    totals = study_of(model, clock, health["well"]).evaluate().totals
    return {name: float(each[0]) for name, each in totals.items()}


STAY = Flow("stay", health["well"], health["well"], probability=0.9)
DEATH = Flow("death", EVERYONE, None, 0.05)


def test_the_stay_entries_of_a_matrix_are_no_exits():
    flows = [STAY, Flow("death", health["well"], None, probability=0.1)]
    assert person_years(flows, Cycles(MONTH, "start"))["qalys"] == pytest.approx(6.2090, abs=5e-5)
    assert person_years(flows, Continuous())["qalys"] == pytest.approx((0.9**10 - 1) / np.log(0.9))
    flows = [STAY, Flow("onset", health["well"], health["ill"], probability=0.1), DEATH]
    totals = person_years(flows, Cycles(1, "start"))
    assert totals["qalys"] == pytest.approx(8.1347, abs=5e-5)
    assert totals["stay"] == pytest.approx(9 * totals["onset"])


def test_stay_entries_still_count_towards_a_sum_of_one():
    with pytest.raises(InputError, match=r"'well' sum to 1.1 in cycle 0"):
        person_years([STAY, Flow("death", health["well"], None, probability=0.2)], Cycles())


@pytest.mark.parametrize(
    "visit",
    [
        Flow("visit", health["well"], health["well"], 2.0),
        Flow("visit", EVERYONE, health["well"], 2.0),
    ],
)
def test_a_visit_that_changes_nothing_spares_nobody_from_death(visit):
    totals = person_years([visit, DEATH], Cycles())
    assert totals["death"] == pytest.approx(1 - np.exp(-0.5))
    assert totals["visit"] == pytest.approx(2 * totals["death"] / 0.05)


def test_the_last_level_of_an_axis_keeps_its_other_exits():
    flows = [
        Flow("first", health["well"], health["dead"], share=1.0),
        Flow("on", health["dead"], health.next, 5.0),
        Flow("leaving", health["dead"], None, 0.1),
    ]
    assert person_years(flows, Cycles())["leaving"] == pytest.approx(1 - np.exp(-0.9))


@pytest.mark.parametrize("length", [1, MONTH])
def test_a_certain_exit_takes_those_whom_the_rates_spare(length):
    flows = [
        Flow("on", health["well"], health["ill"], probability=0.7),
        Flow("on", health["well"], health["dead"], probability=0.3),
        Flow("death", health["well"], None, 0.05),
    ]
    totals = person_years(flows, Cycles(length))
    assert (totals["death"], totals["on"]) == pytest.approx(
        (-np.expm1(-0.05 * length), np.exp(-0.05 * length))
    )
