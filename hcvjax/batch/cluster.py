"""Spreads parts of a PSA over the workers of a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import Steps
from hcvjax.errors import InputError
from hcvjax.simulation.simulate import Program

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
        from hcvjax.batch.shipping import Shipment  # needs the cluster extra

        self.program, self._client = program, client
        self.block_size = 4096 if device == "gpu" else 256
        self._shipment = pickle.dumps(Shipment(program, device))
        try:
            client.wait_for_workers(1, timeout=_WORKER_PATIENCE)
        except TimeoutError as error:
            raise InputError(
                "the Dask scheduler has no workers: start some with `dask worker`"
            ) from error
        self.description = f"cluster ({len(client.nthreads())} workers)"

    def run(self, parts: Sequence[np.ndarray], steps: Steps) -> Iterator[OutcomesByDraw]:
        ahead: deque[Any] = deque()
        for rows in parts:
            part = pickle.dumps((rows, steps))
            ahead.append(self._client.submit(_task(), self._shipment, part, pure=False))
            if len(ahead) > _QUEUED_A_THREAD * sum(self._client.nthreads().values()):
                yield _collect(ahead.popleft())
        while ahead:
            yield _collect(ahead.popleft())


def _task() -> Callable[[bytes, bytes], bytes]:
    """The scheduler unpickles every task, and may not have hcvjax. So a task is bytes in and
    bytes out, and its function is a local one, which is pickled whole."""

    def solve_draws(shipment: bytes, part: bytes) -> bytes:
        return pickle.dumps(pickle.loads(shipment).solve(*pickle.loads(part)))

    return solve_draws


def _collect(future: Any) -> OutcomesByDraw:
    try:
        return pickle.loads(future.result())
    except InputError:
        raise
    except Exception as error:  # Dask passes on whatever a worker or the scheduler raised
        raise InputError(
            f"the cluster could not finish ({type(error).__name__}: {error}). Check that its "
            f"workers have the same hcvjax, whatever the model imports or reads, and enough "
            f"memory. Then run the command again to resume"
        ) from error
