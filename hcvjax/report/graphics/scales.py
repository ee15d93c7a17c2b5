"""An axis of numbers: how far it reaches, and where its ticks go."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcvjax.report.formats import SCALES

_MARGIN = 0.04


def amount(value: float) -> str:
    size, letter = next(((s, letter) for s, _, letter in SCALES if abs(value) >= s), (1, ""))
    return f"{value / size + 0.0:,.10g}{letter}"


def share(value: float) -> str:
    return f"{100 * value + 0.0:,.6g}%"


def year(value: float) -> str:
    return f"{value + 0.0:g}"


@dataclass
class Scale:
    """`low` and `high` fix its ends. With `from_zero` it reaches 0, whatever the data."""

    title: str = ""
    text: Callable[[float], str] | None = amount
    low: float | None = None
    high: float | None = None
    from_zero: bool = False

    def ends(self, values: np.ndarray) -> tuple[float, float]:
        known = np.append(values[np.isfinite(values)], [0.0] * self.from_zero)
        least, most = (known.min(), known.max()) if len(known) else (0.0, 1.0)
        if most - least > 1e-9 * max(abs(least), abs(most), 1e-200):
            margin = _MARGIN * (most - least)
        else:
            margin = 2 if self.text is year else abs(most) / 10 or 1
        low = 0.0 if self.from_zero and least == 0 else least - margin
        low = low if self.low is None else self.low
        high = most + margin if self.high is None else self.high
        return low, high if high > low else low + 1

    def ticks(self, low: float, high: float, most: float) -> dict[float, str]:
        """Round numbers, with no more than `most` gaps from end to end."""
        if self.text is None:
            return {}
        least = max((high - low) / max(most, 2.5), 1 if self.text is year else 0)
        power = math.floor(math.log10(least))
        step = next(each * 10.0**power for each in (1, 2, 5, 10) if each * 10.0**power >= least)
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        if len(counts) < 2 and most < 10:
            return self.ticks(low, high, most + 1)
        return {count * step: self.text(count * step) for count in counts}
