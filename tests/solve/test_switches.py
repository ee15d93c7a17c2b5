"""Jumps, pulses and corners in `varying` functions, on both clocks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import hcvjax as hx
from tests.toys import health, plain_study

well, ill = health["well"], health["ill"]
WEEK = 7 / 365


def cured_at(rate, *parameters, totals=(), **simulation):
    """1,000 ill people, cured at `rate(p, time, *totals)`."""

    def model(p):
        amount = hx.varying(lambda *now: rate(p, *now), *totals)
        rewards = [
            hx.Reward("cures", on="cure"),
            hx.Reward("qalys", ill.where(0.7, 0.9), discount="none"),
            hx.Reward("cost", p.price, on="cure"),
        ]
        return hx.Model([health], [hx.Flow("cure", ill, well, amount)], rewards)

    rows = [hx.Parameter(*each) for each in (("price", 1), *parameters)]
    return plain_study(model, lambda p: 1000 * ill, *rows, **simulation)


# Each is the pulse's shape, and its area in weeks.
PULSES = {
    "where": (lambda t, at: jnp.where((t > at) & (t < at + WEEK), 1.0, 0.0), 1),
    "interp": (lambda t, at: jnp.interp(t, at + WEEK * jnp.arange(3), jnp.array([0, 1.0, 0])), 1),
    "corner": (lambda t, at: jnp.maximum(1 - jnp.abs(t - at) / WEEK, 0), 1),
    "square": (lambda t, at: 1.0 * ((t - at) ** 2 < (WEEK / 2) ** 2), 1),
    "bell": (lambda t, at: jnp.exp(-(((t - at) / WEEK) ** 2)), np.sqrt(np.pi)),
    "each year": (lambda t, at: 1.0 * ((t - at) % 1 < WEEK / 10), 1),
    "daily table": (lambda t, at: jnp.zeros(3650).at[999:1006].set(1)[(t * 365).astype(int)], 1),
    "branch": (lambda t, at: lax.cond(t > at, lambda: 1.0 * (t < at + WEEK), lambda: 0.0), 1),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_short_pulse_is_not_stepped_over(name):
    shape, area = PULSES[name]
    study = cured_at(lambda p, t: p.rate * shape(t, p.at), ("at", 2.83), ("rate", 10))
    for at, rate in (2.83, 10), (3, 10), (5.99, 200):
        cures = study.evaluate(at=at, rate=rate).totals["cures"][0]
        assert cures == pytest.approx(-1000 * np.expm1(-rate * area * WEEK), rel=1e-5)


def test_a_pulse_in_one_strategy_has_its_value_and_gradient_in_a_run_and_a_batch():
    arms = [hx.Strategy("none"), hx.Strategy("late", changes=[hx.Change("at", 4.4)])]
    study = cured_at(
        lambda p, t: p.rate * PULSES["where"][0](t, p.at), ("at", 50), ("rate", 10), strategies=arms
    )
    assert hx.run(study, 0).base.totals["cures"][0] == pytest.approx([0, 174.51222], rel=1e-6)
    rates = np.array([1.0, 100.0])
    slopes = jax.vmap(jax.grad(lambda rate: study.evaluate(rate=rate).total("cures", "late")))(
        rates
    )
    np.testing.assert_allclose(slopes, 1000 * WEEK * np.exp(-rates * WEEK), rtol=1e-4)


def test_a_pulse_in_a_run_in_of_any_length_is_seen():
    study = cured_at(
        lambda p, t: 10 * PULSES["where"][0](t, -7.3), ("before", 20), run_in="before"
    ).with_values(horizon_years=1)
    assert study.evaluate().qalys[0] == pytest.approx(900 - 200 * np.exp(-10 * WEEK), rel=1e-8)


def test_too_many_switches_are_refused():
    with pytest.raises(hx.InputError, match="switches more than 510 times"):
        cured_at(lambda p, t: jnp.floor(t * 1000) % 2).evaluate()


CONTINUOUS, YEARLY = hx.Continuous(), hx.Cycles()
JUMPS = {
    "duration": (lambda p, t, n: jnp.where(t < p.x, 0.3, 0.02), 2.0),
    "whole years": (lambda p, t, n: jnp.where(jnp.floor(t) < p.x, 0.3, 0.02), 2.5),
    "table by age": (lambda p, t, n: (0.01 * jnp.arange(99))[(p.x + t).astype(int)], 45.0),
    "head count": (lambda p, t, n: jnp.where(n > p.x, 0.3, 0.02), 500.0),
    "one year": (lambda p, t, n: jnp.where(t == p.x, 0.3, 0.02), 2.0),
}


@pytest.mark.parametrize(
    ("name", "clock"),
    [("duration", CONTINUOUS), ("head count", CONTINUOUS), *((name, YEARLY) for name in JUMPS)],
)
def test_a_parameter_that_moves_a_jump_has_no_gradient_and_the_others_keep_theirs(name, clock):
    rate, x = JUMPS[name]
    study = cured_at(rate, ("x", x), totals=[ill], clock=clock)
    with pytest.raises(hx.InputError, match="no gradient for x: "):
        jax.grad(lambda values: study.evaluate(values).cost[0])({"x": x, "price": 1.0})
    if name == "head count":
        cost, slope = jax.value_and_grad(lambda price: study.evaluate(price=price).cost[0])(1.0)
        assert float(slope) == pytest.approx(float(cost))


def test_in_continuous_time_a_rate_moves_the_moment_at_which_a_head_count_switches():
    study = cured_at(lambda p, t, n: jnp.where(n > 500, p.x, 0.02), ("x", 0.3), totals=[ill])
    slope = jax.jit(jax.grad(lambda x: study.evaluate(x=x).qalys[0]))
    assert np.isnan(slope(0.3))
    # At this rate the count never falls so far.
    up, down = (study.evaluate(x=x).qalys[0] for x in (0.0101, 0.0099))
    assert slope(0.01) == pytest.approx(float(up - down) / 2e-4, rel=1e-5)


RAMPS = {
    "interp": (lambda p, t, n: jnp.interp(t, jnp.stack([0.0, p.x]), jnp.array([0, 0.2])), 3.3),
    "where": (lambda p, t, n: 0.2 * jnp.where(t < p.x, t / p.x, 1.0), 3.3),
    "capacity": (lambda p, t, n: jnp.where(n > p.x, p.x / n, 1.0), 150.0),
    "guarded": (lambda p, t, n: p.x * jnp.where(1000 - n > 0, (1000 - n) / (1000 - n), 1.0), 0.1),
}


@pytest.mark.parametrize(
    ("name", "clock"), [*((name, CONTINUOUS) for name in RAMPS), ("where", YEARLY)]
)
def test_a_switch_without_a_jump_has_its_gradient(name, clock):
    rate, x = RAMPS[name]
    study = cured_at(rate, ("x", x), totals=[ill], clock=clock)
    up, down = (study.evaluate(x=x * factor).qalys[0] for factor in (1 + 1e-6, 1 - 1e-6))
    slope = jax.grad(lambda x: study.evaluate(x=x).qalys[0])(x)
    assert slope == pytest.approx(float(up - down) / (2e-6 * x), rel=1e-5)


@pytest.mark.parametrize(("per_year", "first_year"), [(12, 0), (52, 0), (12, 2020)])
def test_each_cycle_reads_its_own_row(per_year, first_year):
    rows = jnp.arange(10.0 * per_year)

    def model(p):
        lookups = {
            "floor": lambda t: rows[jnp.floor((t - first_year) * per_year).astype(int)],
            "whole": lambda t: rows[((t - first_year) / (1 / per_year)).astype(int)],
            "divide": lambda t: (t - first_year) // (1 / per_year),
        }
        flows = [hx.Flow("stay", well, well, share=1.0)]
        rewards = [hx.Reward(name, hx.varying(each), on="stay") for name, each in lookups.items()]
        return hx.Model([health], flows, rewards)

    clock = hx.Cycles(1 / per_year)
    outcomes = plain_study(model, lambda p: well, clock=clock, first_year=first_year).evaluate()
    assert outcomes.times[7] == first_year + 7 / per_year
    for name in ("floor", "whole", "divide"):
        np.testing.assert_allclose(np.diff(outcomes.series[name][0]), rows, atol=1e-3)


@pytest.mark.parametrize(
    "counting", ["start", "end", "half-cycle", "simpson", [0.5] + [1] * 9 + [0.5]]
)
def test_a_cost_for_two_years_is_two_years_of_it(counting):
    def model(p):
        spans = {
            "first": lambda t: 1000 * (t < 2),
            "later": lambda t: 1000 * ((t >= 3) & (t < 5)),
            "table": lambda t: jnp.zeros(11).at[:2].set(1000)[t.astype(int)],
        }
        return hx.Model([health], [], [hx.Reward(k, hx.varying(v)) for k, v in spans.items()])

    totals = plain_study(model, lambda p: well, clock=hx.Cycles(1, counting)).evaluate().totals
    assert [totals[name][0] for name in ("first", "later", "table")] == pytest.approx([2000] * 3)


def test_a_reward_at_one_boundary_keeps_its_weight():
    def model(p):
        return hx.Model([health], [], [hx.Reward("once", hx.varying(lambda t: 1.0 * (t == 2)))])

    assert plain_study(model, lambda p: well, clock=YEARLY).evaluate().totals["once"][0] == 1


@pytest.mark.parametrize("clock", [CONTINUOUS, YEARLY])
def test_a_share_of_nobody_moves_nobody(clock):
    def outcomes(share):
        def model(p):
            treated = hx.varying(lambda time, n: share(p, n), ill)
            flows = [hx.Flow("onset", well, ill, 0.1), hx.Flow("cure", ill, None, treated)]
            return hx.Model([health], flows, [hx.Reward("qalys")])

        study = plain_study(model, lambda p: 1000 * well, hx.Parameter("most", 10), clock=clock)
        return np.array(jax.value_and_grad(lambda most: study.evaluate(most=most).qalys[0])(10.0))

    plain = outcomes(lambda p, n: jnp.minimum(p.most, n) / n)
    assert plain == pytest.approx(outcomes(lambda p, n: p.most / jnp.maximum(n, p.most)), rel=1e-9)


def test_a_share_of_nobody_that_would_move_others_names_its_flow():
    study = cured_at(lambda p, t, n: n / n, totals=[well])
    with pytest.raises(hx.InputError, match="the flow 'cure' is not a number at year 0"):
        study.evaluate()


@pytest.mark.parametrize(
    ("rate", "advice"),
    [
        (lambda p, t: jnp.ones(10)[t], "number that is not whole.*astype"),
        (lambda p, t: np.ones(10)[t.astype(int)], "jnp.asarray"),
        (lambda p, t: 1.0 if t < 2 else 0.0, "jnp.where"),
    ],
)
def test_python_that_jax_cannot_trace_gets_advice(rate, advice):
    with pytest.raises(hx.InputError, match=f"the flow 'cure' .*{advice}"):
        cured_at(rate).evaluate()


def test_conversions_take_quantities():
    def model(p):
        rate = health.by([1.0, 2.0]) * hx.varying(lambda time: 0.1 * time) + 0.05 * ill
        fixed = hx.rate_from_probability(health.by({"well": 0.5}), years=2)
        flows = [
            hx.Flow("death", hx.EVERYONE, None, probability=hx.probability_from_rate(rate)),
            hx.Flow("other", hx.EVERYONE, None, fixed),
        ]
        return hx.Model([health], flows, measures=[hx.Measure(k, health[k]) for k in health.levels])

    outcomes = plain_study(model, lambda p: well + ill, clock=YEARLY).evaluate()
    assert outcomes.at("well", 4)[0] == pytest.approx(np.exp(-0.6) / 4)
    assert outcomes.at("ill", 4)[0] == pytest.approx(np.exp(-1.4))
