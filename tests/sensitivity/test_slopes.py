from dataclasses import replace

import jax
import numpy as np
from pytest import approx

import hcvjax as hx
from hcvjax.sensitivity.contrast import ForwardContrast
from tests import toys


def test_a_slope_survives_another_parameter_that_has_none():
    def model(p):
        gain = hx.varying(lambda time: p.used * p.size**2 * (time < p.until))
        return hx.Model([toys.health], [], [hx.Reward("qalys", gain)])

    rows = [hx.Parameter(*pair) for pair in {"size": 3, "until": 2.5, "used": 0}.items()]
    strategies = [hx.Strategy("old"), hx.Strategy("new", changes=[hx.Change("used", 1.0)])]
    study = toys.plain_study(
        model, lambda p: toys.health["well"], *rows, strategies=strategies
    ).with_values(discount_rate=0, willingness_to_pay=1)
    contrast = ForwardContrast(study, study.program(), "new", "old")
    direction = 1.0 * (np.array(contrast.names) == "size")
    assert contrast.slope_along(contrast.row({}), direction) == approx((2.5 * 3**2, 2.5 * 2 * 3))


def test_a_model_with_reverse_mode_alone_still_has_thresholds():
    square = jax.custom_vjp(lambda x: x**2)
    square.defvjp(lambda x: (x**2, x), lambda x, weight: (2 * x * weight,))

    def model(p):
        return toys.recovery_model(p | {"recovery_rate": square(p.recovery_rate)})

    study = replace(toys.study, simulation=replace(toys.study.simulation, model=model))
    (root,) = hx.find_thresholds(study, "recovery_rate", "treat", search=(0.1, 2)).roots
    cost, qalys = toys.increments(study.base_values | {"recovery_rate": root**2})
    assert float(cost / qalys) == approx(20_000, rel=1e-5)
