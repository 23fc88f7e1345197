"""A slow command reports its progress through a callback."""

import os
from collections.abc import Callable

from ledger.model.errors import Unavailable
from ledger.model.messages import Message

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how much of it is done, and how much there is, if that is known."""


def silent(task: str, done: int, total: int | None) -> None:
    pass


def guard_against_forks(progress: Progress) -> Progress:
    """If the callback forks, only the parent goes on. The child would move its place in the files that they share."""

    def report(task: str, done: int, total: int | None) -> None:
        caller = os.getpid()
        progress(task, done, total)
        if os.getpid() != caller:
            raise Unavailable(forked_during_a_command())

    return report


def forked_during_a_command() -> Message:
    return Message(
        "forked", "This process was forked during a command, which only its parent can finish. It has written nothing."
    )
