"""A point fit by optax, with Laplace intervals."""

import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference import diagnostics, modes
from hcvjax.inference.density import Density, Local
from hcvjax.inference.descent import Descent
from hcvjax.inference.laplace import Laplace, Spread
from hcvjax.inference.problem import CalibrationProblem
from hcvjax.inference.result import Calibration, target_table
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent


def fit(
    problem: CalibrationProblem, *, seed: int = 0, starts: int = 4, progress: Progress = silent
) -> Calibration:
    """The most probable values. Under flat priors, on either scale, they are the most likely."""
    density = Density(problem, problem.priors, sampling=False)
    progress("Compiling the model and its gradient", 0, None)
    descent = Descent(density)
    reached, data = descent.search(density.data(), starts, seed, progress)
    progress("Looking for other modes", 0, None)
    found = modes.separate_modes(descent, reached, data, seed)
    # A mode that breaks a rule of the study is no rival, but it may be all that there is.
    found = [mode for mode in found if all(check.holds for check in mode.local.checks)] or found
    best = found[0].local
    _require_close(problem, best)
    raise_first_broken(best.checks)

    progress("Working out the intervals", 0, None)
    spread = Laplace(density, best, data).spread(seed)
    draws = density.of_all_moved(np.clip(spread.draws, density.lower, density.upper))
    # A dispersion cannot be at its bound of 0.
    inside = np.clip(spread.draws, density.lower + 1e-9 * density.spread, density.upper)
    targets = target_table(
        problem.targets,
        best.expected,
        best.expected + (spread.draws - best.values) @ best.jacobian.T,
        density.by_name(density.of_all_moved(inside)),
        seed,
    )
    warnings = [
        *diagnostics.about_priors(density.moved),
        *descent.about_stuck(reached),
        *diagnostics.missed_targets(targets),
    ]
    if len(found) > 1:
        remarks = [f"a peak {np.exp(found[0].loss - mode.loss):.1%} as high" for mode in found]
        warnings.append(
            f"There are {len(found)} separate modes: "
            f"{modes.in_words(density, found, ['the one reported', *remarks[1:]])}. The estimates "
            "and intervals are of the first alone. Narrow the priors to the mode that is "
            "plausible, add a target that tells them apart, or use --method nuts to weigh them."
        )
    agreeing = sum(
        mode.loss < found[0].loss + 0.05
        and (len(found) == 1 or modes.are_joined(descent, found[0], mode, data))
        for mode in reached
    )
    edge = (
        np.minimum(best.values - density.lower, density.upper - best.values) < 1e-3 * density.spread
    )
    if edge.any():
        names = ", ".join(np.array(density.names)[edge])
        warnings.append(
            f"The fit is at the edge of the prior for {names}, where intervals are rough."
        )
    notes = [
        f"{agreeing} of {len(reached)} starts reached the best fit.",
        *density.identifiability(best),
    ]
    table = _estimates(density, best, spread, draws)
    return Calibration(
        "optax", density.moved, table, targets, draws[None], tuple(warnings), tuple(notes)
    )


def _estimates(density: Density, best: Local, spread: Spread, draws: np.ndarray) -> pd.DataFrame:
    names, dependent = [row.name for row in density.moved], density.joint.dependent
    lower, upper = np.sort(density.of_all_moved(np.stack([spread.lower, spread.upper])), axis=0)
    sd = dict(zip(names, draws.std(axis=0), strict=True))
    sd |= {n: each for n, each in zip(density.names, spread.sd, strict=True) if n not in dependent}
    lower, upper = np.where(
        [name in dependent for name in names],
        np.quantile(draws, [0.025, 0.975], axis=0),
        [lower, upper],
    )
    columns = {"value": density.of_all_moved(best.values), "sd": list(sd.values())}
    columns |= {"lower": lower, "upper": upper}
    return pd.DataFrame({"parameter": names, **columns, "r_hat": np.nan, "ess": np.nan})


def _require_close(problem: CalibrationProblem, best: Local) -> None:
    missed = [
        f"{target.label} by {abs(expected / target.value - 1):.1%}"
        for target, expected in zip(problem.targets, best.expected, strict=True)
        if target.value
        and not target.held_out
        and abs(expected / target.value - 1) > problem.largest_miss
    ]
    if missed:
        raise InputError(
            f"the fit is rejected: it misses {' and '.join(missed)}, and the limit is "
            f"{problem.largest_miss:.0%}. The targets contradict each other or the priors"
        )
