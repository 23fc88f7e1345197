"""The public API. Each method is one transaction: a write is whole or absent, and a read sees one state."""

import datetime as dt
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Literal, Self, TypedDict, Unpack

from ledger import arguments as given
from ledger.arguments import DateLike, Moment, PathLike
from ledger.audit import transfer
from ledger.audit.verify import Verification, verify
from ledger.booking import commands, suspicions
from ledger.booking.booking import Booking, Receipt
from ledger.booking.notices import announce
from ledger.intake.files import find_files
from ledger.intake.hints import Hints
from ledger.intake.notices import drafting
from ledger.intake.notices.action_file import read_action
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.reports import actions, book, changes, events, explain, reconcile, worksheet
from ledger.reports.actions import Notice, Status
from ledger.reports.changes import Change
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.reports.output import replacing
from ledger.reports.query import Query
from ledger.reports.reconcile import Break
from ledger.reports.report import Report
from ledger.reports.worksheet import Worksheet
from ledger.store import log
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


class Ledger:
    """A ledger in a SQLite file or at a PostgreSQL URL. Nothing is opened until it is first used.

    Methods raise `Refused` for bad input and `Unavailable` for a database that cannot be used.
    A writer waits up to `wait` seconds for another to finish.
    """

    def __init__(
        self,
        db: PathLike = "ledger.db",
        *,
        actor: str | None = None,
        read_only: bool = False,
        wait: float = 30,
        progress: Progress = silent,
    ) -> None:
        if not callable(progress):
            raise Refused(Fault("progress", "this is not a function. Give one of (task, done, total)."))
        self._actor = given.as_text("actor", given.login_name() if actor is None else actor)
        self._database = Database(given.as_location(db), read_only=read_only, wait=given.as_seconds("wait", wait))
        self._progress = progress

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    # Writes. Each keeps the consequences complete up to the processed-to date.

    def init(self) -> Checkpoint:
        """Creates the schema, or upgrades it."""
        return self._database.write(log.head, schema="upgrade")

    def import_files(
        self,
        *paths: PathLike,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        hints: Hints | None = None,
    ) -> Receipt:
        """Files or folders of any kind, in any order. With a reason in `correct`, rows may replace earlier facts."""
        to = None if process_to is None else _processable(process_to, dry_run)
        reason, faults = None if correct is None else given.as_text("reason", correct), Faults()
        found = find_files(map(given.as_path, paths), _hints(hints), faults)
        faults.refuse_if_any()
        return self._write(lambda booking: commands.import_files(booking, found, to), dry_run, "create", reason)

    def process(self, to: DateLike | None = None, *, dry_run: bool = False) -> Receipt:
        """Emits every consequence effective up to `to`: by default today, and at most the next business day."""
        day = _processable(calendar.today() if to is None else to, dry_run)
        return self._write(lambda booking: commands.process(booking, day), dry_run)

    def reverse(self, ref: str, reason: str, *, dry_run: bool = False) -> Receipt:
        """Reverses both sides of a trade, on the trade's own date."""
        ref, reason = given.as_code("ref", ref), given.as_text("reason", reason)
        return self._write(lambda booking: commands.reverse(booking, ref, reason), dry_run)

    def cancel(self, notice: str, reason: str, *, dry_run: bool = False) -> Receipt:
        """Cancels an action, named by any of its notice numbers."""
        notice, reason = given.as_code("notice", notice), given.as_text("reason", reason)
        return self._write(lambda booking: commands.cancel(booking, notice, reason), dry_run)

    # Queries

    def positions(self, **where: Unpack[Filters]) -> Report[book.Position]:
        with self._query(**where) as query:
            return book.positions(query)

    def totals(
        self, by: Literal["member", "contract"], **where: Unpack[Filters]
    ) -> Report[book.ContractTotal] | Report[book.MemberTotal]:
        """Longs and shorts in each series: over the whole book, or for each member."""
        with self._query(**where) as query:
            return book.totals(query, given.as_choice("by", by, "member", "contract") == "member")

    def contracts(
        self, *, contract: str | None = None, underlying: str | None = None, **clocks: Unpack[Clocks]
    ) -> Report[book.Contract]:
        with self._query(contract=contract, underlying=underlying, **clocks) as query:
            return book.contracts(query)

    def accounts(
        self, *, account: str | None = None, member: str | None = None, **clocks: Unpack[Clocks]
    ) -> Report[book.Account]:
        with self._query(account=account, member=member, **clocks) as query:
            return book.accounts(query)

    def actions(self, *, underlying: str | None = None, **clocks: Unpack[Clocks]) -> Report[Notice]:
        with self._query(underlying=underlying, **clocks) as query:
            return actions.actions(query)

    def action(self, notice: str, **clocks: Unpack[Clocks]) -> Worksheet:
        """The worksheet: as recorded if the action is applied, else a preview. It is always as of the ex-date."""
        with self._query(**clocks) as query:
            return worksheet.worksheet(query.snapshot, given.as_code("notice", notice))

    def status(self, **clocks: Unpack[Clocks]) -> Status:
        with self._query(**clocks) as query:
            return actions.status(query)

    def events(
        self,
        *,
        type: str | None = None,
        notice: str | None = None,
        after: int = 0,
        before: int | None = None,
        limit: int | None = None,
        newest_first: bool = False,
        **where: Unpack[Filters],
    ) -> Report[LogEvent]:
        """The log between two sequence numbers. Without `as_of`, events that take effect in the future are included."""
        page = events.Page(
            given.as_count("after", after),
            None if before is None else given.as_count("before", before),
            None if limit is None else given.as_count("limit", limit),
            newest_first,
        )
        with self._query(**where) as query:
            notice = given.as_code("notice", notice) if notice else None
            type = given.as_text("type", type) if type else None
            return events.events(query, bool(where.get("as_of")), type, notice, page)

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
        with self._query(account=account, contract=contract, **clocks) as query:
            return explain.explain(query, *narrowed, with_reversed)

    def changes(self, since: Moment, **where: Unpack[Filters]) -> Report[Change]:
        """Positions at `as_of` as they were known at `since`, against as they are known at `known_at`."""
        with self._query(**where) as query:
            return changes.changes(query, query.snapshot.at(given.as_moment("since", since)))

    def reconcile(self, path: PathLike, *, hints: Hints | None = None, **where: Unpack[Filters]) -> Report[Break]:
        """The breaks between an outside position file and the ledger. The filters narrow both."""
        faults = Faults()
        found = find_files([given.as_path(path)], _hints(hints), faults)
        with self._query(**where) as query:
            return reconcile.reconcile(query, found, faults)

    # The whole log

    def verify(self, checkpoint: Checkpoint | str | None = None) -> Verification:
        kept = None if checkpoint is None else given.as_checkpoint(checkpoint)
        with self._database.read() as connection:
            return verify(Snapshot(connection), kept, self._progress)

    def export(self, path: PathLike) -> Checkpoint:
        """Writes the log as JSON Lines. The file appears whole or not at all."""
        with self._database.read() as connection, replacing(given.as_path(path)) as file:
            return transfer.export(Snapshot(connection), file, self._progress)

    def restore(self, path: PathLike) -> Checkpoint:
        """Loads an export into a new or empty ledger, with the same hashes."""
        export = given.as_path(path)
        return self._database.write(
            lambda connection: transfer.restore(Snapshot(connection), export, self._progress), schema="create"
        )

    def rebuild(self) -> Checkpoint:
        """Makes the projections, views and guards afresh from the log."""
        return self._database.write(lambda connection: transfer.rebuild(Snapshot(connection), self._progress))

    def _write(
        self, work: Callable[[Booking], None], dry_run: bool, schema: Schema = "require", correction: str | None = None
    ) -> Receipt:
        def run(snapshot: Snapshot) -> Receipt:
            appending = log.Log(snapshot.connection, snapshot.series_numbers, self._actor)
            booking = Booking(snapshot, appending, self._progress, correction)
            work(booking)
            return commands.receipt(booking, dry_run)

        return self._database.write(lambda connection: run(Snapshot(connection)), schema=schema, commit=not dry_run)

    @contextmanager
    def _query(
        self,
        as_of: DateLike | None = None,
        known_at: Moment | None = None,
        account: str | None = None,
        member: str | None = None,
        contract: str | None = None,
        underlying: str | None = None,
    ) -> Iterator[Query]:
        day = calendar.today() if as_of is None else given.as_date("as_of", as_of)
        moment = None if known_at is None else given.as_moment("known_at", known_at)
        filters = {"account": account, "member": member, "contract": contract, "underlying": underlying}
        account, member, contract, underlying = (
            None if value is None else given.as_code(name, value) for name, value in filters.items()
        )
        with self._database.read() as connection:
            query = Query(Snapshot(connection).at(moment), day, account, member, contract, underlying)
            if isinstance(moment, dt.datetime) and moment > calendar.now():
                query.warnings.append("That time is still to come, so the same question may yet get another answer.")
            if isinstance(moment, dt.datetime) and not query.snapshot.known_at:
                query.warnings.append("Nothing had been recorded by then. For a past business date, ask as of it.")
            yield query


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> Worksheet:
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    announced = announce(read_action(given.as_path(path)))
    close = None if spot is None else given.as_amount("spot", spot)
    warnings = suspicions.warnings(announced.action, suspicions.of_dates(announced))
    return worksheet.on_paper(announced, close, os.fspath(path), warnings)


def read_notice(path: PathLike) -> drafting.Draft:
    """Drafts an action file from a JSE notice, as text or PDF."""
    return drafting.read_notice(given.as_path(path))


def _hints(hints: Hints | None) -> Hints:
    return given.as_instance("hints", hints or Hints(), Hints)


def _processable(value: DateLike, dry_run: bool) -> dt.date:
    day, today = given.as_date("the date to process to", value), calendar.today()
    if day > today and not dry_run and day > (limit := calendar.business_day_after(today)):
        raise Refused(f"{day} is past the next business day, {limit}. Give an earlier date, or preview with --dry-run.")
    return day
