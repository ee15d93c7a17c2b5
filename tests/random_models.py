"""Small random studies, each described once as data and solved twice: by hcvjax, and plainly."""

import itertools
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

import hcvjax as hx

stage, place = hx.Axis("stage", range(3)), hx.Axis("place", range(2))
STATES = list(itertools.product(stage.levels, place.levels))
INFECTED = np.array([level > 0 for level, _ in STATES], dtype=float)
HORIZON, DISCOUNT = 4, 0.04
CLOCKS = [None, (1, "half-cycle"), None, (0.25, "start"), None, (0.5, "end")]


@dataclass
class Design:
    """A flow is (name, source, target, shape). Its rate is the parameter `name` times the shape.

    A change is (year, name, factor, ramp, until), and a series is values by year.
    """

    flows: list
    values: dict
    series: dict
    changes: list
    rounds: list
    pulse: tuple
    cycles: tuple | None
    first_people: np.ndarray | None
    run_in: float


def design(seed):
    random = np.random.default_rng(seed)
    flows = [(f"exit{i}", i, None, "plain") for i in range(6)]
    flows += [(f"infection{i}", i, i + 2, "force") for i in range(2)]
    for number in range(6):
        source, target = random.choice(6, 2, replace=number == 0)  # the first may be a "stay"
        flows.append((f"move{number}", source, target, "pulse" if number == 1 else "plain"))
    values = {name: random.uniform(0.1, 0.5) for name, *_ in flows}
    values |= {"infection0": 4.0, "entry": 50.0, "price": 900.0, "fee": 70.0, "reach": 0.4}
    cycles = CLOCKS[seed % len(CLOCKS)]

    def moment():
        return (
            random.uniform(0, 3) if cycles is None else cycles[0] * random.integers(3 / cycles[0])
        )

    names = [*random.choice([name for name, *_ in flows], 2), "entry", "price", "fee", "reach"]
    changes = []
    for year, name in sorted((moment(), str(name)) for name in names):
        ramp, until = random.choice([1, 2, 3]), year + random.choice([1, 2, 50])
        changes.append((year, name, random.uniform(0.3, 2), float(ramp), until))
    series = {
        str(name): {year: values[name] * random.uniform(0.7, 1.2) for year in (-2, 1, 3)}
        for name in (names[0], "entry", "fee")[: seed % 2 * 3]
    }
    return Design(
        flows,
        values,
        series,
        changes,
        sorted({moment(), moment()}),
        (opens := random.uniform(0.5, 3), opens + (0.03 if cycles is None else 0.6)),
        cycles,
        None if seed % 4 < 2 else random.uniform(10, 100, 6),
        float(seed % 3 == 0),
    )


def as_study(design):
    def at(state):
        return stage[STATES[state][0]] & place[STATES[state][1]]

    def model(p):
        opens, closes = design.pulse
        shapes = {
            "plain": 1.0,
            "force": hx.varying(lambda time, ill, everyone: ill / everyone, stage[1:], 1.0),
            "pulse": hx.varying(lambda time: jnp.where((time > opens) & (time < closes), 20, 1)),
        }
        flows = [
            hx.Flow(name, at(source), None if to is None else at(to), p[name] * shapes[shape])
            for name, source, to, shape in design.flows
        ]
        rewards = [
            hx.Reward("qalys", stage.by([0.9, 0.7, 0.5])),
            hx.Reward("cost", 40 * stage[2]),
            hx.Reward("cost", p.price, on="infection0"),
            hx.Reward("cost", p.price, on="cure"),
        ]
        cure = hx.Event("cure", [hx.Flow("cure", stage[1:], stage[0], share=0.9)])
        return hx.Model(
            [stage, place], [hx.Inflow("entry", p.entry * at(0)), *flows], rewards, [cure]
        )

    def start(p):
        if design.first_people is None:
            people, found = hx.steady_state(model(p))
            return people, hx.Derived(checks=[found])
        return sum(number * at(state) for state, number in enumerate(design.first_people))

    changes = [
        hx.Change(name, factor=factor, year=year, from_outset=False, ramp=ramp, until=until)
        for year, name, factor, ramp, until in design.changes
    ]
    rounds = [hx.Round("cure", at=design.rounds, coverage="reach", cost="fee")]
    clock = hx.Cycles(*design.cycles) if design.cycles else hx.Continuous()
    values = design.values | {"discount_rate": DISCOUNT, "willingness_to_pay": 1}
    study = hx.Study(
        "random",
        hx.Simulation(model, start, clock, HORIZON, run_in=design.run_in),
        [hx.Parameter(*pair) for pair in values.items()],
        [hx.Strategy("usual"), hx.Strategy("new", rounds, changes)],
    )
    return study.with_series(design.series) if design.series else study


def _rates(design, values, time, people):
    shapes = {
        "plain": 1.0,
        "force": people @ INFECTED / people.sum(),
        "pulse": 20.0 if design.pulse[0] < time < design.pulse[1] else 1.0,
    }
    return [values[name] * shapes[shape] * (a != b) for name, a, b, shape in design.flows]


def _moves(design, values, time, people, years=None):
    """The change in people and the cost of the flows: a year, or over a cycle of `years`."""
    rates, exits = _rates(design, values, time, people), np.zeros(6)
    np.add.at(exits, [source for _, source, *_ in design.flows], rates)
    at_risk = people if years is None else people * -np.expm1(-exits * years) / exits
    change, cost = np.eye(6)[0] * values["entry"] * (years or 1), 0.0
    for (name, source, target, _), rate in zip(design.flows, rates, strict=True):
        change[source] -= rate * at_risk[source]
        if target is not None:
            change[target] += rate * at_risk[source]
        cost += values["price"] * rate * at_risk[source] * (name == "infection0")
    return change, np.array([cost, 0.0])


def _held(people):
    return np.array([40 * people[4:].sum(), people @ np.repeat([0.9, 0.7, 0.5], 2)])


def _advance(design, values, people, start, end, frozen_at=None):
    """The people at `end`, and the cost and QALYs on the way: discounted, and then not."""

    def worth(time):
        return np.array([[(1 + DISCOUNT) ** -time], [1]])

    if design.cycles is None:
        middle = (start + end) / 2 if frozen_at is None else frozen_at

        def slope(time, state):
            change, earned = _moves(design, values, middle, state[:6])
            return np.r_[change, np.ravel(worth(time) * (earned + _held(state[:6])))]

        first = np.r_[people, np.zeros(4)]
        last = solve_ivp(slope, (start, end), first, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
        return last[:6], last[6:].reshape(2, 2)
    years, earned = design.cycles[0], np.zeros((2, 2))
    early = {"start": 1, "end": 0, "half-cycle": 0.5}[design.cycles[1]]
    for time in np.arange(start, end - 1e-9, years):
        now = time if frozen_at is None else frozen_at
        change, on_flows = _moves(design, values, now, people, years)
        earned += early * years * worth(time) * _held(people)
        people = people + change
        earned += worth(time + years) * (on_flows + (1 - early) * years * _held(people))
    return people, earned


def _values_at(design, changes, time):
    base = design.values | {
        name: np.interp(np.floor(time), list(listed), list(listed.values()))
        for name, listed in design.series.items()
    }
    values = dict(base)
    for year, name, factor, ramp, until in changes:
        if year <= time < until:
            values[name] += min((int(time - year) + 1) / ramp, 1) * (
                factor * base[name] - values[name]
            )
    return values


def solve_plainly(design, acts):
    """Cost and QALYs by year, discounted and not; with the new strategy's doings if it `acts`."""
    first, people = _values_at(design, [], -design.run_in), design.first_people
    if people is None:
        people = _advance(design, first, np.ones(6), 0, 400, frozen_at=-design.run_in)[0]
    people, totals = (
        _advance(design, first, people, -design.run_in, 0)[0],
        np.zeros((HORIZON, 2, 2)),
    )
    changes, rounds = (design.changes, design.rounds) if acts else ([], [])
    switches = design.pulse if design.cycles is None else ()
    steps = (year + later for year, *_ in changes for later in range(HORIZON))
    stops = {*range(HORIZON + 1), *rounds, *switches, *steps}
    for start, end in itertools.pairwise(sorted(time for time in stops if time <= HORIZON)):
        values = _values_at(design, changes, (start + end) / 2)
        if start in rounds:
            cured = people * INFECTED * 0.9 * values["reach"]
            people = people - cured + np.r_[cured.reshape(3, 2).sum(axis=0), np.zeros(4)]
            paid = values["fee"] + values["price"] * cured.sum()
            totals[int(start), :, 0] += paid * (1 + DISCOUNT) ** -start, paid
        people, earned = _advance(design, values, people, start, end)
        totals[int(start)] += earned
    return totals
