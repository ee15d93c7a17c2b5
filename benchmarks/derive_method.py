"""Derives a method of `hcvjax/solve/runge_kutta.py`: python -m benchmarks.derive_method 11|15

In Williamson's two-register form, n stages have 2n − 1 coefficients. Eight go to the conditions
for order 4. The rest make the method follow fast decay, and keep its fifth-order error small. There
are many local minima, so the method in use competes with the random starts.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

from hcvjax.solve.runge_kutta import ELEVEN_STAGES, FIFTEEN_STAGES

jax.config.update("jax_enable_x64", True)


def stages(coefficients, first, change):
    """The state at each stage, and at the end."""
    carry, weight = jnp.split(jnp.append(0, coefficients), 2)
    states, register = [first], 0
    for stage in range(len(carry)):
        register = carry[stage] * register + change(stage, states[-1])
        states.append(states[-1] + weight[stage] * register)
    return jnp.stack(states[:-1]), states[-1]


def tableau(coefficients):
    each = jnp.eye(len(coefficients) // 2 + 1)
    a, b = stages(coefficients, 0 * each[0], lambda stage, _: each[stage])
    return a, b, a.sum(axis=1)


def order_conditions(coefficients):
    a, b, c = tableau(coefficients)
    trees = [c**0, c, c**2, a @ c, c**3, c * (a @ c), a @ c**2, a @ a @ c]
    return jnp.stack(trees) @ b - 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def fifth_order(coefficients):
    a, b, c = tableau(coefficients)
    trees = [c**4, c**2 * (a @ c), c * (a @ c**2), c * (a @ a @ c), (a @ c) ** 2]
    trees += [a @ c**3, a @ (c * (a @ c)), a @ a @ c**2]
    misses = jnp.stack(trees) @ b - 1 / np.array([5, 10, 15, 30, 20, 20, 40, 60])
    return misses / np.array([24, 2, 2, 1, 2, 6, 1, 2])


def decay(coefficients, z):
    """Where step × rate is −z: what is left after a step, and the errors of two integrals.

    Discounting and a drifting force of infection weigh a transient by time, and infection
    multiplies two transients.
    """
    _, b, c = tableau(coefficients)
    inside, end = stages(coefficients, jnp.ones_like(z), lambda _, state: z * state)
    by_time = z * ((b * c) @ inside - (np.exp(z) * (z - 1) + 1) / z**2)
    return end, by_time, b @ inside**2 - np.expm1(2 * z) / (2 * z)


def penalties(coefficients, end):
    """Stages stay inside the step, and decay hardly changes sign."""
    c = tableau(coefficients)[2]
    return jnp.minimum(jnp.concatenate([c, 1 - c, end]), 0)


def errors_of_eleven(coefficients):
    z = np.linspace(-7.4, -0.2, 37)
    end, by_time, squared = decay(coefficients, z)
    misses = [end**2 - np.exp(2 * z), 0.03 * by_time, 0.001 * squared]
    others = [0.1 * fifth_order(coefficients), penalties(coefficients, end - 1e-4)]
    return jnp.concatenate(misses + others)


def errors_of_fifteen(coefficients):
    z = -14.7 * np.sin(np.linspace(0.02, 1, 48) * np.pi / 2) ** 2
    (end, by_time, squared), weight = decay(coefficients, z), 1 / (1 + (z / 8) ** 2)
    misses = [weight * (end - np.exp(z)), 0.3 * weight * by_time, 0.01 * squared]
    others = [0.3 * fifth_order(coefficients), penalties(coefficients, 10 * (end - 2e-6))]
    return jnp.concatenate(misses + others)


# The errors; the number of starts and their weights' range; evaluations; the last penalties.
RECIPES = {
    11: (errors_of_eleven, 40, (0.05, 0.3), 400, ()),
    15: (errors_of_fifteen, 12, (0.03, 0.2), 500, (10.0, 300.0, 1e4)),
}


def main(count):
    errors, starts, weights, evaluations, polish = RECIPES[count]

    def penalised(coefficients, weight):
        return jnp.concatenate([weight * order_conditions(coefficients), errors(coefficients)])

    random, results = np.random.default_rng(0), []
    misses, slopes = jax.jit(penalised), jax.jit(jax.jacfwd(penalised))
    in_use = ELEVEN_STAGES if count == 11 else FIFTEEN_STAGES
    point = np.r_[in_use.carry[1:], in_use.weight]
    results.append((float(np.sum(misses(point, 10.0) ** 2) / 2), point.tolist()))
    for _ in range(starts):
        point = np.r_[-random.uniform(0, 1, count - 1), random.uniform(*weights, count)]
        for weight in (0.3, 10.0):
            found = least_squares(misses, point, slopes, args=(weight,), max_nfev=evaluations)
            point = found.x
        results.append((found.cost, point.tolist()))
    best = np.array(min(results)[1])
    for weight in polish:
        best = least_squares(misses, best, slopes, args=(weight,), max_nfev=1500, x_scale="jac").x
    for _ in range(5):  # Newton steps take the order conditions to rounding error
        best -= np.linalg.pinv(slopes(best, 1.0)[:8]) @ np.asarray(misses(best, 1.0)[:8])
    print("carry", [0.0, *best[: count - 1].tolist()])
    print("weight", best[count - 1 :].tolist())
    print("order conditions", np.abs(order_conditions(best)).max())
    print("size of the errors", np.linalg.norm(errors(best)))


if __name__ == "__main__":
    main(int(sys.argv[1]))
