"""Workers run this machine's code, or say that they cannot."""

import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import hcvjax as hx
from hcvjax.batch import cluster, shipping
from hcvjax.batch.runner import Steps, as_rows
from tests import toys
from tests.study_files.test_model_files import forget_helpers, write_model  # noqa: F401

SCHEDULER_WITHOUT_HCVJAX = """
import asyncio, sys
sys.modules["hcvjax"] = sys.modules["jax"] = None
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def work():
    async with Worker(
        sys.argv[1], nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as worker:
        await worker.finished()

asyncio.run(work())
"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """The worker's own folder, from which it can import."""
    return tmp_path_factory.mktemp("shared")


@pytest.fixture(scope="module")
def address(shared, repository):
    """One worker that outlives each run, under a scheduler that has only Dask."""
    options = {"cwd": shared, "env": os.environ | {"PYTHONPATH": str(repository)}, "text": True}
    command = [sys.executable, "-c", SCHEDULER_WITHOUT_HCVJAX]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, **options)]
    try:
        address = processes[0].stdout.readline().strip()
        assert address
        processes.append(subprocess.Popen([sys.executable, "-c", WORKER, address], **options))
        yield address
    finally:
        for process in reversed(processes):
            process.kill()
            process.communicate()


def cost_on(address, study):
    program = study.program()
    with cluster.connect(address) as client:
        runner = cluster.ClusterRunner(program, "cpu", client)
        (results,) = runner.run([as_rows(study, program, {})], Steps(1.0))
    return results.totals["cost"].item()


def test_a_helper_edited_between_two_runs_on_the_same_workers(address, shared):
    for price in (100, 700):
        run = hx.run(hx.load(write_model(shared, price)), 3, scheduler=address)
        costs = [*run.base.totals["cost"].ravel(), *run.psa.results.totals["cost"].ravel()]
        assert costs == pytest.approx([10 * price] * 4)


@pytest.mark.parametrize("way", ["inside a function", "importlib", "package", "bare folder"])
def test_helpers_travel_with_the_model(address, shared, tmp_path, way):
    write_model(shared, 100)
    assert cost_on(address, hx.load(write_model(tmp_path, 700, way))) == pytest.approx(7000)


def test_a_module_that_the_program_imported_travels_too(address):
    study = toys.formula_study(lambda p: 1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(toys, "PRICE", 700.0, raising=False)  # the worker's file has no such name

        def model(p):
            return hx.Model(
                [toys.health], [], [hx.Reward(n, toys.PRICE) for n in ("cost", "qalys")]
            )

        simulation = hx.Simulation(model, study.simulation.start, hx.Cycles(), horizon=1.0)
        priced = hx.Study("priced", simulation, study.parameters, [hx.Strategy("only")])
        assert cost_on(address, priced) == pytest.approx(700)


def test_a_file_that_differs_on_the_workers_is_refused(address, shared, tmp_path, monkeypatch):
    def reading():
        def model(p):
            price = float(np.loadtxt("price-list.txt"))
            return hx.Model([toys.health], [], [hx.Reward(n, price) for n in ("cost", "qalys")])

        return toys.plain_study(model, lambda p: toys.health["well"], clock=hx.Cycles())

    monkeypatch.chdir(tmp_path)
    (tmp_path / "price-list.txt").write_text("700")
    with pytest.raises(hx.InputError, match=r"could not finish.*price-list.txt"):
        cost_on(address, reading())
    (shared / "price-list.txt").write_text("100")
    with pytest.raises(hx.InputError, match="a worker's model is not this machine's"):
        cost_on(address, reading())


def test_a_worker_without_hcvjax_is_named(address):
    study = toys.formula_study(lambda p: 1.0)
    with cluster.connect(address) as client:
        hide = "import sys; sys.hidden = sys.modules.get(NAME); sys.modules[NAME] = None"
        names = {"NAME": shipping.__name__}
        client.run(exec, "import importlib; importlib.import_module(NAME)", names)
        client.run(exec, hide, names)
        try:
            with pytest.raises(hx.InputError, match="workers have the same hcvjax"):
                cost_on(address, study)
        finally:
            client.run(exec, "import sys; sys.modules[NAME] = sys.hidden", names)


def test_another_version_on_a_worker_is_refused(monkeypatch):
    shipment = pickle.dumps(shipping.Shipment(toys.formula_study(lambda p: 1.0).program(), "cpu"))
    monkeypatch.setattr(shipping, "__version__", "0.0.1")
    with pytest.raises(hx.InputError, match=r"a worker has hcvjax 0\.0\.1"):
        pickle.loads(shipment).solve(np.zeros((1, 3)), Steps(1.0))


def test_a_model_that_cannot_travel_is_named():
    lock = threading.Lock()
    study = toys.formula_study(lambda p: float(lock.locked()))
    with pytest.raises(hx.InputError, match=r"cannot be sent to the workers.*lock"):
        shipping.Shipment(study.program(), "cpu")
