"""What gradients cost, and what they save: python -m benchmarks.gradients"""

from benchmarks.timing import fastest, hardware, use_one_core


def main():
    import jax
    import numpy as np
    from scipy.optimize import bisect

    import hcvjax as hx
    from hcvjax.batch.runner import evaluate_many
    from hcvjax.sensitivity import roots

    study = hx.load("dublin")
    names, base = list(study.parameters), np.array(list(study.base_values.values()))
    print(hardware())

    def benefit(row):
        return study.evaluate(dict(zip(names, row, strict=True))).net_benefit("yearly")

    value, both = jax.jit(benefit), jax.jit(jax.value_and_grad(benefit))
    times = [
        [fastest(lambda f=f: jax.block_until_ready(f(base)), 10) for f in (value, both)]
        for _ in range(10)
    ]
    once, gradient = np.min(times, axis=0)
    print(
        f"One evaluation: {1e3 * once:.2f} ms. With its gradient in {len(names)} parameters: "
        f"{1e3 * gradient:.2f} ms, or {gradient / once:.1f} evaluations."
    )

    # The horizon is left out of the differences, since a longer one compiles again.
    moved = base * (
        1
        - 1e-5
        * np.vstack([np.eye(len(base)), -np.eye(len(base))])
        * (np.array(names) != "horizon_years")
    )
    columns = dict(zip(names, moved.T, strict=True))
    reverse, differences = (
        fastest(lambda: hx.elasticities(study)),
        fastest(lambda: evaluate_many(study, columns)),
    )
    print(
        f"All elasticities: 1 solve and {2 * len(study.strategies)} reverse passes in "
        f"{reverse:.2f} s; "
        f"central differences: {len(moved)} solves in {differences:.2f} s "
        f"({differences / reverse:.1f} times)."
    )

    for name, ends in {"daa_price": (3972.9, 397_290.0), "svr_share": (0.0, 1.0)}.items():
        column, calls = names.index(name), []

        def at(x, column=column, calls=calls):
            calls.append(x)
            return np.where(np.arange(len(base)) == column, x, base)

        def with_slope(x, column=column, at=at):
            result, slopes = both(at(x))
            return float(result), float(slopes[column])

        for label, search in {
            "Newton": lambda f=with_slope, ends=ends: roots.newton(
                f, *(roots.Point(x, *f(x)) for x in ends)
            ),
            "bisection": lambda at=at, ends=ends: bisect(
                lambda x: float(value(at(x))), *ends, rtol=1e-10
            ),
        }.items():
            calls.clear()
            seconds = fastest(search, 3)
            print(
                f"Threshold of {name} to 1e-10 by {label}: {len(calls) // 3} solves, "
                f"{seconds:.3f} s."
            )


if __name__ == "__main__":
    use_one_core()
    main()
