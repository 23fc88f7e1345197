"""The ledger as one member may read it. Every text in a report is made from events, so it is they that are screened.

A reason or an actor is free text that may name anyone, so none is passed on.
"""

import datetime as dt
import re
from typing import Any

from msgspec.structs import replace

from ledger.access.member.ownership import WITHHELD, Ownership
from ledger.model import derived as c
from ledger.model import facts as f
from ledger.model.accounts import Accounts
from ledger.model.calendar import END
from ledger.model.errors import Forbidden
from ledger.model.events import Event, EventReversed, Recorded
from ledger.store.view import Codes, LedgerView

HELD_UP = "the clearing house has still to complete it."

_NOMINEE = re.compile(r" in (.+), by nomination$")


class ScreenedView(LedgerView):
    def __init__(self, whole: LedgerView, own: Ownership) -> None:
        super().__init__(whole.connection, whole.known_at)
        self.whole, self.own = whole, own
        self._causes: dict[int, str] = {}

    def at(self, moment: int | dt.datetime | None) -> "ScreenedView":
        return ScreenedView(self.whole.at(moment), self.own)

    def accounts(self, names: Codes = None, members: Codes = None) -> Accounts:
        return self.own.accounts(names)

    def members(self, names: Codes = None, day: dt.date = END) -> dict[str, str]:
        return {name: each.member for name, each in self.accounts(names).on(day).items()}

    def opening_dates(self, names: Codes = None) -> dict[str, dt.date]:
        latest_first = reversed([*self.accounts(names).tenures()])
        return {fact.account: fact.date for fact, _ in latest_first}

    def outcomes(self, notices: Codes = None) -> dict[str, c.ActionApplied | c.ActionWaiting]:
        return {
            notice: self._without_totals(each) if isinstance(each, c.ActionApplied) else _without_reason(each)
            for notice, each in self.whole.outcomes(notices).items()
        }

    def waiting(self, underlyings: Codes = None) -> list[c.ActionWaiting]:
        return [_without_reason(each) for each in self.whole.waiting(underlyings)]

    def recorded(self, query: Any) -> list[Recorded]:
        return [each._replace(actor=WITHHELD, event=self._screened(each.event)) for each in self.whole.recorded(query)]

    def _without_totals(self, record: c.ActionApplied) -> c.ActionApplied:
        return replace(record, calculation=self.own.calculation(record.calculation), adjustments=())

    def _screened(self, event: Event) -> Any:
        own, day = self.own, event.date
        match event:
            case EventReversed():
                return replace(event, event=self._screened(event.event), reason=self._reason(event))
            case f.TradeRecorded() | c.PositionMoved() if not own.owns(event.account, day):
                # It is in no row of the member's, but it is part of the position that came with the account.
                return f.TradeRecorded(
                    day, "from another member", event.account, event.series, event.quantity, None, "transfer"
                )
            case c.PositionAdjusted():
                source = event.source and replace(event.source, account=own.name(event.source.account, day))
                return replace(event, source=source, working=self._working(event))
            case f.PortRecorded() | c.PositionPorted():
                return replace(
                    event, from_account=own.name(event.from_account, day), to_account=own.name(event.to_account, day)
                )
            case f.AccountOpened():
                return own.screened(event)
            case f.TradeRecorded() | c.PositionExpired() | c.PositionDelivered() | c.PositionUnexplained():
                return event
            case f.BalanceRecorded() if own.owns(event.account, day):
                return event
        raise Forbidden("The answer holds a kind of event that is not open to a member. Ask the clearing house.")

    def _working(self, event: c.PositionAdjusted) -> str:
        if "nomination" not in event.working:
            return event.working
        nominee = _NOMINEE.search(event.working)
        return event.working if nominee and self.own.owns(nominee[1], event.date) else WITHHELD

    def _reason(self, reversal: EventReversed) -> str:
        if reversal.cause is None:
            return "by the clearing house"
        if reversal.cause not in self._causes:
            self._causes[reversal.cause] = self._named_if_open(self.whole.event(reversal.cause).event)
        return self._causes[reversal.cause]

    def _named_if_open(self, cause: Event) -> str:
        match cause:
            case f.ActionAnnounced() | f.PriceRecorded() | f.ContractListed():
                return cause.describe()
            case f.ActionCancelled():
                return f"cancellation of notice {cause.notice}"
            case f.TradeRecorded() if self.own.owns(cause.account, cause.date):
                return cause.describe()
            case EventReversed(event=f.TradeRecorded() as trade) if self.own.owns(trade.account, trade.date):
                return f"reversal of {trade.describe()}"
        return "a later fact"


def _without_reason(waiting: c.ActionWaiting) -> c.ActionWaiting:
    return c.ActionWaiting(waiting.date, waiting.notice, waiting.underlying, HELD_UP)
