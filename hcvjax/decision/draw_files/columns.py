"""What each column of a table of draws means, in the long form and in the wide."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from hcvjax.decision.draw_files.names import output_pattern, wide_pairs
from hcvjax.decision.outcome import QALYS, Outcome
from hcvjax.errors import InputError
from hcvjax.tables.header import Header, HeaderSearch, normalise

OTHER_NAMES = {
    "draw": ("draws", "sim", "simulation", "iteration", "iter", "sample", "replicate", "run"),
    "strategy": ("strategies", "strategy_name", "strategy_id", "intervention", "arm", "option"),
    "subgroup": ("subgroup_id", "subgroup_name", "grp", "grp_id", "grp_name"),
    "cost": ("costs", "total_cost", "total_costs"),
    "qalys": ("qaly", "total_qalys", "total_qaly", "effect", "effects", "effectiveness"),
}
ALIASES = {other: name for name, others in OTHER_NAMES.items() for other in others}
LABELS = ("draw", "strategy", "failed", "subgroup")


@dataclass(frozen=True)
class DrawColumns:
    """Positions in the header. `outcomes` gives each strategy's cost and effect positions.

    In the long form the strategy is in a column, and `outcomes` has the one key "".
    """

    draw: int | None
    strategy: int | None
    failed: int | None
    subgroup: int | None
    outcomes: dict[str, tuple[int, int]]
    others: dict[int, str]
    outcome: Outcome

    @classmethod
    def of(cls, header: Header, source: str, wanted: str | None = None) -> "DrawColumns":
        def only(positions: list[int]) -> int:
            if len(positions) > 1:
                raise InputError(header.repeated(positions, source))
            return positions[0]

        def find(column: str) -> int | None:
            return label_position(header, column, source)

        draw, strategy, failed, subgroup = map(find, LABELS)
        column, outcome = effect_column(header, source, wanted)
        if strategy is not None:
            cost, qalys = find("cost"), effect_position(header, column, source)
            outcomes = {} if cost is None or qalys is None else {"": (cost, qalys)}
        else:
            groups = wide_pairs(header.spellings, column)
            outcomes = {name: (only(c), only(q)) for name, (c, q) in groups.items() if c and q}
            lone = [at for c, q in groups.values() if not (c and q) for at in c + q]
            _check_lone_columns([header.spellings[at] for at in lone], len(outcomes), source)
        if not outcomes:
            raise InputError(
                f"{source}, row {header.row}: name the columns strategy, cost, {outcome.output}"
            )
        used = {at for pair in outcomes.values() for at in pair}
        others = {
            at: str(spelling)
            for at, spelling in enumerate(header.spellings)
            if header.columns[at] not in ("", *LABELS) and at not in used
        }
        return cls(draw, strategy, failed, subgroup, outcomes, others, outcome)


def effect_column(header: Header, source: str, wanted: str | None) -> tuple[str, Outcome]:
    """The name that the outcome's columns go by, and what they hold."""
    names = header.columns if "strategy" in header.columns else header.spellings
    if found := _first_held(names, wanted):
        return found.output, found
    outcome = as_named(wanted)
    if outcome == QALYS:
        return "qalys", outcome
    if not _holds(names, "qalys") or any("qaly" in each.lower() for each in header.spellings):
        raise InputError(
            f"{source}, row {header.row}: no column holds the outcome {wanted}. Name one "
            f"'{Outcome.named(str(wanted)).output}', or choose another outcome"
        )
    warn_of_reading(source, outcome)
    return "qalys", outcome


def as_named(wanted: str | None) -> Outcome:
    """For effects with no name of their own: they are DALYs, or DALYs averted, as is said."""
    name = normalise("qalys" if wanted is None else wanted)
    return Outcome.among(name, [name])


def warn_of_reading(source: str, outcome: Outcome) -> None:
    warnings.warn(
        f"{source}: the effects are read as {outcome.plural}, of which "
        f"{'more' if outcome.sign > 0 else 'fewer'} are better",
        stacklevel=2,
    )


def effect_position(header: Header, column: str, source: str) -> int | None:
    names = [name for name in header.columns if _is_named(name, column)]
    return label_position(header, column if column in names else [*names, column][0], source)


def _first_held(names: Sequence[str], wanted: str | None) -> Outcome | None:
    """With no outcome named, QALYs come first, and then DALYs."""
    if wanted is None:
        return _first_held(names, "qalys") or _first_held(names, "dalys")
    named, choices = Outcome.named(normalise(wanted)), [as_named(wanted)]
    if named.sign < 0:  # dalys_averted_A would also pass for the DALYs of a strategy averted_A
        choices.insert(0, Outcome(named.name))
    return next((each for each in (*choices, named) if _holds(names, each.output)), None)


def _holds(names: Sequence[str], output: str) -> bool:
    if "strategy" in names:
        return any(_is_named(name, output) for name in names)
    return any(all(pair) for pair in wide_pairs(names, output).values())


def _is_named(column: str, output: str) -> bool:
    return bool(re.fullmatch(f"(?:total_)?{output_pattern(output)}", column))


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


def _missing(wanted: str | None, names: Sequence[str]) -> list[str]:
    long = [*names, "strategy"]
    if "strategy" not in names and (_first_held(names, wanted) or _holds(names, "qalys")):
        return []
    has_effect = _first_held(long, wanted) or _holds(long, "qalys")
    effect = [] if has_effect else [Outcome.named(wanted or "qalys").output]
    return [name for name in ("strategy", "cost") if name not in names] + effect


def draws_header(wanted: str | None = None) -> HeaderSearch:
    return HeaderSearch(partial(_missing, wanted), ALIASES)
