"""Steady states against closed forms, on both clocks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hcvjax as hx
from tests.toys import health, plain_study

well, ill = health["well"], health["ill"]
MEASURES = [hx.Measure("people", hx.EVERYONE), hx.Measure("prevalence", ill, among=hx.EVERYONE)]


def epidemic(*flows, rate=0.085 / 0.6, entry=85.0, leaving=0.085):
    force = hx.varying(lambda time, infected, everyone: rate * infected / everyone, ill, 1.0)
    usual = [
        hx.Inflow("entry", entry * well),
        hx.Flow("infection", well, ill, force),
        hx.Flow("exit", hx.EVERYONE, None, leaving),
    ]
    return hx.Model([health], [*usual, *flows], measures=MEASURES)


def replacing(rate=0.085 / 0.6, leaving=0.085):
    return epidemic(rate=rate, entry=hx.varying(lambda time, n: leaving * n, 1.0), leaving=leaving)


def steady_study(model, *parameters, guess=None, **simulation):
    def start(p):
        people, found = hx.steady_state(model(p), guess)
        return people, hx.Derived(checks=[found])

    return plain_study(model, start, *parameters, **simulation)


def test_where_entrants_replace_leavers_the_guess_sets_the_size_and_there_is_a_gradient():
    def infected(rate, size):
        people, found = hx.steady_state(replacing(rate), size * health.by([0.9, 0.1]))
        return people.total(ill), (people.total(), found.holds)

    both = jax.jit(jax.value_and_grad(infected, (0, 1), has_aux=True))
    (value, (size, found)), slopes = both(0.2, 1000.0)
    assert found
    assert (value, size) == pytest.approx((575, 1000), rel=1e-10)
    assert slopes == pytest.approx((85 / 0.2**2, 0.575), rel=1e-9)
    forward, _ = jax.jit(jax.jacfwd(infected, (0, 1), has_aux=True))(0.2, 1000.0)
    assert forward == pytest.approx((85 / 0.2**2, 0.575), rel=1e-9)


def test_a_part_of_the_population_can_keep_its_size():
    group = hx.Axis("group", ["current", "former"])
    flows = [
        hx.Inflow(
            "entry", hx.varying(lambda time, n: 0.1 * n, group["current"]) * group["current"]
        ),
        hx.Flow("stopping", group["current"], group["former"], 0.08),
        hx.Flow("death", hx.EVERYONE, None, 0.02),
    ]
    people, _ = hx.steady_state(hx.Model([group], flows), 1000 * group["current"])
    assert [people.total(group[k]) for k in group.levels] == pytest.approx([1000, 4000], rel=1e-9)


@pytest.mark.parametrize("turnover", [[], [jnp.zeros(())]], ids=["closed", "a rate of zero"])
def test_a_closed_chain_keeps_its_people(turnover):
    flows = [hx.Flow("onset", well, ill, 0.1), hx.Flow("cure", ill, well, 0.4)]
    for rate in turnover:
        flows += [hx.Inflow("entry", rate * well), hx.Flow("exit", hx.EVERYONE, None, rate)]
    people, _ = hx.steady_state(hx.Model([health], flows), 1000 * well)
    assert [people.total(well), people.total(ill)] == pytest.approx([800, 200], rel=1e-10)


def test_a_size_that_the_flows_leave_open_is_asked_for():
    with pytest.raises(hx.InputError, match="a guess with the right number of people"):
        steady_study(lambda p: replacing()).evaluate()
    with pytest.raises(hx.InputError, match="a guess with the right number of people"):
        hx.steady_state(hx.Model([health], [hx.Flow("onset", well, ill, 0.1)]))


def test_an_inflow_that_follows_the_people_needs_no_guess_if_it_sets_the_size():
    people, _ = hx.steady_state(epidemic(entry=hx.varying(lambda time, n: 50 + 0.035 * n, 1.0)))
    assert [people.total(), people.total(ill)] == pytest.approx([1000, 400], rel=1e-9)


@pytest.mark.parametrize("treated", [5.0, 5.6])
def test_a_fixed_number_treated_does_not_hide_the_endemic_state(treated):
    cure = hx.Flow("cure", ill, well, hx.varying(lambda t, n: jnp.minimum(treated, n) / n, ill))
    people, _ = hx.steady_state(epidemic(cure))
    larger_root = 0.2 + np.sqrt(0.04 - treated / 1000 * 0.6 / 0.085)
    assert people.total(ill) / 1000 == pytest.approx(larger_root, rel=1e-9)


def test_a_search_that_loses_the_infection_starts_again():
    """With so many uninfected states, an even start is below the epidemic's threshold."""
    stage = hx.Axis("stage", ["infected", *range(30)])
    infected = stage["infected"]
    force = hx.varying(lambda time, i, n: 0.5 * (i / n) ** 2, infected, 1.0)
    flows = [
        hx.Inflow("entry", stage.by([0] + [1] * 30)),
        hx.Flow("infection", ~infected, infected, force),
        hx.Flow("exit", hx.EVERYONE, None, 0.1),
    ]
    people, _ = hx.steady_state(hx.Model([stage], flows))
    assert people.total(infected) / 300 == pytest.approx(0.5 + np.sqrt(0.05), rel=1e-9)


@pytest.mark.parametrize("clock", [hx.Cycles(), hx.Cycles(1 / 12, turns=["exit"])])
def test_in_cycles_it_is_the_cycle_that_leaves_the_people_as_they_are(clock):
    study = steady_study(
        lambda p: epidemic(rate=p.rate, entry=2500.0, leaving=0.5),
        hx.Parameter("rate", 1.5),
        clock=clock,
    )
    outcomes = study.evaluate()
    assert outcomes.at("prevalence", 0)[0] > 0.3
    np.testing.assert_allclose(outcomes.series["prevalence"], outcomes.at("prevalence", 0)[0])
    np.testing.assert_allclose(outcomes.series["people"], outcomes.initial["people"], rtol=1e-9)

    def prevalence(rate):
        return study.evaluate(rate=rate).initial["prevalence"]

    difference = float(prevalence(1.501) - prevalence(1.499)) / 0.002
    assert jax.grad(prevalence)(1.5) == pytest.approx(difference, rel=1e-5)


def test_it_is_steady_at_the_study_s_first_moment():
    def model(p):
        return epidemic(entry=hx.varying(lambda year: jnp.where(year < 2000, 17.0, 85.0)))

    outcomes = steady_study(model, first_year=2020, run_in=5).evaluate()
    np.testing.assert_allclose(outcomes.series["people"], 1000, rtol=1e-9)
    assert hx.steady_state(model(None), time=1990)[0].total() == pytest.approx(200)


def test_states_that_nobody_can_reach_stay_empty():
    age = hx.Axis("age", range(9))
    flows = [
        hx.Inflow("entry", 10 * (age[0] & well)),
        hx.Flow("onset", well & age[1:], ill, 1.0),
        hx.Flow("ageing", hx.EVERYONE, age.next, 1.0),
        hx.Flow("exit", hx.EVERYONE, None, 0.1),
    ]
    people, _ = hx.steady_state(hx.Model([age, health], flows))
    assert (people.total(), people.total(ill & age[0])) == pytest.approx((100, 0))


dying = hx.Flow("death", ill, None, 0.01)
everyone_dies = hx.Flow("death", hx.EVERYONE, None, 0.1)
burning_out = hx.Flow("infection", well, ill, hx.varying(lambda time, n: 0.3 * n, ill))


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([*replacing().flows, dying], "nobody in it"),
        ([burning_out, hx.Flow("death", ill, None, 0.2)], "depends on how it gets there"),
        ([hx.Inflow("entry", health.by([10, -1])), everyone_dies], "fewer than nobody"),
    ],
)
def test_what_is_no_steady_state_is_said_and_gives_no_people(flows, words):
    people, found = hx.steady_state(hx.Model([health], flows), health.by([0.9, 0.1]))
    assert not found.holds
    assert words in found.explain()
    assert np.isnan(people.total())


def test_two_places_to_end_and_a_guess_without_an_axis_are_refused():
    split = hx.Model([health], [hx.Flow("onset", well, ill, 0.1), hx.Flow("death", well, None, 1)])
    with pytest.raises(hx.InputError, match="depends on how it gets there"):
        hx.steady_state(split, well)
    with pytest.raises(hx.InputError, match="the guess does not say where people go"):
        hx.steady_state(epidemic(), 1000 * hx.EVERYONE)


def test_a_dropped_check_still_stops_the_study():
    study = plain_study(lambda p: replacing(), lambda p: hx.steady_state(replacing())[0])
    with pytest.raises(hx.InputError, match="return their checks"):
        study.evaluate()


def test_the_rate_for_a_wanted_prevalence_in_each_draw_and_under_grad():
    def model(p):
        return epidemic(rate=p.rate, leaving=p.leaving)

    def start(p):
        def prevalence(rate):
            people, _ = hx.steady_state(model(p | {"rate": rate}))
            return people.total(ill) / people.total()

        rate, met = hx.solve_for(prevalence, p.wanted, between=(0.01, 1))
        people, found = hx.steady_state(model(p | {"rate": rate}))
        return people, hx.Derived({"rate": rate}, [met, found])

    rows = hx.Parameter("wanted", 0.4, "uniform(0.1, 0.8)"), hx.Parameter("leaving", 0.085)
    study = plain_study(model, start, *rows).with_values(horizon_years=1)
    run = hx.run(study, 40)
    exact = 0.085 / (1 - run.psa.inputs["wanted"])
    np.testing.assert_allclose(run.results.derived["rate"], exact, rtol=1e-9)
    slopes = jax.grad(lambda values: study.evaluate(values).derived["rate"])(
        {"wanted": 0.4, "leaving": 0.085}
    )
    assert slopes == pytest.approx({"wanted": 0.085 / 0.36, "leaving": 1 / 0.6}, rel=1e-8)
    with pytest.raises(hx.InputError, match=r"gives 0.95: the ends give .* and 0.915"):
        study.evaluate(wanted=0.95)


def test_a_root_has_its_second_derivative_and_a_jump_is_no_root():
    def cube_root(volume):
        return hx.solve_for(lambda x: x**3 / volume, 1.0, between=(0, 10))[0]

    assert jax.hessian(cube_root)(8.0) == pytest.approx(-2 / 9 * 8 ** (-5 / 3), rel=1e-9)
    root, found = hx.solve_for(jnp.floor, 2.5, between=(0, 10))
    assert np.isnan(root)
    assert "near 3 the function jumps" in found.explain()
