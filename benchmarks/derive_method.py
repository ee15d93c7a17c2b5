"""Derives the coefficients in `hcvjax/solve/runge_kutta.py`: python benchmarks/derive_method.py

The method has eleven stages in Williamson's two-register form, so 21 coefficients. Eight go to
the conditions for order 4. The rest make it follow fast decay, and keep the fifth-order error
small.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

jax.config.update("jax_enable_x64", True)
STAGES = 11
DECAY = np.linspace(-7.4, -0.2, 37)  # step × rate


def stages(coefficients, first, change):
    """The state at each stage, and at the end."""
    carry, weight = jnp.append(0, coefficients[: STAGES - 1]), coefficients[STAGES - 1 :]
    states, register = [first], 0
    for stage in range(STAGES):
        register = carry[stage] * register + change(stage, states[-1])
        states.append(states[-1] + weight[stage] * register)
    return jnp.stack(states[:-1]), states[-1]


def tableau(coefficients):
    a, b = stages(coefficients, jnp.zeros(STAGES), lambda stage, _: jnp.eye(STAGES)[stage])
    return a, b, a.sum(axis=1)


def order_conditions(coefficients):
    a, b, c = tableau(coefficients)
    trees = [c**0, c, c**2, a @ c, c**3, c * (a @ c), a @ c**2, a @ a @ c]
    return jnp.stack(trees) @ b - 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def errors(coefficients):
    (a, b, c), z = tableau(coefficients), DECAY
    trees = [c**4, c**2 * (a @ c), c * (a @ c**2), c * (a @ a @ c), (a @ c) ** 2]
    trees += [a @ c**3, a @ (c * (a @ c)), a @ a @ c**2]
    fifth_order = jnp.stack(trees) @ b - 1 / np.array([5, 10, 15, 30, 20, 20, 40, 60])
    inside, end = stages(coefficients, jnp.ones_like(z), lambda _, state: z * state)
    return jnp.concatenate(
        [
            end**2 - np.exp(2 * z),
            # Discounting and a drifting force of infection weigh a transient by time.
            0.03 * z * ((b * c) @ inside - (np.exp(z) * (z - 1) + 1) / z**2),
            # Infection multiplies two transients.
            0.001 * (b @ inside**2 - np.expm1(2 * z) / (2 * z)),
            0.1 * fifth_order / np.array([24, 2, 2, 1, 2, 6, 1, 2]),
            # Stages stay inside the step, and decay does not change sign.
            jnp.minimum(jnp.concatenate([c, 1 - c, end - 1e-4]), 0),
        ]
    )


def penalised(coefficients, weight):
    return jnp.concatenate([weight * order_conditions(coefficients), errors(coefficients)])


def main():
    random, results = np.random.default_rng(0), []
    misses, slopes = jax.jit(penalised), jax.jit(jax.jacfwd(penalised))
    for _ in range(40):
        point = np.r_[-random.uniform(0, 1, STAGES - 1), random.uniform(0.05, 0.3, STAGES)]
        for weight in (0.3, 10.0):
            found = least_squares(misses, point, slopes, args=(weight,), max_nfev=400)
            point = found.x
        results.append((found.cost, point.tolist()))
    best = np.array(min(results)[1])
    for _ in range(5):  # Newton steps take the order conditions to rounding error
        best -= np.linalg.pinv(slopes(best, 1.0)[:8]) @ np.asarray(misses(best, 1.0)[:8])
    print("carry", [0.0, *best[: STAGES - 1].tolist()])
    print("weight", best[STAGES - 1 :].tolist())
    print("order conditions", np.abs(order_conditions(best)).max())
    print("two steps against exp", np.abs(errors(best)[: len(DECAY)]).max())


if __name__ == "__main__":
    main()
