"""A study's last step, `finish`, and its place in the results by year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hcvjax.decision.outcome import Outcome
from hcvjax.errors import InputError
from hcvjax.parameters.values import watched
from hcvjax.simulation.amounts import Amounts
from hcvjax.simulation.labelled import Labelled
from hcvjax.simulation.outcomes import Outcomes
from hcvjax.simulation.steps import Simulation

ADDED = "(added by finish)"
Further = Callable[[Outcomes], dict[str, Array]]


def further_totals(simulation: Simulation, branches: Sequence[Amounts]) -> Further:
    """Each strategy's come from the values in force for it at the horizon."""

    def further(outcomes: Outcomes) -> dict[str, Array]:
        if simulation.finish is None:
            return {}
        times = tuple(round(time - simulation.to_calendar, 9) for time in outcomes.times)
        years = tuple(year - simulation.to_calendar for year in outcomes.years)
        own_time = (
            replace(outcomes, times=times, years=years) if simulation.to_calendar else outcomes
        )
        found: dict[str, Array] = {}
        for amounts in branches:
            p, read = watched(amounts.at_the_horizon(None, outcomes.horizon))
            unchanged = _by_strategy(simulation.finish(p, own_time), outcomes)
            amounts.read.update(read)
            found = found or dict(unchanged)
            for strategy, lane in zip(
                amounts.schedule.strategies, amounts.schedule.lanes, strict=True
            ):
                own = unchanged
                if any(change.parameter in read for change in strategy.later_changes):
                    last = amounts.at_the_horizon(lane, outcomes.horizon)
                    own = _by_strategy(simulation.finish(last, own_time), outcomes)
                if own is not unchanged or amounts is not branches[0]:
                    chosen = np.array(outcomes.strategies) == strategy.name
                    found = {name: jnp.where(chosen, own[name], found[name]) for name in found}
        return found

    return further


def finished(outcomes: Outcomes, further: Further) -> Outcomes:
    """`outcomes`, with the further totals. `to_date` is left with cost and the outcome."""
    totals, to_date = further(outcomes), dict(outcomes.to_date)
    keep = "cost", Outcome.among(outcomes.outcome, outcomes.totals | totals).output
    if not totals.keys().isdisjoint(keep):
        to_date |= _at_each_horizon(outcomes, further)
    kept = Labelled.of({name: to_date[name] for name in keep})
    done = replace(outcomes, totals=outcomes.totals | totals, to_date=kept)
    if replaced := [name for name in totals if name in outcomes.totals]:
        yearly = _by_year(outcomes, further, totals)
        for name in replaced:
            added = yearly[name] - outcomes.yearly[name]
            done = _with_added(done, name, added, totals[name] - outcomes.totals[name])
    return done


def _by_strategy(totals: Mapping[str, Any], outcomes: Outcomes) -> dict[str, Array]:
    count = len(outcomes.strategies)
    if wrong := [name for name, each in totals.items() if jnp.shape(each) not in ((), (count,))]:
        raise InputError(f"finish must give {wrong[0]} as one number for each strategy")
    return {name: jnp.broadcast_to(jnp.float64(each), count) for name, each in totals.items()}


def _at_each_horizon(outcomes: Outcomes, further: Further) -> dict[str, Array]:
    ends = np.array(outcomes.years[-outcomes.to_date.array.shape[-1] :]) + 1
    stops = np.minimum(np.searchsorted(outcomes.times, ends - 1e-9), len(outcomes.times) - 1)

    def until(totals: dict[str, Array], stop: Array) -> dict[str, Array]:
        held = jnp.minimum(jnp.arange(len(outcomes.times)), stop)
        series = {name: each[:, held] for name, each in outcomes.series.items()}
        return further(replace(outcomes, totals=totals, series=series))

    return jax.vmap(until, (1, 0), 1)(dict(outcomes.to_date), stops)


def _by_year(outcomes: Outcomes, further: Further, totals: dict[str, Array]) -> dict[str, Array]:
    """What follows the rewards' totals counts in their years, and what follows nothing in the
    first. The rest, such as a value on the last population, counts in the last."""
    future = outcomes.to_date.array.shape[-1]
    blank = replace(outcomes, series=jax.tree.map(jnp.zeros_like, outcomes.series))
    so_far = {name: outcomes.yearly[name][:, -future:].cumsum(axis=1) for name in outcomes.totals}
    following = jax.vmap(lambda each: further(replace(blank, totals=each)), 1, 1)(so_far)
    whole, is_last = further(blank), np.arange(1, future + 1) == jnp.ceil(outcomes.horizon - 1e-9)
    yearly = {}
    for name in so_far.keys() & totals.keys():
        usable = jnp.isfinite(following[name]).all() & jnp.isfinite(whole[name]).all()
        steps = jnp.diff(jnp.where(usable, following[name], so_far[name]), prepend=0.0)
        rest = totals[name] - jnp.where(usable, whole[name], outcomes.totals[name])
        yearly[name] = outcomes.yearly[name].at[:, -future:].set(steps + is_last * rest[:, None])
    return yearly


def _with_added(outcomes: Outcomes, name: str, by_year: Array, discounted: Array) -> Outcomes:
    yearly = Labelled.of({**outcomes.yearly, name: outcomes.yearly[name] + by_year})
    categories, breakdown = outcomes.cost_by_category, outcomes.breakdown
    if name == "cost":
        categories = Labelled.of({**categories, ADDED: by_year})
    if breakdown is not None:
        both = jnp.stack([discounted, by_year.sum(axis=1)], axis=1)
        rows = {(name, by, ADDED): both for output, by, _ in breakdown if output == name}
        breakdown = Labelled.of({**breakdown, **rows})
    return replace(outcomes, yearly=yearly, cost_by_category=categories, breakdown=breakdown)
