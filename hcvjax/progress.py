"""How long jobs say where they are, without knowing who is listening."""

from collections.abc import Callable
from typing import TypeAlias

# (task, units done, units in all); no total means that it is not known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def silent(task: str, done: int, total: int | None) -> None:
    """Report nothing."""
