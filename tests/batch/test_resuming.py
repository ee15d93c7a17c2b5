"""Finished draws are used again only if the same computation made them."""

import errno
import os
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch.fingerprint import fingerprint
from hcvjax.batch.kernel import Plan
from hcvjax.batch.psa import resumable, solve_draws
from hcvjax.batch.runner import LocalRunner, as_rows
from tests import toys

X = hx.Parameter("x", 0.5, "uniform(0, 1)")
RISING = np.linspace(0.1, 0.9, 600)  # so that the first draws never meet a cap


def capped(cap=1.0):
    return toys.formula_study(lambda p: jnp.minimum(p.x, cap), X)


def solve(study, folder, x=RISING):
    """Each draw's benefit, and whether any came from the folder."""
    program, tasks = study.program(), set()
    runner = LocalRunner(program, plan=Plan(1, 256, tuple(jax.devices("cpu")[:1])))
    rows = as_rows(study, program, {"x": x})
    resume = resumable(folder, runner, len(x))
    results, _ = solve_draws(
        runner, rows, len(x), 1.0, resume=resume, progress=lambda task, *_: tasks.add(task)
    )
    return results.increments("qalys", 0)[:, 1], any("Resuming" in task for task in tasks)


@pytest.fixture(scope="module")
def uncapped():
    return capped()


def test_an_edit_that_the_first_draws_do_not_show_is_solved_again(uncapped, tmp_path):
    solve(uncapped, tmp_path)
    benefit, resumed = solve(capped(0.5), tmp_path)
    np.testing.assert_allclose(benefit, np.minimum(RISING, 0.5))
    assert not resumed
    benefit, resumed = solve(capped(), tmp_path)  # the first code, built anew
    np.testing.assert_allclose(benefit, RISING)
    assert resumed


def test_a_part_that_was_damaged_inside_is_solved_again(uncapped, tmp_path):
    solve(uncapped, tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes().replace(b"NUMPY", b"\0" * 5, 1))
    benefit, resumed = solve(uncapped, tmp_path)
    np.testing.assert_allclose(benefit, RISING)
    assert not resumed


def test_a_run_goes_on_when_its_draws_cannot_be_kept(uncapped, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="cannot keep finished draws.*No space") as caught:
        np.testing.assert_allclose(solve(uncapped, tmp_path)[0], RISING)
    assert len(caught) == 1


def test_a_model_that_calls_back_into_python_is_never_resumed(tmp_path):
    def hidden(cap):
        def outside(x):
            return np.minimum(x, cap)

        def derive(p):
            shape = jax.ShapeDtypeStruct((), float)
            return hx.Derived({"y": jax.pure_callback(outside, shape, jax.lax.stop_gradient(p.x))})

        return toys.formula_study(lambda p: p.y, X, derive=derive)

    solve(hidden(1.0), tmp_path)
    np.testing.assert_allclose(solve(hidden(0.5), tmp_path)[0], np.minimum(RISING, 0.5))


def variant(measured="ill", table=(0.0,) * 2000, name="seen", limit="high", later=2.0):
    def model(p):
        whole = toys.recovery_model(p)
        extra = hx.Reward("cost", jnp.asarray(table)[jnp.int32(p.people)] * toys.health["ill"])
        measures = [hx.Measure(name, toys.health[measured])]
        return hx.Model([toys.health], whole.flows, [*whole.rewards, extra], whole.events, measures)

    def derive(p):
        return hx.Derived({}, [hx.Check(p.people < 1e6, lambda: limit, consequence="failed")])

    simulation = replace(toys.study.simulation, model=model, derive=derive, clock=hx.Cycles())
    strategies = [hx.Strategy("wait"), hx.Strategy("care", changes=[hx.Change("care_cost", later)])]
    return hx.Study("variant", simulation, toys.study.parameters, strategies).program()


def test_the_fingerprint_follows_everything_that_a_part_holds():
    edits = [
        {"measured": "well"},
        {"name": "other"},
        {"table": (0.0,) * 1000 + (1.0,) + (0.0,) * 999},  # where a printed array has "..."
        {"limit": "too high"},
        {"later": 3.0},
    ]
    first, again, *edited = (fingerprint(variant(**edit)) for edit in [{}, {}, *edits])
    assert first == again
    assert len({each.exact for each in (first, *edited)}) == 1 + len(edits)


def test_unlike_processors_may_differ_in_a_constants_last_digit():
    first, noisy, other = (
        fingerprint(capped(cap).program()) for cap in (0.3, np.nextafter(0.3, 1).item(), 0.3000001)
    )
    assert first.portable == noisy.portable != other.portable
    assert first.exact != noisy.exact
