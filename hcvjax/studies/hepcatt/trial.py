"""The trial's effect on testing, fitted to the practices' totals in Tables S1A and S1B.

`python -m hcvjax.studies.hepcatt.trial DIR` writes the posterior to DIR/posterior.csv.
"""

from functools import cache
from pathlib import Path

import click
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import hcvjax as hx

_WARMUP = 1000


def practices() -> pd.DataFrame:
    """A row a practice. `tests_before` covers six months, and `tests` the trial's twelve."""
    return pd.read_csv(Path(__file__).with_name("practices.csv"))


def poisson_model(table: pd.DataFrame) -> None:
    """Tests per person flagged, by arm, area and earlier testing, with an effect of practice."""
    import numpyro
    from numpyro import distributions

    flagged = table["high_risk"].to_numpy(float)
    invited = (table["arm"] == "intervention").to_numpy(float)
    earlier = table["tests_before"] / flagged
    # The trial was stratified by Bristol or not, and by high earlier testing or not. It does not
    # say which practices were high, so the median divides them.
    strata = np.column_stack([table["area"] == "Bristol", earlier > earlier.median()])

    intercept = numpyro.sample("intercept", distributions.Normal(-2.0, 2.0))
    log_ratio = numpyro.sample("log_ratio", distributions.Normal(0.0, 2.0))
    slopes = numpyro.sample("slopes", distributions.Normal(jnp.zeros(2), 2.0))
    spread = numpyro.sample("spread", distributions.HalfNormal(1.0))
    expected = intercept + log_ratio * invited + (strata - strata.mean(axis=0)) @ slopes
    with numpyro.plate("practices", len(table)):
        # Centred, because a practice's own count says far more about its rate than the prior.
        log_rate = numpyro.sample("log_rate", distributions.Normal(expected, spread))
        tests = distributions.Poisson(flagged * jnp.exp(log_rate))
        numpyro.sample("tests", tests, obs=table["tests"].to_numpy())

    # The rate over everyone in the trial, had no practice taken up the intervention.
    usual_rate = jnp.average(jnp.exp(log_rate - log_ratio * invited), weights=flagged)
    numpyro.deterministic("testing_probability", hx.probability_from_rate(usual_rate))
    numpyro.deterministic("testing_rate_ratio", jnp.exp(log_ratio))


def testing_posterior(draws: int = 4000, seed: int = 0) -> pd.DataFrame:
    """Joint draws of `testing_probability` and `testing_rate_ratio`, by NUTS."""
    return _fit(draws, seed).copy()


@cache
def _fit(draws: int, seed: int) -> pd.DataFrame:
    from numpyro.infer import MCMC, NUTS  # slow to import, and only this fit needs it

    jax.config.update("jax_enable_x64", True)
    table = practices()
    kernel = NUTS(lambda: poisson_model(table))
    sampler = MCMC(kernel, num_warmup=_WARMUP, num_samples=draws, progress_bar=False)
    sampler.run(jax.random.key(seed))
    found = sampler.get_samples()
    names = ("testing_probability", "testing_rate_ratio")
    return pd.DataFrame({name: np.asarray(found[name]) for name in names})


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--draws", default=4000, show_default=True, type=click.IntRange(min=1))
@click.option("--seed", default=0, show_default=True, type=click.IntRange(0, 2**63 - 1))
def main(folder: Path, draws: int, seed: int) -> None:
    """Fit the trial, and write DIR/posterior.csv for `hcvjax run hepcatt --posterior DIR`."""
    path, unfinished = folder / "posterior.csv", folder / "posterior.csv.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        posterior = testing_posterior(draws, seed)
        posterior.to_csv(unfinished, index=False, lineterminator="\n")
        unfinished.replace(path)
    except OSError as error:
        raise click.UsageError(f"cannot write {path}: {error.strerror}") from error
    lower, middle, upper = posterior["testing_rate_ratio"].quantile([0.025, 0.5, 0.975])
    click.echo(f"Rate ratio {middle:.2f} (95% {lower:.2f} to {upper:.2f})")
    click.echo("Published  1.59 (95% 1.21 to 2.08)")
    click.echo(f"Wrote {path}")


if __name__ == "__main__":
    main()
