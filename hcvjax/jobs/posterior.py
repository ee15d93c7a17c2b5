"""What a posterior changes in a run."""

import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from hcvjax.inference.diagnostics import listed
from hcvjax.inference.problem import without_links_of_old_fits
from hcvjax.inference.result import targets_of
from hcvjax.parameters.sampling import posterior_rows, without_chosen
from hcvjax.parameters.series import plain_name
from hcvjax.parameters.shared_draws import stream_names, with_partners
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.simulation.study import Study

# Among fewer distinct rows than this, repeats are taken for those of a discrete distribution.
_FEWEST_RESAMPLED = 30


def adopt(study: Study, posterior: pd.DataFrame) -> tuple[Study, pd.DataFrame | None]:
    """The study centred on the posterior, and the columns that its PSA is to draw, if any."""
    used = without_chosen(posterior, study.parameters)
    table = study.parameters
    kept = dict.fromkeys(
        n if n in table else plain_name(n) for n in posterior.columns if n not in used
    )
    if standing := [f"{n} = {table[n].value:g}" if n in table else f"{n} by year" for n in kept]:
        warnings.warn(
            f"the posterior is not used where you fixed a value: {listed(standing)}", stacklevel=3
        )
    if used.columns.empty:
        return study, None
    _warn_of_broken_links(study, used)
    used = with_partners(used, study.parameters)
    rows = [_summary(study.parameters.find(str(name)), column) for name, column in used.items()]
    targets = targets_of(posterior) or study.targets
    return replace(study, parameters=study.parameters.updated(rows), targets=targets), used


def row_labels(posterior: pd.DataFrame, seed: int, candidates: np.ndarray) -> np.ndarray | None:
    """Equal for the candidates that take the same row, or copies of it, as resampling leaves."""
    distinct, labels = np.unique(posterior.to_numpy(float), axis=0, return_inverse=True)
    if len(distinct) == 1:  # a constant adds no error
        return None
    rows = posterior_rows(len(posterior), seed, candidates)
    return labels.ravel()[rows] if len(distinct) >= _FEWEST_RESAMPLED else rows


def warn_of_replaced_edits(study: Study, posterior: pd.DataFrame, priors: Parameters) -> None:
    """Of rows that are neither the model's own nor those that the calibration began from."""
    models = study.origin.study.parameters if study.origin else study.parameters

    def is_edited(row: Parameter) -> bool:
        known = [table[row.name] for table in (models, priors) if row.name in table]
        return row.status != "fitted" and all(
            (row.value, row.distribution) != (each.value, each.distribution) for each in known
        )

    replaced = without_chosen(posterior, study.parameters)
    if edited := [n for n, row in study.parameters.items() if n in replaced and is_edited(row)]:
        warnings.warn(
            f"the posterior replaces what your table says of {listed(edited)}. To keep a value, "
            "give it with --set; to use another prior, calibrate again",
            stacklevel=2,
        )


def _summary(row: Parameter, draws: pd.Series) -> Parameter:
    """The PSA uses the rows themselves. This normal summary serves the sensitivity analyses."""
    row, spread = row.fixed_at(float(draws.mean()), "fitted", "posterior"), float(np.std(draws))
    if not spread > 0:
        return row
    return replace(row, distribution=f"normal(se={spread!r})", range=row.range or str(row.valid))


def _warn_of_broken_links(study: Study, posterior: pd.DataFrame) -> None:
    streams = stream_names(without_links_of_old_fits(study).values())
    for one, other in combinations([name for name in streams if name in posterior], 2):
        if streams[one] != streams[other]:
            continue
        if abs(together := posterior[[one, other]].corr("spearman").to_numpy()[0, 1]) < 0.99:
            warnings.warn(
                f"{one} and {other} are to share a draw, but the posterior has both, with a rank "
                f"correlation of {together:.2f}, and is used as it is. Calibrate again, or take "
                "one of the two columns out",
                stacklevel=4,
            )
