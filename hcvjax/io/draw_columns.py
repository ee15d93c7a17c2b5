"""What each column of a table of draws means, in the long form and in the wide."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from hcvjax.errors import InputError
from hcvjax.io.header import Header, HeaderSearch

OTHER_NAMES = {
    "draw": ("draws", "sim", "simulation", "iteration", "iter", "sample", "replicate", "run"),
    "strategy": ("strategies", "strategy_name", "strategy_id", "intervention", "arm", "option"),
    "cost": ("costs", "total_cost", "total_costs"),
    "qalys": ("qaly", "total_qalys", "total_qaly", "effect", "effects", "effectiveness"),
}
LABELS = ("draw", "strategy", "failed")
LONG_FORM = ("strategy", "cost", "qalys")

_MEASURE = r"(?P<measure>costs?|qalys?|effects?|effectiveness)"
_WIDE_NAMES = tuple(
    re.compile(pattern, re.IGNORECASE | re.DOTALL)
    for pattern in (
        rf"{_MEASURE}[\s_]*[(\[](?P<strategy>.+)[)\]]",
        rf"{_MEASURE}[\s_.:-]+(?P<strategy>.+)",
        rf"(?P<strategy>.*[^\s_])(?:\s[:-]\s|:\s|[\s_.:-])\s*{_MEASURE}",
    )
)
_NOT_STRATEGIES = {"total", "incremental", "inc", "delta"}


@dataclass(frozen=True)
class DrawColumns:
    """Positions in the header. `outcomes` gives each strategy's cost and QALY positions.

    In the long form the strategy is in a column, and `outcomes` has the one key "".
    """

    draw: int | None
    strategy: int | None
    failed: int | None
    outcomes: dict[str, tuple[int, int]]
    others: dict[int, str]

    @classmethod
    def of(cls, header: Header, source: str) -> "DrawColumns":
        def only(positions: list[int]) -> int:
            if len(positions) > 1:
                raise InputError(header.repeated(positions, source))
            return positions[0]

        def find(column: str) -> int | None:
            positions = [at for at, name in enumerate(header.columns) if name == column]
            return only(positions) if positions else None

        draw, strategy, failed = map(find, LABELS)
        if strategy is not None:
            cost, qalys = find("cost"), find("qalys")
            outcomes = {} if cost is None or qalys is None else {"": (cost, qalys)}
        else:
            groups = _wide_groups(header.spellings)
            outcomes = {name: (only(c), only(q)) for name, (c, q) in groups.items() if c and q}
            lone = [at for c, q in groups.values() if not (c and q) for at in c + q]
            _check_lone_columns([header.spellings[at] for at in lone], len(outcomes), source)
        if not outcomes:
            raise InputError(f"{source}, row {header.row}: name the columns strategy, cost, qalys")
        used = {draw, strategy, failed, *(at for pair in outcomes.values() for at in pair)}
        others = {
            at: str(spelling)
            for at, spelling in enumerate(header.spellings)
            if header.columns[at] and at not in used
        }
        return cls(draw, strategy, failed, outcomes, others)


def _wide_groups(names: Sequence[str]) -> dict[str, tuple[list[int], list[int]]]:
    """The cost and the QALY positions of each strategy, under the spelling first seen."""
    groups: dict[str, tuple[list[int], list[int]]] = {}
    spellings: dict[str, str] = {}
    for position, name in enumerate(names):
        parts = next(filter(None, (pattern.fullmatch(name[:200]) for pattern in _WIDE_NAMES)), None)
        if not parts:
            continue
        strategy = re.sub(r"\s[:-]$|:$", "", parts["strategy"]).strip()
        key = re.sub(r"[\s_]+", "_", strategy.casefold())
        if key and key not in _NOT_STRATEGIES:
            cost, qalys = groups.setdefault(spellings.setdefault(key, strategy), ([], []))
            (cost if parts["measure"].lower().startswith("cost") else qalys).append(position)
    return groups


def _check_lone_columns(names: list[str], strategies: int, source: str) -> None:
    """`cost_test` may be a parameter, or a strategy whose QALYs were left out."""
    if not names:
        return
    found = f"{source}: no matching cost or QALY column for {', '.join(map(repr, names))}"
    if strategies < 2 or any("qalys" in name.lower() for name in names):
        raise InputError(
            f"{found}. Give each strategy both, as in cost_A and qalys_A, or rename the column "
            "if it is a parameter"
        )
    warnings.warn(f"{found}; taken to be a parameter and not a strategy", stacklevel=2)


def _missing(names: Sequence[str]) -> list[str]:
    if "strategy" not in names and any(all(pair) for pair in _wide_groups(names).values()):
        return []
    return [name for name in LONG_FORM if name not in names]


DRAWS_HEADER = HeaderSearch(
    _missing, {other: name for name, others in OTHER_NAMES.items() for other in others}
)
