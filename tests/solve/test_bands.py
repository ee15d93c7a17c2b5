"""Leaving out the diagonals that are 0 in a band of states changes no result."""

import jax
import numpy as np
import pytest
from scipy.linalg import expm

import hcvjax as hx
from hcvjax.compile import transfer
from hcvjax.compile.bands import plan_bands
from tests.toys import plain_study


def test_bands_follow_the_extents_only_where_that_saves_work():
    ends = (range(3, 97),) * 4 + (range(305, 400),) * 4
    assert plan_bands(ends, 400) == (range(104), range(104, 304), range(304, 400))
    assert plan_bands((range(400),) * 8, 400) == (range(400),)
    assert plan_bands((range(8), range(8, 16)), 16) == (range(16),)


def test_a_model_in_bands_matches_the_matrix_exponential(monkeypatch):
    step, plans = hx.Axis("step", range(400)), []
    monkeypatch.setattr(
        transfer, "plan_bands", lambda *a: plans.append(plan_bands(*a)) or plans[-1]
    )
    jumps = [(0, 50), (1, 30), (2, 9), (390, 330), (391, 350), (392, 399)]
    first, worth = np.linspace(1, 2, 400), np.cos(np.arange(400))

    def model(p):
        by_state = hx.varying(lambda time: step.by(list(p.rate * first)))
        flows = [hx.Flow(f"jump_{a}", step[a], step[b], p.rate) for a, b in jumps]
        flows += [hx.Flow("on", step[:39], step.next, by_state), hx.Inflow("in", step[395] * 7.0)]
        return hx.Model([step], flows, [hx.Reward("qalys", step.by(list(worth)))])

    def exact(rate):
        matrix = np.zeros((402, 402))  # the states, a constant, and the QALYs
        for a, b, speed in [
            *((a, b, 1) for a, b in jumps),
            *zip(range(40), range(1, 41), first, strict=False),
        ]:
            matrix[[a, b], a] += rate * speed * np.array([-1, 1])
        matrix[395, 400], matrix[401, :400] = 7, worth
        return (expm(10 * matrix) @ np.r_[first, 1, 0])[-1]

    study = plain_study(model, lambda p: step.by(list(first)), hx.Parameter("rate", 0.3))
    value, slope = jax.value_and_grad(
        lambda rate: study.evaluate(rate=rate, discount_rate=0).qalys[0]
    )(0.3)
    assert max(map(len, plans)) == 3
    assert float(value) == pytest.approx(exact(0.3), rel=1e-7)
    assert float(slope) == pytest.approx((exact(0.30001) - exact(0.29999)) / 2e-5, rel=1e-5)
