"""Distributions that only make sense beside other rows: a Dirichlet's count, and a walk's step."""

import math
import re
from dataclasses import dataclass

from hcvjax.errors import InputError
from hcvjax.parameters.notation import split_meant

_NUMBER = r"(\d+[.,]?\d*(?:e[-+]?\d+)?|\.\d+)"
_COUNT = re.compile(rf"dirichlet ?\( ?(?:alpha ?= ?)?{_NUMBER} ?\)")
_STEP = re.compile(rf"(?:random )?walk ?\( ?(?:sd ?= ?)?{_NUMBER} ?(%?)( ?[,;] ?no drift)? ?\)")
_THEN = re.compile(r"(.*?)[\s,;]*(?:\bthen )?\b((?:random )?walk\b.*)", re.IGNORECASE | re.DOTALL)
_LARGEST_STEP = 3.0


@dataclass(frozen=True)
class Count:
    alpha: float


@dataclass(frozen=True)
class Step:
    """`sd` is that of the logarithm's change in a year. A walk that `drifts` follows the listed
    values."""

    sd: float
    drifts: bool


def parse_dependence(text: str) -> Count | Step | None:
    words = " ".join(split_meant(text.strip())[0].lower().split())
    if words.startswith("dirichlet"):
        if (found := _COUNT.fullmatch(words)) and 0 < (alpha := _number(found[1])) < math.inf:
            return Count(alpha)
        raise InputError(
            f"the distribution '{text}': give each row its own count, above 0 and with no "
            "thousands separator, as in dirichlet(32)"
        )
    if not _THEN.fullmatch(words):
        return None
    if not (found := _STEP.fullmatch(words)):
        raise InputError(
            f"the distribution '{text}' cannot be read. Write a year's step like walk(0.1) or "
            "walk(0.1, no drift)"
        )
    if not (sd := _number(found[1]) / (100 if found[2] else 1)) <= _LARGEST_STEP:
        raise InputError(
            f"the step in '{text}' is of the logarithm, and must be at most {_LARGEST_STEP:g}. For "
            "about 10% a year, write walk(0.1)"
        )
    return Step(sd, drifts=not found[3])


def split_walk(text: str) -> tuple[str, str]:
    """Of "gamma(4, 2), then walk(0.1)": the first value's distribution, and the walk, if any."""
    found = _THEN.fullmatch(text)
    return (found[1] or "fixed", found[2]) if found else (text, "")


def _number(text: str) -> float:
    """With one number to give, a comma can only be a decimal mark or a thousands separator."""
    return math.nan if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else float(text.replace(",", "."))
