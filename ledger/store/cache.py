"""Answers to queries, which are used again until a table that the query reads gains a row.

    @cached(schema.actions, schema.outcomes)
    def notices_applied(view: LedgerView) -> list[str]: ...

A query declares every table that it reads, itself or through another query. If it reads any other it raises an error,
since its answer could go stale unnoticed. `events`, `reversals` and `series` need no declaring. The dates in `series`
follow from `movements`, so a query that reads them declares that table.
"""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from functools import cache, lru_cache, wraps
from itertools import filterfalse
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from sqlalchemy import Table

from ledger.store import schema

MOST_ANSWERS = 20_000  # for each set of tables

Tables = frozenset[Table]

# The tables that the running query has declared, if it is a cached one.
_declared: ContextVar[Tables | None] = ContextVar("declared", default=None)

# A table's name in SQL. `events` is left out: a query reads only the events that its other tables point to.
_NAMES = "|".join(table.name for table in schema.PROJECTIONS)
_TABLE_IN_SQL = rf"(?:FROM|JOIN) ({_NAMES})\b|(?<![.\w])({_NAMES})(?:\.| AS )"


class Cache:
    """It begins at event number `since`, and must be told of every row that is added after that."""

    def __init__(self, since: int = 0) -> None:
        self._since = since
        self._changed_at: dict[Table, int] = {}
        self._answers: dict[Tables, dict[Hashable, Any]] = {}

    def answers(self, tables: Tables) -> dict[Hashable, Any]:
        return self._answers.setdefault(tables, {})

    def invalidate(self, changed: Iterable[Table], seq: int) -> None:
        """Drops the answers that depend on these tables, which the events up to `seq` have changed."""
        changes = dict.fromkeys(changed, seq)
        self._changed_at |= changes
        for tables in list(filterfalse(frozenset(changes).isdisjoint, self._answers)):
            del self._answers[tables]

    def is_unchanged_since(self, seq: int, tables: Tables) -> bool:
        return all(self._changed_at.get(table, self._since) <= seq for table in tables)


class EarlierCache(Cache):
    """For a view of the ledger at event `seq`. It shares the writer's answers about tables that are the same now."""

    def __init__(self, writers: Cache, seq: int) -> None:
        super().__init__(seq)
        self._writers = writers

    def answers(self, tables: Tables) -> dict[Hashable, Any]:
        if self._writers.is_unchanged_since(self._since, tables):
            return self._writers.answers(tables)
        return super().answers(tables)


class _View(Protocol):
    cache: Cache


P = ParamSpec("P")
V = TypeVar("V", bound=_View)
K = TypeVar("K")
T = TypeVar("T")


def cached(*reads: Table) -> Callable[[Callable[Concatenate[V, P], T]], Callable[Concatenate[V, P], T]]:
    """For a function of a view. The order of a collection among its arguments must not matter."""
    tables = _with_implied(reads)

    def decorate(query: Callable[Concatenate[V, P], T]) -> Callable[Concatenate[V, P], T]:
        @wraps(query)
        def ask(view: V, /, *arguments: P.args, **options: P.kwargs) -> T:
            _require_declared(tables)
            answers = view.cache.answers(tables)
            key = query, *map(_frozen, arguments), *options, *map(_frozen, options.values())
            if key not in answers:
                if len(answers) >= MOST_ANSWERS:
                    answers.clear()
                with _reading_only(tables):
                    answers[key] = query(view, *arguments, **options)
            answer: T = answers[key]
            return copy(answer) if isinstance(answer, list | set | dict) else answer

        return ask

    return decorate


def cached_by_key(
    *reads: Table,
) -> Callable[
    [Callable[Concatenate[V, Collection[K], P], Mapping[K, T]]], Callable[Concatenate[V, Collection[K], P], dict[K, T]]
]:
    """For a query about many keys at once. A feed names the same accounts and series, in ever new combinations."""
    tables = _with_implied(reads)

    def decorate(
        query: Callable[Concatenate[V, Collection[K], P], Mapping[K, T]],
    ) -> Callable[Concatenate[V, Collection[K], P], dict[K, T]]:
        @wraps(query)
        def ask(view: V, keys: Collection[K], /, *arguments: P.args, **options: P.kwargs) -> dict[K, T]:
            _require_declared(tables)
            known: dict[K, T | None] = view.cache.answers(tables).setdefault((query, *arguments, *options.items()), {})
            if unread := [key for key in keys if key not in known]:
                with _reading_only(tables):
                    found = query(view, unread, *arguments, **options)
                known |= {key: found.get(key) for key in unread}
            return {key: answer for key in keys if (answer := known[key]) is not None}

        return ask

    return decorate


def check_statement(_connection: object, _cursor: object, statement: str, *_: object) -> None:
    """SQLAlchemy calls this before each statement."""
    if _declared.get() is not None:
        _require_declared(_tables_in(statement))


def _with_implied(tables: Iterable[Table]) -> Tables:
    return frozenset({*tables, schema.reversals, schema.series})


@contextmanager
def _reading_only(tables: Tables) -> Iterator[None]:
    outer = _declared.set(tables)
    try:
        yield
    finally:
        _declared.reset(outer)


def _require_declared(read: Tables) -> None:
    declared = _declared.get()
    if declared is not None and not read <= declared:
        names = sorted(table.name for table in read - declared)
        raise RuntimeError(f"A cached query reads tables that it does not declare: {', '.join(names)}.")


@lru_cache(maxsize=1024)
def _tables_in(statement: str) -> Tables:
    return frozenset(schema.metadata.tables[one or other] for one, other in re.findall(_TABLE_IN_SQL, statement))


def _frozen(value: Any) -> object:
    return frozenset(value) if _is_collection(value.__class__) else value


@cache
def _is_collection(kind: type) -> bool:
    return issubclass(kind, Collection) and not issubclass(kind, str)
