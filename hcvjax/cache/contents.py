"""A digest of all the code and data that a program can reach, found without running it.

A model's functions can read any global variable, helper module or table, so those are followed, by
the names that the code uses. The search gives up at anything that it does not know to be plain
data or a pure function, such as `open` or a random generator. That model is then traced each time.
"""

import dataclasses
import dis
import hashlib
import sys
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from types import (
    CodeType,
    FunctionType,
    GenericAlias,
    MappingProxyType,
    MethodType,
    ModuleType,
    UnionType,
)
from typing import Any

import jax
import numpy as np
import pandas as pd

from hcvjax.cache.trusted import BY_NAME, is_engine, is_library_module, trusted_names

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
_MOST_ITEMS = 1_000_000
_HEAP_TYPE = 1 << 9  # set for every class that is written in Python
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__annotations__"}
_BOOKKEEPING |= {"__firstlineno__", "__static_attributes__", "__orig_bases__"}
_CLASS_MAKERS = ("<string>", "dataclasses.py", "reprlib.py", "collections/__init__.py")
_HARMLESS_DUNDERS = {"__init__", "__post_init__", "__getitem__", "__name__"}


class _Unknown(Exception):
    """Something that could give another answer next time."""


def digest(root: object) -> str | None:
    """The same in two processes only if `root` would do the same in both. None if that is not
    known."""
    walk = _Walk()
    try:
        walk.add(root)
        walk.finish()
    except (_Unknown, RecursionError):
        return None
    return walk.hash.hexdigest()


class _Walk:
    def __init__(self) -> None:
        self.hash, self._trusted, self._items = hashlib.sha256(), trusted_names(), 0
        self._seen: dict[int, tuple[int, object]] = {}  # holds each, so that no id is reused
        self._modules: list[ModuleType] = []
        self._attributes: set[str] = set()
        self._looks_up_by_name = self._has_frames = False

    def add(self, item: Any) -> None:
        kind, self._items = type(item), self._items + 1
        if self._items > _MOST_ITEMS or isinstance(item, jax.core.Tracer):
            raise _Unknown
        if kind in _PLAIN:
            self._text(repr(item))
        elif id(item) in self._trusted:
            self._looks_up_by_name |= any(item is each for each in BY_NAME)
            self._text(self._trusted[id(item)])
        elif kind is tuple:
            self._each("tuple", item)
        elif kind is np.ndarray or isinstance(item, np.generic | jax.Array):
            self._array(item)
        elif kind in (set, frozenset):
            self._each(kind.__name__, sorted(item, key=repr))
        elif id(item) in self._seen:
            self._text(f"again {self._seen[id(item)][0]}")
        else:
            self._seen[id(item)] = len(self._seen), item
            self._each(kind.__qualname__, list(self._parts(item)))

    def finish(self) -> None:
        """A module can be handed to any function, so each is searched for every attribute name."""
        done: set[tuple[int, str]] = set()
        while pairs := [
            (number, name)
            for number in range(len(self._modules))
            for name in sorted(self._attributes)
            if (number, name) not in done
        ]:
            done.update(pairs)
            listed = [set(dir(module)) for module in self._modules]
            for number, name in pairs:
                if name in vars(self._modules[number]):
                    self.add((number, name, vars(self._modules[number])[name]))
                elif name in listed[number]:  # not loaded yet, as `np.random` may be
                    raise _Unknown
        has_own_modules = not all(map(is_library_module, self._modules))
        if (self._looks_up_by_name and has_own_modules) or (
            self._has_frames and "sample" in self._attributes
        ):
            raise _Unknown

    def _parts(self, item: Any) -> Iterator[Any]:
        kind = type(item)
        if kind is list:
            yield from item
        elif kind in (dict, OrderedDict, defaultdict, MappingProxyType):
            yield from (getattr(item, "default_factory", None), *item.items())
        elif kind is slice:
            yield item.start, item.stop, item.step
        elif isinstance(item, np.dtype):
            yield repr(item)
        elif kind in (pd.DataFrame, pd.Series):
            yield from self._frame(item)
        elif kind is ModuleType:
            yield self._module(item)
        elif kind is CodeType:
            yield item.co_code, item.co_consts, item.co_names, item.co_varnames, item.co_freevars
            yield item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount, item.co_flags
            yield item.co_cellvars, item.co_exceptiontable
        elif kind is FunctionType:
            yield from self._function(item)
        elif kind is MethodType:
            yield item.__func__, item.__self__
        elif kind is partial:
            yield item.func, item.args, item.keywords
        elif kind in (staticmethod, classmethod):
            yield item.__func__
        elif kind is property:
            yield item.fget, item.fset
        elif kind.__module__ == "typing" or kind in (GenericAlias, UnionType):  # an annotation
            origin = getattr(item, "__origin__", None)
            yield repr(item), origin if isinstance(origin, type) else None
        elif isinstance(item, type):
            yield from _class(item)
        else:
            yield from _instance(item)

    def _function(self, function: Any) -> Iterator[Any]:
        yield function.__qualname__, function.__defaults__, function.__kwdefaults__
        try:
            yield tuple(cell.cell_contents for cell in function.__closure__ or ())
        except ValueError:  # a variable that has no value yet
            raise _Unknown from None
        if is_engine(home := function.__globals__.get("__name__")):
            yield home, function.__code__.co_firstlineno
            return
        yield function.__code__, tuple(vars(function).items())
        for name in self._globals_read_by(function.__code__):
            scope = function.__globals__ if name in function.__globals__ else function.__builtins__
            if name not in scope:
                raise _Unknown
            yield scope[name]

    def _globals_read_by(self, code: CodeType) -> Iterator[str]:
        for step in dis.get_instructions(code):
            if step.opname in ("IMPORT_NAME", "LOAD_BUILD_CLASS", "STORE_GLOBAL", "MATCH_CLASS"):
                raise _Unknown
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield step.argval
            elif step.opcode in dis.hasname:
                if step.argval.startswith("__") and step.argval not in _HARMLESS_DUNDERS:
                    raise _Unknown
                self._attributes.add(step.argval)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from self._globals_read_by(inner)

    def _module(self, module: ModuleType) -> str:
        if not is_engine(module.__name__):
            if "__getattr__" in vars(module) and not is_library_module(module):
                raise _Unknown
            self._modules.append(module)
        return module.__name__

    def _frame(self, table: Any) -> Iterator[Any]:
        self._has_frames, frame = True, pd.DataFrame(table)
        yield table.attrs, table.name if table.ndim == 1 else None
        for each in (*frame.axes, *(column for _, column in frame.items())):
            yield repr(each.dtype), tuple(getattr(each, "names", ())), each.to_numpy()
            if isinstance(each.dtype, pd.CategoricalDtype):
                yield each.dtype.categories.to_numpy()

    def _array(self, item: Any) -> None:
        if jax.dtypes.issubdtype(item.dtype, jax.dtypes.extended):
            raise _Unknown
        array, is_weak = np.asarray(item), getattr(item, "weak_type", None)
        self._text(f"{type(item).__name__} {array.dtype!r} {array.shape} {is_weak}")
        if array.dtype.hasobject:
            self._each("objects", array.ravel().tolist())
        else:
            self.hash.update(array.tobytes())

    def _each(self, kind: str, items: Any) -> None:
        self._text(f"{kind} of {len(items)}")
        for item in items:
            self.add(item)

    def _text(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))


def _class(kind: type) -> Iterator[Any]:
    """Of a dataclass or a named tuple, the fields stand for the methods that are made from them."""
    yield kind.__qualname__
    is_annotation = kind.__module__ in ("collections.abc", "jaxtyping", "typing")
    if is_engine(kind.__module__) or is_annotation:
        yield kind.__module__
        return
    if type(kind) is not type or not kind.__flags__ & _HEAP_TYPE:
        raise _Unknown
    yield kind.__bases__
    for name, member in vars(kind).items():
        code = getattr(getattr(member, "__func__", member), "__code__", None)
        is_made = code and code.co_filename.replace("\\", "/").endswith(_CLASS_MAKERS)
        if name == "__dataclass_fields__":
            yield tuple(map(_field, member.values()))
        elif name == "__dataclass_params__":
            yield repr(member)
        elif not (is_made or name in _BOOKKEEPING or name in getattr(kind, "_fields", ())):
            yield name, member


def _field(field: Any) -> tuple[Any, ...]:
    defaults = field.default, field.default_factory
    given = [() if each is dataclasses.MISSING else (each,) for each in defaults]
    return field.name, field.init, field.compare, field.kw_only is True, *given


def _instance(item: Any) -> Iterator[Any]:
    kind, home = type(item), getattr(item, "__module__", "")
    name = getattr(item, "__name__", "") if is_engine(home) and callable(item) else ""
    if name and vars(sys.modules[home]).get(name) is item:
        yield home, name  # such as a jitted function
        return
    # State that `vars` does not show.
    bases = tuple(each for each in kind.__mro__[:-1] if not each.__flags__ & _HEAP_TYPE)
    if bases not in ((), (tuple,), (dict,)) or any(
        vars(each).get("__slots__") for each in kind.__mro__
    ):
        raise _Unknown
    yield kind
    if bases:
        yield tuple(dict.items(item) if bases == (dict,) else item)
    for name, value in getattr(item, "__dict__", {}).items():
        is_derived = isinstance(getattr(kind, name, None), cached_property) or name == "_build"
        if not (is_derived and is_engine(kind.__module__)):
            yield name, value
