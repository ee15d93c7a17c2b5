import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.runner import evaluate_many
from hcvjax.decision.information import evppi
from hcvjax.sensitivity.plans import Plans
from tests import dublin_reference


@pytest.mark.parametrize("name", ["daa_price", "release_rate", "antibody_prevalence"])
def test_at_a_threshold_scipy_gives_the_willingness_to_pay(dublin, name):
    found = hx.find_thresholds(dublin, name, "yearly")
    assert found.roots
    for root in found.roots:
        totals = dublin_reference.solve(dublin.base_values | {name: root}, 1e-9)
        cost, qalys = (totals[2] - totals[0])[:2]
        assert cost / qalys == pytest.approx(30_000, rel=1e-4)


def test_the_optimised_schedule_keeps_to_the_budget_and_beats_fixed_ones(dublin):
    study, budget = dublin.with_values(horizon_years=12), 9e6
    optimum, plans = hx.optimise(study, budget), Plans(study)
    assert 0.999 * budget < optimum.cost <= budget
    assert optimum.schedule["value"].between(0, 1).all()
    fixed = [
        plans.evaluate(coverage * (np.arange(12) % every == 0))[0]
        for every in (1, 2, 3, 4, 6, 12)
        for coverage in np.linspace(0.02, 1, 25)
    ]
    assert optimum.qalys >= max(qalys for cost, qalys in fixed if cost <= budget)
    own = optimum.comparison.set_index("strategy").loc["three_yearly_fixed_team"]
    as_plan = plans.evaluate(plans.like(study.strategies[-1]))[0]
    np.testing.assert_allclose(
        as_plan, [own["incremental_cost"], own["incremental_qalys"]], rtol=1e-4
    )


def test_evppi_agrees_with_nested_monte_carlo(dublin):
    """At 23,500 a QALY the choice is close, so knowing a utility is worth something."""
    name, wtp, outer, inner = "utility_mild_svr", 23_500, 10, 800
    run = hx.run(dublin, inner, seed=5)
    regression = evppi(run.assessment.draws, wtp, name)

    others = run.psa.inputs  # shared, so that both have the same error in the mean net benefit
    # QALYs are linear in a utility, so two solves of each draw give the whole outer loop.
    worst, best = (evaluate_many(dublin, others.assign(**{name: u})).totals for u in (0.0, 1.0))
    utilities = dublin.parameters[name].quantile((np.arange(outer) + 0.5) / outer)[:, None, None]
    qalys = worst["qalys"] + utilities * (best["qalys"] - worst["qalys"])
    knowing = (wtp * qalys - worst["cost"]).mean(axis=1)
    nested = knowing.max(axis=1).mean() - knowing.mean(axis=0).max()
    assert regression.value == pytest.approx(nested, rel=0.15)
    assert nested > 3 * regression.standard_error  # so that the agreement is not one of two zeros
