"""Do the 90% intervals for yearly infections cover the truth, in simulated countries?

    python -m benchmarks.national_coverage sparse --replicates 100

Each replicate draws an epidemic from the priors, simulates its surveillance, and samples the
posterior. A rich country observes all that Norway does. A sparse one has a head count, two surveys
and five years of treatment numbers.
"""

import argparse

import jax
import numpy as np
import pandas as pd

import hcvjax as hx
from hcvjax.inference.density import Data, Density
from hcvjax.inference.problem import problem_for
from hcvjax.inference.sampler import Sampler
from hcvjax.runtime import use_compilation_cache
from hcvjax.studies.national.calibration import past

YEARS = [2000, 2010, 2015, 2022]
SPARSE = [
    *("population 2015", "injectors 2019", "rna_positive_share 2012", "rna_positive_share 2022"),
    *(f"treatments {year}" for year in range(2018, 2023)),
]


def country(kind):
    norway = hx.load("national")
    data = norway.form.example
    if kind == "sparse":
        kept = (data["quantity"] + " " + data["year"].astype(str)).isin(SPARSE)
        data = data[kept].assign(error=np.nan)
    return norway.form.fill(norway, data)


def replicates(study, count, seed=0, samples=200):
    """For each, by year: the share of posterior draws below the truth, and the interval's width."""
    problem = problem_for(study)
    density = Density(problem, problem.priors)
    sampler, random = Sampler(density, warmup=100), np.random.default_rng(seed)
    years, solve = past(study, max(YEARS))
    solve_all, names = jax.jit(jax.vmap(solve)), [row.name for row in density.moved]

    def infections(draws):
        outputs, rule = solve_all(dict(zip(names, draws.T, strict=True)))
        return np.array(outputs["infections"])[:, np.array(YEARS) - years[0]], np.array(rule.holds)

    truths = hx.sample(study.parameters, max(samples, 2 * count), seed)[names]
    true_infections, allowed = infections(truths.to_numpy())
    for number in np.flatnonzero(allowed)[:count]:
        truth = dict(truths.iloc[number])
        pairs = zip(problem.targets, problem.predict(truth, 1.0)[0], strict=True)
        observed = [target.simulate(np.array(each), random, truth) for target, each in pairs]
        frame = sampler.frame(Data(np.array(observed, float)), seed, starts=1)[0]
        chain = sampler.chain(frame, samples, (seed, number))
        draws = infections(density.of_all_moved(chain.values))[0][chain.allowed]
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        rank = (draws < true_infections[number]).mean(axis=0)
        yield pd.DataFrame({"year": YEARS, "rank": rank, "width": high / low})


def summary(rows):
    table = pd.concat(rows)
    table["covered"] = table["rank"].between(0.05, 0.95)
    return table.groupby("year").agg(
        covered=("covered", "sum"), of=("covered", "size"), upper_over_lower=("width", "median")
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("kind", choices=["sparse", "rich"])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given, rows = parser.parse_args(), []
    use_compilation_cache()
    for row in replicates(country(given.kind), given.replicates, given.seed):
        rows.append(row)
        if len(rows) % 5 == 0 or len(rows) == given.replicates:
            print(summary(rows).round(1), flush=True)
