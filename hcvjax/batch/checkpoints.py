"""Keeps the finished parts of a PSA on disk, so that a killed run can resume."""

import hashlib
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np

from hcvjax.atomic import atomic
from hcvjax.batch.results import TABLES, OutcomesByDraw


class Checkpoints:
    """A part's file is named after everything that decides it, so a stale one is never used."""

    def __init__(self, folder: Path, fingerprint: bytes) -> None:
        self.folder, self._fingerprint, self._warned = folder, fingerprint, False

    def has(self, rows: np.ndarray) -> bool:
        try:
            with zipfile.ZipFile(self._path(rows)) as file:
                return file.testzip() is None
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile):
            return False

    def load(self, rows: np.ndarray) -> OutcomesByDraw:
        with np.load(self._path(rows)) as file:
            tables = {
                table: {
                    key.removeprefix(f"{table}:"): file[key]
                    for key in file
                    if key.startswith(f"{table}:")
                }
                for table in TABLES
            }
            reasons = {int(draw): text for draw, text in json.loads(file["reasons"].item()).items()}
            return OutcomesByDraw(**tables, status=file["status"], reasons=reasons)

    def save(self, rows: np.ndarray, results: OutcomesByDraw) -> None:
        """A part that cannot be kept is still in memory, so the run goes on."""
        arrays = {
            f"{table}:{name}": each
            for table in TABLES
            for name, each in getattr(results, table).items()
        }
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic(self._path(rows)) as file:
                np.savez(file, status=results.status, reasons=json.dumps(results.reasons), **arrays)
        except OSError as error:
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"cannot keep finished draws in {self.folder} ({error.strerror or error}). "
                    f"The run goes on, but would have to solve them again if it were interrupted",
                    stacklevel=2,
                )

    def _path(self, rows: np.ndarray) -> Path:
        key = hashlib.sha256(self._fingerprint + rows.tobytes()).hexdigest()
        return self.folder / f"{key[:32]}.npz"
