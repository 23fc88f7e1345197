"""Who is using which ledger. Every query is answered here, so no command or route decides what a user may see."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from ledger.access import users
from ledger.access.member_view import MemberView, closed_to
from ledger.access.users import Credential
from ledger.model import calendar
from ledger.model.messages import Message, Remedy, change_messages
from ledger.model.progress import Progress
from ledger.model.roster import User
from ledger.operations.declaration import Change, Declaration, Read
from ledger.operations.declared import OPERATIONS
from ledger.reports.query import Query
from ledger.store.database import Database
from ledger.store.queries import access
from ledger.store.view import BetweenWrites, LedgerView

T = TypeVar("T")


@dataclass(frozen=True)
class Caller:
    database: Database
    credential: Credential | None
    actor: str  # who is recorded as writing, if the ledger has no users
    progress: Progress
    cache: BetweenWrites = field(default_factory=BetweenWrites)

    @contextmanager
    def reading(self, open_to_members: bool = False) -> Iterator[tuple[LedgerView, User | None]]:
        """A caller with no token reads everything, as it could open the database itself. The server always has one."""
        with self.database.read() as connection:
            view = LedgerView(connection)
            user = users.identify(access.roster(view), self.credential) if self.credential else None
            if user and user.member and not open_to_members:
                raise closed_to(user.member)
            yield view, user

    def ask(self, read: Read[T]) -> T:
        with self.reading(read.OPEN_TO_MEMBERS) as (view, user):
            query = _query(read, view)
            if user and user.member:
                answer = read.run_for_member(MemberView.of(user.member, query, user.is_clearer))
            else:
                answer = read.run(query)
            return change_messages(answer, partial(as_told_to, user)) if user else answer


def may_run(user: User, declaration: Declaration) -> bool:
    """For choosing which remedies and forms to offer. The operation itself refuses whoever may not run it."""
    if issubclass(declaration, Change):
        return bool(set(user.roles) & set(declaration.ROLES))
    return declaration.OPEN_TO_MEMBERS or not user.member


def as_told_to(user: User, message: Message) -> Message:
    """Nobody is told to do what its role does not allow. It is told whom to ask instead."""
    remedies = [each for each in message.remedies if not each.operation or may_run(user, OPERATIONS[each.operation])]
    if len(remedies) < len(message.remedies):
        remedies.append(Remedy("Ask the clearing house" if user.member else "Ask someone who has the role to fix it"))
    return message.with_remedies(*remedies)


def _query(read: Read[Any], view: LedgerView) -> Query:
    query = Query(view.at(read.known_at), read.as_of or calendar.today(), **read.filters()).with_code_for_symbol()
    if isinstance(read.known_at, dt.datetime):
        if read.known_at > calendar.now():
            template = "That time has not come yet, so the same question may later get another answer."
            query.warnings.append(Message("moment_in_future", template))
        if not query.view.known_at:
            remedy = Remedy("To see the book on a past business date, ask as of that date instead", as_of=...)
            query.warnings.append(Message("nothing_recorded_yet", "Nothing had been recorded by that time.", remedy))
    return query
