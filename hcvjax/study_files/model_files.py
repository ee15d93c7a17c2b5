"""The files that a model is made of, as they were when it was loaded."""

import ast
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from hcvjax.runtime import is_library, users_modules

MODEL_FOLDER = "model"
_LARGEST_COPY = 50_000_000
_listeners: list[set[str]] = []
source_files: set[str] = set()  # of every model so far, to place their errors


class ModelFiles:
    """`copies` are those in or below the model's folder, by their names in a run's folder."""

    def __init__(self, model: Path) -> None:
        self.folder = model.parent
        self.copies: dict[str, bytes] = {}
        self._sources: dict[Path, bytes] = {}
        self._searched: set[Path] = set()
        self.source(model)

    def source(self, file: Path) -> bytes:
        """As it was when first asked for, so that a later edit reaches only a later load."""
        if file not in self._sources:
            self._sources[file] = file.read_bytes()
            source_files.add(str(file))
        return self._sources[file]

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Copies the modules that are imported meanwhile, and the tables that they read."""
        _listen()
        _listeners.append(set())
        try:
            yield
        finally:
            opened = _listeners.pop()
        imported = (each.__file__ or "" for each in users_modules().values())
        for file in {
            Path(each).resolve() for each in (*map(str, self._sources), *opened, *imported)
        }:
            if belongs(file, self.folder) and file.is_file():
                name = f"{MODEL_FOLDER}/{file.relative_to(self.folder).as_posix()}"
                if name not in self.copies and file.stat().st_size <= _LARGEST_COPY:
                    self.copies[name] = self._sources.get(file) or file.read_bytes()

    def read_ahead(self, roots: Sequence[Path]) -> None:
        """Reads the modules that a function will import only when it is called."""
        while unsearched := self._sources.keys() - self._searched:
            self._searched |= unsearched
            for file in unsearched:
                for each in _imported_files(self._sources[file], file, roots):
                    if belongs(each, self.folder) or not is_library(str(each)):
                        self.source(each)


def _imported_files(source: bytes, file: Path, roots: Sequence[Path]) -> Iterator[Path]:
    """The files below `roots` that the import statements in `source` could mean."""
    nodes: list[ast.AST] = []
    with suppress(SyntaxError, ValueError):  # importing it will say so
        nodes = list(ast.walk(ast.parse(source)))
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, within = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for root in file.parents[level - 1 : level] if level else roots:
            for alias in node.names:
                place = root
                for part in filter(None, f"{within}.{alias.name}".split(".")):
                    place /= part
                    candidates = (place / "__init__.py", place.with_suffix(".py"))
                    yield from (each.resolve() for each in candidates if each.is_file())


def belongs(file: Path, folder: Path) -> bool:
    """Whether it is one of the model's own files, and not a library that happens to be near."""
    libraries = (Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[1])
    return (
        file.is_relative_to(folder)
        and not any(
            file.is_relative_to(each) and not folder.is_relative_to(each) for each in libraries
        )
        and not {"site-packages", "__pycache__"} & set(file.relative_to(folder).parts)
    )


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event == "open" and isinstance(arguments[0], str | Path):
            for opened in _listeners:
                opened.add(str(arguments[0]))

    sys.addaudithook(hook)
