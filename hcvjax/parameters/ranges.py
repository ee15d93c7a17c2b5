"""The values that a parameter may take."""

import math
import re
from dataclasses import dataclass

from hcvjax.errors import InputError

_INTERVAL = re.compile(r"\s*([\[(])\s*([^\s,;]+)\s*[,;]\s*([^\s,;]+)\s*([\])])\s*")
_SMALLEST = 1e-300  # XLA flushes anything much nearer to zero


@dataclass(frozen=True)
class Range:
    lower: float = -math.inf
    upper: float = math.inf
    open_below: bool = False
    open_above: bool = False

    @classmethod
    def parse(cls, text: str) -> "Range":
        """From interval notation: "[0, 1]" includes its ends, and "(0, inf)" does not."""
        match = _INTERVAL.fullmatch(text)
        try:
            lower, upper = (float(match[2]), float(match[3])) if match else (math.nan, math.nan)
        except ValueError:
            lower = upper = math.nan
        if not (match and lower <= upper):
            raise InputError(f"'{text}' is not a range: write one like [0, 1] or (0, inf)")
        return cls(lower, upper, match[1] == "(", match[4] == ")")

    def __str__(self) -> str:
        left = "(" if self.open_below or math.isinf(self.lower) else "["
        right = ")" if self.open_above or math.isinf(self.upper) else "]"
        return f"{left}{self.lower:.15g}, {self.upper:.15g}{right}"

    @property
    def least(self) -> float:
        if not self.open_below or math.isinf(self.lower):
            return self.lower
        return max(math.nextafter(self.lower, math.inf), self.lower + _SMALLEST)

    @property
    def most(self) -> float:
        if not self.open_above or math.isinf(self.upper):
            return self.upper
        return min(math.nextafter(self.upper, -math.inf), self.upper - _SMALLEST)

    def __contains__(self, value: float) -> bool:
        return math.isfinite(value) and self.least <= value <= self.most

    def in_words(self) -> str:
        below = f"{'above' if self.open_below else 'at least'} {self.lower:g}"
        above = f"{'below' if self.open_above else 'at most'} {self.upper:g}"
        ends = [
            words for words, end in ((below, self.lower), (above, self.upper)) if math.isfinite(end)
        ]
        return " and ".join(ends) or "a finite number"
