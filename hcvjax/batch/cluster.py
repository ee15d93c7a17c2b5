"""Spreads parts of a PSA over the workers of a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from hcvjax import __version__
from hcvjax.batch.results import Results
from hcvjax.batch.runner import LocalRunner, Steps, run_all
from hcvjax.errors import InputError
from hcvjax.runtime import use_compilation_cache
from hcvjax.study.function import Program

_PATIENCE = 10  # seconds, for the scheduler to answer
_WORKER_PATIENCE = 600  # a batch queue can be slow to start the first worker
_QUEUED_A_THREAD = 3


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from error
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}. Check the address, which looks like "
            f"tcp://HOST:8786, and that `dask scheduler` is running there"
        ) from error
    with client:
        yield client


class ClusterRunner:
    """A part is a pure function of its rows, so Dask can redo those of a worker that dies."""

    def __init__(self, program: Program, device: str, client: Any) -> None:
        import cloudpickle

        self.program, self._device, self._client = program, device, client
        self.block_size = 4096 if device == "gpu" else 256
        self._pickled = cloudpickle.dumps(program)
        try:
            client.wait_for_workers(1, timeout=_WORKER_PATIENCE)
        except TimeoutError as error:
            raise InputError(
                "the Dask scheduler has no workers: start some with `dask worker`"
            ) from error
        self.description = f"cluster ({len(client.nthreads())} workers)"

    def run(self, parts: Sequence[np.ndarray], steps: Steps) -> Iterator[Results]:
        ahead: deque[Any] = deque()
        for rows in parts:
            task = self._pickled, __version__, self._device, rows, steps
            ahead.append(self._client.submit(_solve, *task, pure=False))
            if len(ahead) > _QUEUED_A_THREAD * sum(self._client.nthreads().values()):
                yield _collect(ahead.popleft())
        while ahead:
            yield _collect(ahead.popleft())


def _collect(future: Any) -> Results:
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    try:
        return future.result()
    except (KilledWorker, FutureCancelledError, ImportError) as error:
        raise InputError(
            f"the cluster could not finish ({error}). Check that its workers have hcvjax and "
            f"enough memory, and run the command again to resume"
        ) from error


def _solve(pickled: bytes, version: str, device: str, rows: np.ndarray, steps: Steps) -> Results:
    if version != __version__:
        raise InputError(
            f"a worker has hcvjax {__version__}, and this machine {version}: install the same"
        )
    return run_all(_runner(pickled, device), rows, steps)


@lru_cache(maxsize=4)
def _runner(pickled: bytes, device: str) -> LocalRunner:
    use_compilation_cache()
    return LocalRunner(pickle.loads(pickled), device, threads=1)
