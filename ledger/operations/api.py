"""`Ledger`, the public API. Each method makes one declared operation, and performs it in one transaction."""

import getpass
import os
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, TypeVar, Unpack

from ledger.access.users import Credential, Token, hash_of
from ledger.model import roster
from ledger.model.chain import Checkpoint
from ledger.model.progress import Progress, guard_against_forks, silent
from ledger.operations.arguments import FLAG, LOCATION, SECONDS, TEXT, DateLike, Moment, PathLike, choice, wrong_secret
from ledger.operations.caller import Caller
from ledger.operations.declaration import Operation, incompatible
from ledger.operations.declared import imports, notice_files, queries, users, whole_log, writes
from ledger.operations.declared.audit import Amendments, Evidence, EvidenceFile
from ledger.operations.declared.closes import CloseDay, ClosedDay, ClosedDays, Payments
from ledger.operations.declared.expiry import Deliveries, Expiry
from ledger.operations.declared.members import Member, Members
from ledger.operations.declared.roll_forward import RollForward
from ledger.operations.declared.search import Search
from ledger.reports.events import follow
from ledger.reports.proposals import user_row
from ledger.store.database import Database

if TYPE_CHECKING:
    from ledger.audit.verify import Verification
    from ledger.drafting.draft import Draft
    from ledger.importing.hints import Hints
    from ledger.operations.receipt import Receipt
    from ledger.reports.actions import Notice, Worksheet
    from ledger.reports.amendments import Amendment
    from ledger.reports.book import (
        Account,
        Balance,
        ClearingMemberTotal,
        Contract,
        ContractTotal,
        MemberTotal,
        Position,
    )
    from ledger.reports.checks import CheckRow
    from ledger.reports.events import LogEvent, Source
    from ledger.reports.expiry import ExpiringPosition
    from ledger.reports.explain import Change, Movement
    from ledger.reports.proposals import Proposal, ProposalSheet, User
    from ledger.reports.reconcile import Break
    from ledger.reports.report import Report
    from ledger.reports.search import Match
    from ledger.reports.status import Status

T = TypeVar("T")


class Clocks(TypedDict, total=False):
    as_of: DateLike | None  # the close of this business date; by default today
    known_at: Moment | None  # an event's number or a time; by default now


class MemberFilters(Clocks, total=False):
    member: str | None
    clearing_member: str | None


class AccountFilters(MemberFilters, total=False):
    account: str | None


class SeriesTerms(Clocks, total=False):
    expiry: DateLike | None
    strike: Decimal | str | None
    right: str | None  # call, put or future


class SeriesFilters(SeriesTerms, total=False):
    contract: str | None
    underlying: str | None


class Filters(AccountFilters, SeriesFilters, total=False):
    pass


class Trial(TypedDict, total=False):
    dry_run: bool  # show what would happen, and write nothing


class How(Trial, total=False):
    propose: bool  # record the write for another user to approve


class ActionOptions(How, total=False):
    process_to: DateLike | None
    correct: str | None  # with this reason, rows replace the facts that have the same key
    keep_series: bool


class TableOptions(ActionOptions, total=False):
    hints: "Hints | None"
    list_missing: bool  # list a series that a row names, from the row's date
    balances_on: DateLike | None
    balances: bool  # like `balances_on`, with the date of each row
    complete: bool  # with either: an account that is named on a date held nothing else


class Ledger:
    """A ledger in a SQLite file or at a PostgreSQL URL. Nothing is opened until it is first used.

    Methods raise `Refused` for bad input, and `Unavailable` for a database that cannot be used. A writer waits up to
    `wait` seconds for another to finish. Once the ledger has users, a write needs a user's `token`, which is by default
    LEDGER_USER_TOKEN.
    """

    def __init__(
        self,
        db: PathLike = "ledger.db",
        *,
        actor: str | None = None,
        read_only: bool = False,
        wait: float = 30,
        progress: Progress = silent,
        token: str | None = None,
    ) -> None:
        if not callable(progress):
            raise wrong_secret("a function of (task, done, total)", place="progress")
        actor = TEXT.checked("actor", _login_name() if actor is None else actor)
        database = Database(
            LOCATION.checked("db", db),
            read_only=FLAG.checked("read_only", False if read_only is None else read_only),
            wait=SECONDS.checked("wait", wait),
        )
        self._caller = Caller(database, _credential(token), actor, guard_against_forks(progress))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._caller.database.close()

    # Writes. Each also restates whatever it affects, up to the date that the ledger is processed to.

    def init(self) -> Checkpoint:
        """Creates the ledger, or upgrades it. `upgrade` does the same, and says what it restated."""
        return self.upgrade().head

    def upgrade(self, **how: Unpack[Trial]) -> "Receipt":
        return perform(self, whole_log.Upgrade(**how))

    def import_files(self, *paths: PathLike, **options: Unpack[TableOptions]) -> "Receipt":
        """Loads files or folders of any kind, in any order."""
        return perform(self, imports.Import(paths=paths, **options))

    def import_rows(self, *tables: object, source: str | None = None, **options: Unpack[TableOptions]) -> "Receipt":
        """A table is an iterable of mappings, or a pandas, polars or pyarrow frame. The log calls them `source`."""
        return perform(self, imports.Import(rows=tables, source=source, **options))

    def import_action(
        self,
        mapping: Mapping[str, object],
        *,
        source: str | None = None,
        notice_text: str | None = None,
        **options: Unpack[ActionOptions],
    ) -> "Receipt":
        """Loads a notice, given with an action file's keys. A proposal shows `notice_text` beside them."""
        return perform(self, imports.Import(action=mapping, source=source, notice_text=notice_text, **options))

    def process(self, to: DateLike | None = None, **how: Unpack[How]) -> "Receipt":
        """Applies all that is due up to `to`, which is by default today, and at most the next business day."""
        return perform(self, writes.Process(to=to, **how))

    def close_day(self, date: DateLike, *, from_date: DateLike | None = None, **how: Unpack[How]) -> "Receipt":
        """Makes a date's figures official. The first close calls margin from `from_date`, which may be "start"."""
        return perform(self, CloseDay(date=date, from_date=from_date, **how))

    def reverse(self, ref: str, reason: str, **how: Unpack[How]) -> "Receipt":
        """Reverses every side and leg of a trade, on the trade's own date. Later imports skip its rows."""
        return perform(self, writes.Reverse(ref=ref, reason=reason, **how))

    def cancel(self, notice: str, reason: str, *, keep_series: bool = False, **how: Unpack[How]) -> "Receipt":
        """Cancels a notice, and takes back what followed from it."""
        return perform(self, writes.Cancel(notice=notice, reason=reason, keep_series=keep_series, **how))

    def undo(
        self, seq: int, reason: str, *, whole_write: bool = False, keep_series: bool = False, **how: Unpack[How]
    ) -> "Receipt":
        """Takes back a fact that should never have been recorded, or every fact that was booked with it."""
        undo = writes.Undo(seq=seq, reason=reason, whole_write=whole_write, keep_series=keep_series, **how)
        return perform(self, undo)

    def acknowledge(self, *ids: str, reason: str, kind: str | None = None, **how: Unpack[How]) -> "Receipt":
        """Accepts these checks for as long as their figures stay the same, or a whole kind for good."""
        return perform(self, writes.Acknowledge(ids=ids, reason=reason, kind=kind, **how))

    # Users and approval. A receipt holds the new `token`, unless only its hash was given.

    def add_user(
        self,
        name: str,
        *roles: str,
        member: str | None = None,
        clearing_member: str | None = None,
        token_hash: str | None = None,
        **how: Unpack[How],
    ) -> "Receipt":
        """The roles are reader, operator, approver and admin. A reader may be held to one member or clearing member."""
        whose = {"member": member, "clearing_member": clearing_member}
        return perform(self, users.AddUser(name=name, roles=roles, token_hash=token_hash, **whose, **how))

    def remove_user(self, name: str, **how: Unpack[How]) -> "Receipt":
        return perform(self, users.RemoveUser(name=name, **how))

    def renew_token(self, name: str, *, token_hash: str | None = None, **how: Unpack[How]) -> "Receipt":
        return perform(self, users.RenewToken(name=name, token_hash=token_hash, **how))

    def recover_user(
        self, name: str, role: str, reason: str, *, token_hash: str | None = None, **how: Unpack[Trial]
    ) -> "Receipt":
        """For the database's owner, when no admin or no approver can sign in. It needs no token, and opens a check."""
        return perform(self, users.RecoverUser(name=name, role=role, reason=reason, token_hash=token_hash, **how))

    def policy(self, *, approval: bool, **how: Unpack[How]) -> "Receipt":
        """With approval on, a write that is not routine must be proposed."""
        return perform(self, users.SetPolicy(approval=approval, **how))

    def approve(self, id: int, **how: Unpack[Trial]) -> "Receipt":
        """Books exactly what another user proposed, unless its preview no longer holds."""
        return perform(self, users.Approve(id=id, **how))

    def reject(self, id: int, reason: str, **how: Unpack[Trial]) -> "Receipt":
        """An approver turns a proposal down, or its maker withdraws it."""
        return perform(self, users.Reject(id=id, reason=reason, **how))

    def whoami(self) -> "User | None":
        """The user whose token was given. None if there is no token, or if the ledger has no users."""
        user = user_of(self)
        return user_row(user) if user else None

    def users(self, **clocks: Unpack[Clocks]) -> "Report[User]":
        return perform(self, users.Users(**clocks))

    def approval_is_on(self, **clocks: Unpack[Clocks]) -> bool:
        return perform(self, users.ApprovalIsOn(**clocks))

    def proposals(self, **clocks: Unpack[Clocks]) -> "Report[Proposal]":
        return perform(self, users.Proposals(**clocks))

    def proposal(self, id: int, **clocks: Unpack[Clocks]) -> "ProposalSheet":
        """One proposal, with the preview that its approver sees."""
        return perform(self, users.OneProposal(id=id, **clocks))

    # Queries

    def positions(self, **where: Unpack[Filters]) -> "Report[Position]":
        return perform(self, queries.Positions(**where))

    def totals(
        self, by: Literal["member", "clearing-member", "contract"], **where: Unpack[Filters]
    ) -> "Report[ContractTotal] | Report[MemberTotal] | Report[ClearingMemberTotal]":
        """Longs and shorts in each series: over the whole book, or for each member or clearing member."""
        checked = choice("member", "clearing-member", "contract").checked("by", by)
        return perform(self, queries.Positions(by=checked, **where))

    def contracts(self, **where: Unpack[SeriesFilters]) -> "Report[Contract]":
        return perform(self, queries.Contracts(**where))

    def accounts(self, **where: Unpack[AccountFilters]) -> "Report[Account]":
        return perform(self, queries.Accounts(**where))

    def members(self, **where: Unpack[MemberFilters]) -> "Report[Member]":
        return perform(self, Members(**where))

    def closed_days(self, **clocks: Unpack[Clocks]) -> "Report[ClosedDay]":
        return perform(self, ClosedDays(**clocks))

    def payments(
        self, *, by: Literal["clearing-member", "member", "account"] | None = None, **where: Unpack[AccountFilters]
    ) -> "Report[Any]":
        """What the latest close on or before `as_of` made due, as recorded. By default for each clearing member."""
        return perform(self, Payments(by=by, **where))

    def actions(self, *, underlying: str | None = None, **clocks: Unpack[Clocks]) -> "Report[Notice]":
        return perform(self, queries.Actions(underlying=underlying, **clocks))

    def action(self, notice: str, **where: Unpack[MemberFilters]) -> "Worksheet":
        """The worksheet: as recorded if the action is applied, else a preview. It is always as of the ex-date."""
        return perform(self, queries.ActionWorksheet(notice=notice, **where))

    def checks(self, *, all: bool = False, kind: str | None = None, **where: Unpack[Filters]) -> "Report[CheckRow]":
        """What looks wrong in the book: the open checks and, with `all`, those that were accepted."""
        return perform(self, queries.Checks(all=all, kind=kind, **where))

    def status(self, **clocks: Unpack[Clocks]) -> "Status":
        return perform(self, queries.LedgerStatus(**clocks))

    def search(self, text: str, **clocks: Unpack[Clocks]) -> "Report[Match]":
        """Trades, accounts, members, series, notices and events, from part of a name."""
        return perform(self, Search(text=text, **clocks))

    def events(
        self,
        *,
        type: str | None = None,
        notice: str | None = None,
        after: int = 0,
        before: int | None = None,
        limit: int | None = None,
        newest_first: bool = False,
        ref: str | None = None,
        actor: str | None = None,
        active_only: bool = False,
        **where: Unpack[Filters],
    ) -> "Report[LogEvent]":
        """The log between two event numbers. Without `as_of`, events that take effect in the future are included."""
        page = {"after": after, "before": before, "limit": limit, "newest_first": newest_first}
        subject = {"type": type, "notice": notice, "ref": ref, "actor": actor, "active_only": active_only}
        return perform(self, queries.Events(**subject, **page, **where))

    def follow(
        self,
        after: int = 0,
        *,
        type: str | None = None,
        notice: str | None = None,
        ref: str | None = None,
        actor: str | None = None,
        **where: Unpack[Filters],
    ) -> Iterator["LogEvent"]:
        """Each event after that number, once and in order, and then each new one as it commits. It never ends."""
        return following(self, queries.Events(after=after, type=type, notice=notice, ref=ref, actor=actor, **where))

    def sources(self, path: PathLike | None = None, **clocks: Unpack[Clocks]) -> "Report[Source]":
        """Every table and action file that a fact came from. With a path, those that had exactly its bytes."""
        return perform(self, queries.Sources(path=path, **clocks))

    def balances(self, *, unexplained: bool = False, **where: Unpack[Filters]) -> "Report[Balance]":
        """The positions that statements set, up to `as_of`, each with the part that no movement explains."""
        return perform(self, queries.Balances(unexplained=unexplained, **where))

    def explain(
        self, account: str, contract: str, *, with_reversed: bool = False, **where: Unpack[SeriesTerms]
    ) -> "Report[Movement]":
        """Every movement behind an account's positions in a contract."""
        return perform(self, queries.Explain(account=account, contract=contract, with_reversed=with_reversed, **where))

    def changes(self, since: Moment, **where: Unpack[Filters]) -> "Report[Change]":
        """Positions at `as_of` as they were known at `since`, against as they are known at `known_at`."""
        return perform(self, queries.Changes(since=since, **where))

    def roll_forward(
        self,
        *,
        from_date: DateLike | None = None,
        since: Moment | None = None,
        figure: str | None = None,
        **where: Unpack[Filters],
    ) -> "Report[Any]":
        """Each position from the close of `from_date` to that of `as_of`. With `figure`, one column's movements."""
        return perform(self, RollForward(from_date=from_date, since=since, figure=figure, **where))

    def margin(
        self,
        *,
        from_date: DateLike | None = None,
        by: Literal["account", "member", "clearing-member"] | None = None,
        since: Moment | None = None,
        **where: Unpack[Filters],
    ) -> "Report[Any]":
        """Variation margin from the close of `from_date` to that of `as_of`. With `since`, how it has changed."""
        return perform(self, queries.VariationMargin(from_date=from_date, by=by, since=since, **where))

    def expiry(self, **where: Unpack[Filters]) -> "Report[ExpiringPosition]":
        """The options that expire on `as_of`, and what became of each position. It is a preview until processed."""
        return perform(self, Expiry(**where))

    def deliveries(
        self,
        *,
        from_date: DateLike | None = None,
        by: Literal["account", "member", "clearing-member"] | None = None,
        **where: Unpack[Filters],
    ) -> "Report[Any]":
        """The shares and cash that each account receives on `as_of`, or on each date after `from_date`."""
        return perform(self, Deliveries(from_date=from_date, by=by, **where))

    def statements(
        self,
        folder: PathLike,
        *,
        from_date: DateLike | None = None,
        by: Literal["member", "clearing-member"] | None = None,
        **where: Unpack[MemberFilters],
    ) -> "Report[Any]":
        """Writes a workbook for each member, or clearing member. A closed day's is as its close left it."""
        return perform(self, queries.Statements(folder=folder, from_date=from_date, by=by, **where))

    def reconcile(self, path: PathLike, *, hints: "Hints | None" = None, **where: Unpack[Filters]) -> "Report[Break]":
        """The breaks between an outside file of positions and the ledger. The filters narrow both."""
        return perform(self, queries.Reconcile(path=path, hints=hints, **where))

    # A notice's files. The functions of the same names do these with no ledger.

    def read_notice(self, path: PathLike) -> "Draft":
        return perform(self, notice_files.ReadNotice(path=path))

    def calculate(self, path: PathLike, *, spot: Decimal | str | None = None) -> "Worksheet":
        return perform(self, notice_files.Calculate(path=path, spot=spot))

    # The whole log

    def amendments(
        self, *, from_date: DateLike | None = None, since: Moment | None = None, **where: Unpack[Filters]
    ) -> "Report[Amendment]":
        """The facts that came late or were changed. Without `as_of`, those dated in the future are included."""
        return perform(self, Amendments(from_date=from_date, since=since, **where))

    def evidence(
        self, folder: PathLike, *, from_date: DateLike | None = None, **clocks: Unpack[Clocks]
    ) -> "Report[EvidenceFile]":
        """Writes a new folder for an auditor, about the period from the close of `from_date` to that of `as_of`."""
        return perform(self, Evidence(folder=folder, from_date=from_date, **clocks))

    def verify(self, checkpoint: Checkpoint | str | Sequence[Checkpoint | str] | None = None) -> "Verification":
        """Give one checkpoint that you kept elsewhere, or a list of them."""
        return perform(self, whole_log.Verify(checkpoint=checkpoint))

    def export(self, path: PathLike) -> Checkpoint:
        """Writes the log as JSON Lines. The file appears whole or not at all."""
        return perform(self, whole_log.Export(path=path))

    def restore(self, path: PathLike) -> Checkpoint:
        """Loads an export into a new or empty ledger, with the same hashes."""
        return perform(self, whole_log.Restore(path=path))

    def rebuild(self) -> Checkpoint:
        """Makes the ledger's other tables, views and guards afresh from the log."""
        return perform(self, whole_log.Rebuild())


# The command line and the server use these too. They are not methods, because every method is a promise.


def perform(ledger: Ledger, operation: Operation[T]) -> T:
    with localcontext(Context(prec=28, rounding=ROUND_HALF_EVEN)):  # Python's own, whatever the caller has set
        return operation.perform(ledger._caller)


def user_of(ledger: Ledger) -> roster.User | None:
    with ledger._caller.reading(open_to_members=True) as (_, user):
        return user


def following(ledger: Ledger, events: queries.Events) -> Iterator["LogEvent"]:
    for name in ("known_at", "before", "newest_first"):
        if getattr(events, name) is not events.PARAMETERS[name].default:
            raise incompatible(name, "following shows each new event as it comes, so leave this out.")

    def read(after: int, limit: int) -> "Report[LogEvent]":
        return perform(ledger, events.but(after=after, limit=limit))

    read(events.after, 0)  # This refuses a bad argument now, and not at the first event.
    return follow(read, events.after)


def acting_as(ledger: Ledger, credential: Credential | None) -> Ledger:
    """The same ledger and connections, for one of a server's many callers."""
    other = copy(ledger)
    other._caller = replace(ledger._caller, credential=credential)
    return other


def _credential(token: str | None) -> Token | None:
    text = os.environ.get("LEDGER_USER_TOKEN", "") if token is None else token
    if not isinstance(text, str):
        raise wrong_secret("text", place="token")
    return Token(hash_of(text)) if token is not None or text.strip() else None


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"
