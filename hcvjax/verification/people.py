"""Checks of the head counts, and of every result against the second solver."""

from collections.abc import Iterator

import numpy as np

from hcvjax.batch.accuracy import PROMISE
from hcvjax.verification.evidence import ROUNDING, Evidence, Verdict, relative_gap, worst
from hcvjax.verification.plain_study import Solution

_IN_CYCLES = 1e-7  # both are exact, but for rounding
_UNWATCHED = 10 * PROMISE  # a run sets its steps by cost and the outcome alone
_OF_THE_TOTAL = 1e-4  # a smaller increment is judged as if it were this large


def people_add_up(found: Evidence) -> Verdict:
    verdict = _balance(found, found.solution)
    return verdict if verdict.passed else _balance(found, found.careful_solution)


def _balance(found: Evidence, solution: Solution) -> Verdict:
    plain, first_axis = found.second.plain, next(iter(found.trace))[0]
    everyone = sum(each for (axis, _), each in found.trace.items() if axis == first_axis)
    dead = solution.people[..., ~plain.alive].sum(axis=-1)
    counts = np.stack([everyone, everyone - dead], axis=-1)
    expected = counts[:, :1] + solution.net_entries
    gaps = relative_gap(counts, expected, counts.max())
    strategy, time, living = place = worst(gaps)
    if gaps[place] <= (PROMISE if found.is_continuous else _IN_CYCLES):
        return Verdict(
            True,
            f"At all {len(found.times)} times, under each strategy, the head count is the first "
            f"one plus entries less exits and deaths, to {gaps[place]:.0e} of the population.",
        )
    return Verdict(
        False,
        f"Under {found.strategy(strategy)} in year {found.times[time]:g} there are "
        f"{counts[place]:.6g} {'living ' * living}people, but entries, exits and deaths leave "
        f"{expected[place]:.6g}." + " Look for a flow whose source includes the dead." * living,
    )


def none_is_negative(found: Evidence) -> Verdict:
    people = found.solution.people
    if found.second.negative:
        return Verdict(False, f"{found.second.negative[0]}. Keep its amount at 0 or more.")
    for (axis, level), counts in found.trace.items():
        if not counts.min() >= -ROUNDING * people.sum(axis=-1).max():
            strategy, time = worst(-counts)
            return Verdict(
                False,
                f"Under {found.strategy(strategy)} in year {found.times[time]:g} there are "
                f"{counts.min():.6g} people in {axis} '{level}'.",
            )
    return Verdict(
        True,
        f"None of the {len(found.trace)} levels has a negative count, and no flow is negative.",
    )


def second_solver_agrees(found: Evidence) -> Verdict:
    share, gap, words = max(_disagreements(found, found.solution))
    if share > 1:
        share, gap, words = min(
            (share, gap, words), max(_disagreements(found, found.careful_solution))
        )
    if share > 1:
        return Verdict(False, f"The solvers differ by {gap:.1e} on {words}.")
    method = "SciPy's DOP853" if found.is_continuous else "A plain NumPy loop over the cycles"
    return Verdict(
        True,
        f"{method}, from the study's own first population, gives the same totals, increments and "
        f"head counts. The nearest to its limit is a relative gap of {gap:.0e}, on {words}.",
    )


def _disagreements(found: Evidence, solution: Solution) -> Iterator[tuple[float, float, str]]:
    """For each kind of result: its widest gap as a share of the limit, that gap, and where."""
    base, label = found.base, found.output

    def judged(
        ours: np.ndarray, theirs: np.ndarray, size: np.ndarray, limit: float, what: str
    ) -> tuple[float, float, str]:
        gaps = np.nan_to_num(relative_gap(ours, theirs, size), nan=np.inf)
        place = worst(gaps)
        when = f" in year {found.times[place[1]]:g}" if len(place) > 1 else ""
        words = f"{what} under {found.strategy(place[0])}{when}"
        words += f" ({ours[place]:.8g} against {theirs[place]:.8g})"
        return gaps[place] / limit, gaps[place], words

    exact = not found.is_continuous
    for name, theirs in solution.totals.items():
        by_finish = base.totals[name] - base.series[name][:, -1]
        ours, decides = found.reported.totals[name][0] - by_finish, name in base.to_date
        lasts = any(found.second.plain.rewards[i].name == name for i in found.second.plain.lasting)
        limit = _IN_CYCLES if exact and not lasts else PROMISE if decides else _UNWATCHED
        # A total near 0 may be what is left of large gains and losses.
        size = np.maximum(np.abs(base.series[name][:, found.future]).max(), np.abs(by_finish))
        yield judged(ours, theirs, size, limit, label(name))
        if decides:
            ours, theirs = (each - each[found.comparator] for each in (ours, theirs))
            size = np.maximum(np.abs(theirs), _OF_THE_TOTAL * size)
            yield judged(ours, theirs, size, limit, f"the increment in {label(name)}")
    population, limit = solution.people.sum(axis=-1).max(), _IN_CYCLES if exact else _UNWATCHED
    for (axis, level), theirs in found.second.plain.by_level(solution.people).items():
        what = f"the people in {axis} '{level}'"
        yield judged(found.trace[axis, level], theirs, population, limit, what)
