"""A paper's figure beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """`ours` is computed when asked for; NaN if there is none. `reason` explains a difference."""

    figure: str
    published: float
    ours: float
    source: str = ""
    reason: str = ""
