import os
import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import hcvjax as hx
from hcvjax.batch import kernel
from hcvjax.batch.runner import LocalRunner, Steps, as_rows, run_all
from hcvjax.cache import traces
from tests import toys

X = hx.Parameter("x", 0.5, "uniform(0, 1)")


def test_each_draw_matches_the_closed_form():
    run = hx.run(toys.study, 300, seed=2)
    exact = toys.increments({name: column.to_numpy() for name, column in run.psa.inputs.items()})
    for output, expected in zip(("cost", "qalys"), exact, strict=True):
        np.testing.assert_allclose(run.results.increments(output, 0)[:, 1], expected, rtol=1e-7)
    assert run.summary["icer"][1] == pytest.approx(exact[0].mean() / exact[1].mean())
    np.testing.assert_array_equal(
        hx.run(toys.study, 7, seed=2).results.totals["cost"], run.results.totals["cost"][:7]
    )


def test_results_do_not_depend_on_the_layout_or_the_cores():
    program, cpu = toys.study.program(), tuple(jax.devices("cpu")[:1])
    rows = as_rows(toys.study, program, hx.sample(toys.study.parameters, 45))
    narrow, threads, wide = (
        run_all(
            LocalRunner(program, threads=threads, plan=kernel.Plan(width, steps, cpu)),
            rows,
            Steps(1.0),
        ).totals["qalys"]
        for threads, width, steps in [(1, 1, 8), (2, 1, 8), (1, 64, 1)]
    )
    np.testing.assert_array_equal(threads, narrow)
    np.testing.assert_allclose(wide, narrow, rtol=1e-13)


def test_sharding_over_several_devices_gives_the_same_results(repository):
    code = (
        "import hcvjax as hx; from tests import toys; r = hx.run(toys.study, 5000); "
        "print(r.psa.device, r.summary['cost'][1], sep='|')"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=environment,
        cwd=repository,
        capture_output=True,
        text=True,
        check=True,
    )
    device, cost = done.stdout.split("|")
    assert device.startswith("cpu (3 ")
    assert float(cost) == pytest.approx(hx.run(toys.study, 5000).summary["cost"][1], rel=1e-13)


def test_a_gpus_block_follows_its_memory(dublin):
    class Gpu:
        platform = "gpu"

        def __init__(self, gigabytes):
            self.memory_stats = lambda: {"bytes_limit": gigabytes * 2**30}

    small, large = (kernel.plan_blocks(dublin.program(), [Gpu(size)], 100_000) for size in (4, 16))
    assert (large.width, large.steps) == (4 * small.width, 1)
    assert small.width >= 1024
    assert kernel.plan_blocks(dublin.program(), [Gpu(16)] * 2, 1000).draws == 1024


def test_the_psa_and_its_gradient_lower_for_cuda(dublin):
    draws = {name: jax.ShapeDtypeStruct((256,), jnp.float64) for name in dublin.parameters}
    both = jax.vmap(
        jax.value_and_grad(lambda values: dublin.evaluate(values).net_benefit("yearly"))
    )
    exported = jax.export.export(jax.jit(both), platforms=["cuda"])(draws)
    assert exported.platforms == ("cuda",)
    assert [each.shape for each in exported.out_avals] == [(256,)] * (1 + len(draws))
    assert "callback" not in exported.mlir_module()


def test_a_wide_block_is_kept_for_cuda(dublin):
    program = dublin.program()
    rows = jax.ShapeDtypeStruct((256, len(program.ranges)), jnp.float64)
    types = rows, jax.ShapeDtypeStruct((), jnp.float64), jax.ShapeDtypeStruct((), jnp.int64)
    stored, _ = traces._exported(program, kernel.solve_block, (256,), types, "cuda")
    exported = jax.export.deserialize(stored)
    assert exported.platforms == ("cuda",)
    assert {each.shape[0] for each in exported.out_avals} == {256}


def test_rejected_draws_are_replaced_and_counted():
    study = toys.formula_study(
        lambda p: p.x, X, derive=lambda p: hx.Derived({}, [hx.Check(p.x < 0.6, "too high")])
    )
    psa, candidates = hx.run(study, 400).psa, hx.sample(study.parameters, 2000)["x"]
    kept = candidates[candidates < 0.6][:400]
    assert psa.inputs["x"].tolist() == kept.tolist()
    assert psa.rejected == kept.index[-1] + 1 - 400


def test_failed_draws_are_flagged_and_left_out_of_the_means(tmp_path):
    study = toys.formula_study(lambda p: jnp.sqrt(p.x - 0.25), X)
    with pytest.warns(UserWarning, match="draws failed"):
        run = hx.run(study, 200)
    x = run.psa.inputs["x"]
    saved = hx.open_run(run.save(tmp_path / "out"))
    assert saved.record["failed"] == (x < 0.25).sum() > 0
    assert saved["psa"]["failed"][::2].tolist() == (x < 0.25).astype(int).tolist()
    assert saved["summary"]["qalys"][1] == pytest.approx(np.sqrt(x[x >= 0.25] - 0.25).mean())


def test_an_invalid_draw_stops_the_run():
    def derive(p):
        return hx.Derived({}, [hx.Check(p.x < 0.9, "x is {:.1f}", p.x, consequence="invalid")])

    with pytest.raises(hx.InputError, match=r"in draw \d+, x is (0.9|1.0)"):
        hx.run(toys.formula_study(lambda p: p.x, X, derive=derive), 100)


def test_a_coarse_clock_is_refined_until_it_is_accurate():
    coarse = replace(toys.study.simulation, clock=hx.Continuous(longest_step=1, reach=6))
    study = replace(toys.study, simulation=coarse).with_values(recovery_rate=9, discount_rate=0.9)
    run = hx.run(study, 0)
    assert run.study.refinement > 1
    assert run.summary["incremental_qalys"][1] == pytest.approx(
        float(toys.increments(study.base_values)[1]), rel=3e-5
    )


def test_a_posterior_keeps_its_correlations():
    rates = np.random.default_rng(0).uniform(0.1, 0.3, 500)
    run = hx.run(
        toys.study, 300, posterior=pd.DataFrame({"recovery_rate": rates, "price": 1e5 * rates})
    )
    drawn = run.psa.inputs
    np.testing.assert_allclose(drawn["price"], 1e5 * drawn["recovery_rate"])
    assert drawn["price"].nunique() == 300
    assert run.study.parameters["price"].status == "fitted"
