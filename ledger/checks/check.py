"""A check is one thing that looks wrong. It is no refusal, because the fact that makes it right may arrive tomorrow."""

import base64
import datetime as dt
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from ledger.checks.context import CheckContext
from ledger.model.derived import ActionApplied, ActionWaiting, ContractTerminated, PositionMoved
from ledger.model.events import ProcessingAdvanced
from ledger.model.facts import (
    ActionAnnounced,
    ActionCancelled,
    BalanceRecorded,
    ContractListed,
    PortRecorded,
    PriceRecorded,
    SettlementRecorded,
    TradeRecorded,
)
from ledger.model.messages import Message
from ledger.model.series import Series

_MOST_NAMED = 6
_LONGEST_FIGURES = 200

# The groups of events that most checks name as their triggers.
NOTICES = (ActionAnnounced, ActionCancelled, ActionApplied, ActionWaiting)
LISTINGS = (ContractListed, ContractTerminated)
PRICES = (PriceRecorded, SettlementRecorded)
POSITIONS = (TradeRecorded, PositionMoved, PortRecorded, BalanceRecorded, ProcessingAdvanced, *NOTICES, *LISTINGS)


@dataclass(frozen=True, kw_only=True)
class Check:
    """An acknowledgement stores a check's id and figures, and holds only while both stay the same.

    So the way in which a released check spells its `part` and `figures` is a stored format, and never changes. Neither
    may hold a sentence, which may be reworded, or an event's number, which depends on the order of arrival.
    """

    message: Message
    figures: str
    events: tuple[int, ...] = ()
    underlying: str | None = None

    # The id is made of these.
    kind: str = ""  # filled in from the finder
    date: dt.date
    account: str | None = None
    series: Series | None = None
    notice: str | None = None
    part: str = ""  # tells apart two checks that agree in all the others

    look_closer: Callable[["Check"], "Check"] | None = None  # adds what is only worth finding if the check is shown
    attention: tuple[Message, ...] = ()  # what the status says about the notice, whether or not the check is accepted

    @cached_property
    def id(self) -> str:
        return fingerprint(self.kind, self.date, self.account, self.series, self.notice, self.underlying, self.part)

    @property
    def stored_figures(self) -> str:
        if len(self.figures) <= _LONGEST_FIGURES:
            return self.figures
        return f"{self.figures[:_LONGEST_FIGURES]}... {hashlib.sha256(self.figures.encode()).hexdigest()[:16]}"

    def detail(self, dry_run: bool = False) -> Message:
        """A dry run's events will get other numbers, so it names none, and offers no remedy that might undo one."""
        check = self.look_closer(self) if self.look_closer else self
        message, events = check.message, sorted(check.events)
        if dry_run:
            return message.with_remedies()
        if not events:
            return message
        template = "{problem} Events {numbers}." if events[1:] else "{problem} Event {numbers}."
        fields = {**message.fields, "problem": message, "numbers": some(events), "events": events[:_MOST_NAMED]}
        return Message(message.code, template, *message.remedies, **fields)


Find = Callable[[CheckContext], Iterable[Check]]


@dataclass(frozen=True)
class Finder:
    kind: str
    rank: int
    triggers: tuple[type, ...]
    find: Find


def finds(kind: str, *, rank: int, triggers: tuple[type, ...]) -> Callable[[Find], Finder]:
    """Declares a function that finds checks of one kind. It is discovered in any module of `ledger.checks.kinds`.

    The lower its `rank`, the graver the kind, and the earlier it is listed. `triggers` are the types of event that can
    open such a check: a write that appends none of them, and reverses nothing, does not call the function.
    """
    return lambda find: Finder(kind, rank, triggers, find)


def fingerprint(*parts: object) -> str:
    digest = hashlib.sha256("\n".join(map(str, parts)).encode()).digest()
    return "c" + base64.b32encode(digest[:5]).decode().lower()  # a letter first, or a spreadsheet may see a number


def first_six(values: Iterable[object]) -> str:
    """A list within a check's figures. It is a stored format, whereas `some` may be reworded."""
    names = list(map(str, values))
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if names[6:] else "")


def some(values: Iterable[object]) -> str:
    """A list within a sentence."""
    names = list(map(str, values))
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED:,} others" if names[_MOST_NAMED:] else "")


def refs_of(trades: Iterable[TradeRecorded]) -> list[str]:
    return sorted({trade.ref for trade in trades})
