"""A point fit by optax, with Laplace intervals."""

import jax
import numpy as np
import pandas as pd

from hcvjax.errors import InputError
from hcvjax.inference import diagnostics
from hcvjax.inference.density import Density, Local
from hcvjax.inference.descent import Descent
from hcvjax.inference.problem import Problem
from hcvjax.inference.result import Calibration, target_table
from hcvjax.model.checks import raise_first_broken
from hcvjax.progress import Progress, silent

_LAPLACE_DRAWS = 2000


def fit(
    problem: Problem, *, seed: int = 0, starts: int = 4, progress: Progress = silent
) -> Calibration:
    """The most probable values. Under flat priors, on either scale, they are the most likely."""
    density = Density(problem, problem.priors)
    progress("Compiling the model and its gradient", 0, None)
    modes, _ = Descent(density).search(density.data(), starts, seed, progress)
    best = modes[0].local
    _require_close(problem, best)
    raise_first_broken(best.checks)

    information = density.information(best)
    # A flat prior has no curvature, but still bounds what the targets leave open.
    bend = -np.diag(jax.jit(jax.hessian(density.log_prior))(best.values)) * density.spread**2
    scales = np.outer(density.spread, density.spread)
    covariance = np.linalg.inv(information * scales + np.diag(np.where(bend > 0.1, bend, 1.0)))
    sd = np.sqrt(np.diag(covariance)) * density.spread
    lower, upper = np.clip(
        best.values + np.outer([-1.959964, 1.959964], sd), density.lower, density.upper
    )
    columns = {"value": best.values, "sd": sd, "lower": lower, "upper": upper}
    table = pd.DataFrame({"parameter": density.names, **columns, "r_hat": np.nan, "ess": np.nan})

    offsets = density.spread * np.random.default_rng(seed).multivariate_normal(
        np.zeros(len(sd)), covariance, _LAPLACE_DRAWS, check_valid="ignore"
    )
    targets = target_table(
        problem.targets, best.expected, best.expected + offsets @ best.jacobian.T, seed
    )
    agreeing = sum(mode.loss < modes[0].loss + 0.05 for mode in modes)
    warnings = diagnostics.missed_targets(targets)
    edge = (
        np.minimum(best.values - density.lower, density.upper - best.values) < 1e-3 * density.spread
    )
    if edge.any():
        names = ", ".join(np.array(density.names)[edge])
        warnings.append(
            f"The fit is at the edge of the prior for {names}, where intervals are rough."
        )
    notes = [
        f"{agreeing} of {len(modes)} starts reached the best fit.",
        *diagnostics.identifiability(density.names, information, density.spread),
    ]
    draws = np.clip(best.values + offsets, density.lower, density.upper)[None]
    return Calibration(
        "optax", density.priors, table, targets, draws, tuple(warnings), tuple(notes)
    )


def _require_close(problem: Problem, best: Local) -> None:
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
