"""The public API. Each method is one transaction: a write is whole or absent, and a read sees one state."""

import datetime as dt
import os
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, Literal, Self, TypedDict, Unpack

from ledger import arguments as given
from ledger.access import four_eyes, user_changes
from ledger.access.callers import Credential
from ledger.access.door import Door
from ledger.access.member.statements import Statement, write_statements
from ledger.access.member.view import P, Question, T
from ledger.access.reading import answer, reading, whole_book
from ledger.access.tokens import hash_of, new_token
from ledger.arguments import DateLike, Moment, PathLike
from ledger.audit import transfer
from ledger.audit.verify import Verification, outdated, verify
from ledger.booking import commands
from ledger.booking.acknowledging import Acknowledge
from ledger.booking.admission.notices import announce
from ledger.checks.kinds import KINDS
from ledger.checks.kinds.notices import doubts_of_dates
from ledger.intake.files import find_files, sha256_of
from ledger.intake.found import Found
from ledger.intake.hints import NO_HINTS, Hints
from ledger.intake.memory import take_action, take_rows
from ledger.intake.notices import drafting
from ledger.intake.notices.action_file import read_action
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.receipt import Receipt
from ledger.reports import (
    actions,
    balances,
    book,
    changes,
    checks,
    events,
    explain,
    margin_totals,
    proposals,
    reconcile,
    sources,
    users,
    worksheet,
)
from ledger.reports.actions import Notice
from ledger.reports.changes import Change
from ledger.reports.checks import CheckRow
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.reports.output import replacing
from ledger.reports.proposals import Proposal, ProposalSheet
from ledger.reports.reconcile import Break
from ledger.reports.report import Report
from ledger.reports.status import Status, status_report
from ledger.reports.users import User
from ledger.reports.worksheet import Worksheet
from ledger.store.databases.database import Database, Schema
from ledger.store.queries.snapshot import Snapshot


class Clocks(TypedDict, total=False):
    as_of: DateLike | None  # the close of this business date; by default today
    known_at: Moment | None  # a sequence number or a time; by default now


class Filters(Clocks, total=False):
    account: str | None
    member: str | None
    contract: str | None
    underlying: str | None
    clearing_member: str | None


class Ledger:
    """A ledger in a SQLite file or at a PostgreSQL URL. Nothing is opened until it is first used.

    Methods raise `Refused` for bad input and `Unavailable` for a database that cannot be used.
    A writer waits up to `wait` seconds for another to finish. Once the ledger has users, a write needs one's `token`,
    by default LEDGER_USER_TOKEN. With `propose`, a write is kept for another user to approve.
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
            raise Refused(Fault("progress", "this is not a function. Give one of (task, done, total)."))
        actor = given.as_text("actor", given.login_name() if actor is None else actor)
        self._database = Database(given.as_location(db), read_only=read_only, wait=given.as_seconds("wait", wait))
        self._progress = progress
        self._door = Door(self._database, given.as_credential(token), actor, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    # Writes. Each keeps the consequences complete up to the processed-to date.

    def init(self) -> Checkpoint:
        """Creates the schema, or upgrades it. `upgrade` does the same, and says what it restated."""
        return self.upgrade().head

    def upgrade(self, *, dry_run: bool = False) -> Receipt:
        """Also restates whatever this release's rules work out differently from those that wrote the ledger."""
        return self._door.upgrade(commands.Recalculate(partial(outdated, progress=self._progress)), dry_run)

    def import_files(
        self,
        *paths: PathLike,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        hints: Hints | None = None,
        keep_series: bool = False,
        balances_on: DateLike | None = None,
        propose: bool = False,
    ) -> Receipt:
        """Files or folders of any kind, in any order. With a reason in `correct`, rows may replace earlier facts."""
        find = partial(find_files, map(given.as_path, paths), _hints(hints))
        return self._import(find, process_to, correct, dry_run, keep_series, balances_on, propose)

    def import_rows(
        self,
        *tables: object,
        source: str | None = None,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        hints: Hints | None = None,
        keep_series: bool = False,
        balances_on: DateLike | None = None,
        propose: bool = False,
    ) -> Receipt:
        """A table is an iterable of mappings, or a pandas, polars or pyarrow frame. The log calls them `source`."""
        find = partial(take_rows, tables, given.optional(given.as_text, "source", source), _hints(hints))
        return self._import(find, process_to, correct, dry_run, keep_series, balances_on, propose)

    def import_action(
        self,
        mapping: Mapping[str, object],
        *,
        source: str | None = None,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        keep_series: bool = False,
        propose: bool = False,
    ) -> Receipt:
        """A notice, with an action file's keys."""
        find = partial(take_action, mapping, given.optional(given.as_text, "source", source))
        return self._import(find, process_to, correct, dry_run, keep_series, None, propose)

    def process(self, to: DateLike | None = None, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        """Emits every consequence effective up to `to`: by default today, and at most the next business day."""
        day = _processable(calendar.today() if to is None else to, dry_run)
        return self._write(commands.Process(day), dry_run, propose)

    def reverse(self, ref: str, reason: str, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        """Reverses every side and leg of a trade, on the trade's own date. Its rows are skipped ever after."""
        ref, reason = given.as_code("ref", ref), given.as_text("reason", reason)
        return self._write(commands.Reverse(ref, reason), dry_run, propose)

    def cancel(
        self, notice: str, reason: str, *, dry_run: bool = False, keep_series: bool = False, propose: bool = False
    ) -> Receipt:
        """Cancels an action, named by any of its notice numbers."""
        notice, reason = given.as_code("notice", notice), given.as_text("reason", reason)
        return self._write(commands.Cancel(notice, reason, keep_series), dry_run, propose)

    def undo(
        self,
        seq: int,
        reason: str,
        *,
        whole_write: bool = False,
        keep_series: bool = False,
        dry_run: bool = False,
        propose: bool = False,
    ) -> Receipt:
        """Takes back a fact that should never have been recorded, or every fact of the write that holds it."""
        seq, reason = given.as_count("seq", seq), given.as_text("reason", reason)
        return self._write(commands.Undo(seq, reason, whole_write, keep_series), dry_run, propose)

    def acknowledge(
        self, *ids: str, reason: str, kind: str | None = None, dry_run: bool = False, propose: bool = False
    ) -> Receipt:
        """Accepts these checks for as long as their figures stay the same, or a whole kind for good."""
        if not ids and kind is None:
            raise Refused("Give the ids of the checks to accept, from ledger checks, or a --kind.")
        names = tuple(given.as_text("id", each).lower() for each in ids)
        return self._write(Acknowledge(names, given.as_text("reason", reason), _kind_of_check(kind)), dry_run, propose)

    # Users and approval. A receipt holds the new `token`, unless only its hash was given.

    def add_user(
        self,
        name: str,
        *roles: str,
        member: str | None = None,
        token_hash: str | None = None,
        dry_run: bool = False,
        propose: bool = False,
    ) -> Receipt:
        """The roles are reader, operator, approver and admin. A reader with a `member` sees only that member's."""
        name, member = given.as_user_name("name", name), given.optional(given.as_code, "member", member)
        add = partial(user_changes.AddUser, name, given.as_roles("role", roles), member)
        return _with_token(token_hash, propose, lambda hash: self._write(add(hash), dry_run, propose, "create"))

    def remove_user(self, name: str, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        return self._write(user_changes.RemoveUser(given.as_user_name("name", name)), dry_run, propose)

    def renew_token(
        self, name: str, *, token_hash: str | None = None, dry_run: bool = False, propose: bool = False
    ) -> Receipt:
        renew = partial(user_changes.RenewToken, given.as_user_name("name", name))
        return _with_token(token_hash, propose, lambda hash: self._write(renew(hash), dry_run, propose))

    def recover_user(
        self, name: str, role: str, reason: str, *, token_hash: str | None = None, dry_run: bool = False
    ) -> Receipt:
        """For the database's owner, when no admin or no approver can sign in. It needs no token, and opens a check."""
        (lost,) = given.as_roles("role", [given.as_choice("role", role, "admin", "approver")])
        name, reason = given.as_user_name("name", name), given.as_text("reason", reason)
        recover = partial(user_changes.RecoverUser, name, lost, reason)
        return _with_token(token_hash, False, lambda hash: self._door.recover(recover(hash), dry_run))

    def policy(self, *, approval: bool, dry_run: bool = False, propose: bool = False) -> Receipt:
        """With approval on, a write that is not routine must be proposed."""
        return self._write(user_changes.SetPolicy(given.as_instance("approval", approval, bool)), dry_run, propose)

    def approve(self, id: int, *, dry_run: bool = False) -> Receipt:
        """Books exactly what another user proposed, unless its preview no longer holds."""
        return four_eyes.approve(self._door, given.as_count("id", id), dry_run)

    def reject(self, id: int, reason: str, *, dry_run: bool = False) -> Receipt:
        """By an approver, or by the proposer to withdraw it."""
        return four_eyes.reject(self._door, given.as_count("id", id), given.as_text("reason", reason), dry_run)

    def whoami(self) -> User | None:
        """The user whose token was given. None if there is no token, or if the ledger has no users."""
        with reading(self._database, self._door.credential) as (_, user):
            return users.user_row(user) if user else None

    def users(self, **clocks: Unpack[Clocks]) -> Report[User]:
        return self._ask(clocks, users.users)

    def approval_is_on(self, **clocks: Unpack[Clocks]) -> bool:
        return self._ask(clocks, users.approval_is_on)

    def proposals(self, **clocks: Unpack[Clocks]) -> Report[Proposal]:
        return self._ask(clocks, proposals.proposals)

    def proposal(self, id: int, **clocks: Unpack[Clocks]) -> ProposalSheet:
        """One proposal, with the preview that its approver sees."""
        return self._ask(clocks, proposals.proposal, given.as_count("id", id))

    # Queries

    def positions(self, **where: Unpack[Filters]) -> Report[book.Position]:
        return self._ask(where, book.positions)

    def totals(
        self, by: Literal["member", "contract"], **where: Unpack[Filters]
    ) -> Report[book.ContractTotal] | Report[book.MemberTotal]:
        """Longs and shorts in each series: over the whole book, or for each member."""
        return self._ask(where, book.totals, given.as_choice("by", by, "member", "contract") == "member")

    def contracts(
        self, *, contract: str | None = None, underlying: str | None = None, **clocks: Unpack[Clocks]
    ) -> Report[book.Contract]:
        return self._ask(dict(clocks, contract=contract, underlying=underlying), book.contracts)

    def accounts(
        self,
        *,
        account: str | None = None,
        member: str | None = None,
        clearing_member: str | None = None,
        **clocks: Unpack[Clocks],
    ) -> Report[book.Account]:
        return self._ask(dict(clocks, account=account, member=member, clearing_member=clearing_member), book.accounts)

    def actions(self, *, underlying: str | None = None, **clocks: Unpack[Clocks]) -> Report[Notice]:
        return self._ask(dict(clocks, underlying=underlying), actions.actions)

    def action(
        self, notice: str, *, member: str | None = None, clearing_member: str | None = None, **clocks: Unpack[Clocks]
    ) -> Worksheet:
        """The worksheet: as recorded if the action is applied, else a preview. It is always as of the ex-date."""
        where = dict(clocks, member=member, clearing_member=clearing_member)
        return self._ask(where, worksheet.action, given.as_code("notice", notice))

    def checks(self, *, all: bool = False, kind: str | None = None, **where: Unpack[Filters]) -> Report[CheckRow]:
        """What looks wrong in the book: the open checks and, with `all`, those that were acknowledged."""
        return self._ask(where, checks.checks, all, _kind_of_check(kind))

    def status(self, **clocks: Unpack[Clocks]) -> Status:
        return self._ask(clocks, status_report)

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
        **where: Unpack[Filters],
    ) -> Report[LogEvent]:
        """The log between two sequence numbers. Without `as_of`, events that take effect in the future are included."""
        page = events.Page(
            given.as_count("after", after),
            None if before is None else given.as_count("before", before),
            None if limit is None else given.as_count("limit", limit),
            newest_first,
        )
        subject = events.Subject(
            given.as_text("type", type) if type else None,
            given.as_code("notice", notice) if notice else None,
            given.as_code("ref", ref) if ref else None,
            given.as_text("actor", actor) if actor else None,
        )
        return self._ask(where, events.events, bool(where.get("as_of")), subject, page)

    def follow(
        self,
        after: int = 0,
        *,
        type: str | None = None,
        notice: str | None = None,
        ref: str | None = None,
        actor: str | None = None,
        **where: Unpack[Filters],
    ) -> Iterator[LogEvent]:
        """Each event after that number, once and in order, and then each new one as it commits. It never ends."""
        if where.get("known_at") is not None:
            raise Refused(Fault("known_at", "nothing new comes at a fixed moment. Leave it out, or do not follow."))
        read = partial(self.events, type=type, notice=notice, ref=ref, actor=actor, **where)
        read(after=after, limit=0)  # bad arguments are refused now, and not at the first event
        return events.follow(lambda after, limit: read(after=after, limit=limit), given.as_count("after", after))

    def sources(self, path: PathLike | None = None, **clocks: Unpack[Clocks]) -> Report[sources.Source]:
        """Every table and action file that a fact came from. With a path, those that had exactly its bytes."""
        sha256 = None if path is None else sha256_of(given.as_path(path))
        return self._ask(clocks, sources.sources, sha256)

    def balances(self, *, unexplained: bool = False, **where: Unpack[Filters]) -> Report[balances.Balance]:
        """The statements' balances up to `as_of`, each with the part that no movement explains."""
        return self._ask(where, balances.balances, unexplained)

    def explain(
        self,
        account: str,
        contract: str,
        *,
        expiry: DateLike | None = None,
        strike: Decimal | str | None = None,
        right: str | None = None,
        with_reversed: bool = False,
        **clocks: Unpack[Clocks],
    ) -> Report[Movement]:
        """Every movement behind an account's positions in a contract. `right` is call, put or future."""
        narrowed = (
            given.as_date("expiry", expiry) if expiry else None,
            given.as_amount("strike", strike) if strike else None,
            given.as_choice("right", right, "call", "put", "future") if right else None,
        )
        account, contract = given.as_code("account", account), given.as_code("contract", contract)
        return self._ask(dict(clocks, account=account, contract=contract), explain.explain, *narrowed, with_reversed)

    def changes(self, since: Moment, **where: Unpack[Filters]) -> Report[Change]:
        """Positions at `as_of` as they were known at `since`, against as they are known at `known_at`."""
        return self._ask(where, changes.changes, given.as_moment("since", since))

    def margin(
        self,
        *,
        from_date: DateLike | None = None,
        by: Literal["account", "member"] | None = None,
        since: Moment | None = None,
        **where: Unpack[Filters],
    ) -> Report[Any]:
        """Variation margin from the close of `from_date` to that of `as_of`. With `since`, how it has changed."""
        start = given.optional(given.as_date, "from", from_date)
        grouping = None if by is None else given.as_choice("by", by, "account", "member")
        moment = given.optional(given.as_moment, "since", since)
        return self._ask(where, margin_totals.margin_report, start, grouping, moment)

    def statements(
        self,
        folder: PathLike,
        *,
        from_date: DateLike | None = None,
        member: str | None = None,
        **clocks: Unpack[Clocks],
    ) -> Report[Statement]:
        """Writes a workbook for each member: its positions, and the period's movements, adjustments and margin."""
        query_of = given.as_query(member=member, **clocks)
        path, start = given.as_path(folder), given.optional(given.as_date, "from", from_date)
        with reading(self._database, self._door.credential) as (snapshot, user):
            return write_statements(query_of(snapshot), user.member if user else None, path, start)

    def reconcile(self, path: PathLike, *, hints: Hints | None = None, **where: Unpack[Filters]) -> Report[Break]:
        """The breaks between an outside position file and the ledger. The filters narrow both."""
        faults = Faults()
        found = find_files([given.as_path(path)], _hints(hints), faults)
        return self._ask(where, reconcile.reconcile, found, faults)

    # The whole log

    def verify(self, checkpoint: Checkpoint | str | None = None) -> Verification:
        kept = None if checkpoint is None else given.as_checkpoint(checkpoint)
        with whole_book(self._database, self._door.credential) as snapshot:
            return verify(snapshot, self._database.location, kept, self._progress)

    def export(self, path: PathLike) -> Checkpoint:
        """Writes the log as JSON Lines. The file appears whole or not at all."""
        with whole_book(self._database, self._door.credential) as snapshot, replacing(given.as_path(path)) as file:
            return transfer.export(snapshot, file, self._progress)

    def restore(self, path: PathLike) -> Checkpoint:
        """Loads an export into a new or empty ledger, with the same hashes."""
        export = given.as_path(path)
        return self._database.write(
            lambda connection: transfer.restore(Snapshot(connection), export, self._progress), schema="create"
        )

    def rebuild(self) -> Checkpoint:
        """Makes the projections, views and guards afresh from the log."""
        return self._door.upkeep(lambda snapshot: transfer.rebuild(snapshot, self._progress))

    def _import(
        self,
        find: Callable[[Faults], Found],
        process_to: DateLike | None,
        correct: str | None,
        dry_run: bool,
        keep_series: bool,
        balances_on: DateLike | None,
        propose: bool,
    ) -> Receipt:
        to = None if process_to is None else _processable(process_to, dry_run)
        reason = given.optional(given.as_text, "reason", correct)
        statement_date = given.optional(given.as_date, "balances_on", balances_on)
        faults = Faults()
        found = find(faults)
        faults.refuse_if_any()
        command = commands.Import(found.tables, to, reason, keep_series, statement_date)
        return self._write(command, dry_run, propose, "create", found)

    def _write(
        self,
        command: commands.Command,
        dry_run: bool,
        propose: bool,
        schema: Schema = "require",
        found: Found | None = None,
    ) -> Receipt:
        if propose:
            return four_eyes.propose(self._door, command, found or Found(), dry_run)
        return self._door.write(command, found or Found(), dry_run, schema)

    def _ask(self, where: Mapping[str, Any], question: Question[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """A member is refused any question that `access/member/view.py` has not opened."""
        query_of = given.as_query(**where)
        with reading(self._database, self._door.credential) as (snapshot, user):
            return answer(user, query_of(snapshot), question, *arguments, **options)


def acting_as(ledger: Ledger, credential: Credential | None) -> Ledger:
    """The same ledger and connections, for one of a server's many callers."""
    other = copy(ledger)
    other._door = replace(ledger._door, credential=credential)
    return other


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> Worksheet:
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    announced = announce(read_action(given.as_path(path)))
    close = None if spot is None else given.as_amount("spot", spot)
    warnings = [f"Notice {announced.notice}: {each}" for each in doubts_of_dates(announced, is_applied=False)]
    return worksheet.on_paper(announced, close, os.fspath(path), warnings)


def read_notice(path: PathLike) -> drafting.Draft:
    """Drafts an action file from a JSE notice, as text or PDF."""
    return drafting.read_notice(given.as_path(path))


def _with_token(token_hash: str | None, propose: bool, write: Callable[[str], Receipt]) -> Receipt:
    if token_hash is not None:
        return write(given.as_token_hash("token_hash", token_hash))
    if propose:
        raise Refused("A proposal takes --token-hash, so that only its user holds the token. It runs ledger token.")
    token = new_token()
    receipt = write(hash_of(token))
    return receipt if receipt.dry_run else replace(receipt, token=token)


def _hints(hints: Hints | None) -> Hints:
    return given.as_instance("hints", hints or NO_HINTS, Hints)


def _kind_of_check(kind: str | None) -> str | None:
    return None if kind is None else given.as_choice("kind", kind, *KINDS)


def _processable(value: DateLike, dry_run: bool) -> dt.date:
    day, today = given.as_date("the date to process to", value), calendar.today()
    if day > today and not dry_run and day > (limit := calendar.business_day_after(today)):
        raise Refused(f"{day} is past the next business day, {limit}. Give an earlier date, or preview with --dry-run.")
    return day
