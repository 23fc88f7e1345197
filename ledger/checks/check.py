"""One thing that looks wrong. It is no refusal, because the fact that makes it right may arrive tomorrow."""

import base64
import datetime as dt
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from ledger.model.facts import TradeRecorded
from ledger.model.series import Series

MOST_NAMED = 6
UNDO = "ledger undo {} --reason TEXT"
CORRECT = "run ledger import FILE --correct --reason TEXT"
CORRECT_STATEMENT = "run ledger import FILE --balances-on {} --correct --reason TEXT"


@dataclass(frozen=True, kw_only=True)
class Check:
    """Neither `figures` nor what it is about may hold an event's number, which depends on the order of arrival."""

    kind: str
    date: dt.date
    figures: str  # an acknowledgement holds only while these stay the same
    what: str
    mend: str
    events: tuple[int, ...] = ()
    account: str | None = None
    series: Series | None = None
    notice: str | None = None
    underlying: str | None = None
    part: str = ""  # tells apart two checks that agree in all of the above
    look_closer: Callable[[], "Check"] | None = None  # for particulars that are only worth finding if it is shown

    @cached_property
    def id(self) -> str:
        return fingerprint(self.kind, self.date, self.account, self.series, self.notice, self.underlying, self.part)

    def foreseen(self) -> "Check":
        """For a write that is only tried. Its events will get other numbers, so none may be named for undoing."""
        closer = self.look_closer
        return replace(self, events=(), mend="", look_closer=closer and (lambda: closer().foreseen()))

    def detail(self) -> str:
        check = self.look_closer() if self.look_closer else self
        events = f"Event{'s' * (len(check.events) > 1)} {some(sorted(check.events))}." if check.events else ""
        return " ".join(filter(None, (check.what, events, check.mend)))


def fingerprint(*parts: object) -> str:
    digest = hashlib.sha256("\n".join(map(str, parts)).encode()).digest()
    return "c" + base64.b32encode(digest[:5]).decode().lower()  # a letter first, or a spreadsheet may see a number


def some(values: Iterable[object]) -> str:
    names = list(map(str, values))
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def refs_of(trades: Iterable[TradeRecorded]) -> str:
    return some(sorted({trade.ref for trade in trades}))
