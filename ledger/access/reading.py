"""The one way in for a question: who asks it, and how much of the book that user may see."""

from collections.abc import Iterator
from contextlib import contextmanager

from ledger.access import callers
from ledger.access.callers import Credential
from ledger.access.member.view import MemberView, P, Question, T, closed_to
from ledger.model.roster import User
from ledger.reports.query import Query
from ledger.store.databases.database import Database
from ledger.store.queries import access
from ledger.store.view import LedgerView


@contextmanager
def reading(database: Database, credential: Credential | None) -> Iterator[tuple[LedgerView, User | None]]:
    """Whoever offers no token reads everything: they could open the database itself. The server always offers one."""
    with database.read() as connection:
        view = LedgerView(connection)
        yield view, callers.identify(access.roster(view), credential) if credential else None


@contextmanager
def whole_book(database: Database, credential: Credential | None) -> Iterator[LedgerView]:
    with reading(database, credential) as (view, user):
        if user and user.member:
            raise closed_to(user.member)
        yield view


def answer(user: User | None, query: Query, question: Question[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    if user and user.member:
        return MemberView.of(user.member, query).answer(question, *arguments, **options)
    return question(query, *arguments, **options)
