"""What each column of a table of draws means, in the long form and in the wide."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from hcvjax.decision.draw_files.names import wide_pairs
from hcvjax.errors import InputError
from hcvjax.tables.header import Header, HeaderSearch

OTHER_NAMES = {
    "draw": ("draws", "sim", "simulation", "iteration", "iter", "sample", "replicate", "run"),
    "strategy": ("strategies", "strategy_name", "strategy_id", "intervention", "arm", "option"),
    "subgroup": ("subgroup_id", "subgroup_name", "grp", "grp_id", "grp_name"),
    "cost": ("costs", "total_cost", "total_costs"),
    "qalys": ("qaly", "total_qalys", "total_qaly", "effect", "effects", "effectiveness"),
}
ALIASES = {other: name for name, others in OTHER_NAMES.items() for other in others}
LABELS = ("draw", "strategy", "failed", "subgroup")
LONG_FORM = ("strategy", "cost", "qalys")


@dataclass(frozen=True)
class DrawColumns:
    """Positions in the header. `outcomes` gives each strategy's cost and QALY positions.

    In the long form the strategy is in a column, and `outcomes` has the one key "".
    """

    draw: int | None
    strategy: int | None
    failed: int | None
    subgroup: int | None
    outcomes: dict[str, tuple[int, int]]
    others: dict[int, str]

    @classmethod
    def of(cls, header: Header, source: str) -> "DrawColumns":
        def only(positions: list[int]) -> int:
            if len(positions) > 1:
                raise InputError(header.repeated(positions, source))
            return positions[0]

        def find(column: str) -> int | None:
            return label_position(header, column, source)

        draw, strategy, failed, subgroup = map(find, LABELS)
        if strategy is not None:
            cost, qalys = find("cost"), find("qalys")
            outcomes = {} if cost is None or qalys is None else {"": (cost, qalys)}
        else:
            groups = wide_pairs(header.spellings)
            outcomes = {name: (only(c), only(q)) for name, (c, q) in groups.items() if c and q}
            lone = [at for c, q in groups.values() if not (c and q) for at in c + q]
            _check_lone_columns([header.spellings[at] for at in lone], len(outcomes), source)
        if not outcomes:
            raise InputError(f"{source}, row {header.row}: name the columns strategy, cost, qalys")
        used = {at for pair in outcomes.values() for at in pair}
        others = {
            at: str(spelling)
            for at, spelling in enumerate(header.spellings)
            if header.columns[at] not in ("", *LABELS) and at not in used
        }
        return cls(draw, strategy, failed, subgroup, outcomes, others)


def label_position(header: Header, column: str, source: str) -> int | None:
    positions = [at for at, name in enumerate(header.columns) if name == column]
    # hesim's labelled tables have both strategy_id and strategy_name.
    named = [at for at in positions if header.spellings[at].lower().endswith("name")]
    positions = named or positions
    if len(positions) > 1:
        raise InputError(header.repeated(positions, source))
    return positions[0] if positions else None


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
    if "strategy" not in names and any(all(pair) for pair in wide_pairs(names).values()):
        return []
    return [name for name in LONG_FORM if name not in names]


DRAWS_HEADER = HeaderSearch(_missing, ALIASES)
