"""The nearest reversal where slopes are flat, misleading or missing."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import hcvjax as hx
from hcvjax.report.gradients import reversal_section
from hcvjax.sensitivity.boundary import Lead, follow_slopes, probe
from hcvjax.sensitivity.contrast import Contrast
from tests import toys
from tests.sensitivity.test_gradients import normal


def test_a_reversal_behind_a_binding_capacity():
    demand = hx.Parameter("demand", 1.3, "normal(1.3, 0.3)", "(-inf, inf)")
    study = toys.formula_study(
        lambda p: jnp.minimum(p.demand, 1.2) - 1 + 0.01 * p.other, demand, normal("other", 1)
    )
    found = hx.nearest_reversal(study)  # `other` has the only slope, and needs 20 deviations
    assert found.distance == approx(0.3 / np.hypot(0.3, 0.01), rel=1e-5)
    assert (found.best, found.rival, found.changes["parameter"][0]) == ("new", "old", "demand")


def capped(z):
    return np.minimum(z, -0.5)


@pytest.mark.parametrize(
    ("lead", "size", "distance"),
    [
        pytest.param(lambda z: 1 + capped(z[0]), 1, 1, id="one cap"),
        pytest.param(lambda z: 7 - np.clip(z[0], 6, 9), 3, 7, id="far clip"),
        pytest.param(lambda z: max(1 + capped(z[0]), 0), 1, 1, id="only a tie"),
        pytest.param(lambda z: 1 + capped(z[0]) - 0.1 * z[0], 1, 1 / 0.9, id="misleading slope"),
        pytest.param(lambda z: 2 + capped(z).sum(), 2, 2**0.5, id="sum of caps"),
        pytest.param(lambda z: 1 + capped(z).max(), 3, 3**0.5, id="all must fall"),
        pytest.param(lambda z: 1 + capped(max(z[0], -z[1])), 9, 2**0.5, id="opposite, among idle"),
        pytest.param(lambda z: 3 + capped(z[0]) + z[1], 2, 3 / 2**0.5, id="cap and slope"),
        pytest.param(lambda z: 3 + capped(max(z[:2])) + z[2], 3, 6**0.5, id="crease"),
        pytest.param(lambda z: 1 - 2.0 * (z[0] > 1 and z[1] < -2), 3, 5**0.5, id="jump"),
        pytest.param(lambda z: 4 - z[0] * z[1], 2, 8**0.5, id="saddle"),
    ],
)
def test_probes_find_what_slopes_cannot(lead, size, distance):
    def linearise(z):
        return lead(z), np.array([lead(z + h) - lead(z - h) for h in 1e-7 * np.eye(size)]) / 2e-7

    surface = Lead(lead, linearise, np.full(size, -30.0), np.full(size, 30.0))
    reached, level = follow_slopes(surface, np.zeros(size))
    found = probe(surface, reached, np.linalg.norm(reached) if level else 30)
    assert min(map(np.linalg.norm, found)) == approx(distance, rel=0.01)


def test_a_rival_that_differs_by_a_fixed_cost_does_not_set_off_a_long_search(monkeypatch):
    names = "abcdefgh"
    study = toys.formula_study(
        lambda p: 1 + sum(p[name] for name in names), *(normal(name, 1) for name in names)
    )
    dearer = replace(study.strategies[1], name="dearer", rounds=[hx.Round(None, cost=0.01)])
    solves, solve = [], Contrast.net_benefits
    monkeypatch.setattr(Contrast, "net_benefits", lambda *given: solves.append(1) or solve(*given))
    found = hx.nearest_reversal(replace(study, strategies=[*study.strategies, dearer]))
    assert (found.rival, found.distance) == ("old", approx(8**-0.5, rel=1e-5))
    assert len(solves) < 200


def test_finding_none_is_not_called_a_proof():
    assert "does not prove that there is none" in reversal_section(None).text[0]
