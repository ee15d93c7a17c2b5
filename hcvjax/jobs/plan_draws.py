"""The draws in which `hcvjax optimise` tries its plan."""

import warnings
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from hcvjax.batch.psa import accepted_draws
from hcvjax.errors import InputError
from hcvjax.inference.posterior_files import POSTERIOR, read_posterior
from hcvjax.jobs.posterior import adopt, is_centred
from hcvjax.simulation.study import Study

_USUAL_DRAWS = 1000


def draws_for_a_plan(
    study: Study, folder: Path, count: int | None, seed: int, fixed: Collection[str]
) -> pd.DataFrame | None:
    """Those that `run` would make. Without a `count`, only a calibrated run's folder has any."""
    has_posterior = is_centred(study) and (folder / POSTERIOR).is_file()
    if count is None and has_posterior:
        try:
            return draws_for_a_plan(study, folder, _USUAL_DRAWS, seed, fixed)
        except InputError as error:
            warnings.warn(f"the plan's chances are left out: {error}", stacklevel=2)
    if not count:
        return None
    if not has_posterior:
        return accepted_draws(study, count, seed)
    posterior = read_posterior(folder, study.parameters).drop(columns=list(fixed), errors="ignore")
    centred, used = adopt(study, posterior)
    return accepted_draws(centred, count, seed, used)
