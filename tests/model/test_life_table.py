"""Background mortality, and other amounts by age."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.errors import InputError
from hcvjax.model.life_table import COUNTRIES, LifeTable, by_age_band
from tests.toys import health, plain_study


def test_a_fit_is_its_cubic_and_is_level_outside_its_ages():
    table = LifeTable.fitted("UK")
    assert table.hazard(60, male_share=1) == pytest.approx(np.exp(-4.92160))
    assert table.hazard(70, male_share=0) == pytest.approx(np.exp(-4.34791))
    assert table.hazard(5) == table.hazard(20)
    assert table.hazard(110) == table.hazard(99)


@pytest.mark.parametrize("country", COUNTRIES)
def test_life_expectancy_is_that_of_western_europe(country):
    table = LifeTable.fitted(country)
    men, women = (
        20 + np.exp(-np.cumsum(rates)).sum() + 0.5 for rates in (table.male, table.female)
    )
    assert 79 < men < 82 < women < 87


@pytest.mark.parametrize("ages", [(40, 41, 42), (40, 45, 60)])
def test_rates_are_linear_between_ages_and_weighted_by_sex(ages):
    table, wanted = LifeTable(ages, (0.1, 0.2, 0.6), (0.0, 0.1, 0.2)), np.arange(38, 63, 0.25)
    expected = np.interp(wanted, ages, [0.025, 0.125, 0.3])
    assert np.asarray(table.hazard(wanted, male_share=0.25)) == pytest.approx(expected)


def test_the_slope_at_a_corner_is_the_mean_of_its_sides():
    table = LifeTable((40, 41, 42), (0.1, 0.2, 0.6), (0.1, 0.2, 0.6))
    slopes = jax.vmap(jax.grad(table.hazard))(jnp.array([39, 40, 40.5, 41, 41.5, 42, 43]))
    assert slopes.tolist() == pytest.approx([0, 0.05, 0.1, 0.25, 0.4, 0.2, 0])


@pytest.mark.parametrize("clock", [hx.Cycles(), hx.Cycles(1 / 12), hx.Continuous()])
def test_the_rate_for_an_age_covers_the_year_from_it_on_every_clock(clock):
    table = LifeTable.fitted("UK")
    rates = (np.array(table.male) + table.female) / 2

    def survival(age):
        integral = np.interp([age, age + 40], np.arange(20, 101), np.r_[0, np.cumsum(rates)])
        return np.exp(integral[0] - integral[1])

    def model(p):
        death = hx.varying(lambda time: table.hazard(p.age + time))
        flows = [hx.Flow("death", hx.EVERYONE, None, death)]
        return hx.Model([health], flows, measures=[hx.Measure("alive", hx.EVERYONE)])

    study = plain_study(model, lambda p: health["well"], hx.Parameter("age", 40), clock=clock)
    study = study.with_values(horizon_years=40)
    alive = jax.jit(jax.value_and_grad(lambda age: study.evaluate(age=age).at("alive", 40)[0]))
    # A continuous clock sees steps, which have no slope. Its gradient is that over a year of age,
    # which a difference matches only up to the table's curvature of 0.2%.
    step, tolerance = (0.5, 5e-3) if clock == hx.Continuous() else (1e-4, 1e-4)
    for age in (40.0, 40.3):
        value, slope = map(float, alive(age))
        assert value == pytest.approx(survival(age), rel=1e-8)
        difference = value * np.log(survival(age + step) / survival(age - step)) / (2 * step)
        assert slope == pytest.approx(difference, rel=tolerance)


def test_age_bands():
    def amount(age):
        return by_age_band(age, (30, 40, 50), (1.0, 3.0, 2.0))

    assert amount(jnp.array([20, 39, 39.5, 40, 49, 50, 90])).tolist() == [1, 1, 2, 3, 3, 2, 2]
    assert jax.vmap(jax.grad(amount))(jnp.array([39, 39.5, 40, 45])).tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LifeTable.fitted("spane"), "Did you mean 'Spain'"),
        (lambda: LifeTable((1, 2), (0.1,), (0.1, 0.2)), "for each of its ages"),
        (lambda: LifeTable((2, 1), (0.1, 0.2), (0.1, 0.2)), "must rise"),
        (lambda: LifeTable((1,), (-0.1,), (0.1,)), "at least 0"),
    ],
)
def test_bad_tables_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()
