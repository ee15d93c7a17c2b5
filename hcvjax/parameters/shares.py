"""Shares of a whole, such as stages at the start: they keep their total, in every draw and move.

Rows whose unit is "weight" are shares that the model divides by their sum. They may have any total,
and setting one leaves the others as they are.
"""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hcvjax.errors import InputError
from hcvjax.parameters.dependence import Count
from hcvjax.parameters.distributions import Distribution
from hcvjax.parameters.row import Parameter

_HAIR = 1e-14  # what rounding can take a share below 0 by
_EXACT = 1e-9
_AS_PRINTED = 1e-6
_ROUNDED = 0.02 + _EXACT


@dataclass(frozen=True)
class Part(Distribution):
    """`total` times a beta distribution."""

    total: float = 1.0

    def quantile(self, share: Any) -> Any:
        return self.total * super().quantile(share)

    def cdf(self, value: float) -> float:
        return super().cdf(value / self.total)


def wholes(rows: Iterable[Parameter]) -> list[list[Parameter]]:
    found: dict[str, list[Parameter]] = {}
    for row in rows:
        if row.share_of:
            found.setdefault(row.share_of, []).append(row)
    return list(found.values())


def counts(members: Iterable[Parameter]) -> dict[str, float]:
    """Of those that are drawn from the Dirichlet distribution."""
    return {row.name: row.dependence.alpha for row in members if isinstance(row.dependence, Count)}


def bound(members: Sequence[Parameter]) -> list[Parameter]:
    """The rows of one whole, checked, and each with its marginal distribution."""
    if len({row.is_weight for row in members}) > 1:
        raise _fault(members, "must all have the unit 'weight', or none of them")
    if not members[0].is_weight:
        members = _adding_to_one(members)
    alphas = counts(members)
    total = sum(row.value for row in members if row.name in alphas)
    rows = []
    for row in members:
        law = None
        if row.name in alphas and len(alphas) > 1 and total > 0:
            if row.valid.lower > 0 or row.valid.upper < total - _EXACT:
                raise InputError(row.complaint(f"a Dirichlet share cannot be cut to {row.valid}"))
            rest = sum(alpha for name, alpha in alphas.items() if name != row.name)
            law = Part("beta", alphas[row.name], rest, text=row.distribution, total=total)
            if contradiction := row.contradiction(law):
                raise InputError(row.complaint(contradiction))
        rows.append(row.with_marginal(law) if row.name in alphas else row)
    return rows


def rebalanced(rows: Iterable[Parameter], moved: Collection[str]) -> list[Parameter]:
    """New rows for the shares that make room for those that were `moved`."""
    changed = []
    for members in wholes(rows):
        excess = sum(row.value for row in members) - 1
        if members[0].is_weight or abs(excess) <= _EXACT:
            continue
        if not (yielding := [row for row in _yielding(members, moved) if not row.chosen]):
            continue
        if (room := sum(row.value for row in yielding) - excess) < -_EXACT:
            held = [row for row in members if row not in yielding]
            raise _fault(held, f"already add up to {1 - room:.9g}. Lower one of them")
        parts = _proportions(yielding, {})
        changed += [replace(row, value=max(room, 0) * parts[row.name]) for row in yielding]
    return changed


def following(
    rows: Iterable[Parameter],
    changes: Mapping[str, Any],
    *,
    weights: bool = False,
) -> dict[str, Any]:
    """The values that the other shares take when these are `changes`: numbers, arrays or tracers.

    With `weights`, the weights of a Dirichlet distribution keep their total too.
    """
    found: dict[str, Any] = {}
    for members in wholes(rows):
        if members[0].is_weight:
            members = [row for row in members if weights and row.dependence]
        moved = [row for row in members if row.name in changes]
        if moved and (yielding := _yielding(members, changes)):
            room = sum(row.value for row in (*moved, *yielding))
            room = room - sum(changes[row.name] for row in moved)
            room = room + _HAIR * ((room < 0) & (room > -_HAIR))
            found |= {name: room * part for name, part in _proportions(yielding, {}).items()}
    return found


def direction(
    rows: Collection[Parameter], name: str, base: Mapping[str, Any] | None = None
) -> dict[str, float]:
    """How far each parameter moves when this one rises by 1, from `base` or the table's values."""
    for members in wholes(rows):
        if not members[0].is_weight and any(row.name == name for row in members):
            parts = _proportions(_yielding(members, [name]), base or {})
            return {name: 1.0} | {other: -part for other, part in parts.items()}
    return {name: 1.0}


def lone_changes(rows: Iterable[Parameter], names: Collection[str], by: str) -> list[str]:
    """A complaint for each whole of which `names` has just one share."""
    return [
        f"{by} changes {changed[0]} alone, so the shares of '{members[0].share_of}' would not add "
        "up to 1. Change another of them to match, or have the model work one out from the rest"
        for members in wholes(rows)
        if len(changed := [row.name for row in members if row.name in names]) == 1
        and not members[0].is_weight
    ]


def _yielding(members: Sequence[Parameter], moved: Collection[str]) -> list[Parameter]:
    """The uncertain others; failing them, those that the user has not set; or else all."""
    others = [row for row in members if row.name not in moved]
    uncertain = [row for row in others if row.dependence]
    return uncertain or [row for row in others if not row.chosen] or others


def _proportions(rows: Sequence[Parameter], base: Mapping[str, Any]) -> dict[str, float]:
    sizes = {row.name: float(base.get(row.name, row.value)) for row in rows}
    if not sum(sizes.values()) > 0:
        sizes = counts(rows) or dict.fromkeys(sizes, 1.0)
    return {name: size / sum(sizes.values()) for name, size in sizes.items()}


def _adding_to_one(members: Sequence[Parameter]) -> Sequence[Parameter]:
    for row in members:
        if row.uncertainty and not row.dependence:
            raise InputError(
                row.complaint(
                    f"as a share of '{row.share_of}' it cannot have '{row.distribution}'. Write "
                    "its count, as in dirichlet(32), or 'fixed'"
                )
            )
    drawn, total = counts(members), sum(row.value for row in members)
    if abs(total - 1) <= (_EXACT if drawn else _AS_PRINTED):
        return members
    pool = sum(row.value for row in members if row.name in drawn)
    if abs(total - 1) > _ROUNDED or not pool > max(total - 1, 0):
        raise _fault(
            members,
            f"add up to {total:.9g}, and not to 1. Correct them; or, if the model divides them by "
            "their sum, give them the unit 'weight'",
        )
    if abs(total - 1) > _AS_PRINTED:
        warnings.warn(
            str(_fault(members, f"add up to {total:g}, and are scaled to 1")), stacklevel=1
        )
    factor = 1 - (total - 1) / pool
    return [replace(row, value=factor * row.value) if row.name in drawn else row for row in members]


def _fault(members: Sequence[Parameter], what: str) -> InputError:
    names = ", ".join(row.name for row in members)
    return InputError(f"the shares of '{members[0].share_of}' ({names}) {what}")
