"""Gives each loaded model its own copy of the modules that it imports from the user's files.

Python keeps one module of a name for the life of the process. A second model's `inputs.py`, or an
edit to the first's, would go unseen. So a model's code gets an `__import__` of its own, which puts
that model's modules in `sys.modules` while it works, whether on loading or inside a function.
"""

import builtins
import importlib
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import jax

from hcvjax.runtime import STARTED, is_library, users_modules
from hcvjax.study_files.model_files import ModelFiles, belongs

_active: list["Neighbours"] = []


class Neighbours:
    """One model's `modules`. Its code must be run with these `builtins`."""

    def __init__(self, files: ModelFiles) -> None:
        self.files = files
        self.modules: dict[str, ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self}
        self._path = [str(files.folder)]  # as for a script; then whatever the model adds
        self._hidden: dict[str, ModuleType] = {}
        self._as_loaded: dict[str, dict[str, Any]] = {}
        importlib.invalidate_caches()

    def __call__(self, name: str, *arguments: Any, **named: Any) -> ModuleType:
        """The model's `__import__`."""
        level = arguments[3] if len(arguments) > 3 else named.get("level", 0)
        with self._importing("" if level else name):
            module = builtins.__import__(name, *arguments, **named)
        if module is importlib:  # whose `import_module` would pass this function by
            module = ModuleType("importlib")
            vars(module).update(
                import_module=self._import_module, __getattr__=partial(getattr, importlib)
            )
        return module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        with self._importing(name):
            return importlib.import_module(name, package)

    @contextmanager
    def _importing(self, name: str) -> Iterator[None]:
        top = name.partition(".")[0]
        if top in sys.modules and top not in self.modules and not self._is_users(sys.modules[top]):
            yield
            return
        # Inside a traced function, a module's arrays would otherwise be tracers.
        with self.active(), jax.core.eval_context():
            replaced = self._make_way(top)
            yield
            if replaced and top in sys.modules:
                _warn_of_other_values(vars(replaced), sys.modules[top])

    @contextmanager
    def active(self) -> Iterator[None]:
        """While imports find this model's modules, and no other model's."""
        if self in _active[-1:]:
            yield
            return
        self._hidden = {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if _owner(module) not in (None, self) or self.modules.get(name, module) is not module
        }
        sys.modules.update(self.modules)
        path, finder = list(sys.path), cast(Any, self)
        sys.path[:0] = self._path
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
        _active.append(self)
        try:
            with self.files.recording():
                yield
                added = [each for each in sys.path if each not in path or each in self._path]
                self._path = list(dict.fromkeys(added))
                self.files.read_ahead([Path(each) for each in self._path])
        finally:
            _active.pop()
            sys.meta_path.remove(finder)
            sys.path[:] = path + [
                each for each in sys.path if each not in path and is_library(each)
            ]
            self.modules |= {
                name: each for name, each in sys.modules.copy().items() if _owner(each) is self
            }
            for name in self.modules.keys() - self._as_loaded.keys():
                self._as_loaded[name] = dict(vars(self.modules[name]))
            # The program gets its own modules back. Otherwise the latest model's stay in place.
            sys.modules.update(
                {name: each for name, each in self._hidden.items() if _active or not _owner(each)}
            )

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        parent = name.rpartition(".")[0]
        if self is not _active[-1] or (parent and _owner(sys.modules.get(parent)) is not self):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or not self._is_users_place(place := _place(spec)):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, place, self)
        elif spec.origin:  # compiled code cannot be loaded twice
            return None
        spec.loader_state = self
        return spec

    def set_by_the_program(self, module: ModuleType) -> dict[str, Any]:
        """The values assigned, since it was loaded, to an earlier model's copy of `module`."""
        earlier = self._hidden.get(module.__name__)
        if not (owner := _owner(earlier)) or vars(earlier).get("__file__") != module.__file__:
            return {}
        loaded = owner._as_loaded.get(module.__name__, vars(earlier))
        return {name: each for name, each in vars(earlier).items() if each is not loaded.get(name)}

    def _make_way(self, top: str) -> ModuleType | None:
        """A module that the program itself imported is shared with the model, unless it is
        another file or has been edited. Returns one that was set aside for being edited."""
        module = sys.modules.get(top)
        if module is None or _owner(module) is self or not self._is_users(module):
            return None
        spec = PathFinder.find_spec(top)
        if spec is None or not _place(spec):
            return None
        is_same = not _owner(module) and Path(_place(spec)) == Path(_place(module.__spec__))
        root = Path(_place(spec)).parents[bool(spec.origin and spec.submodule_search_locations)]
        if is_same and not _edited_below(root):
            return None
        for name in [name for name in sys.modules if name.partition(".")[0] == top]:
            self._hidden[name] = sys.modules.pop(name)
        return module if is_same else None

    def _is_users(self, module: ModuleType) -> bool:
        spec = getattr(module, "__spec__", None)
        return (
            spec is not None
            and module.__name__ != "__main__"
            and self._is_users_place(_place(spec))
        )

    def _is_users_place(self, place: str) -> bool:
        return bool(place) and (not is_library(place) or belongs(Path(place), self.files.folder))


class _Loader(SourceFileLoader):
    """Never uses a .pyc file, which misses an edit that keeps the size and the second."""

    def __init__(self, name: str, path: str, neighbours: Neighbours) -> None:
        super().__init__(name, path)
        self._neighbours = neighbours

    def get_code(self, fullname: str) -> CodeType:
        file = Path(self.path).resolve()
        return compile(self._neighbours.files.source(file), str(file), "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._neighbours.builtins
        super().exec_module(module)
        _warn_of_other_values(self._neighbours.set_by_the_program(module), module)


def _owner(module: object) -> Neighbours | None:
    # `vars`, since asking a lazy module for an attribute would load it.
    spec = vars(module).get("__spec__") if type(module) is ModuleType else None
    state = getattr(spec, "loader_state", None)
    return state if isinstance(state, Neighbours) else None


def _place(spec: Any) -> str:
    """A module's file, or the folder of a package without `__init__.py`."""
    if spec.has_location:
        return spec.origin
    return "" if spec.origin else next(iter(spec.submodule_search_locations or ()), "")


def _edited_below(root: Path) -> bool:
    """Whether a module that the program imported from there may differ from its file."""
    files = (Path(each.__file__ or "") for each in users_modules().values() if not _owner(each))
    times = (file.stat() for file in files if file.is_relative_to(root) and file.is_file())
    return any(max(each.st_mtime, each.st_ctime) > STARTED for each in times)


def _warn_of_other_values(theirs: Mapping[str, Any], ours: ModuleType) -> None:
    """The file may have been edited, or the program may have set the value on purpose."""
    for name, old in theirs.items():
        new = vars(ours).get(name, old)
        plain = all(isinstance(each, int | float | str) for each in (old, new))
        if plain and not name.startswith("__") and repr(old) != repr(new):
            warnings.warn(
                f"the model uses {ours.__name__}.{name} = {new!r}, as its file now has it, and not "
                f"the {old!r} that this program holds. To use that, put it in the file",
                stacklevel=2,
            )
