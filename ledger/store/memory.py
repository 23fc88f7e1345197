"""Answers about reference data, which need not be asked for again until an event changes them.

An ordinary trade adds rows only to the tables in `OF_EVERY_TRADE`. A row for any other makes the log call `forget`.
So a query may be `remembered` if it reads none of those tables, and not the dates in `series`.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from copy import copy
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from ledger.store import schema

OF_EVERY_TRADE = frozenset({schema.events, schema.movements, schema.batches, schema.sources})
MOST_ANSWERS = 20_000


class Memory:
    def __init__(self, since: int = 0) -> None:
        self.since = since  # the answers are those of this event, and of every later one
        self.answers: dict[Hashable, Any] = {}

    def forget(self, seq: int) -> None:
        self.since, self.answers = seq, {}


class _Remembering(Protocol):
    memory: Memory


P = ParamSpec("P")
S = TypeVar("S", bound=_Remembering)
K = TypeVar("K")
T = TypeVar("T")


def remembered(query: Callable[Concatenate[S, P], T]) -> Callable[Concatenate[S, P], T]:
    """For a function of a snapshot. The order of a collection among its arguments must not matter."""

    @wraps(query)
    def ask(view: S, /, *arguments: P.args, **options: P.kwargs) -> T:
        answers = view.memory.answers
        key = query, *map(_frozen, arguments), *((name, _frozen(value)) for name, value in options.items())
        if key not in answers:
            if len(answers) >= MOST_ANSWERS:
                answers.clear()
            answers[key] = query(view, *arguments, **options)
        answer: T = answers[key]
        return copy(answer) if isinstance(answer, list | set | dict) else answer

    return ask


def remembered_by_key(
    query: Callable[Concatenate[S, Collection[K], P], Mapping[K, T]],
) -> Callable[Concatenate[S, Collection[K], P], dict[K, T]]:
    """For a query about many keys at once. A feed names the same accounts and series, in ever new combinations."""

    @wraps(query)
    def ask(view: S, keys: Collection[K], /, *arguments: P.args, **options: P.kwargs) -> dict[K, T]:
        known: dict[K, T | None] = view.memory.answers.setdefault((query, *arguments, *options.items()), {})
        if unread := [key for key in keys if key not in known]:
            found = query(view, unread, *arguments, **options)
            known |= {key: found.get(key) for key in unread}
        return {key: answer for key in keys if (answer := known[key]) is not None}

    return ask


def _frozen(value: object) -> object:
    return frozenset(value) if isinstance(value, Collection) and not isinstance(value, str) else value
