"""A result for each subgroup, and for their weighted whole."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from tests import toys
from tests.toys import health

CYCLES = replace(toys.study, simulation=replace(toys.study.simulation, clock=hx.Cycles()))


def test_the_whole_is_the_weighted_mean_and_its_shares_count_heads():
    subgroups = [
        hx.Subgroup("slow", 3, {"recovery_rate": "recovery_rate / 2", "horizon_years": 12}),
        hx.Subgroup("many", "cure_share", {"people": 300}),
    ]
    study, base = replace(toys.study, subgroups=subgroups), toys.study.base_values

    def exact(rate, share):
        slow = toys.increments(
            base | {"recovery_rate": rate / 2, "horizon_years": 12, "cure_share": share}
        )
        many = toys.increments(base | {"recovery_rate": rate, "people": 300, "cure_share": share})
        return (3 * slow[0] + share * many[0]) / (3 + share), (slow[0], many[0])

    def ours(rate, share):
        outcomes = study.evaluate(recovery_rate=rate, cure_share=share)
        return outcomes.increment("cost", "treat"), outcomes

    (cost, outcomes), slopes = jax.jit(jax.value_and_grad(ours, (0, 1), has_aux=True))(0.2, 0.9)
    (whole, parts), exact_slopes = jax.value_and_grad(exact, (0, 1), has_aux=True)(0.2, 0.9)
    np.testing.assert_allclose([cost, *slopes], [whole, *exact_slopes], rtol=1e-6)
    np.testing.assert_allclose(np.diff(outcomes.by_subgroup["cost"]).ravel(), parts, rtol=1e-6)
    ill = 300 * np.exp(-0.5) + 270 * np.exp(-1)
    assert outcomes.at("prevalence", 5)[0] == approx(ill / 570, rel=1e-6)


def test_subgroups_by_starting_state_add_up_to_the_undivided_cohort():
    mixed = replace(CYCLES.simulation, start=lambda p: health.by([30.0, 70.0]))
    whole = replace(CYCLES, simulation=mixed)
    subgroups = [hx.Subgroup(level, start={"health": level}) for level in health.levels]
    outcomes = replace(whole, subgroups=subgroups).evaluate()
    assert outcomes.shares.tolist() == approx([0.3, 0.7])
    np.testing.assert_allclose(outcomes.yearly.array, whole.evaluate().yearly.array, rtol=1e-12)
    np.testing.assert_allclose(outcomes.by_subgroup["cost"][1], CYCLES.evaluate().cost, rtol=1e-12)
    with pytest.raises(hx.InputError, match=r"hold 70\.0% of the first population"):
        replace(whole, subgroups=subgroups[1:]).evaluate()


@pytest.mark.parametrize(
    ("subgroup", "words"),
    [
        (hx.Subgroup("a", 1, {"prize": 1}), "subgroup 'a'.*price"),
        (hx.Subgroup("a", 1, {"cure_share": 2}), "in the subgroup 'a', cure_share: 2 is out"),
        (hx.Subgroup("a", start={"health": "il"}), "subgroup 'a'.*ill"),
        (hx.Subgroup("a", 1, start={"health": "well"}), "nobody starts in the subgroup 'a'"),
    ],
)
def test_a_subgroup_that_cannot_be_is_named(subgroup, words):
    with pytest.raises(hx.InputError, match=words):
        replace(CYCLES, subgroups=[subgroup]).evaluate()


def test_a_setting_that_every_subgroup_overrides_is_remarked_on():
    study = replace(CYCLES, subgroups=[hx.Subgroup("a", 1, {"price": 1})])
    with pytest.warns(UserWarning, match="every subgroup has its own price"):
        study.with_values(price=5)


def test_a_goal_is_judged_on_the_whole_population():
    subgroups = [hx.Subgroup("slow", 3, {"rate": 0.05}), hx.Subgroup("quick", 1, {"rate": 0.2})]
    strategies = [hx.Strategy("usual")]
    goals = [hx.Goal("half", "prevalence", 2030, at_most=0.6)]
    study = replace(toys.waning, subgroups=subgroups, strategies=strategies, levers=[], goals=goals)
    years = np.arange(3, 9)  # since 2022
    whole = 0.75 * np.exp(-0.05 * years) + 0.25 * np.exp(-0.2 * years)
    value, first_year = study.evaluate().goals["half"]
    assert value[0] == approx(whole[-1], rel=1e-6)
    assert first_year[0] == 2022 + years[whole <= 0.6][0]
