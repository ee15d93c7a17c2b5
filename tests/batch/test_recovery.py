"""A run, or a worker, is killed half-way."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch import cluster
from tests import toys

KILLED = """
import os, signal, sys
import hcvjax as hx
from tests import toys

def die_half_way(task, done, total):
    if total and done > total / 2:
        os.kill(os.getpid(), signal.SIGKILL)

hx.run(toys.study, 10_000, resume=sys.argv[1], progress=die_half_way)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_same_result(repository, tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path], cwd=repository)
    assert killed.returncode == -signal.SIGKILL
    first, *others = sorted(tmp_path.glob("*.npz"))
    assert others
    first.write_bytes(first.read_bytes()[:100])  # a damaged part is solved again

    tasks = set()
    resumed = hx.run(toys.study, 10_000, resume=tmp_path, progress=lambda task, *_: tasks.add(task))
    assert any(task.startswith("Resuming") for task in tasks)
    np.testing.assert_array_equal(
        resumed.results.totals["cost"], hx.run(toys.study, 10_000).results.totals["cost"]
    )

    tasks.clear()
    hx.run(
        toys.study.with_values(price=1),
        10_000,
        resume=tmp_path,
        progress=lambda task, *_: tasks.add(task),
    )
    assert "Solving the draws" in tasks


def test_a_cluster_that_loses_a_worker_gives_the_same_results(repository):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    environment = {"PYTHONPATH": str(repository)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env=environment, **options) as local,
        Client(local) as client,
    ):
        workers, killed = list(client.run(os.getpid).values()), []

        def kill_half_way(task, done, total):
            if total and done > total / 2 and not killed:
                killed.append(workers[0])
                os.kill(workers[0], getattr(signal, "SIGKILL", signal.SIGTERM))

        run = hx.run(toys.study, 8000, scheduler=local.scheduler_address, progress=kill_half_way)
    assert killed and run.psa.device == "cluster (2 workers)"
    np.testing.assert_array_equal(
        run.results.totals["cost"], hx.run(toys.study, 8000).results.totals["cost"]
    )


def test_an_unreachable_scheduler_is_named(monkeypatch):
    import socket

    monkeypatch.setattr(cluster, "_PATIENCE", 0.5)
    with socket.socket() as reserved:  # bound but not listening, so nothing else has the port
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(hx.InputError, match=f"no Dask scheduler answers at {address}"):
            hx.run(toys.study, 10, scheduler=address)
