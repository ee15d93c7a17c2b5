"""Keeps the page's settings as a scenario in a study folder."""

import itertools
import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path

from hcvjax.errors import InputError
from hcvjax.simulation.study import Study
from hcvjax.study_files import template
from hcvjax.study_files.scenarios import add_scenario
from hcvjax.study_files.settings import SETTINGS

_LONGEST_NAME = 60


class ScenarioStore:
    """Adds to `path`, a `study.toml`. With none, the first scenario makes a new folder of `study`.

    `given` has the values that the command line set, which every scenario must then repeat.
    """

    def __init__(self, study: Study, path: Path | None, given: Mapping[str, float]) -> None:
        self._study, self._path, self._given = study, path, given

    def save(self, name: str, settings: Mapping[str, float]) -> tuple[Path, str]:
        """The file, and the command that runs the scenario."""
        name, values = name.strip(), {**self._given, **settings}
        if not (name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise InputError(f"give it a name, of up to {_LONGEST_NAME} characters")
        if not values:
            raise InputError("these are the study's own values. Move a slider first")
        if self._path is None:
            template.init(self._study, folder := self._new_folder())
            self._path = folder / SETTINGS
        add_scenario(self._path, name, values)
        study = self._path.parent if self._path.name == SETTINGS else self._path
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        return self._path.resolve(), join(["hcvjax", "run", str(study), "--scenario", name])

    def _new_folder(self) -> Path:
        stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', self._study.name)}-explored"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        return Path(next(name for name in names if not os.path.lexists(name)))
