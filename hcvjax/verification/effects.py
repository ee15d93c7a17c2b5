"""The check that each parameter does something, or is listed as doing nothing."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import jax
import numpy as np

from hcvjax.batch.results import OutcomesByDraw
from hcvjax.errors import InputError
from hcvjax.parameters.series import CHOICES, plain_name
from hcvjax.simulation.levers import lever_cost
from hcvjax.simulation.strategy import resolve
from hcvjax.verification.evidence import NOISE, Evidence, Verdict, listed
from hcvjax.verification.plain_model import reading

# Of the way to each end. The nearer ones are for a study that refuses the end.
_MOVES = (1.0, 0.1, 1e-3)
_DECLARED = re.compile(r"\bno effect\b", re.IGNORECASE)


def parameters_have_effects(found: Evidence) -> Verdict:
    table, names = found.study.parameters, np.array(found.names)
    idle = tried = np.flatnonzero(names != "willingness_to_pay")
    can_move = np.zeros(len(names), dtype=bool)
    for share in _MOVES:
        if len(idle):
            base, ends = found.row[idle], np.transpose([*map(found.wide_range, idle.tolist())])
            values = base + share * (ends - base)
            results = found.one_at_a_time(found.row, idle, values)
            can_move[idle] |= (results.ok.reshape(2, -1) & (values != base)).any(axis=0)
            idle = idle[~_differs(results, found.reported).reshape(2, -1).any(axis=0)]
    used, without = set(_names_used(found)), names[idle[can_move[idle]]].tolist()
    unread = [name for name in without if not {name, plain_name(name)} & used]
    # A distribution says that the results allow for that uncertainty, which would be untrue.
    misleading = [
        name
        for name in unread
        if table[name].uncertainty and not _DECLARED.search(table[name].description)
    ]
    lists = (
        listed("No effect, since nothing reads them:", [n for n in unread if n not in misleading])
        + listed("No effect at the base values:", [n for n in without if n not in unread])
        + listed("The study refuses any change in", names[idle[~can_move[idle]]])
    )
    if misleading:
        return Verdict(
            False,
            f"The PSA draws {', '.join(misleading)}, which nothing in the study reads. Look for a "
            f"number that is typed in its place; or write 'no effect' in its description.{lists}",
        )
    return Verdict(
        True, f"{len(tried) - len(idle)} of {len(tried)} parameters change a result.{lists}"
    )


def _differs(results: OutcomesByDraw, base: OutcomesByDraw) -> np.ndarray:
    differs = np.zeros(len(results), dtype=bool)
    for field in ("totals", "measures", "by_year", "by_subgroup"):
        for name, array in getattr(results, field).items():
            usual = getattr(base, field)[name]
            moved = np.abs(array - usual) > NOISE / 100 * np.abs(usual)
            differs |= moved.reshape(len(results), -1).any(axis=1)
    return differs & results.ok


def _names_used(found: Evidence) -> Iterator[str]:
    """By the model, the strategies, `finish`, the levers or the targets."""
    study, second = found.study, found.second
    found.solution  # noqa: B018  # solving is what notes the names
    p = reading(study.simulation, second.first_values, second.read)
    if finish := study.simulation.finish:
        times, years = (
            tuple(np.round(np.subtract(each, study.simulation.to_calendar), 9).tolist())
            for each in (found.base.times, found.base.years)
        )
        own_time = replace(found.base, times=times, years=years)
        jax.eval_shape(lambda given: finish(p, given), own_time)
    for lever in study.levers:
        lever_cost(lever, p, np.full(found.program.years if lever.by_year else (), 0.5))
    # A folder that leaves out some of the model's strategies still has their parameters.
    for strategy in study.origin.study.strategies if study.origin else ():
        amounts = [amount for each in strategy.rounds for amount in (each.coverage, each.cost)]
        for amount in amounts + [each.new_value for each in strategy.changes]:
            with suppress(InputError):
                resolve(amount, p)
    yield from (*second.read, *CHOICES)
    for target in study.targets:
        yield from (each for each in vars(target).values() if isinstance(each, str))
    rows = study.parameters.values()
    wholes = {row.share_of for row in rows if row.share_of and row.name in second.read}
    yield from (row.same_draw_as for row in rows)
    yield from (row.name for row in rows if row.share_of in wholes)
