"""Numbers as people read them, from hundreds of millions down to thousandths."""

import math
from collections.abc import Iterable, Sequence

MISSING = "–"
FIRST_CALENDAR_YEAR = 1000  # an earlier one counts from the start of the analysis
SCALES = ((1e12, " trillion", "tn"), (1e9, " billion", "bn"), (1e6, " million", "m"))


def number(value: float, digits: int = 3, *, compact: bool = False) -> str:
    """`digits` significant figures, or all whole units: 0.0014, 12.3, 20,000, 886.1 million.

    `compact` writes the last as 886.1m.
    """
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    for size, word, letter in SCALES:
        if abs(value) >= size - 0.5:
            return f"{value / size:,.{digits + 1}g}{letter if compact else word}"
    return in_full(value, digits)


def in_full(value: float, digits: int = 3) -> str:
    """Like `number`, but with millions in digits, so that a column can be compared by eye."""
    if not math.isfinite(value):
        return number(value)
    if value == 0:
        return "0"
    if abs(value) < 1e-5:
        return f"{value:.{digits - 1}g}"
    text = f"{value:,.{_decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def money(value: float, currency: str = "", *, compact: bool = False) -> str:
    """An amount such as €886.1 million, -£12.50, NOK 20,000 or 0.0014."""
    if math.isnan(value):
        return MISSING
    size = abs(value)
    has_cents = 0.1 <= size < 100 and round(size, 2) != round(size)
    amount = f"{size:.2f}" if has_cents else number(size, compact=compact)
    return "-" * int(value < 0) + currency + " " * currency[-1:].isalpha() + amount


def percent(share: float) -> str:
    """A whole percentage, which never rounds a doubt away to 0% or 100%."""
    if math.isnan(share):
        return MISSING
    if 1e-12 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 - 1e-12 else f"{share:.0%}"


def icer_text(
    incremental_cost: float, incremental_qalys: float, currency: str = "", *, compact: bool = False
) -> str:
    """The cost a QALY, or the word for a case in which a ratio would mislead.

    A `*` marks a saving for each QALY lost, where higher is better.
    """
    if incremental_cost == 0 and incremental_qalys == 0:
        return MISSING
    if incremental_cost <= 0 <= incremental_qalys:
        return "dominant"
    if incremental_qalys <= 0 <= incremental_cost:
        return "dominated"
    ratio = money(incremental_cost / incremental_qalys, currency, compact=compact)
    return ratio + "*" * int(incremental_qalys < 0)


def aligned(values: Iterable[float], digits: int = 3) -> list[str]:
    """A column of totals in full, with enough decimals to show their spread to `digits`."""
    totals = list(values)
    spread = max(totals) - min(totals) or max(map(abs, totals)) or 100
    decimals = min(_decimals(spread, digits), 8)
    return [f"{total:,.{decimals}f}" for total in totals]


def count_of_years(years: float) -> str:
    return f"{number(years)} year" + "s" * int(years != 1)


def together(words: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def with_unit(label: str, currency: str, per: str = "") -> str:
    """A heading with its unit: `Cost (€)`, `Willingness to pay (€ per QALY)`."""
    unit = f"{currency} {f'per {per}' if per else ''}".strip()
    return f"{label} ({unit})" if unit else label


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))
