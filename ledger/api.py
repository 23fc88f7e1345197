"""The public API. Each method is one transaction: a write is whole or absent, and a read sees one state.

What only a write, an audit or the reading of a file needs is imported there, so that a small query starts quickly.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from ledger import arguments as given
from ledger.access.callers import Credential
from ledger.access.member.statements import Statement, write_statements
from ledger.access.member.view import P, Question, T
from ledger.access.reading import answer, reading, whole_book
from ledger.arguments import Clocks, DateLike, Filters, ImportOptions, Moment, PathLike
from ledger.importing.hints import Hints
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
from ledger.reports.balances import Balance
from ledger.reports.changes import Change
from ledger.reports.checks import CheckRow
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.reports.output import replacing
from ledger.reports.proposals import Proposal, ProposalSheet
from ledger.reports.reconcile import Break
from ledger.reports.report import Report
from ledger.reports.sources import Source
from ledger.reports.status import Status, status_report
from ledger.reports.users import User
from ledger.reports.worksheet import Worksheet
from ledger.store.between_writes import BetweenWrites
from ledger.store.databases.database import Database

if TYPE_CHECKING:
    from ledger.audit.verify import Verification
    from ledger.writer import Writer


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
        self._progress = given.as_progress(progress)
        self._actor = given.as_text("actor", given.login_name() if actor is None else actor)
        self._database = Database(given.as_location(db), read_only=read_only, wait=given.as_seconds("wait", wait))
        self._credential: Credential | None = given.as_credential(token)
        self._kept = BetweenWrites()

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
        return self._writer(dry_run).upgrade()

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
        options = ImportOptions(process_to, correct, keep_series, balances_on)
        return self._writer(dry_run, propose).import_files(paths, hints, options)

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
        options = ImportOptions(process_to, correct, keep_series, balances_on)
        return self._writer(dry_run, propose).import_rows(tables, source, hints, options)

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
        return self._writer(dry_run, propose).import_action(
            mapping, source, ImportOptions(process_to, correct, keep_series)
        )

    def process(self, to: DateLike | None = None, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        """Emits every consequence effective up to `to`: by default today, and at most the next business day."""
        return self._writer(dry_run, propose).process(to)

    def reverse(self, ref: str, reason: str, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        """Reverses every side and leg of a trade, on the trade's own date. Its rows are skipped ever after."""
        return self._writer(dry_run, propose).reverse(ref, reason)

    def cancel(
        self, notice: str, reason: str, *, dry_run: bool = False, keep_series: bool = False, propose: bool = False
    ) -> Receipt:
        """Cancels an action, named by any of its notice numbers."""
        return self._writer(dry_run, propose).cancel(notice, reason, keep_series)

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
        return self._writer(dry_run, propose).undo(seq, reason, whole_write, keep_series)

    def acknowledge(
        self, *ids: str, reason: str, kind: str | None = None, dry_run: bool = False, propose: bool = False
    ) -> Receipt:
        """Accepts these checks for as long as their figures stay the same, or a whole kind for good."""
        return self._writer(dry_run, propose).acknowledge(ids, reason, kind)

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
        return self._writer(dry_run, propose).add_user(name, roles, member, token_hash)

    def remove_user(self, name: str, *, dry_run: bool = False, propose: bool = False) -> Receipt:
        return self._writer(dry_run, propose).remove_user(name)

    def renew_token(
        self, name: str, *, token_hash: str | None = None, dry_run: bool = False, propose: bool = False
    ) -> Receipt:
        return self._writer(dry_run, propose).renew_token(name, token_hash)

    def recover_user(
        self, name: str, role: str, reason: str, *, token_hash: str | None = None, dry_run: bool = False
    ) -> Receipt:
        """For the database's owner, when no admin or no approver can sign in. It needs no token, and opens a check."""
        return self._writer(dry_run).recover_user(name, role, reason, token_hash)

    def policy(self, *, approval: bool, dry_run: bool = False, propose: bool = False) -> Receipt:
        """With approval on, a write that is not routine must be proposed."""
        return self._writer(dry_run, propose).policy(approval)

    def approve(self, id: int, *, dry_run: bool = False) -> Receipt:
        """Books exactly what another user proposed, unless its preview no longer holds."""
        return self._writer(dry_run).approve(id)

    def reject(self, id: int, reason: str, *, dry_run: bool = False) -> Receipt:
        """By an approver, or by the proposer to withdraw it."""
        return self._writer(dry_run).reject(id, reason)

    def whoami(self) -> User | None:
        """The user whose token was given. None if there is no token, or if the ledger has no users."""
        with reading(self._database, self._credential) as (_, user):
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
        return self._ask(where, checks.checks, all, given.optional(given.as_kind_of_check, "kind", kind))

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
            given.optional(given.as_count, "before", before),
            given.optional(given.as_count, "limit", limit),
            newest_first,
        )
        subject = events.Subject(
            given.as_text("type", type) if type else None,
            given.as_code("notice", notice) if notice else None,
            given.as_code("ref", ref) if ref else None,
            given.as_text("actor", actor) if actor else None,
        )
        is_dated = bool(where.get("as_of"))
        return self._ask(where, events.events, is_dated, subject, page)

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

    def sources(self, path: PathLike | None = None, **clocks: Unpack[Clocks]) -> Report[Source]:
        """Every table and action file that a fact came from. With a path, those that had exactly its bytes."""
        from ledger.importing.files import sha256_of

        sha256 = None if path is None else sha256_of(given.as_path(path))
        return self._ask(clocks, sources.sources, sha256)

    def balances(self, *, unexplained: bool = False, **where: Unpack[Filters]) -> Report[Balance]:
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
        with reading(self._database, self._credential) as (view, user):
            return write_statements(query_of(view), user.member if user else None, path, start)

    def reconcile(self, path: PathLike, *, hints: Hints | None = None, **where: Unpack[Filters]) -> Report[Break]:
        """The breaks between an outside position file and the ledger. The filters narrow both."""
        from ledger.importing.files import find_files

        faults = Faults()
        found = find_files([given.as_path(path)], given.as_hints(hints), faults)
        return self._ask(where, reconcile.reconcile, found, faults)

    # The whole log

    def verify(self, checkpoint: Checkpoint | str | None = None) -> "Verification":
        from ledger.audit.verify import verify

        kept = None if checkpoint is None else given.as_checkpoint(checkpoint)
        with whole_book(self._database, self._credential) as view:
            return verify(view, self._database.location, kept, self._progress)

    def export(self, path: PathLike) -> Checkpoint:
        """Writes the log as JSON Lines. The file appears whole or not at all."""
        from ledger.audit import backup

        with whole_book(self._database, self._credential) as view, replacing(given.as_path(path)) as file:
            return backup.export(view, file, self._progress)

    def restore(self, path: PathLike) -> Checkpoint:
        """Loads an export into a new or empty ledger, with the same hashes."""
        return self._writer().restore(path)

    def rebuild(self) -> Checkpoint:
        """Makes the projections, views and guards afresh from the log."""
        return self._writer().rebuild()

    def _writer(self, dry_run: bool = False, propose: bool = False) -> "Writer":
        from ledger.access.door import Door
        from ledger.writer import Writer

        return Writer(Door(self._database, self._credential, self._actor, self._progress, self._kept), dry_run, propose)

    def _ask(self, where: Mapping[str, Any], question: Question[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """A member is refused any question that `access/member/view.py` has not opened."""
        query_of = given.as_query(**where)
        with reading(self._database, self._credential) as (view, user):
            return answer(user, query_of(view), question, *arguments, **options)


def acting_as(ledger: Ledger, credential: Credential | None) -> Ledger:
    """The same ledger and connections, for one of a server's many callers."""
    other = copy(ledger)
    other._credential = credential
    return other


def latest_writes(ledger: Ledger, known_at: int, count: int) -> list[events.Write]:
    """For the console. It is no method, because every method is a promise."""
    return ledger._ask({"known_at": known_at}, events.latest_writes, count)
