"""The one error that bad input raises, the wording that its messages share, and cautions."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MOST_PROBLEMS_SHOWN = 50
_noted: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`.

    Args:
        *problems: Each names its place, its cause and a remedy. They are kept as `problems`.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"- {problem}" for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > len(lines):
            lines.append(f"- and {len(self.problems) - len(lines)} more")
        return "\n".join([f"{len(self.problems)} problems:", *lines])


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and offer the nearest name that is."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} '{name}'. Did you mean '{by_lower_case[nearest[0]]}'?"
    choices = ", ".join(list(by_lower_case.values())[:12]) or "(there are none)"
    return f"unknown {kind} '{name}'. Choose from: {choices}{', …' * (len(by_lower_case) > 12)}"


def caution(text: str) -> None:
    """A warning that arises while a model is traced, and so must be repeated with a kept trace."""
    if (noted := _noted.get()) is not None:
        noted.append(text)
    warnings.warn(text, stacklevel=1)


@contextmanager
def cautions_noted(into: list[str]) -> Iterator[None]:
    token = _noted.set(into)
    try:
        yield
    finally:
        _noted.reset(token)
