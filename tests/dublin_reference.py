"""The Dublin model in plain SciPy, written from the equations and sharing no code with hcvjax.

The tests compare against it, and the benchmarks time it.
"""

from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.sparse.linalg import spsolve

S, E, C, D, L, N, T, V, F = range(9)
F4, DC, HCC, TRANSPLANT, POST = range(4, 9)
INFECTIOUS, PRISON = [C, D, L, N, F], [1, 5]
INDEX = np.arange(567).reshape(9, 7, 9)
EVERY = slice(None)


def prison_quantities(i1, i2, theta, p, death, cessation, release):
    """Everyone, the three target shares, and the share in prison."""
    outside, inside = death + cessation, death + release
    a = -np.diag(
        [
            outside + i1,
            inside,
            outside + i2,
            inside,
            outside + i2,
            outside + i2,
            inside,
            outside + i2,
        ]
    )
    a[1, 0] = i1
    a[2, 1] = a[4, 3] = a[7, 6] = release
    a[3, 2] = a[3, 4] = a[6, 5] = a[6, 7] = i2
    x = np.linalg.solve(a, -theta * np.array([1 - p, 0, 0, 0, 0, p / 2, 0, p / 2]))
    everyone, prisoners = x.sum(), x[[1, 3, 6]].sum()
    shares = x[6] / prisoners, x[0] / (everyone - prisoners), (x[3] + x[6]) / prisoners
    return np.array([everyone, *shares, prisoners / everyone])


def prison_fit(v):
    wanted = [
        1000,
        v.started_after_prison_share,
        v.never_incarcerated_share,
        v.repeat_prisoner_share,
    ]
    rates = v.death_rate_injecting, v.cessation_rate, v.release_rate
    first = np.log(np.array([1, 2, 1000, 0]) * (rates[0] + rates[1]) + [0, 0, 0, 0.25])
    return np.exp(
        fsolve(lambda x: prison_quantities(*np.exp(x), *rates)[:4] / wanted - 1, first, xtol=1e-12)
    )


def matrix(moves):
    """From (sources, targets or None, rate)."""
    rows, columns, rates = [], [], []
    for sources, targets, rate in moves:
        rate = np.broadcast_to(rate, sources.shape).ravel()
        for row, sign in ((sources, -1), (targets, 1)):
            if row is not None:
                rows.append(row.ravel())
                columns.append(sources.ravel())
                rates.append(sign * rate)
    entries = np.concatenate(rates), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(567, 567))


def fixed_moves(v, i1, i2):
    nu, eta, kappa = v.cessation_rate, v.release_rate, v.former_incarceration_factor
    by_group = [(0, 1, i1), (0, 4, nu), (1, 2, eta), (2, 1, i2), (2, 3, v.recent_release_exit_rate)]
    by_group += [
        (2, 6, nu),
        (3, 1, i2),
        (3, 6, nu),
        (4, 5, kappa * i1),
        (5, 6, eta),
        (6, 5, kappa * i2),
    ]
    moves = [(INDEX[:, a], INDEX[:, b], rate) for a, b, rate in by_group]
    moves += [
        (INDEX[:, :4], None, v.death_rate_injecting),
        (INDEX[:, 4:], None, v.death_rate_former),
    ]
    finishing = 52 / by_setting(v.treatment_weeks_prison, v.treatment_weeks_community)
    moves += [
        (INDEX[C], INDEX[D], by_setting(v.testing_rate_prison, v.testing_rate_community)),
        (INDEX[D], INDEX[L], v.loss_to_follow_up_rate),
        (INDEX[D], INDEX[N], v.engagement_rate),
        (INDEX[L, :, 3:], INDEX[N, :, 3:], v.engagement_rate),
        (INDEX[T], INDEX[V], v.svr_share * finishing),
        (INDEX[T], INDEX[F], (1 - v.svr_share) * finishing),
    ]
    for stage, rate in enumerate([v.rate_f0_f1, v.rate_f1_f2, v.rate_f2_f3, v.rate_f3_f4]):
        moves.append((INDEX[INFECTIOUS, :, stage], INDEX[INFECTIOUS, :, stage + 1], rate))
    for who, to_dc, to_hcc in [
        (INFECTIOUS, 1, 1),
        ([T, V], v.svr_relative_risk_dc, v.svr_relative_risk_hcc),
    ]:
        late = [
            (F4, DC, to_dc * v.rate_f4_dc),
            (F4, HCC, to_hcc * v.rate_hcc),
            (DC, HCC, v.rate_hcc),
        ]
        late += [(DC, TRANSPLANT, v.rate_transplant), (HCC, TRANSPLANT, v.rate_transplant)]
        late += [(TRANSPLANT, POST, v.rate_post_transplant)]
        moves += [(INDEX[who, :, a], INDEX[who, :, b], rate) for a, b, rate in late]
    return [*moves, (INDEX[C:], None, liver_death(v))]


def by_setting(prison, community):
    return np.where(np.isin(np.arange(7), PRISON), prison, community)[:, None]


def liver_death(v):
    late = v.death_rate_dc, v.death_rate_hcc, v.death_rate_transplant, v.death_rate_post_transplant
    return np.array([0, 0, 0, 0, 0, *late])


def rewards(v):
    """Cost, QALYs, treatments and liver deaths, by state and per year."""
    bands = [
        "mild",
        "mild",
        "moderate",
        "moderate",
        "cirrhosis",
        "dc",
        "hcc",
        "transplant",
        "post_transplant",
    ]
    cost, utility, starts, deaths = np.zeros((4, 9, 7, 9))
    cost[C:] = [getattr(v, f"cost_{band}") for band in bands]
    cost[V, :, :F4] = 0
    cost[C, :, :DC] *= v.undiagnosed_cost_share
    starts[[N, F], :, :HCC] = v.treatment_rate
    cost += starts * (v.daa_price + by_setting(v.delivery_cost_prison, v.delivery_cost_community))
    utility[:] = [getattr(v, f"utility_{band}") for band in bands]
    utility[V, :, :DC] = [getattr(v, f"utility_{band}_svr") for band in bands[:DC]]
    utility[:C] = v.utility_uninfected_former
    utility[:, :4] *= v.utility_uninfected_injecting / v.utility_uninfected_former
    deaths[C:] = liver_death(v)
    return np.stack([cost, utility, starts, deaths]).reshape(4, 567)


def system(values):
    """y' = fixed @ y + φ × infection @ y + inflow, with φ = λ × mixing[0] @ y / mixing[1] @ y."""
    v = SimpleNamespace(**values)
    i1, i2, theta, p = prison_fit(v)
    untreated = matrix(fixed_moves(v, i1, i2))
    treatment = matrix(
        [(INDEX[who, :, :HCC], INDEX[T, :, :HCC], v.treatment_rate) for who in (N, F)]
    )
    weight, delta = (
        np.array([1, 0, v.release_relative_risk, 1, 0, 0, 0])[:, None],
        v.spontaneous_clearance,
    )
    chronic = [(INDEX[who], INDEX[C], (1 - delta) * weight) for who in (S, E, V)]
    infection = matrix([(INDEX[S], INDEX[E], delta * weight), *chronic])
    infection.eliminate_zeros()
    inflow = np.zeros(567)
    inflow[INDEX[S, [0, 3], 0]] = theta * v.pwid_population / 1000 * np.array([1 - p, p])
    mixing = np.zeros((2, 9, 7, 9))
    mixing[0, INFECTIOUS], mixing[1] = weight, weight
    mixing = mixing.reshape(2, 567)

    def steady(force):
        return spsolve((untreated + force * infection).tocsc(), -inflow)

    def excess(force):
        injectors = steady(force).reshape(9, 7, 9)[:, :4]
        return 1 - injectors[S].sum() / injectors.sum() - v.antibody_prevalence

    guess = (
        (v.death_rate_injecting + v.cessation_rate)
        * v.antibody_prevalence
        / (1 - v.antibody_prevalence)
    )
    force = brentq(excess, guess / 10, guess * 10, xtol=1e-14)
    people = steady(force)
    return SimpleNamespace(
        v=v,
        fixed=untreated + treatment,
        infection=infection,
        inflow=inflow,
        mixing=mixing,
        infection_rate=force * (mixing[1] @ people) / (mixing[0] @ people),
        people=people,
        rewards=rewards(v),
    )


def screen(v, people, coverage):
    """The people after a round, and the number who start treatment in it."""
    y, started = people.reshape(9, 7, 9).copy(), 0.0
    share = v.screening_treated_share * (np.arange(9) < HCC)
    for group, who in product(PRISON, (N, L, D, C)):
        found = coverage * y[who, group]
        y[who, group] -= found
        y[T, group] += share * found
        y[D if who == C else who, group] += (1 - share) * found
        started += share @ found
    return y.ravel(), started


def courses(v):
    """The four trajectories: the times of their rounds, and the coverage."""
    city = v.prisoners_screened / v.prisoners_in_pilot_prison
    repeated = [(np.arange(0, v.horizon_years, every), city) for every in (1, 3)]
    return [
        (np.array([]), 0),
        (np.array([0.0]), v.prisoners_screened / v.prisoners_in_city),
        *repeated,
    ]


def six_strategies(v, totals):
    """From the four trajectories' totals, cost first, to the six strategies'."""
    scale = v.prisoners_in_city / v.prisoners_in_pilot_prison
    one_team = (v.round_cost - v.round_team_cost) * scale + v.round_team_cost
    which = [0, 1, 2, 3, 2, 3]
    rounds = np.array([np.sum((1 + v.discount_rate) ** -times) for times, _ in courses(v)])
    results = np.array(totals)[which]
    results[:, 0] += rounds[which] * [0, v.round_cost, *[v.round_cost * scale] * 2, *[one_team] * 2]
    return results


def solve(values, rtol=1e-10, method="DOP853"):
    """A row a strategy: cost, QALYs, treatments, liver deaths and infections."""
    m = system(values)
    v, exposed = m.v, -m.infection.diagonal()
    moves, probes = (
        sparse.vstack([m.fixed, m.infection]).tocsr(),
        np.vstack([m.mixing, m.rewards, exposed]),
    )

    def slope(time, state):
        moved, seen = moves @ state[:567], probes @ state[:567]
        force = m.infection_rate * seen[0] / seen[1]
        seen[2:4] *= (1 + v.discount_rate) ** -time
        seen[6] *= force
        return np.concatenate([moved[:567] + force * moved[567:] + m.inflow, seen[2:]])

    def advance(state, start, end):
        return solve_ivp(slope, (start, end), state, method, rtol=rtol, atol=10 * rtol).y[:, -1]

    first = advance(np.r_[m.people, np.zeros(5)], -v.years_of_treatment_before, 0)[:567]
    totals = []
    for times, coverage in courses(v):
        state = np.r_[first, np.zeros(5)]
        for start, end in pairwise(sorted({0, *times, v.horizon_years})):
            if start in times:
                state[:567], started = screen(v, state[:567], coverage)
                state[567] += (
                    started
                    * (v.daa_price + v.delivery_cost_prison)
                    * (1 + v.discount_rate) ** -start
                )
                state[569] += started
            state = advance(state, start, end)
        totals.append(state[567:])
    return six_strategies(v, totals)
