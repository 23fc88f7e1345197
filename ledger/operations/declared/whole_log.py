"""The operations on the whole log: creating or upgrading a ledger, verifying it, backing it up and repairing it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ledger.access import users
from ledger.model.chain import Checkpoint
from ledger.model.roster import Roster, User
from ledger.operations.arguments import CHECKPOINTS, PATH
from ledger.operations.declaration import Change, Operation, Takes, Task

if TYPE_CHECKING:
    from ledger.audit.verify import Verification
    from ledger.operations.caller import Caller
    from ledger.operations.receipt import Receipt
    from ledger.operations.writing import Transaction
    from ledger.store.view import LedgerView


class Upgrade(Change):
    """Create a ledger, or upgrade one from an earlier release.

    Where this release's rules give other results than those that wrote the ledger, the difference is restated.
    An upgrade needs no user's token, unless it has such a restatement to record.
    """

    NAME = "upgrade"
    COMMAND = "init"
    ROUTE = None
    TASK = Task.START

    def perform(self, caller: "Caller") -> "Receipt":
        from ledger.audit.verify import outdated
        from ledger.booking.restatement import restate
        from ledger.operations.receipt import receipt
        from ledger.operations.writing import transact
        from ledger.store.queries import access

        def work(transaction: "Transaction") -> "Receipt":
            write = transaction.write
            restate(write, outdated=outdated(write.view, caller.progress))
            if write.log.appended and (user := users.identify_writer(access.roster(write.view), caller.credential)):
                users.require(user, *self.ROLES)
            return receipt(write, self.dry_run)

        return transact(caller, work, self.dry_run, "upgrade", identify=_identify_maintainer)


class Verify(Operation["Verification"]):
    """Check that nothing in the ledger was altered."""

    NAME = "verify"
    TASK = Task.AUDIT
    FINDING = "something was altered"

    checkpoint: Annotated[
        tuple[Checkpoint, ...],
        Takes(CHECKPOINTS, "A checkpoint kept elsewhere, which the log must still hold. You may give several."),
    ] = ()

    def perform(self, caller: "Caller") -> "Verification":
        from ledger.audit.verify import verify

        with caller.reading() as (view, _):
            return verify(view, caller.database.location, self.checkpoint, caller.progress)

    def found_something(self, result: "Verification") -> bool:
        return not result.ok


class Export(Operation[Checkpoint]):
    """Back the ledger up, by writing its log as JSON Lines. The file appears whole or not at all."""

    NAME = "export"
    ROUTE = None
    TASK = Task.MAINTAIN

    path: Annotated[Path, Takes(PATH, "The file to write.", positional=True, called="file")]

    def perform(self, caller: "Caller") -> Checkpoint:
        from ledger.audit import backup
        from ledger.reports.formats import replacing

        with caller.reading() as (view, _), replacing(self.path) as file:
            return backup.export(view, file, caller.progress)


class Restore(Operation[Checkpoint]):
    """Load an export into a new or empty ledger, with the same hashes."""

    NAME = "restore"
    ROUTE = None
    TASK = Task.MAINTAIN

    path: Annotated[Path, Takes(PATH, "The export.", positional=True, called="file")]

    def perform(self, caller: "Caller") -> Checkpoint:
        from ledger.audit import backup
        from ledger.store.view import LedgerView

        return caller.database.write(
            lambda connection: backup.restore(LedgerView(connection), self.path, caller.progress), schema="create"
        )


class Rebuild(Operation[Checkpoint]):
    """Make the ledger's other tables, views and guards afresh from the log."""

    NAME = "rebuild"
    ROUTE = None
    TASK = Task.MAINTAIN

    def perform(self, caller: "Caller") -> Checkpoint:
        from ledger.audit.backup import rebuild
        from ledger.store.queries import access
        from ledger.store.view import LedgerView

        def work(view: "LedgerView") -> Checkpoint:
            caller.cache.forget()
            head = rebuild(view, caller.progress)
            # The user is looked up last, because the table of users may be what needed rebuilding.
            _identify_maintainer(access.roster(view), caller.credential)
            return head

        return caller.database.write(lambda connection: work(LedgerView(connection)))


def _identify_maintainer(roster: Roster, credential: users.Credential | None) -> User | None:
    """Maintenance records nothing, so it needs no token. If one is given, its user must be an operator or an admin."""
    if user := users.identify(roster, credential):
        users.require(user, "operator", "admin")
    return user
