"""The one way in for a write: who makes it, whether that user may, and whether it needs a second person."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from ledger.access import callers
from ledger.access.callers import Credential
from ledger.access.member import nominating
from ledger.access.routine import Routine
from ledger.access.user_changes import RecoverUser, UserChange
from ledger.booking.commands import Command, Recalculate
from ledger.booking.context import WriteContext
from ledger.importing.found import Found
from ledger.model import calendar
from ledger.model.access import Role
from ledger.model.errors import Forbidden, Refused
from ledger.model.progress import Progress
from ledger.model.roster import User
from ledger.receipt import Receipt, receipt
from ledger.store.between_writes import BetweenWrites
from ledger.store.databases.database import Database, Schema
from ledger.store.log import End
from ledger.store.queries import access
from ledger.store.view import LedgerView

T = TypeVar("T")


class Write(NamedTuple):
    """One transaction. It has no `user` only if the ledger has none."""

    write: WriteContext
    user: User | None
    approval_is_on: bool

    def why_not_routine(self) -> str | None:
        """Of what has been appended. None if it may go straight in."""
        if not self.user or not (self.approval_is_on or self.user.member):
            return None
        view, log = self.write.view, self.write.log
        routine = Routine(view.before(log.began_at), self.user, calendar.date_of(log.recorded_at))
        return routine.objection(each.event for each in access.events_after(view, log.began_at))


@dataclass(frozen=True)
class Door:
    database: Database
    credential: Credential | None
    actor: str  # recorded only where there is no user
    progress: Progress
    kept: BetweenWrites = field(default_factory=BetweenWrites)

    def transaction(self, work: Callable[[Write], T], dry_run: bool, schema: Schema = "require") -> T:
        """The user is looked up under the writer's lock, so a write never follows the removal of its user."""

        def run(view: LedgerView, end: End) -> T:
            roster = access.roster(view)
            user = callers.writer(roster, self.credential)
            write = WriteContext(view, end, user.name if user else self.actor, self.progress)
            done = work(Write(write, user, roster.approval))
            write.log.catch_up()
            self.kept.keep(view, write.log.head)
            return done

        return self._as_only_writer(run, dry_run, schema)

    def write(self, command: Command, found: Found, dry_run: bool, schema: Schema) -> Receipt:
        def work(transaction: Write) -> Receipt:
            write, user = transaction.write, transaction.user
            if user and user.member:
                return _by_member(transaction, user.member, command, found, dry_run)
            if user:
                callers.require(user, role_for(command))
            command.run(write)
            objection = transaction.why_not_routine()
            if objection and not dry_run:
                raise Refused(f"This needs a second person's approval, because {objection}. Propose it (--propose).")
            return replace(receipt(write, dry_run, found), needs_approval=objection)

        return self.transaction(work, dry_run, schema)

    def recover(self, command: RecoverUser, dry_run: bool) -> Receipt:
        def run(view: LedgerView, end: End) -> Receipt:
            if not self.database.is_own(view.connection):
                raise Forbidden("Only the database's owner can recover a user: the file's, or the role that made it.")
            write = WriteContext(view, end, self.actor, self.progress)
            command.run(write)
            return receipt(write, dry_run, Found())

        return self._as_only_writer(run, dry_run)

    def upgrade(self, command: Recalculate, dry_run: bool) -> Receipt:
        """Like other upkeep it needs no user, unless it has a restatement to record."""

        def run(view: LedgerView, end: End) -> Receipt:
            user = self._upkeeper(view)
            write = WriteContext(view, end, user.name if user else self.actor, self.progress)
            command.run(write)
            if write.log.appended and (user := callers.writer(access.roster(view), self.credential)):
                callers.require(user, "operator")
            return receipt(write, dry_run, Found())

        return self._as_only_writer(run, dry_run, "upgrade")

    def upkeep(self, work: Callable[[LedgerView], T]) -> T:
        """It records nothing, so it needs no user. One is heeded, but last: the work may mend the table of users."""

        def run(view: LedgerView) -> T:
            self.kept.forget()
            done = work(view)
            self._upkeeper(view)
            return done

        return self.database.write(lambda connection: run(LedgerView(connection)))

    def _as_only_writer(self, run: Callable[[LedgerView, End], T], dry_run: bool, schema: Schema = "require") -> T:
        resume = self.kept.resume
        return self.database.write(lambda connection: run(*resume(connection)), schema=schema, commit=not dry_run)

    def _upkeeper(self, view: LedgerView) -> User | None:
        if user := callers.identify(access.roster(view), self.credential):
            callers.require(user, "operator", "admin")
        return user


def role_for(command: Command) -> Role:
    return "admin" if isinstance(command, UserChange) else "operator"


def _by_member(transaction: Write, member: str, command: Command, found: Found, dry_run: bool) -> Receipt:
    nominating.nominate(transaction.write, command, member)
    if objection := transaction.why_not_routine():
        raise Refused(f"A member cannot make this nomination: {objection}. Ask the clearing house.")
    return nominating.own_part(receipt(transaction.write, dry_run, found), found.warnings)
