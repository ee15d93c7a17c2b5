"""Keeps old import paths working, for models that were copied from the first built-in studies."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGES = ("hcvjax.io", "hcvjax.study")
_MODULES = {
    "hcvjax.decision.thresholds": "hcvjax.sensitivity.thresholds",
    "hcvjax.io.costing": "hcvjax.costing.reading",
    "hcvjax.io.parameters": "hcvjax.parameters.reading",
    "hcvjax.io.targets": "hcvjax.inference.reading",
    "hcvjax.io.writing": "hcvjax.tables.writing",
    "hcvjax.study.function": "hcvjax.simulation.simulate",
    "hcvjax.study.simulation": "hcvjax.simulation.steps",
    **{
        f"hcvjax.study.{name}": f"hcvjax.simulation.{name}"
        for name in ("levers", "outcomes", "published", "strategy", "study")
    },
}


class _Forwarder:
    """A finder and loader of modules that hand out another module's names."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        is_moved = name in _PACKAGES or name in _MODULES
        return ModuleSpec(name, loader, is_package=name in _PACKAGES) if is_moved else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _MODULES:
            names = vars(import_module(_MODULES[module.__name__]))
            vars(module).update({name: each for name, each in names.items() if name[0] != "_"})


def install() -> None:
    sys.meta_path.append(_Forwarder())
