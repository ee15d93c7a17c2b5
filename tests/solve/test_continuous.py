from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hcvjax as hx
from hcvjax.solve.runge_kutta import ELEVEN_STAGES, FIFTEEN_STAGES, take_step
from tests import toys
from tests.toys import health, plain_study


@pytest.mark.parametrize("method", [ELEVEN_STAGES, FIFTEEN_STAGES])
def test_each_method_has_order_four(method):
    def error(steps):
        def step(number, pair):
            def change(fraction, y):
                return (
                    2 / steps * y * (1 - y) * (1 + jnp.cos(2 / steps * (number + fraction))),
                ) * 2

            return take_step(method, change, *pair)[0]

        end, summed = jax.lax.fori_loop(0, steps, step, (0.1, 0.1))
        assert summed == pytest.approx(float(end), rel=1e-12)  # a sum takes the state's weights
        return abs(end - 1 / (1 + 9 * np.exp(-2 - np.sin(2))))

    assert np.log2(error(40) / error(80)) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("method", [ELEVEN_STAGES, FIFTEEN_STAGES])
def test_each_method_follows_fast_decay(method):
    z = np.linspace(-method.reach, 0, 200)
    growth = take_step(method, lambda _, y: (z * y, ()), np.ones_like(z), ())[0][0]
    assert np.abs(growth**2 - np.exp(2 * z)).max() < 1e-4
    if method is ELEVEN_STAGES:
        assert growth.min() > 0
    else:  # often a year's only step
        assert np.abs(growth - np.exp(z)).max() < 3e-5
    assert abs(take_step(method, lambda _, y: (-1.03 * method.reach * y, ()), 1.0, ())[0][0]) < 1


def test_a_long_step_that_ends_below_zero_is_taken_again():
    rates = np.linspace(0, FIFTEEN_STAGES.reach, 400)
    left = take_step(FIFTEEN_STAGES, lambda _, y: (-rates * y, ()), np.ones_like(rates), ())[0][0]
    assert left.min() < 0
    simulation = replace(toys.study.simulation, clock=hx.Continuous(1.0, FIFTEEN_STAGES.reach))
    study = replace(toys.study, simulation=simulation)
    ill = study.evaluate({"recovery_rate": rates[left.argmin()]}).series["prevalence"]
    assert ill.min() >= 0
    assert 0 < ill[0, 1] < 2 * np.exp(-rates[left.argmin()])


@pytest.mark.parametrize(
    "changes",
    [{}, {"recovery_rate": 50}, {"recovery_rate": 0}, {"discount_rate": 0}, {"horizon_years": 9.3}],
)
def test_values_and_gradients_match_the_closed_form(changes):
    def benefit(values):
        cost, qalys = toys.increments(values)
        return values["willingness_to_pay"] * qalys - cost

    values = {name: float(value) for name, value in (toys.study.base_values | changes).items()}
    ours = jax.value_and_grad(lambda v: toys.study.evaluate(v).net_benefit("treat"))(values)
    exact = jax.value_and_grad(benefit)(values)
    np.testing.assert_allclose(
        jax.tree.leaves(ours), jax.tree.leaves(exact), rtol=1e-5, atol=1e-7 * abs(exact[0])
    )


def test_forward_mode_gives_every_year_s_slope_in_a_batch():
    def recoveries(rate):
        return toys.study.evaluate(recovery_rate=rate).yearly["recoveries"][0]

    rates, years = np.array([[0.2], [0.7]]), np.arange(11)
    exact = np.diff(100 * years * np.exp(-rates * years))
    np.testing.assert_allclose(
        jax.jit(jax.vmap(jax.jacfwd(recoveries)))(rates[:, 0]), exact, rtol=1e-5
    )


def test_second_derivatives():
    ours = jax.hessian(lambda r: toys.study.evaluate(recovery_rate=r).increment("qalys", "treat"))
    exact = jax.hessian(lambda r: toys.increments(toys.study.base_values | {"recovery_rate": r})[1])
    assert ours(0.2) == pytest.approx(float(exact(0.2)), rel=1e-6)


def test_a_rate_beyond_the_solver_is_refused_and_spares_the_rest_of_a_batch():
    with pytest.raises(hx.InputError, match="cannot follow"):
        toys.study.evaluate(recovery_rate=1e6)
    batch = jax.vmap(lambda r: toys.study.evaluate(recovery_rate=r))(jnp.array([0.2, 1e6, -1, 30]))
    assert batch.ok.tolist() == [True, False, False, True]
    assert np.isnan(batch.cost[1:3]).all()
    for draw, rate in [(0, 0.2), (3, 30)]:
        np.testing.assert_allclose(
            batch.cost[draw], toys.study.evaluate(recovery_rate=rate).cost, rtol=1e-12
        )


def test_irregular_flows_match_the_matrix_exponential():
    random, states = np.random.default_rng(0), hx.Axis("state", range(60))
    edges = [(*random.choice(60, 2, replace=False).tolist(), random.random()) for _ in range(150)]
    matrix, start, worth = np.zeros((60, 60)), random.random(60), random.random(60)
    for source, target, rate in edges:
        matrix[[target, source], source] += rate, -rate

    def model(p):
        flows = [hx.Flow("move", states[a], states[b], rate) for a, b, rate in edges]
        return hx.Model([states], flows, measures=[hx.Measure("worth", states.by(worth))])

    outcomes = plain_study(model, lambda p: states.by(start)).evaluate()
    assert outcomes.at("worth", 2)[0] == pytest.approx(worth @ expm(2 * matrix) @ start, rel=1e-7)


def infection_model(p):
    def force(time, ill, everyone):
        return p.contact_rate * (1 + p.season * jnp.sin(3 * time)) * ill / everyone

    flows = [
        hx.Inflow("birth", 0.1 * health["well"]),
        hx.Flow("infection", health["well"], health["ill"], hx.varying(force, health["ill"], 1.0)),
        hx.Flow("recovery", health["ill"], health["well"], probability=0.5),
        hx.Flow("death", hx.EVERYONE, None, 0.1),
    ]
    rewards = [hx.Reward("cost", on="infection"), hx.Reward("births", on="birth")]
    return hx.Model([health], flows, rewards, measures=[hx.Measure("ill", health["ill"])])


epidemic = plain_study(
    infection_model,
    lambda p: health.by([0.999, 0.001]),
    hx.Parameter("contact_rate", 2.0),
    hx.Parameter("season", 0.5),
    strategies=[
        hx.Strategy("none"),
        hx.Strategy("halved", changes=[hx.Change("contact_rate", factor=0.5, year=2.3)]),
    ],
)


@pytest.mark.parametrize("contact_rate", [2.0, 60.0])
def test_an_epidemic_with_a_change_matches_scipy(contact_rate):
    def slope(time, y, rate):
        infections = rate * (1 + 0.5 * np.sin(3 * time)) * y[0] * (1 - y[0])
        return infections - (np.log(2) + 0.1) * y[0], infections * 1.03**-time

    exact = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13}
    middle = solve_ivp(slope, (0, 2.3), [0.001, 0], args=[contact_rate], **exact).y[:, -1]
    ends = [
        solve_ivp(slope, (2.3, 10), middle, args=[contact_rate * f], **exact).y[:, -1]
        for f in (1, 0.5)
    ]
    outcomes = epidemic.evaluate(contact_rate=contact_rate)
    np.testing.assert_allclose(np.c_[outcomes.at("ill", 10), outcomes.cost], ends, rtol=1e-5)
    np.testing.assert_allclose(outcomes.totals["births"], 1.0)


def test_the_gradient_through_a_change_matches_differences():
    def saving(rate):
        return epidemic.evaluate(contact_rate=rate).increment("cost", "halved")

    assert jax.grad(saving)(2.1) == pytest.approx(
        float(saving(2.10001) - saving(2.09999)) / 2e-5, rel=1e-6
    )


def test_the_endemic_steady_state_and_its_gradient():
    def prevalence(rate):
        values = hx.parameters.values.Values({"contact_rate": rate, "season": 0.0})
        people, found = hx.steady_state(infection_model(values))
        return people.total(health["ill"]), found.holds

    (value, found), slope = jax.jit(jax.value_and_grad(prevalence, has_aux=True))(2.0)
    leaving = np.log(2) + 0.1
    assert found
    assert (value, slope) == pytest.approx((1 - leaving / 2, leaving / 4), rel=1e-10)


def test_the_steady_gradient_exists_where_its_adjoint_cancels():
    def prevalence(rate):
        values = hx.parameters.values.Values({"contact_rate": rate, "season": 0.0})
        people, _ = hx.steady_state(infection_model(values))
        return people.total(health["ill"]) / people.total()

    rates = np.linspace(1.5, 3, 500)
    slopes = jax.jit(jax.vmap(jax.grad(prevalence)))(rates)
    np.testing.assert_allclose(slopes, (np.log(2) + 0.1) / rates**2, rtol=1e-9)


def test_a_model_that_only_grows_has_no_steady_state():
    assert not hx.steady_state(hx.Model([health], [hx.Inflow("birth", health["well"])]))[1].holds


def test_a_round_between_steps_is_not_stepped_over():
    late = hx.Strategy(
        "late", [hx.Round("treatment", at=3.14159), hx.Round("treatment", at=10, cost=5)]
    )
    study = plain_study(
        toys.recovery_model,
        toys.study.simulation.start,
        *list(toys.study.parameters.values())[:6],
        strategies=[late],
    )
    expected = 100 * np.exp(-0.2 * 3.14159) * 0.9 * 15000 * 1.03**-3.14159
    assert study.evaluate(care_cost=0).cost[0] == pytest.approx(expected, rel=1e-8)
