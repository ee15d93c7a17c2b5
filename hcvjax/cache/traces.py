"""Keeps what was worked out by tracing a program, and hands it to later commands.

An entry's key covers the installation and all that the program can reach. A trace that opens a file
or changes that key is not kept.
"""

import hashlib
import io
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial, wraps
from typing import Any, TypeVar

import jax
from jax import export

from hcvjax.cache import store
from hcvjax.cache.contents import digest
from hcvjax.cache.installation import installation, is_unchanged
from hcvjax.errors import caution, cautions_noted
from hcvjax.model.checks import Check
from hcvjax.runtime import cache_folder
from hcvjax.simulation.program import Program

T = TypeVar("T")
_CODE = re.compile(r"\.py$|__pycache__")


@dataclass
class _Seen:
    """What happened when a program was traced. JAX will not trace it again in this process."""

    cautions: list[str] = field(default_factory=list)
    is_repeatable: bool = True


@dataclass(frozen=True)
class _Jitted:
    """As much of what `jax.jit` returns as the engine needs."""

    call: Callable[..., Any]
    lower: Callable[..., jax.stages.Lowered]

    def __call__(self, *arguments: Any) -> Any:
        return self.call(*arguments)


_seen: dict[str, _Seen] = {}
_watching: ContextVar[_Seen | None] = ContextVar("watching", default=None)


def remembered(make: Callable[..., T], program: Program, *settings: Any) -> T:
    """`make(program, *settings)`, which must be a function of the engine's, with a result that can
    be pickled. The settings are told apart by their `repr`."""
    key = _key(program)
    return make(program, *settings) if key is None else _recall(key, make, program, settings)


def kept(function: Callable[..., T], program: Program, *settings: Any, device: Any = None) -> Any:
    """`jax.jit(partial(function, program, *settings))`, for one device, with its trace kept."""
    place = device and jax.sharding.SingleDeviceSharding(device)
    jit = partial(jax.jit, out_shardings=place) if place else jax.jit

    @cache
    def for_arguments(types: tuple[jax.ShapeDtypeStruct, ...]) -> Callable[..., Any]:
        platform = device.platform if device else jax.default_backend()
        key, more = _key(program), (function, settings, types, platform)
        if key is None or (found := _recall(key, _exported, program, more)) is None:
            return jit(partial(function, program, *settings))
        return _revived(found, function, jit)

    def chosen(arguments: tuple[Any, ...]) -> Any:
        types = map(jax.typeof, arguments)
        return for_arguments(tuple(jax.ShapeDtypeStruct(each.shape, each.dtype) for each in types))

    return _Jitted(
        lambda *arguments: chosen(arguments)(*arguments),
        lambda *arguments: chosen(arguments).lower(*arguments),
    )


def kept_together(make: Callable[..., Any], program: Program, *settings: Any) -> list[Any]:
    """Like `kept`, for the functions that `make(program, *settings)` lists with the types of their
    arguments. They are one entry, so that none meets another from a different trace."""
    key, more = _key(program), (make, settings, jax.default_backend())
    if key is None or not all(found := _recall(key, _all_exported, program, more)):
        return [jax.jit(function) for function, _ in make(program, *settings)]
    return [_revived(each, make, jax.jit) for each in found]


def kept_for_each_program(function: Callable[..., T]) -> Callable[..., T]:
    """Like `jax.jit` with a static first argument. The others must be arrays."""
    for_program = lru_cache(maxsize=32)(partial(kept, function))
    return wraps(function)(lambda program, *arguments: for_program(program)(*arguments))


def _key(program: Program) -> str | None:
    if cache_folder() is None or jax.config.values["jax_disable_jit"]:
        return None
    parts = installation(), digest(replace(program, build=""))
    key = hashlib.sha256(repr(parts).encode()).hexdigest()
    return key if all(parts) and _seen.get(key, _Seen()).is_repeatable else None


def _recall(key: str, make: Callable[..., T], program: Program, settings: tuple[Any, ...]) -> T:
    # With the key as its build, it cannot be given a trace from before some variable changed.
    afresh = cache(partial(make, replace(program, build=key), *settings))
    words = [f"{e.__module__}.{e.__qualname__}" if callable(e) else e for e in (make, *settings)]
    name, folder = hashlib.sha256(repr((key, words)).encode()).hexdigest(), cache_folder()
    assert folder is not None
    if content := store.read(folder / "traces", name):
        cautions, value = _Unpickler(content, afresh).load()
        for text in cautions:
            caution(text)
        return value

    _watch_files()
    seen = _seen.setdefault(key, _Seen())
    token = _watching.set(seen)
    try:
        with cautions_noted(seen.cautions):
            value = afresh()
    finally:
        _watching.reset(token)
    seen.is_repeatable &= _key(program) == key
    if seen.is_repeatable and is_unchanged():
        store.write(folder / "traces", name, _pickled(seen.cautions, value))
    return value


def _revived(stored: Any, named_after: Any, jit: Any) -> Callable[..., Any]:
    call, structure = export.deserialize(stored[0]).call, jax.tree.structure(stored[1])
    flat = jit(wraps(named_after)(lambda *arguments: call(*arguments)))
    return _Jitted(lambda *arguments: jax.tree.unflatten(structure, flat(*arguments)), flat.lower)


def _exported(program: Program, function: Any, settings: Any, types: Any, platform: str) -> Any:
    return _export(partial(function, program, *settings), types, platform)


def _all_exported(program: Program, make: Any, settings: Any, platform: str) -> list[Any]:
    return [_export(function, types, platform) for function, types in make(program, *settings)]


def _export(function: Any, types: Any, platform: str) -> tuple[bytearray, Any] | None:
    """The lowered function, and its result with a 0 for each array. None if JAX cannot export it,
    as when it calls back into Python."""
    outline = []

    def flat(*arguments: Any) -> list[Any]:
        result = function(*arguments)
        outline.append(jax.tree.map(lambda _: 0, result))
        return jax.tree.leaves(result)

    jitted = jax.jit(flat)
    jitted.trace(*types)  # so that the model's own errors are not caught
    with suppress(NotImplementedError, ValueError):
        return export.export(jitted, platforms=[platform])(*types).serialize(), outline[0]
    return None


@cache
def _watch_files() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (seen := _watching.get()):
            seen.is_repeatable &= bool(_CODE.search(str(arguments[0])))

    sys.addaudithook(hook)


def _worded_by_functions(value: Any) -> list[Any]:
    nodes = jax.tree.leaves(value, is_leaf=lambda node: isinstance(node, Check))
    return [each.message for each in nodes if isinstance(each, Check) and callable(each.message)]


def _pickled(cautions: list[str], value: Any) -> bytes:
    """A check's message may be a function, which cannot be stored. Its number is."""
    numbers = {id(message): number for number, message in enumerate(_worded_by_functions(value))}

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return numbers.get(id(item))

    Pickler(file := io.BytesIO()).dump((list(dict.fromkeys(cautions)), value))
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    """The program is traced after all if one of those messages is needed."""

    def __init__(self, content: bytes, afresh: Callable[[], Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._afresh = afresh

    def persistent_load(self, number: int) -> Callable[..., str]:
        return lambda *details: _worded_by_functions(self._afresh())[number](*details)
