"""What a posterior changes in a run."""

import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference.diagnostics import listed
from hcvjax.inference.problem import without_links_of_old_fits
from hcvjax.inference.result import Calibration, targets_of
from hcvjax.jobs.calibrate import calibrate
from hcvjax.parameters import shares
from hcvjax.parameters.joint import Joint
from hcvjax.parameters.sampling import completed, posterior_rows, without_chosen
from hcvjax.parameters.series import plain_name
from hcvjax.parameters.shared_draws import stream_names
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.progress import Progress
from hcvjax.simulation.study import Study

# Among fewer distinct rows than this, repeats are taken for those of a discrete distribution.
_FEWEST_RESAMPLED = 30
_FROM_POSTERIOR = "posterior"


def fit_first(
    study: Study,
    wanted: bool | None,
    posterior: pd.DataFrame | None,
    draws: int,
    seed: int,
    progress: Progress,
) -> Calibration | None:
    """The calibration that a run begins with, if it has one."""
    if posterior is not None:
        if wanted:
            raise InputError("a run can calibrate or be given a posterior, but not both: drop one")
        return None
    if not (study.calibrate_first if wanted is None else wanted):
        if draws and study.calibrate_first:
            warnings.warn(
                "without a calibration the draws come from the priors, so the means, intervals and "
                "chances take no account of the observations",
                stacklevel=3,
            )
        warn_if_unfitted(study)
        return None
    if used := [name for name, row in study.parameters.items() if row.source == _FROM_POSTERIOR]:
        warnings.warn(
            f"the priors of {listed(used[:3])} sum up an earlier posterior, so the same targets "
            "would count twice. Calibrate the study that it came from instead",
            stacklevel=3,
        )
    found = calibrate(study, method="nuts", seed=seed, progress=progress)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=3)
    return found


def warn_if_unfitted(study: Study) -> None:
    """Of a study that is meant to be calibrated, and whose base values are only guesses."""
    if study.calibrate_first and all(row.status != "fitted" for row in study.parameters.values()):
        warnings.warn(
            f"{study.name} has not been fitted to its observations, so its base case is only a "
            "guess. Use `hcvjax run` to fit it, and then give the folder of that run as the study",
            stacklevel=3,
        )


def is_centred(study: Study) -> bool:
    """Whether `adopt` made it, as it made the study in a calibrated run's folder."""
    return any(row.source == _FROM_POSTERIOR for row in study.parameters.values())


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
    used = completed(used, table)
    _warn_of_lost_dependence(table, used)
    counts = _dirichlet_counts(table, used)
    rows = [_summary(table.find(name), used[name], counts.get(name)) for name in used.columns]
    targets = targets_of(posterior) or study.targets
    fitted = replace(study, parameters=study.parameters.updated(rows), targets=targets)
    return replace(fitted, calibrate_first=False), used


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


def _dirichlet_counts(table: Parameters, posterior: pd.DataFrame) -> dict[str, float]:
    """For shares that keep their total: the counts with their means and their summed variance."""
    counts: dict[str, float] = {}
    for members in shares.wholes(table[name] for name in posterior.columns if name in table):
        draws = posterior[[row.name for row in members if np.ptp(posterior[row.name]) > 0]]
        totals = draws.sum(axis=1)
        if len(draws.columns) > 1 and (
            not members[0].is_weight or np.allclose(totals, totals.mean())
        ):
            means, variance = (
                draws.mean() / totals.mean(),
                (draws / totals.mean()).var(ddof=0).sum(),
            )
            size = max((means * (1 - means)).sum() / variance - 1, 0.01)
            counts |= {str(name): float(size * mean) for name, mean in means.items()}
    return counts


def _warn_of_lost_dependence(table: Parameters, posterior: pd.DataFrame) -> None:
    groups = [g for g in Joint(table.values()).links if g and not table[g[0]].share_of]
    parted = [name for group in groups if any(n in posterior for n in group) for name in group]
    if absent := [name for name in dict.fromkeys(parted) if name not in posterior]:
        warnings.warn(
            f"the posterior lacks {listed(absent)}, which the table ties to parameters that it "
            "has. They are drawn independently of its rows. Calibrate again, to fit them too",
            stacklevel=4,
        )


def _summary(row: Parameter, draws: pd.Series, count: float | None) -> Parameter:
    """The PSA uses the rows themselves. This summary serves the sensitivity analyses."""
    row, spread = row.fixed_at(float(draws.mean()), "fitted", _FROM_POSTERIOR), float(np.std(draws))
    if count:
        return replace(row, distribution=f"dirichlet({count!r}), as meant", same_draw_as="")
    if not spread > 0 or (row.share_of and not row.is_weight):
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
