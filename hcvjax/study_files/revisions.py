"""Opens folders that were written before their built-in model was corrected."""

import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path

from hcvjax import studies
from hcvjax.errors import InputError
from hcvjax.parameters.notation import split_meant
from hcvjax.parameters.reading import read_parameters
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.simulation.study import Study
from hcvjax.study_files.settings import SETTINGS, Settings

KEY = "model_revision"


def latest(model: str) -> int:
    return 1 + len(studies.CORRECTIONS.get(model, ()))


def corrected(settings: Settings, table: Parameters, defaults: Parameters) -> Parameters:
    """A folder's table, with today's `defaults` where it still has the ones that were corrected.

    A stored table has every row, so those were no choice of the user's. In the corrected model
    they would give results that belong to neither revision.
    """
    model, folder = settings.top["model"], settings.path.parent
    if not (missed := _missed(settings)):
        return table
    package = Path(studies.__file__).with_name(model)
    old = [row for n in missed for row in read_parameters(package / f"revision_{n}.csv").values()]
    rows = {row.name: table[row.name] for row in old if row.name in table}
    stale = [name for name, row in rows.items() if _numbers(row) in map(_numbers, old)]
    own = [n for n in rows if n not in stale and _numbers(rows[n]) != _numbers(defaults[n])]
    sentences = [f"{_opening(folder, model, missed)}, so it gives other numbers than it did."]
    if stale:
        sentences.append(f"Its old defaults for {', '.join(stale)} give way to the corrected ones.")
    if own:
        sentences.append(f"Its own values for {', '.join(own)} stand: check or refit them.")
    sentences.append(f"To bring it up to date, run: hcvjax init {folder} NEW_FOLDER")
    warnings.warn(" ".join(sentences), stacklevel=1)
    return table.updated(defaults[name] for name in stale)


def warn_if_from_earlier_revision(path: str | PathLike[str], study: Study) -> None:
    """Of a table or a posterior, from the folder that it is or that it lies in."""
    folder = Path(path) if Path(path).is_dir() else Path(path).parent
    with suppress(InputError, OSError):
        settings = Settings(folder / SETTINGS)
        model = settings.top.get("model")
        if study.origin and model == study.origin.model and (missed := _missed(settings)):
            warnings.warn(
                f"{_opening(folder, model, missed)}. The values in {path} are used as they stand, "
                "old defaults and fits included: keep only your own, or calibrate again",
                stacklevel=1,
            )


def _missed(settings: Settings) -> range:
    """The revisions from the folder's up to the last that was corrected."""
    model, given = settings.top["model"], settings.top.get(KEY, 1)
    with settings.at(KEY):
        if given not in range(1, latest(model) + 1):
            raise InputError(
                f"{KEY} is {given:g}, and the latest revision of {model} that this hcvjax has is "
                f"{latest(model)}. Correct it, or upgrade hcvjax"
            )
        return range(int(given), latest(model))
    return range(0)


def _opening(folder: Path, model: str, missed: range) -> str:
    reasons = ", and ".join(studies.CORRECTIONS[model][number - 1] for number in missed)
    return f"the folder {folder} was written before the model {model} was corrected {reasons}"


def _numbers(row: Parameter) -> tuple[str, float, str]:
    return row.name, row.value, split_meant(row.distribution)[0]
