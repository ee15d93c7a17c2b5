"""Long work in a thread, which can be called off between its steps."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


class Abandoned(Exception):
    """Nobody wants the result any more."""


class Job:
    """`report` is a `Progress`. The work must call it, or `check_in`, from time to time."""

    def __init__(self) -> None:
        self.is_wanted, self.task, self.done = True, "Starting", 0
        self.total: int | None = None

    def abandon(self) -> None:
        self.is_wanted = False

    def check_in(self) -> None:
        if not self.is_wanted:
            raise Abandoned

    def report(self, task: str, done: int, total: int | None) -> None:
        self.check_in()
        self.task, self.done, self.total = task, done, total

    async def run(self, work: Callable[[], _Result]) -> _Result:
        result = await asyncio.to_thread(work)
        self.check_in()
        return result
