"""One table on its way into the log: which rows are new, which the ledger already has, and which are corrections.

The rule is the same for every kind of fact. Only an exact repeat of an active fact is skipped without a warning.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Generic, TypeVar

import msgspec

from ledger.booking.context import Skip, WriteContext
from ledger.model import calendar, tracing
from ledger.model.actions import Step
from ledger.model.errors import Fault
from ledger.model.events import Event, EventReversed, RowSpan, SourceRecorded
from ledger.model.facts import (
    AccountOpened,
    ActionAnnounced,
    BalanceRecorded,
    ContractListed,
    Fact,
    MemberRecorded,
    TradeRecorded,
)
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.model.tables import Chunk, SeriesTerms, Table
from ledger.store.queries.versions import Version

F = TypeVar("F", bound=Fact)

MOST_NAMED = 5  # of a table's rows that are skipped for one reason, this many get a warning each
_MOST_REPEATS = 50_000  # pairs of rows held in memory at once

JOIN_THE_DATE = Remedy(
    "If deal numbers start again each day, join the date to them", hints={"columns": {"ref": "Date+Deal"}}
)


@dataclass
class Seen:
    """What the tables of one import have said, besides the facts that they booked."""

    keys: set[int] = field(default_factory=set)  # in a correction, the hashed keys of the rows that changed nothing
    replaced: dict[str, Fault] = field(default_factory=dict)  # rows skipped as replaced, by ref, account or code
    live: set[Series] = field(default_factory=set)  # by a daily file, though an action may have yet to list them
    symbols: dict[str, SeriesTerms] = field(default_factory=dict)  # what each symbol in a row was last read as


class Source:
    """A table that is being imported. It reports on its rows, and records which facts came from them."""

    def __init__(self, write: WriteContext, table: Table, seen: Seen, option: str | None = None) -> None:
        """The record of the source holds `option` beside the options with which the table was read."""
        self.write, self.table, self.seen, self._option = write, table, seen, option
        self.spans: list[RowSpan] = []
        self._repeats: list[tuple[int, int]] = []
        self._warned_of: dict[Skip, tuple[int, int]] = {}  # how many rows are skipped with a warning, and the last
        self._booked = self._with_other_terms = 0
        write.rows_booked.append((table, self.spans))

    def chunks(self, only: Iterable[Chunk] | None = None, finish: Callable[[], None] | None = None) -> Iterator[Chunk]:
        """The table's rows, or `only` these of them. Once the caller has booked them all, the source is recorded.

        `finish` books whatever else comes from the table before that.
        """
        write, rows = self.write, 0
        skipped_before = write.skipped.total()
        for chunk in self.table.rows(write.faults, write.progress) if only is None else only:
            rows += len(chunk)
            yield chunk
            if len(self._repeats) >= _MOST_REPEATS:
                self._judge_repeats()
        if finish:
            finish()
        self._judge_repeats()
        self._sum_up_skips()
        self.record(self.table.kind, rows, write.skipped.total() - skipped_before)

    def fault(self, row: int, column: str | None, message: Message) -> None:
        self.write.faults.add(self.table.place(row, column), message)

    def booked(self, first: int, rows: Sequence[int]) -> None:
        """The events numbered from `first` came from these rows."""
        tracing.extend(self.spans, first, rows)
        self._booked += len(rows)

    def skip(self, why: Skip = "already there") -> None:
        self.write.skipped[why] += 1

    def repeated(self, first_row: int, second_row: int) -> None:
        """A price that is given twice is one price, but two equal quantities may be two fills."""
        if self.table.kind in ("trades", "positions"):
            self._repeats.append((first_row, second_row))

    def skip_as_differing(self, row: int, known: Fact, columns: str, remedy: Remedy) -> None:
        """The ledger has the row, but for columns that are not worth a refusal, such as those that 1.0.0 ignored."""
        if self._skip_and_name("already there", row):
            template = "{place} is skipped, because the ledger has the {fact}, though without this row's {columns}."
            warning = Message("skipped_differing", template, remedy, **self._about(row, known), columns=columns)
            self.write.warnings.append(warning)

    def skip_as_reversed(self, row: int, trade: TradeRecorded, reversal: int | None) -> None:
        if self._skip_and_name("reversed since", row):
            template = "{place} is skipped, because {fact} was reversed."
            remedy = undo("If that was a mistake, undo the reversal", reversal)
            self.write.warnings.append(Message("skipped_reversed", template, remedy, **self._about(row, trade)))

    def skip_as_replaced(self, row: int, old: Version) -> None:
        is_named, names = self._skip_and_name("replaced since", row), _names(old.fact)
        if not is_named and self.seen.replaced.keys() >= names:
            return
        template = "{place} is skipped, because a correction has replaced this version of the {fact}."
        is_earlier = old.cause is not None and old.cause <= self.write.changes.began_at
        remedies = [undo("If that correction was a mistake, undo it", old.cause)] if is_earlier else []
        warning = Message("skipped_replaced", template, *remedies, **self._about(row, old.fact))
        for name in names:
            self.seen.replaced.setdefault(name, Fault("", warning))
        if is_named:
            self.write.warnings.append(warning)

    def warn_of_other_terms(self, row: int, known: ContractListed, remedy: Remedy) -> None:
        """A daily file's prices count even where the ledger lists the series on other terms."""
        self._with_other_terms += 1
        if self._with_other_terms <= MOST_NAMED:
            template = "{place}: the ledger keeps its {fact}, in {currency}, though the row gives other terms."
            fields = self._about(row, known) | {"currency": known.currency}
            self.write.warnings.append(Message("listed_on_other_terms", template, remedy, **fields))

    def warn_of_going_back(self, row: int, fact: Fact) -> None:
        template = "{place}: the {fact} goes back to an earlier version."
        self.write.warnings.append(Message("earlier_version_restored", template, **self._about(row, fact)))

    def _about(self, row: int, fact: Fact) -> dict[str, object]:
        return {"place": self.table.place(row), "row": row, "fact": fact.describe()}

    def _skip_and_name(self, why: Skip, row: int) -> bool:
        """Skips a row that deserves a warning. Returns whether it is among the few that get one of their own."""
        self.skip(why)
        count = self._warned_of.get(why, (0, 0))[0] + 1
        self._warned_of[why] = count, row
        return count <= MOST_NAMED

    def _sum_up_skips(self) -> None:
        template = "{table}: more rows are skipped {because}: {count:,} of them, up to row {last_row}."
        for why, (count, last_row) in self._warned_of.items():
            if count > MOST_NAMED:
                code, because = _SUMMARIES[why]
                fields = {"table": self.table.name, "count": count - MOST_NAMED, "last_row": last_row}
                self.write.warnings.append(Message("more_skipped", template, code=code, because=because, **fields))

    def _judge_repeats(self) -> None:
        if self._repeats:
            self.write.warnings.extend(self.table.judge_repeats(self._repeats, self.write.faults))
            self._repeats = []

    def record(self, kind: str, rows: int, skipped: int) -> None:
        origin = self.table.origin if self._booked else None
        if origin is None:
            return
        about = calendar.today(), origin.name, origin.sha256, kind, rows, self._booked, skipped
        options = " ".join(filter(None, (origin.options, self._option))) or None
        parts = enumerate(tracing.in_parts(self.spans))
        self.write.append([SourceRecorded(*about, spans, origin.sheet, options, continued=n > 0) for n, spans in parts])


_SUMMARIES: dict[Skip, tuple[str, str]] = {
    "already there": ("skipped_differing", "though they differ from the ledger"),
    "reversed since": ("skipped_reversed", "because their trades were reversed"),
    "replaced since": ("skipped_replaced", "because a correction has replaced them"),
}


def _names(fact: Fact) -> set[str]:
    """The names by which a fault in another row would refer to this fact."""
    if isinstance(fact, TradeRecorded):
        return {fact.ref}
    if isinstance(fact, ContractListed):
        return {fact.series.contract}
    if isinstance(fact, ActionAnnounced):
        return {fact.notice, *fact.action.new_codes.values()}
    return {fact.account, fact.member} if isinstance(fact, AccountOpened) else set()


class Deduplicator(Generic[F]):
    """Judges the rows of one chunk of a table. Earlier chunks are in the log by then, so memory stays bounded."""

    def __init__(self, source: Source, kind: type[F], known: Iterable[Version], reason: str = "") -> None:
        """`reason` is for a fact that is replaced in a write that is no correction."""
        self._source, self._write, self._correction = source, source.write, source.write.changes.correction
        self._reason = self._correction or reason
        self.key = attrgetter(*kind.KEY)
        self._known: dict[Hashable, list[Version]] = {}
        self._new: dict[Hashable, tuple[F, int]] = {}  # each with its row
        self._skipped_at: dict[Hashable, int] = {}
        self._replaced: dict[int, tuple[F, Hashable]] = {}  # each with the key of the fact that takes its place
        for version in known:
            self._known.setdefault(self.key(version.fact), []).append(version)

    def latest(self, key: Hashable) -> Version | None:
        """The ledger's last version under this key, even if it was reversed."""
        versions = self._known.get(key)
        return versions[-1] if versions else None

    def active(self, key: Hashable) -> F | None:
        """The fact that will be active under this key, going by the rows so far."""
        if new := self._new.get(key):
            return new[0]
        latest = self.latest(key)
        return latest.fact if latest and self.is_active(latest) else None

    def is_active(self, version: Version) -> bool:
        return version.is_active and version.seq not in self._replaced

    def was_given(self, version: Version) -> bool:
        """Whether an earlier row of this import said the same."""
        return version.seq > self._write.changes.began_at or self._hash(version.fact) in self._source.seen.keys

    def offer(self, fact: F, row: int) -> bool:
        """Books, skips or refuses a row. Returns whether it is booked."""
        key = self.key(fact)
        if key not in self._known and key not in self._new:  # as for nearly every row of a large file
            self._new[key] = fact, row
            return True
        if is_wanted := self.is_wanted(fact, row):
            self.put(fact, row)
        return is_wanted

    def is_wanted(self, fact: F, row: int) -> bool:
        """Whether the row is new or a correction. If it is neither, this skips or refuses it."""
        key = self.key(fact)
        if key in self._new:
            self._given_again(*self._new[key], fact, row)
            return False
        latest = self.latest(key)
        if latest is None:
            return True
        if self.was_given(latest):
            self._given_again(latest.fact, tracing.row_of(self._source.spans, latest.seq), fact, row)
            return False
        return self._may_replace(latest, fact, row)

    def put(self, fact: F, row: int, also_instead_of: Iterable[Version] = ()) -> None:
        """Books a row. It replaces whatever is active under its own key."""
        key = self.key(fact)
        self._new[key] = fact, row
        for version in (self.latest(key), *also_instead_of):
            if version and self.is_active(version):
                self._replaced[version.seq] = version.fact, key

    def save(self) -> None:
        """The reversals go first, so that the facts have an unbroken run of numbers."""
        if not self._new:
            return
        first = self._write.log.head.seq + len(self._replaced) + 1
        seq_of = {key: seq for seq, key in enumerate(self._new, first)} if self._replaced else {}
        reversals: list[Event] = [
            EventReversed(old.date, seq, old, self._reason, seq_of[key]) for seq, (old, key) in self._replaced.items()
        ]
        facts, rows = zip(*self._new.values(), strict=True)
        self._write.append([*reversals, *facts])
        self._source.booked(first, rows)

    def _given_again(self, first: F, first_row: int | None, fact: F, row: int) -> None:
        """Skips or refuses a row whose key this import has already given."""
        if fact == first:
            self._source.skip()
            if first_row := first_row or self._skipped_at.get(self.key(fact)):
                self._source.repeated(first_row, row)
        elif old := self._earlier_version(fact):
            self._source.skip_as_replaced(row, old)
        else:
            template = "The {fact} is given twice, with {field} {was} and then {now}."
            fields = {"fact": first.describe(), **first_difference(first, fact)}
            message = Message("given_twice", template, *_remedies_for_two(first, fact), **fields)
            self._source.fault(row, fields["field"], message)

    def _may_replace(self, latest: Version, fact: F, row: int) -> bool:
        source, key = self._source, self.key(fact)
        if fact == latest.fact and self.is_active(latest):
            source.skip()
            if key in self._skipped_at:
                source.repeated(self._skipped_at[key], row)
            self._skipped_at[key] = row
            if self._correction:
                source.seen.keys.add(self._hash(fact))
            return False
        # Yesterday's file may come again though some rows were replaced since. Only a correction goes back to those.
        old = self._earlier_version(fact)
        if old and self._correction:
            source.warn_of_going_back(row, fact)
        elif old:
            source.skip_as_replaced(row, old)
        elif not self._correction:
            template = "The {fact} has {field} {was} in the ledger, not {now}."
            fields = {"fact": latest.fact.describe(), **first_difference(latest.fact, fact)}
            message = Message("differs_from_ledger", template, *_remedies_for_a_difference(latest, fact), **fields)
            source.fault(row, fields["field"], message)
        return bool(self._correction)

    def _earlier_version(self, fact: F) -> Version | None:
        return next((each for each in reversed(self._known.get(self.key(fact), ())) if each.fact == fact), None)

    def _hash(self, fact: F) -> int:
        return hash((type(fact), self.key(fact)))


_DATE_THE_CHANGE = Remedy("If it changes from a date, give that as valid_from")


def _remedies_for_two(first: Fact, second: Fact) -> list[Remedy]:
    """Both rows may be real, so dropping one is the last advice."""
    if isinstance(second, TradeRecorded) and first.date != second.date:
        return [JOIN_THE_DATE]
    if_both_are_real = {
        TradeRecorded: Remedy("If both are real, as in an allocation or a roll, give each row its own leg"),
        BalanceRecorded: Remedy("If they are lots of one position, add them up", hints={"lots": "add"}),
        AccountOpened: _DATE_THE_CHANGE,
        MemberRecorded: _DATE_THE_CHANGE,
    }.get(type(second))
    return [*filter(None, [if_both_are_real]), Remedy("If one is wrong, keep only the right one")]


def _remedies_for_a_difference(latest: Version, fact: Fact) -> list[Remedy]:
    """A correction reverses what it replaces, so the harmless reading comes first."""
    replace_it = Remedy("If the ledger is wrong, make this a correction", correct=...)
    if not isinstance(fact, TradeRecorded):
        return [_DATE_THE_CHANGE, replace_it] if isinstance(fact, AccountOpened | MemberRecorded) else [replace_it]
    if latest.fact.date != fact.date:
        return [JOIN_THE_DATE, Remedy("Only if it is the same trade, make this a correction", correct=...)]
    if latest.is_reversed:
        return remedies_for_a_reversed_deal(latest)
    if fact.is_give_up:
        return [Remedy("If it is another give-up, give it a leg of its own"), replace_it]
    if fact.leg:
        return [
            Remedy("If it is another leg, give it its own"),
            correct("If the ledger is wrong, import the whole deal as a correction"),
        ]
    return [
        correct("If it is another fill, import all the deal's rows, old and new, with a leg each"),
        replace_it,
    ]


def remedies_for_a_reversed_deal(row: Version) -> list[Remedy]:
    return [
        undo("That trade was reversed. To book it with this change, first undo the reversal", row.reversal),
        correct("Then import all its rows as a correction"),
    ]


def first_difference(old: Any, new: Any) -> dict[str, str]:
    """For a message: the first `field` in which two facts differ, what it `was`, and what it is `now`."""
    names = sorted(old.__struct_fields__, key=lambda name: not isinstance(getattr(old, name), msgspec.Struct))
    name = next(name for name in names if getattr(old, name) != getattr(new, name))
    was, now = getattr(old, name), getattr(new, name)
    if isinstance(was, msgspec.Struct):
        return first_difference(was, now)
    return {"field": name, "was": _shown(was), "now": _shown(now)}


def _shown(value: object) -> str:
    if isinstance(value, Step):
        return f"{value.type} ({_shown(value.terms | value.published)})"
    if isinstance(value, tuple):
        return " and ".join(map(_shown, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} = {each}" for name, each in value.items()) or "blank"
    return "blank" if value is None else str(value)
