"""The public API. Each method is one transaction: a write is whole or absent, and a read sees one state."""

import datetime as dt
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from typing import Any, Literal, Self, TypedDict, Unpack

from ledger import arguments as given
from ledger.arguments import DateLike, Moment, PathLike
from ledger.audit import transfer
from ledger.audit.verify import Verification, outdated, verify
from ledger.booking import commands, notice_warnings
from ledger.booking.admission.notices import announce
from ledger.booking.booking import Booking
from ledger.intake.files import find_files, sha256_of
from ledger.intake.found import Found
from ledger.intake.hints import Hints
from ledger.intake.memory import take_action, take_rows
from ledger.intake.notices import drafting
from ledger.intake.notices.action_file import read_action
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.receipt import Receipt, receipt
from ledger.reports import (
    actions,
    balances,
    book,
    changes,
    events,
    explain,
    margin_totals,
    reconcile,
    sources,
    worksheet,
)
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
    clearing_member: str | None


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
        """Creates the schema, or upgrades it. `upgrade` does the same, and says what it restated."""
        return self.upgrade().head

    def upgrade(self, *, dry_run: bool = False) -> Receipt:
        """Also restates whatever this release's rules work out differently from those that wrote the ledger."""
        return self._write(commands.Recalculate(partial(outdated, progress=self._progress)), dry_run, "upgrade")

    def import_files(
        self,
        *paths: PathLike,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        hints: Hints | None = None,
        keep_series: bool = False,
        balances_on: DateLike | None = None,
    ) -> Receipt:
        """Files or folders of any kind, in any order. With a reason in `correct`, rows may replace earlier facts."""
        find = partial(find_files, map(given.as_path, paths), _hints(hints))
        return self._import(find, process_to, correct, dry_run, keep_series, balances_on)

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
    ) -> Receipt:
        """A table is an iterable of mappings, or a pandas, polars or pyarrow frame. The log calls them `source`."""
        find = partial(take_rows, tables, given.optional(given.as_text, "source", source), _hints(hints))
        return self._import(find, process_to, correct, dry_run, keep_series, balances_on)

    def import_action(
        self,
        mapping: Mapping[str, object],
        *,
        source: str | None = None,
        process_to: DateLike | None = None,
        correct: str | None = None,
        dry_run: bool = False,
        keep_series: bool = False,
    ) -> Receipt:
        """A notice, with an action file's keys."""
        find = partial(take_action, mapping, given.optional(given.as_text, "source", source))
        return self._import(find, process_to, correct, dry_run, keep_series, None)

    def process(self, to: DateLike | None = None, *, dry_run: bool = False) -> Receipt:
        """Emits every consequence effective up to `to`: by default today, and at most the next business day."""
        return self._write(commands.Process(_processable(calendar.today() if to is None else to, dry_run)), dry_run)

    def reverse(self, ref: str, reason: str, *, dry_run: bool = False) -> Receipt:
        """Reverses every side and leg of a trade, on the trade's own date. Its rows are skipped ever after."""
        return self._write(commands.Reverse(given.as_code("ref", ref), given.as_text("reason", reason)), dry_run)

    def cancel(self, notice: str, reason: str, *, dry_run: bool = False, keep_series: bool = False) -> Receipt:
        """Cancels an action, named by any of its notice numbers."""
        notice, reason = given.as_code("notice", notice), given.as_text("reason", reason)
        return self._write(commands.Cancel(notice, reason, keep_series), dry_run)

    def undo(
        self, seq: int, reason: str, *, whole_write: bool = False, keep_series: bool = False, dry_run: bool = False
    ) -> Receipt:
        """Takes back a fact that should never have been recorded, or every fact of the write that holds it."""
        seq, reason = given.as_count("seq", seq), given.as_text("reason", reason)
        return self._write(commands.Undo(seq, reason, whole_write, keep_series), dry_run)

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
        self,
        *,
        account: str | None = None,
        member: str | None = None,
        clearing_member: str | None = None,
        **clocks: Unpack[Clocks],
    ) -> Report[book.Account]:
        with self._query(account=account, member=member, clearing_member=clearing_member, **clocks) as query:
            return book.accounts(query)

    def actions(self, *, underlying: str | None = None, **clocks: Unpack[Clocks]) -> Report[Notice]:
        with self._query(underlying=underlying, **clocks) as query:
            return actions.actions(query)

    def action(self, notice: str, **clocks: Unpack[Clocks]) -> Worksheet:
        """The worksheet: as recorded if the action is applied, else a preview. It is always as of the ex-date."""
        with self._query(**clocks) as query:
            return worksheet.worksheet(query, given.as_code("notice", notice))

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
        with self._query(**where) as query:
            return events.events(query, bool(where.get("as_of")), subject, page)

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
        with self._query(**clocks) as query:
            return sources.sources(query, sha256)

    def balances(self, *, unexplained: bool = False, **where: Unpack[Filters]) -> Report[balances.Balance]:
        """The statements' balances up to `as_of`, each with the part that no movement explains."""
        with self._query(**where) as query:
            return balances.balances(query, unexplained)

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
        with self._query(**where) as query:
            then = None if since is None else query.snapshot.at(given.as_moment("since", since))
            return margin_totals.margin_report(query, start, grouping, then)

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

    def _import(
        self,
        find: Callable[[Faults], Found],
        process_to: DateLike | None,
        correct: str | None,
        dry_run: bool,
        keep_series: bool,
        balances_on: DateLike | None,
    ) -> Receipt:
        to = None if process_to is None else _processable(process_to, dry_run)
        reason = given.optional(given.as_text, "reason", correct)
        statement_date = given.optional(given.as_date, "balances_on", balances_on)
        faults = Faults()
        found = find(faults)
        faults.refuse_if_any()
        command = commands.Import(found.tables, to, reason, keep_series, statement_date)
        return self._write(command, dry_run, "create", found)

    def _write(
        self, command: commands.Command, dry_run: bool, schema: Schema = "require", found: Found | None = None
    ) -> Receipt:
        def run(snapshot: Snapshot) -> Receipt:
            appending = log.Log(snapshot.connection, snapshot.series_numbers, self._actor)
            booking = Booking(snapshot, appending, self._progress)
            command.run(booking)
            appending.catch_up()
            return receipt(booking, dry_run, found or Found())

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
        clearing_member: str | None = None,
    ) -> Iterator[Query]:
        day = calendar.today() if as_of is None else given.as_date("as_of", as_of)
        moment = None if known_at is None else given.as_moment("known_at", known_at)
        filters = {"account": account, "member": member, "contract": contract, "underlying": underlying}
        filters["clearing_member"] = clearing_member
        codes: dict[str, Any] = {name: given.optional(given.as_code, name, value) for name, value in filters.items()}
        with self._database.read() as connection:
            query = Query(Snapshot(connection).at(moment), day, **codes)
            if isinstance(moment, dt.datetime) and moment > calendar.now():
                query.warnings.append("That time is still to come, so the same question may yet get another answer.")
            if isinstance(moment, dt.datetime) and not query.snapshot.known_at:
                query.warnings.append("Nothing had been recorded by then. For a past business date, ask as of it.")
            yield query


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> Worksheet:
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    announced = announce(read_action(given.as_path(path)))
    close = None if spot is None else given.as_amount("spot", spot)
    warnings = notice_warnings.on_paper(announced)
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
