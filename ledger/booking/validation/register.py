"""Whether a fact is new, one that the ledger already has, or a correction. One rule for every kind of fact."""

from collections.abc import Hashable, Iterable
from operator import attrgetter
from typing import Any, Generic, TypeVar

import msgspec

from ledger.booking.context import Skip
from ledger.booking.validation.source import Source
from ledger.model.actions import Step
from ledger.model.events import Event, EventReversed
from ledger.model.facts import AccountOpened, BalanceRecorded, Fact, TradeRecorded
from ledger.store.log import ReadAhead
from ledger.store.queries.versions import Version

F = TypeVar("F", bound=Fact)

MOST_NAMED = 5  # skipped rows of one sort that get a warning each
CORRECT = "import with --correct --reason TEXT"


class Deduplicator(Generic[F]):
    """For one chunk of a table. Earlier chunks are in the log by then, so memory stays bounded."""

    def __init__(self, source: Source, kind: type[F], known: Iterable[Version]) -> None:
        self._source, self._write = source, source.write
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

    def standing(self, key: Hashable) -> F | None:
        if new := self._new.get(key):
            return new[0]
        latest = self.latest(key)
        return latest.fact if latest and self.stands(latest) else None

    def stands(self, version: Version) -> bool:
        return version.stands and version.seq not in self._replaced

    def admit(self, fact: F, row: int) -> bool:
        """Whether the fact will be appended."""
        key = self.key(fact)
        if key not in self._known and key not in self._new:  # as for nearly every row of a large file
            self._new[key] = fact, row
        elif self.is_wanted(fact, row):
            self.put(fact, row)
        else:
            return False
        return True

    def is_wanted(self, fact: F, row: int) -> bool:
        """If it is not, it has been counted as skipped, or refused."""
        key = self.key(fact)
        if key in self._new:
            self._meet_again(*self._new[key], fact, row)
            return False
        latest = self.latest(key)
        if latest is None:
            return True
        if self.was_given(latest):
            self._meet_again(latest.fact, self._source.row_of(latest.seq), fact, row)
            return False
        return self._may_replace(latest, fact, row)

    def was_given(self, version: Version) -> bool:
        """Whether an earlier row of this write said it."""
        write = self._write
        return version.seq > write.log.began_at or self._hash(version.fact) in write.keys_given

    def put(self, fact: F, row: int, also_instead_of: Iterable[Version] = ()) -> None:
        """Whatever stands under the fact's own key is replaced."""
        key = self.key(fact)
        self._new[key] = fact, row
        for version in (self.latest(key), *also_instead_of):
            if version and self.stands(version):
                self._replaced[version.seq] = version.fact, key

    def skip(self, why: Skip = "already there") -> None:
        self._write.skipped[why] += 1

    def skip_as_first_read(self, fact: F, row: int, columns: str) -> None:
        """Release 1.0.0 ignored some columns. Yesterday's file must not book twice now that they are read."""
        self.skip()
        if self._write.skipped["already there"] <= MOST_NAMED:
            self._source.warn(row, f"the ledger has {fact.describe()} without its {columns}. To add that, {CORRECT}.")

    def save(self, read_ahead: ReadAhead | None = None) -> None:
        """The reversals go first, so that the facts have an unbroken run of numbers."""
        write = self._write
        first = write.log.head.seq + len(self._replaced) + 1
        events: list[Event] = []
        if self._replaced:
            seq_of = {key: seq for seq, key in enumerate(self._new, first)}
            events += (
                EventReversed(old.date, seq, old, write.correction or "", seq_of[key])
                for seq, (old, key) in self._replaced.items()
            )
        for _, key in self._replaced.values():
            if isinstance(new := self._new[key][0], TradeRecorded):
                write.revise(new.date, new.series)  # it may have another date or series than the one that it replaces
        if self._new:
            facts, rows = zip(*self._new.values(), strict=True)
            write.append([*events, *facts], read_ahead)
            self._source.booked(first, rows)

    def _meet_again(self, first: F, first_row: int | None, fact: F, row: int) -> None:
        if fact == first:
            self.skip()
            if first_row := first_row or self._skipped_at.get(self.key(fact)):
                self._source.repeated(first_row, row)
        elif self._was_known(fact):
            self.skip("replaced since")
        else:
            name, was, now = first_difference(first, fact)
            twice = f"{first.describe()} is given twice, with {name} {was} and then {now}."
            self._source.fault(row, name, f"{twice} {_mend_of_two(first, fact)}")

    def _may_replace(self, latest: Version, fact: F, row: int) -> bool:
        write, key = self._write, self.key(fact)
        if fact == latest.fact and self.stands(latest):
            self.skip()
            if key in self._skipped_at:
                self._source.repeated(self._skipped_at[key], row)
            self._skipped_at[key] = row
            if write.correction:
                write.keys_given.add(self._hash(fact))
            return False
        # Yesterday's file may come again though some of its rows were replaced since. Only a correction goes back to
        # such a row.
        if write.correction:
            if self._was_known(fact):
                self._source.warn(row, f"{fact.describe()} goes back to an earlier version.")
            return True
        if self._was_known(fact):
            self.skip("replaced since")
        else:
            name, was, now = first_difference(latest.fact, fact)
            differs = f"{latest.fact.describe()} has {name} {was} in the ledger, not {now}."
            self._source.fault(row, name, f"{differs} {_mend(latest, fact)}")
        return False

    def _was_known(self, fact: F) -> bool:
        return any(version.fact == fact for version in self._known.get(self.key(fact), ()))

    def _hash(self, fact: F) -> int:
        return hash((type(fact), self.key(fact)))


_REF_OF_THE_DAY = "If deal numbers start again each day, join the date to them, as in --column ref=Date+Deal."


def _is_of_another_day(old: Fact, new: Fact) -> bool:
    return isinstance(new, TradeRecorded) and old.date != new.date


def _mend_of_two(first: Fact, second: Fact) -> str:
    """Both rows may be real, so dropping one is the last advice."""
    if _is_of_another_day(first, second):
        return _REF_OF_THE_DAY
    if isinstance(second, TradeRecorded):
        return "If both are real, as in an allocation or a roll, give each row its own leg. If not, keep the right one."
    if isinstance(second, BalanceRecorded):
        return "If they are lots of one position, give --lots add. If not, keep the right one."
    if isinstance(second, AccountOpened):
        return "If the account changes from a date, give that as valid_from. If not, keep the right one."
    return "Keep the right one."


def _mend(latest: Version, fact: Fact) -> str:
    """A correction reverses what it replaces, so the harmless reading comes first."""
    if _is_of_another_day(latest.fact, fact):
        return f"{_REF_OF_THE_DAY} Only if it is the same trade, {CORRECT}."
    if latest.is_reversed:
        return f"That trade was reversed. If this is how it should have been, {mend_of_a_reversed(latest)}"
    if isinstance(fact, AccountOpened):
        return f"If the account changes from a date, give that as valid_from. If the ledger is wrong, {CORRECT}."
    if isinstance(fact, TradeRecorded):
        if fact.leg:
            return f"If it is another leg, give it its own. If the ledger is wrong, give the whole deal, and {CORRECT}."
        return (
            f"If it is another fill of the deal, give all the deal's rows, old and new, a leg each, and {CORRECT}. "
            "If the ledger's row is wrong, --correct alone replaces it."
        )
    return f"To replace it, {CORRECT}."


def mend_of_a_reversed(trade: Version) -> str:
    return f"first run ledger undo {trade.reversal} --reason TEXT. Then give all its rows, and {CORRECT}."


def first_difference(old: Any, new: Any) -> tuple[str, str, str]:
    """The name of the first field in which two facts differ, and its two values."""
    names = sorted(old.__struct_fields__, key=lambda name: not isinstance(getattr(old, name), msgspec.Struct))
    name = next(name for name in names if getattr(old, name) != getattr(new, name))
    was, now = getattr(old, name), getattr(new, name)
    if isinstance(was, msgspec.Struct):
        return first_difference(was, now)
    return name, _shown(was), _shown(now)


def _shown(value: object) -> str:
    if isinstance(value, Step):
        return f"{value.type} ({_shown(value.terms | value.published)})"
    if isinstance(value, tuple):
        return " and ".join(map(_shown, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} = {each}" for name, each in value.items()) or "blank"
    return "blank" if value is None else str(value)
