"""Everything that the log can hold: facts, the events derived from them, and the records of what was done to them.

A fact or a derived event is active until an `EventReversed` names it. The tags and the field names are the stored
format: they never change.
"""

import datetime as dt
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import msgspec

from ledger.model.access import ProposalEvent, RosterEvent
from ledger.model.closes import CloseEvent
from ledger.model.derived import DerivedEvent
from ledger.model.facts import KINDS, BaseEvent, ContractListed, Fact
from ledger.model.messages import Message

if TYPE_CHECKING:
    AnyFact = Fact
else:
    AnyFact = reduce(or_, KINDS)


class ProcessingAdvanced(BaseEvent, frozen=True, tag="processing_advanced"):
    """From here on, every write keeps the derived events complete up to this date."""

    def describe(self) -> str:
        return f"processed to {self.date}"


class CheckAcknowledged(BaseEvent, frozen=True, tag="check_acknowledged"):
    """A person accepts one check while its `figures` stay as they are or, with no `check`, a whole kind for good."""

    kind: str
    reason: str
    check: str | None = None
    figures: str | None = None

    def describe(self) -> str:
        accepted = f"check {self.check}, {self.kind}" if self.check else f"every check of kind {self.kind}"
        return f"acknowledgement of {accepted}: {self.reason}"


class EventReversed(BaseEvent, frozen=True, tag="event_reversed"):
    """Takes back event number `reverses` on that event's own date. It repeats the event, so it can be read alone.

    `cause` is the number of the fact that brought the reversal about. It is None where a person asked for it.
    An `undo` says that the fact should never have been recorded, so its key is free again.
    """

    reverses: int
    event: AnyFact | DerivedEvent | CheckAcknowledged | CloseEvent
    reason: str
    cause: int | None = None
    undo: bool = False

    def describe(self) -> str:
        return f"{'undoing' if self.undo else 'reversal'} of {self.event.describe()} ({self.reason})"


class FactReinstated(BaseEvent, frozen=True, tag="fact_reinstated"):
    """The next event is a copy of the reversed fact `original`, and takes its place."""

    original: int
    reason: str

    def describe(self) -> str:
        return f"event {self.original} is reinstated ({self.reason})"


class RowSpan(msgspec.Struct, frozen=True, array_like=True):
    """Events `first` to `last` came from rows that start at `row`.

    `runs` counts the rows that were booked, then those passed over, and so on by turns: "500 1 499".
    """

    first: int
    last: int
    row: int
    runs: str


class SourceRecorded(BaseEvent, frozen=True, tag="source_recorded"):
    """The table or action file that the facts before it came from. They name no source, which keeps them small.

    Where the spans would make too large an event, it is repeated, `continued`, with the rest of them.
    """

    name: str
    sha256: str
    kind: str
    rows: int
    booked: int
    skipped: int
    spans: tuple[RowSpan, ...]
    sheet: str | None = None
    options: str | None = None
    continued: bool = False

    def describe(self) -> str:
        what = "notice" if self.kind == "actions" else f"{self.booked:,} of {self.rows:,} rows"
        if self.kind == "daily":  # One row may give a listing, a symbol and two prices.
            what = f"{self.booked:,} facts in {self.rows:,} rows"
        return f"{what} booked from {self.name}"


Bookkeeping = ProcessingAdvanced | EventReversed | FactReinstated | SourceRecorded | CheckAcknowledged
Event = AnyFact | DerivedEvent | Bookkeeping | CloseEvent | RosterEvent | ProposalEvent

TYPE_NAMES: dict[type, str] = {kind: kind.__struct_config__.tag for kind in get_args(Event)}
VERSIONS = (1, 2, 3)  # those that this release can read


class Recorded(NamedTuple):
    """An event with its place in the log."""

    seq: int
    recorded_at: str
    actor: str
    event: Event


def subject_of(event: Event) -> Event:
    """The event that a reversal takes back. Any other event is returned as it is."""
    return event.event if isinstance(event, EventReversed) else event


def is_derived(event: BaseEvent) -> bool:
    if isinstance(event, ContractListed):
        return event.notice is not None
    return isinstance(event, DerivedEvent)


def _encode_subclass(value: object) -> str:
    """msgspec knows only exact classes. A message is a kind of string, and a frozen test clock has a kind of date."""
    if isinstance(value, Message):
        return value.worded()
    if isinstance(value, dt.date):
        return value.isoformat()
    raise NotImplementedError(type(value))


def decode_subclass(kind: Any, value: object) -> object:
    return kind.fromisoformat(value)


_encoder = msgspec.json.Encoder(enc_hook=_encode_subclass)
encode, encode_lines = _encoder.encode, _encoder.encode_lines
decode = msgspec.json.Decoder[Event](Event, dec_hook=decode_subclass).decode
