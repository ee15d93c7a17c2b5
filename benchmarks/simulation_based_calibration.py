"""Simulation-based calibration of the prison model.

    python -m benchmarks.simulation_based_calibration

Each replicate draws true values from the priors (under the 4.3% rule), simulates the four
targets, and samples the posterior. If the sampler is right, the truth's rank among the posterior
draws is uniform, and 90% intervals cover it 90% of the time.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
from scipy import stats

import hcvjax as hx
from hcvjax.inference.density import Data, Density
from hcvjax.inference.diagnostics import mixing
from hcvjax.inference.problem import problem_for
from hcvjax.inference.sampler import Chains, Sampler
from hcvjax.parameters.table import Parameters
from hcvjax.runtime import usable_cores

DRAWS = 99


def ranks(sampler, replicates, seed=0):
    """A row a replicate: how many of `DRAWS` thinned posterior draws lie below the truth.

    A replicate has no row if the rule leaves too few draws. The index says whether its chain had
    that many effective draws. That depends on the data and not on the truth, so the ranks should be
    uniform in those that had.
    """
    density, problem = sampler.density, sampler.density.problem
    random, cases = np.random.default_rng(seed), []
    model = jax.jit(density.expected)
    for truth in hx.sample(Parameters(density.priors), 20 * replicates, seed).to_numpy():
        expected, checks = model(truth, 1.0)
        if all(check.holds for check in checks):
            observed = [
                target.simulate(each, random)
                for target, each in zip(problem.targets, np.array(expected), strict=True)
            ]
            cases.append((truth, Data(np.array(observed)), len(cases)))
        if len(cases) == replicates:
            break

    def rank(case):
        truth, data, number = case
        chains = Chains(sampler, sampler.frame(data, seed, starts=2)[0], [(seed, number)])
        chains.warm_up()
        # Where the rule drops most draws, the chain is lengthened to keep them well apart.
        for samples in (2000, 6000, 16_000):
            if (chain := chains.extended(samples)[0]).allowed.sum() >= 10 * DRAWS:
                break
        kept = chain.values[chain.allowed]
        if len(kept) < DRAWS:
            return None
        thinned = kept[np.linspace(0, len(kept) - 1, DRAWS).astype(int)]
        halves = kept[len(kept) % 2 :].reshape(2, -1, len(truth))
        return mixing(halves)[1].min() >= DRAWS, (thinned < truth).sum(axis=0)

    first = rank(cases[0])
    with ThreadPoolExecutor(usable_cores()) as pool:
        rows = [row for row in (first, *pool.map(rank, cases[1:])) if row is not None]
    mixed, below = zip(*rows, strict=True)
    return pd.DataFrame(below, pd.Index(mixed, name="mixed"), density.names)


def coverage_and_uniformity(table):
    counts = [np.bincount(table[name] // 10, minlength=10) for name in table]
    covered = ((table >= 5) & (table <= 94)).mean()
    return pd.DataFrame({"covered": covered, "p_uniform": stats.chisquare(counts, axis=1).pvalue})


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given, prison = parser.parse_args(), problem_for(hx.load("dublin"))
    count, density = given.replicates, Density(prison, [*prison.priors, *prison.uncertain])
    table = ranks(Sampler(density, 500), count, given.seed)
    for name, part in (("all", table), *table.groupby(lambda mixed: f"mixed={mixed}")):
        error = 1.96 * np.sqrt(0.09 / len(part))
        print(f"{name}: {len(part)}, so a coverage is within ±{error:.3f} of 0.9, at 95%")
        print(coverage_and_uniformity(part).round(3))
    print(f"{count - len(table)} of {count} replicates had too few draws under the rule.")
