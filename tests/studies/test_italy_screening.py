import jax
import numpy as np
import pytest

from hcvjax.errors import InputError
from hcvjax.parameters.values import Values
from hcvjax.studies.italy import study
from hcvjax.studies.italy.cohorts import born, injectors_among, screen_cost_among
from hcvjax.studies.italy.screening import (
    Burden,
    advanced_first,
    antibody_tests,
    number_needed_to_screen,
    screen,
    viraemic_injectors,
)

# 1,000 people, of whom 100 are known and 90 are not; in the second year a tenth have died.
BURDEN = Burden([1000, 900], [100, 119], [90, 50], [30, 25], [2, 1])


@pytest.mark.parametrize(
    ("first", "last", "percentage", "cost"),
    [(1948, 1977, 8.2, 18), (1958, 1977, 12.1, 20), (1948, 1987, 9.7, 19), (1935, 2020, 6.2, 17)],
)
def test_the_worked_shares_and_costs(first, last, percentage, cost):
    p = Values(study.base_values)
    assert round(100 * float(injectors_among(p, first, last)), 1) == percentage
    assert round(float(screen_cost_among(p, first, last))) == cost


def test_the_worked_number_of_viraemic_injectors():
    injectors = float(viraemic_injectors(38_963_281, 0.0038, 0.54, 0.741))
    assert (round(injectors), round(injectors / 466_600, 3)) == (59_245, 0.127)


def test_equations_1_to_3():
    assert number_needed_to_screen(1000, 10) == 100
    assert number_needed_to_screen(1000, 10, 5) == 20
    assert antibody_tests(3, 4, 20) == 83


def test_those_screened_known_or_dead_leave_the_pool():
    screens = jax.jit(screen)(Burden(*map(np.array, BURDEN)))
    second_pool = 900 - 119 - 0.9 * 270
    np.testing.assert_allclose(screens.eligible, [900, second_pool])
    np.testing.assert_allclose(screens.antibody_tests, [302, 1 + second_pool / 2])
    np.testing.assert_allclose(screens.rna_tests, [32, 26])
    assert screens.cost(15, 60)[0] == pytest.approx(302 * 15 + 32 * 60)


def test_finding_every_case_screens_everyone_once():
    screens = screen(Burden([1000] * 3, [0, 10, 40], [50, 40, 10], [10, 30, 10]))
    assert screens.antibody_tests.sum() == pytest.approx(1000)


def test_cohorts_are_separate_and_may_differ_in_k():
    both = Burden(*(np.column_stack([each, each]) for each in BURDEN))
    tests = screen(both, np.array([[1, 5]])).antibody_tests
    np.testing.assert_allclose(tests[:, 0], screen(BURDEN).antibody_tests)
    assert tests[0, 1] == pytest.approx(2 + 60)


def test_gradients_are_true_and_finite_with_nobody_to_find():
    def tests(k):
        return screen(BURDEN, k).antibody_tests.sum()

    difference = (tests(2 + 1e-6) - tests(2 - 1e-6)) / 2e-6
    assert jax.grad(tests)(2.0) == pytest.approx(float(difference), rel=1e-6)
    assert jax.grad(number_needed_to_screen, 1)(100.0, 0.0) == 0


def test_advanced_stages_are_diagnosed_first():
    shared = advanced_first([12, 100], [[50, 10, 5], [50, 10, 5]])
    np.testing.assert_allclose(shared, [[0, 7, 5], [50, 10, 5]])


def test_shapes_and_birth_years_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="known has the shape"):
        screen(Burden(np.ones((2, 2)), [0, 0], 1, 1))
    with pytest.raises(InputError, match="whole cohorts"):
        born(1950, 1977)
