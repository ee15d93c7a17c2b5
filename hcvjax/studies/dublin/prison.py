"""The eight-state prison sub-model, and the fit that gives the main model its incarceration rates.

The unknowns keep the supplement's symbols: `i1` and `i2` are the rates of first and of repeat
incarceration, `theta` is new injectors a year for every 1,000, and `p` is the share of them who
have been in prison already.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

import hcvjax as hx

UNKNOWNS = ("i1", "i2", "theta", "p")
SHARES = ("started_after_prison_share", "never_incarcerated_share", "repeat_prisoner_share")
INJECTORS = 1000.0
LARGEST_MISS = 0.05
MOST_IN_PRISON = 0.043

# C: in the community, P: in prison; then the times in prison (2 is two or more); S: was in
# prison before starting to inject.
history = hx.Axis("history", ["C0", "P1", "C1", "P2", "C2", "C1S", "P2S", "C2S"])


def model(p: hx.Values) -> hx.Model:
    """The sub-model as flows. `steady_people` is its steady state in closed form."""
    entering = {"C0": 1 - p.p, ("C1S", "C2S"): p.p / 2}
    return hx.Model(
        [history],
        [
            hx.Inflow("new_injectors", p.theta * history.by(entering)),
            hx.Flow("incarceration", history["C0"], history["P1"], p.i1),
            hx.Flow("incarceration", history["C1", "C2"], history["P2"], p.i2),
            hx.Flow("incarceration", history["C1S", "C2S"], history["P2S"], p.i2),
            hx.Flow("release", history["P1"], history["C1"], p.release_rate),
            hx.Flow("release", history["P2"], history["C2"], p.release_rate),
            hx.Flow("release", history["P2S"], history["C2S"], p.release_rate),
            hx.Flow("cessation", ~history["P1", "P2", "P2S"], None, p.cessation_rate),
            hx.Flow("death", hx.EVERYONE, None, p.death_rate_injecting),
        ],
    )


def steady_people(p: hx.Values) -> dict[str, Array]:
    leaving = p.death_rate_injecting + p.cessation_rate
    stay_inside = 1 / (p.death_rate_injecting + p.release_rate)
    stay_outside = 1 / (leaving + p.i2)
    # The years in prison that follow from being outside with a record, over all later returns.
    returns = p.i2 * stay_outside
    years_inside = returns * stay_inside / (1 - returns * p.release_rate * stay_inside)

    c0 = p.theta * (1 - p.p) / (leaving + p.i1)
    p1 = p.i1 * c0 * stay_inside
    p2 = p.release_rate * p1 * years_inside
    p2s = p.theta * p.p * years_inside
    return {
        "C0": c0,
        "P1": p1,
        "C1": p.release_rate * p1 * stay_outside,
        "P2": p2,
        "C2": p.release_rate * p2 * stay_outside,
        "C1S": p.theta * p.p / 2 * stay_outside,
        "P2S": p2s,
        "C2S": (p.theta * p.p / 2 + p.release_rate * p2s) * stay_outside,
    }


def outputs(p: hx.Values) -> dict[str, Array]:
    """The four fitted quantities, and the share of injectors in prison."""
    people = steady_people(p)
    everyone = jnp.stack(list(people.values())).sum()
    prisoners = people["P1"] + people["P2"] + people["P2S"]
    return {
        "total": everyone,
        "started_after_prison_share": people["P2S"] / prisoners,
        "never_incarcerated_share": people["C0"] / (everyone - prisoners),
        "repeat_prisoner_share": (people["P2"] + people["P2S"]) / prisoners,
        "in_prison_share": prisoners / everyone,
    }


def targets(p: hx.Values) -> dict[str, Array | float]:
    return {"total": INJECTORS} | {name: p[name] for name in SHARES}


def few_enough_in_prison(share: Array) -> hx.Check:
    def message(share: float) -> str:
        return (
            f"the prison fit is rejected: {share:.2%} of injectors are in prison, which is "
            f"{100 * (share - MOST_IN_PRISON):.2f} points above the limit of {MOST_IN_PRISON:.1%}. "
            f"Raise release_rate, or lower repeat_prisoner_share"
        )

    return hx.Check(share < MOST_IN_PRISON, message, share)


def fit(p: hx.Values) -> hx.Derived:
    """Fit the four unknowns to the four targets, unless a calibration has supplied them."""
    if given := [name for name in UNKNOWNS if name in p]:
        if len(given) < len(UNKNOWNS):
            raise hx.InputError(
                f"{given[0]} is fitted with the others: give all of {', '.join(UNKNOWNS)}, or none"
            )
        return hx.Derived({}, [few_enough_in_prison(outputs(p)["in_prison_share"])])

    wanted = targets(p)
    # Measured against the rate of leaving, the unknowns are of order 1 whatever that rate is.
    leaving = p.death_rate_injecting + p.cessation_rate

    def unknowns(point: Array) -> dict[str, Array]:
        i1, i2, theta = leaving * jnp.exp(point[:3])
        return {"i1": i1, "i2": i2, "theta": INJECTORS * theta, "p": jax.nn.sigmoid(point[3])}

    def misses(point: Array) -> Array:
        reached = outputs(p | unknowns(point))
        return jnp.stack([reached[name] / target - 1 for name, target in wanted.items()])

    best = hx.least_squares(misses, jnp.array([0.0, 0.5, 0.0, -1.0]))
    sizes, names = jnp.abs(misses(best)), list(wanted)

    def message(worst: int, miss: float) -> str:
        return (
            f"the prison fit is rejected: it misses {names[worst]} by {miss:.1%}, and the limit "
            f"is {LARGEST_MISS:.0%}. Check the three target shares: those who started after "
            f"prison are some of the repeat prisoners"
        )

    close = hx.Check(sizes.max() <= LARGEST_MISS, message, sizes.argmax(), sizes.max())
    in_prison = outputs(p | unknowns(best))["in_prison_share"]
    return hx.Derived(unknowns(best), [close, few_enough_in_prison(in_prison)])
