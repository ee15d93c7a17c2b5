import threading
from dataclasses import replace

import jax
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.kernel import Plan
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from tests import toys


def plan(*sizes, calls=1):
    return Plan(*sizes, tuple(jax.devices("cpu")[:1]), calls)


@pytest.mark.parametrize("count", [1, 3, 4, 5, 17, 70, 401])
def test_every_draw_is_solved_once_however_the_work_is_shared(count):
    program, draws = toys.study.program(), hx.sample(toys.study.parameters, count)
    runner = LocalRunner(program, threads=3, plan=plan(4, 2, calls=2))
    found = run_all(runner, as_rows(toys.study, program, draws), Steps(1.0)).totals["qalys"]
    exact = toys.increments({name: column.to_numpy() for name, column in draws.items()})[1]
    np.testing.assert_allclose(found[:, 1] - found[:, 0], exact, rtol=1e-7)


@pytest.mark.parametrize("clock", [hx.Continuous(), hx.Cycles()])
def test_the_trace_and_the_breakdown_are_those_of_the_first_draw(clock):
    simulation = replace(toys.study.simulation, clock=clock)
    study = replace(toys.study, simulation=simulation, detailed=True)
    program, draws = study.program(), hx.sample(study.parameters, 30)
    runner = LocalRunner(program, threads=2, plan=plan(4, 2))
    found = run_all(runner, as_rows(study, program, draws), Steps(1.0)).details
    first = study.evaluate(dict(draws.iloc[0]))
    np.testing.assert_allclose(found["trace"], [first.trace.array], rtol=1e-12)
    np.testing.assert_allclose(found["breakdown"], [first.breakdown.array], rtol=1e-12)


def test_compiling_ahead_leaves_a_users_code_in_the_callers_thread():
    threads = set()

    def benefit(p):
        threads.add(threading.current_thread())
        return p.x

    run = hx.run(toys.formula_study(benefit, hx.Parameter("x", 0.5, "uniform(0, 1)")), 50)
    assert run.summary["qalys"][1] == pytest.approx(run.psa.inputs["x"].mean())
    assert threads == {threading.current_thread()}


def test_a_fault_at_the_base_values_is_named_before_one_in_the_draws():
    def derive(p):
        return hx.Derived({}, [hx.Check(p.x > 2, "x is only {:.1f}", p.x)])

    study = toys.formula_study(
        lambda p: p.x, hx.Parameter("x", 0.5, "uniform(0, 1)"), derive=derive
    )
    with pytest.raises(hx.InputError, match=r"x is only 0\.5"):
        hx.run(study, 100)
