"""Carries a program to a cluster's workers, with the user's own code inside it.

Pickle names a module and leaves the worker to import it, and the worker's copy may be old or
missing. So the user's modules travel whole, and the worker checks what it then traces.
"""

import importlib
import io
import pickle
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from types import FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import jax
import numpy as np

from hcvjax import __version__
from hcvjax.batch.fingerprint import fingerprint
from hcvjax.batch.results import OutcomesByDraw
from hcvjax.batch.runner import LocalRunner, Steps, run_all
from hcvjax.errors import InputError
from hcvjax.runtime import (
    is_library,
    is_users_module,
    use_compilation_cache,
    use_float64,
    users_modules,
)
from hcvjax.simulation.simulate import Program

_unpacking = threading.Lock()
_CachedFunction = type(lru_cache(print))
_IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__")


class Shipment:
    def __init__(self, program: Program, device: str) -> None:
        self._versions, self._device = _versions(), device
        # Tracing comes first, since the model's functions may import modules.
        self._fingerprint = fingerprint(program).portable
        self._packed = _pack(program)

    def solve(self, rows: np.ndarray, steps: Steps) -> OutcomesByDraw:
        """On a worker."""
        if self._versions[0] != _versions()[0]:
            raise InputError(
                f"a worker has {_versions()[0]}, and this machine {self._versions[0]}: install "
                f"the same"
            )
        with _unpacking:
            runner, traced = _unpack(self._packed, self._device, self._fingerprint)
        if traced != self._fingerprint:
            there, here = (" and ".join(each) for each in (_versions(), self._versions))
            raise InputError(
                f"a worker has {there}, and this machine {here}: install the same"
                if there != here
                else "a worker's model is not this machine's: a module or a file that it reads "
                "differs there. Give the workers the same files and restart them, or leave out "
                "--scheduler. A model that loops over a set must sort it"
            )
        return run_all(runner, rows, steps)


def _versions() -> tuple[str, str]:
    return f"hcvjax {__version__}", f"jax {jax.__version__}"


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: dict[str, ModuleType] = {}  # those that a loaded model's imports find

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType):
            importer = item.__builtins__.get("__import__")  # type: ignore[attr-defined]
            self.modules |= getattr(importer, "modules", {})
        elif isinstance(item, MethodType) and item.__name__ == "_import_module":
            return getattr, (importlib, "import_module")
        elif isinstance(item, _CachedFunction) and _is_users(item.__wrapped__):
            return lru_cache, (item.__wrapped__,)  # or it would go by name
        elif is_users_module(item) or any(item is each for each in self.modules.values()):
            state = {
                name: each for name, each in vars(item).items() if name not in _IMPORT_MACHINERY
            }
            if "__path__" in state:
                state["__path__"] = list(state["__path__"])
            return ModuleType, (item.__name__,), state, None, None, _fill
        return super().reducer_override(item)


def _is_users(function: Any) -> bool:
    return not is_library(getattr(function, "__globals__", {}).get("__file__", ""))


def _fill(module: ModuleType, state: Mapping[str, Any]) -> None:
    vars(module).update(state)


def _pack(program: Program) -> bytes:
    """Two pickles: the program, and the modules that its functions may import."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        each
        for name, each in users_modules().items()
        if name not in registered and name == each.__name__
    ]
    file = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        pickler = _Pickler(file)
        pickler.dump(program)
        pickler.dump(dict(pickler.modules))
        return file.getvalue()
    except (pickle.PicklingError, TypeError):
        pass  # a module holds something like an open file, so the workers must import it
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(program) + pickle.dumps({})
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the model cannot be sent to the workers ({error}). Keep that out of the values "
            f"that its functions use, or leave out --scheduler"
        ) from error


@lru_cache(maxsize=4)
def _unpack(packed: bytes, device: str, expected: bytes) -> tuple[LocalRunner, bytes]:
    """`expected` tells apart programs that pickle alike but read different files."""
    use_float64()
    use_compilation_cache()
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    program, modules = unpickler.load(), unpickler.load()
    with _importable(modules):
        runner = LocalRunner(program, device, threads=1)
        runner.block.compile()
        return runner, fingerprint(program).portable


@contextmanager
def _importable(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    before = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        yield
    finally:
        for name in modules:
            sys.modules.pop(name, None)
        sys.modules.update(before)
