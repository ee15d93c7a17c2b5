"""Tells whether two programs do the same thing, by what JAX traces and not by their source.

The trace holds every operation and constant, wherever it came from: a module, a global or a file.
"""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from hcvjax.batch.kernel import trace
from hcvjax.simulation.simulate import Program

_NOISY_BITS = 16  # of a float's 52, which leaves eleven digits


class Fingerprint(NamedTuple):
    """The same in every process for the same code.

    `exact` covers the checks' messages too. `portable` overlooks the last digits of constants,
    in which unlike processors differ. `complete` is false if the trace calls back into Python.
    """

    exact: bytes
    portable: bytes
    complete: bool


def fingerprint(program: Program) -> Fingerprint:
    jaxpr, outcomes = trace(program)
    computation, wording = _Digest(), _Digest(reads_functions=True)
    computation.add(([name for name, _ in program.ranges], jaxpr, outcomes))
    wording.add([check.message for check in outcomes.checks])
    return Fingerprint(
        computation.exact.digest() + wording.exact.digest(),
        computation.portable.digest(),
        computation.complete,
    )


class _Digest:
    def __init__(self, reads_functions: bool = False) -> None:
        self.exact, self.portable, self.complete = hashlib.sha256(), hashlib.sha256(), True
        self._reads_functions = reads_functions
        self._seen: dict[int, tuple[object, _Digest]] = {}  # holds each, so that no id is reused

    def add(self, item: Any) -> None:
        if item is None or isinstance(item, str | bytes | int | np.dtype):
            self._text(repr(item))
        elif isinstance(item, jax.core.Tracer):
            self._text("traced")
        elif isinstance(item, list | tuple):
            self._text(f"{len(item)} items")
            for each in item:
                self.add(each)
        elif isinstance(item, set | frozenset):
            self.add(sorted(map(_without_addresses, item)))
        elif isinstance(item, Mapping) and not is_dataclass(item):
            self.add(list(item.items()))
        elif isinstance(item, float) or hasattr(type(item), "__array__"):
            self._array(item)
        elif isinstance(item, ClosedJaxpr | Jaxpr):
            self._jaxpr(item)
        elif isinstance(item, Program):  # seen by a message; it differs with every build
            self._text("program")
        elif is_dataclass(item) and not isinstance(item, type):
            self.add([getattr(item, each.name, None) for each in fields(item)])
        elif self._reads_functions and isinstance(
            item, FunctionType | MethodType | partial | CodeType
        ):
            self._function(item)
        elif callable(item) or hasattr(item, "call_wrapped"):  # such as a derivative's rule
            self._text("function")
        else:
            self._text(_without_addresses(item))

    def _text(self, text: str) -> None:
        for digest in (self.exact, self.portable):
            digest.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))

    def _array(self, item: Any) -> None:
        if isinstance(item, jax.Array) and jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key):
            item = jax.random.key_data(item)
        array = np.asarray(item)
        self._text(f"{array.dtype.str}{array.shape}")
        if array.dtype == object:
            self.add(array.tolist())
            return
        self.exact.update(array.tobytes())
        if array.dtype == np.float64:
            array = (array.reshape(-1).view(np.uint64) + 2 ** (_NOISY_BITS - 1)) >> _NOISY_BITS
        self.portable.update(array.tobytes())

    def _jaxpr(self, item: Any) -> None:
        # By content, since whether two calls share one trace depends on what was traced before.
        if id(item) not in self._seen:
            inner = _Digest()
            inner._seen = self._seen
            inner._equations(item)
            self._seen[id(item)] = item, inner
        inner = self._seen[id(item)][1]
        self.exact.update(inner.exact.digest())
        self.portable.update(inner.portable.digest())
        self.complete &= inner.complete

    def _equations(self, item: Any) -> None:
        self.add(list(getattr(item, "consts", ())))
        jaxpr, numbers = getattr(item, "jaxpr", item), dict[Any, int]()

        def named(variables: Any) -> list[Any]:
            return [
                (each.val, str(each.aval))
                if isinstance(each, Literal)
                else numbers.setdefault(each, len(numbers))
                for each in variables
            ]

        inputs = [*jaxpr.constvars, *jaxpr.invars]
        self.add((named(inputs), [str(each.aval) for each in inputs]))
        for equation in jaxpr.eqns:
            name = equation.primitive.name
            self.complete &= name not in ("pure_callback", "io_callback")
            self.add((name, named(equation.invars), named(equation.outvars)))
            self.add(sorted(equation.params.items()))
        self.add(named(jaxpr.outvars))

    def _function(self, item: Any) -> None:
        """Its code, and the values that it can see."""
        if id(item) in self._seen:
            return
        self._seen[id(item)] = item, self
        if isinstance(item, CodeType):
            self.add((item.co_code, item.co_consts, item.co_names))
        elif isinstance(item, partial):
            self.add((item.func, item.args, item.keywords))
        elif isinstance(item, MethodType):
            self.add((item.__func__, item.__self__))
        else:
            self.add((item.__code__, item.__defaults__, item.__kwdefaults__))
            self.add([item.__globals__.get(name) for name in item.__code__.co_names])
            for cell in item.__closure__ or ():
                with suppress(ValueError):  # a variable that has no value
                    self.add(cell.cell_contents)


def _without_addresses(item: object) -> str:
    return re.sub(r"\b0x[0-9a-fA-F]+", "", repr(item))
