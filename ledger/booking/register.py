"""Whether a fact is new, one that the ledger already has, or a correction. One rule for every kind of fact."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, Generic, TypeVar

import msgspec

from ledger.booking.booking import Booking
from ledger.model.events import Event
from ledger.model.facts import AccountOpened, Fact, TradeRecorded

F = TypeVar("F", bound=Fact)
Version = tuple[int, F, bool]  # its number, the fact, and whether it stands
Place = Callable[[int, str | None], str]  # from a row and a column

_CAUTIONS: dict[type, str] = {
    TradeRecorded: " If it is another trade, give it a ref of its own.",
    AccountOpened: " That changes it on every date, past ones too.",
}


class Register(Generic[F]):
    """For one chunk of input. Earlier chunks are in the log by then, so memory stays bounded."""

    def __init__(
        self, booking: Booking, key: Callable[[F], Hashable], known: Iterable[Version[F]], place: Place
    ) -> None:
        self._booking, self._key, self._place = booking, key, place
        self._latest: dict[Hashable, Version[F]] = {}
        self._earlier: dict[Hashable, list[F]] = {}
        self._events: list[Event] = []
        self._first = booking.log.head.seq + 1
        for version in known:
            if earlier := self._latest.get(key(version[1])):
                self._earlier.setdefault(key(version[1]), []).append(earlier[1])
            self._latest[key(version[1])] = version

    def latest(self, key: Hashable) -> F | None:
        """The last fact with this key, even if it was reversed."""
        latest = self._latest.get(key)
        return latest[1] if latest else None

    def standing(self, key: Hashable) -> F | None:
        latest = self._latest.get(key)
        return latest[1] if latest and latest[2] else None

    def admit(self, fact: F, row: int) -> bool:
        """Whether the fact will be appended."""
        key = self._key(fact)
        latest = self._latest.get(key)
        if latest is not None and not self._may_replace(key, latest, fact, row):
            return False
        self.put(key, fact, key if latest else None)
        return True

    def put(self, key: Hashable, fact: F, instead_of: Hashable) -> None:
        """Appends a fact. One that stands under the key `instead_of` is reversed first."""
        if instead_of is not None and (latest := self._latest[instead_of])[2]:
            seq, old, _ = latest
            cause = self._first + len(self._events) + 1
            self._events.append(self._booking.reversal(seq, old, self._booking.correction or "", cause))
            self._latest[instead_of] = seq, old, False
        self._latest[key] = self._first + len(self._events), fact, True
        self._events.append(fact)

    def save(self) -> None:
        self._booking.log.append(self._events)

    def _may_replace(self, key: Hashable, latest: Version[F], fact: F, row: int) -> bool:
        booking, (seq, old, stands) = self._booking, latest
        given_already = seq > booking.log.began_at or hash((type(fact), key)) in booking.keys_given
        if booking.correction:
            booking.keys_given.add(hash((type(fact), key)))
        # Yesterday's file may come again though some of its rows were replaced since. Only a correction goes back to
        # such a row, and not even that revives what was reversed.
        is_earlier = fact in self._earlier.get(key, ())
        if fact == old or (is_earlier and not (booking.correction and stands)):
            booking.skipped += 1
            return False
        if booking.correction and not given_already:
            if is_earlier:
                booking.warnings.append(f"{self._place(row, None)}: {fact.describe()} goes back to an earlier version.")
            return True
        name, was, now = first_difference(old, fact)
        if given_already:
            message = f"is given twice, with {name} {was} and then {now}. Keep the right one."
        else:
            message = f"has {name} {was} in the ledger, not {now}. To replace it, import with --correct --reason TEXT."
            message += _CAUTIONS.get(type(fact), "")
        booking.faults.add(self._place(row, name), f"{old.describe()} {message}")
        return False


def first_difference(old: Any, new: Any) -> tuple[str, str, str]:
    """The name of the first field in which two facts differ, and its two values."""
    names = sorted(old.__struct_fields__, key=lambda name: not isinstance(getattr(old, name), msgspec.Struct))
    name = next(name for name in names if getattr(old, name) != getattr(new, name))
    was, now = getattr(old, name), getattr(new, name)
    if isinstance(was, msgspec.Struct):
        return first_difference(was, now)
    return name, _shown(was), _shown(now)


def _shown(value: object) -> str:
    if isinstance(value, tuple | dict):
        return msgspec.json.encode(value).decode()
    return "blank" if value is None else str(value)
