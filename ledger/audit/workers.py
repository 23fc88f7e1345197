"""Other processes that take over parts of a long read.

The caller and the workers each take the next part that nobody has begun. The caller never waits: once no such part is
left, it does again whatever is not ready. So a worker that is slow, fails or cannot start costs only time.

Each is a fresh interpreter. A fork is unsafe beside threads, and `multiprocessing` would run the caller's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Self, TypeVar, cast

from ledger.model.chain import Checkpoint
from ledger.store import log
from ledger.store.database import Database
from ledger.store.sql import shrink_page_cache
from ledger.store.view import LedgerView

T = TypeVar("T")
Work = Callable[[LedgerView, Any], T]

EVENTS_EACH = 100_000  # with fewer, a process takes longer to start than it saves
MOST_PROCESSES = 4  # more would take over 400 MB between them, at a million trade rows

_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as it; it.serve()"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """They read the ledger as it was known at `head`. Without a `location` there are none."""

    def __init__(self, view: LedgerView, head: Checkpoint, location: str | None) -> None:
        self._view, self._head, self._location = view, head, location
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def __enter__(self) -> Self:
        # In a frozen or embedded program, sys.executable is that program.
        can_start = self._location and Path(sys.executable or "").name.lower().startswith("python")
        wanted = min(cores(), MOST_PROCESSES, self._head.seq // EVENTS_EACH) - 1 if can_start else 0
        with suppress(OSError):
            for _ in range(wanted):
                self._start()
        self._messengers = ThreadPoolExecutor(len(self._started) or 1)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._started:
            process.kill()
        self._messengers.shutdown(cancel_futures=True)
        for process in self._started:
            with suppress(OSError), process:  # closes its pipes, and reaps it
                pass

    def __len__(self) -> int:
        return len(self._started)

    def map(self, work: Work[T], parts: Sequence[Any]) -> Iterator[T]:
        """The results in order. The workers begin at once, and the caller when it first asks for one."""
        if not self._started:
            return (work(self._view, part) for part in parts)
        asked = [self._messengers.submit(self._ask, work, part) for part in parts]
        return self._results(work, parts, asked)

    def findings(self, look: Work[T], parts: Sequence[Any]) -> Iterator[T]:
        """As `map`, for work that looks for a problem. A worker's finding counts only if the caller finds the same."""
        for part, found in zip(parts, self.map(look, parts), strict=True):
            yield look(self._view, part) if found and self._started else found

    def _results(self, work: Work[T], parts: Sequence[Any], asked: list[Future[T]]) -> Iterator[T]:
        not_begun = (place for place, answer in enumerate(asked) if answer.cancel())
        own: dict[int, T] = {}
        for place, answer in enumerate(asked):
            while not answer.done() and (taken := next(not_begun, None)) is not None:
                own[taken] = work(self._view, parts[taken])
            if place in own:
                yield own.pop(place)
            elif answer.done() and not answer.exception():
                yield answer.result()
            else:
                yield work(self._view, parts[place])

    def _start(self) -> None:
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
        )
        self._started.append(process)
        _send(process, sys.path)
        _send(process, (self._location, self._head))  # not as an argument, where others could see a password
        self._idle.put(process)

    def _ask(self, work: Work[T], part: object) -> T:
        process = self._idle.get()
        try:
            _send(process, (work, part))
            answer: T = pickle.load(cast(IO[bytes], process.stdout))
            return answer
        except BaseException:
            process.kill()  # or what is left of this answer could be taken for the next
            raise
        finally:
            self._idle.put(process)


def _send(process: subprocess.Popen[bytes], message: object) -> None:
    pipe = cast(IO[bytes], process.stdin)
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """A worker's main loop. It ends when its input does, so it does not outlive its caller."""
    questions, answers = sys.stdin.buffer, sys.stdout.buffer
    gc.set_threshold(200_000)  # as the command line does
    location, head = pickle.load(questions)
    with Database(location, read_only=True).read() as connection:
        if log.head(connection, head.seq) != head:  # another file by now, or a replica that lags
            return
        shrink_page_cache(connection)
        view = LedgerView(connection, head.seq)
        while True:
            work, part = pickle.load(questions)
            answers.write(pickle.dumps(work(view, part)))
            answers.flush()
