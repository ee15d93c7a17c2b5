"""Derives the coefficients in `hcvjax/solve/runge_kutta.py`: python benchmarks/derive_method.py

The method has eight stages in Williamson's two-register form, so 15 coefficients. Eight go to
the conditions for order 4. The rest make two steps follow exp(z) far down the negative axis,
and keep the fifth-order error small.
"""

import numpy as np
from scipy.optimize import minimize

STAGES = 8
ACCURATE = np.linspace(-6.2, 0, 63)
STABLE = np.linspace(-7.0, -4, 16)


def tableau(coefficients):
    carry, weight = np.r_[0, coefficients[: STAGES - 1]], coefficients[STAGES - 1 :]
    rows, register = [np.zeros(STAGES)], np.zeros(STAGES)
    for stage in range(STAGES):
        register = carry[stage] * register + np.eye(STAGES)[stage]
        rows.append(rows[-1] + weight[stage] * register)
    return np.array(rows[:-1]), rows[-1]


def order_conditions(coefficients):
    a, b = tableau(coefficients)
    c = a.sum(axis=1)
    trees = [c**0, c, c**2, a @ c, c**3, c * (a @ c), a @ c**2, a @ a @ c]
    return np.array(trees) @ b - 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def fifth_order_error(coefficients):
    a, b = tableau(coefficients)
    c = a.sum(axis=1)
    trees = [c**4, c**2 * (a @ c), c * (a @ c**2), c * (a @ a @ c), (a @ c) ** 2]
    trees += [a @ c**3, a @ (c * (a @ c)), a @ a @ c**2]
    misses = np.array(trees) @ b - 1 / np.array([5, 10, 15, 30, 20, 20, 40, 60])
    return misses / np.array([24, 2, 2, 1, 2, 6, 1, 2])


def growth(coefficients, z):
    carry, weight = np.r_[0, coefficients[: STAGES - 1]], coefficients[STAGES - 1 :]
    state, register = np.ones_like(z), 0
    for stage in range(STAGES):
        register = carry[stage] * register + z * state
        state = state + weight[stage] * register
    return state


def loss(coefficients):
    linear = np.mean((growth(coefficients, ACCURATE) ** 2 - np.exp(2 * ACCURATE)) ** 2)
    return np.log(linear + 1e-3 * np.sum(fifth_order_error(coefficients) ** 2))


def margins(coefficients):
    """Stages stay inside the step, and fast decay neither changes sign nor stops."""
    times, far = tableau(coefficients)[0].sum(axis=1)[1:], growth(coefficients, STABLE)
    return np.r_[times, 1 - times, far[STABLE > -6.3], 0.5 - far, far + 0.5]


def main():
    random, results = np.random.default_rng(0), []
    constraints = [{"type": "eq", "fun": order_conditions}, {"type": "ineq", "fun": margins}]
    for _ in range(30):
        first = np.r_[-random.uniform(0, 1.5, STAGES - 1), random.uniform(0.05, 0.5, STAGES)]
        bounds = [(-5, 2)] * (STAGES - 1) + [(-1, 2)] * STAGES
        found = minimize(loss, first, bounds=bounds, constraints=constraints, options={"maxiter": 300})
        if np.abs(order_conditions(found.x)).max() < 1e-6 and margins(found.x).min() > -1e-6:
            results.append((found.fun, found.x))
    best = min(results, key=lambda result: result[0])[1]
    for _ in range(5):  # Newton steps take the order conditions to rounding error
        steps = 1e-7 * np.eye(len(best))
        slopes = [order_conditions(best + step) - order_conditions(best - step) for step in steps]
        best = best - np.linalg.pinv(np.array(slopes).T / 2e-7) @ order_conditions(best)
    print("carry", [0.0, *best[: STAGES - 1].tolist()])
    print("weight", best[STAGES - 1 :].tolist())
    print("order conditions", np.abs(order_conditions(best)).max())
    print("fifth-order error", np.linalg.norm(fifth_order_error(best)))
    print("two steps against exp", np.abs(growth(best, ACCURATE) ** 2 - np.exp(2 * ACCURATE)).max())


if __name__ == "__main__":
    main()
