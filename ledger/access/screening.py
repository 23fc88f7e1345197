"""The ledger as one member may read it. Every text in a report is made from events, so the events are screened.

A reason or an actor is free text that may name anyone, so none is passed on.
"""

import datetime as dt
from typing import Any

from msgspec.structs import replace

from ledger.model import derived, facts, frozen_wording
from ledger.model.actions import Basis, Calculation
from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.errors import Forbidden
from ledger.model.events import TYPE_NAMES, Event, EventReversed, Recorded
from ledger.model.messages import Message
from ledger.model.timeline import Accounts, MemberTable
from ledger.store.queries import log_search
from ledger.store.queries.processor_input import notices_nominated_by
from ledger.store.queries.versions import write_of
from ledger.store.view import Codes, LedgerView

WITHHELD = "(withheld)"
HELD_UP = "The clearing house has still to complete it."  # in place of the reason why an action waits
# These name no account but their own, so its member may see them whole.
_NAME_ONE_ACCOUNT = (
    facts.TradeRecorded,
    derived.PositionExpired,
    derived.PositionDelivered,
    derived.PositionExercised,
    derived.PositionUnexplained,
)


class Ownership:
    """Which accounts are one member's, and on which dates. With `is_clearer`, they are the accounts that it clears.

    For a user, ownership is always as known `now`. An account that was once given to the wrong member must not stay
    open to that member.
    """

    def __init__(self, now: LedgerView, member: str, is_clearer: bool = False) -> None:
        self.member, self.is_clearer = member, is_clearer
        self.members: set[str] = set() if is_clearer else {member}  # those whose accounts these are
        self.spans: dict[str, list[tuple[dt.date, dt.date]]] = {}  # the first and last dates, by account
        self._facts: list[facts.AccountOpened] = []
        accounts = now.accounts_cleared_by(member) if is_clearer else now.accounts(members=[member])
        for fact, last_day in accounts.periods():
            is_own = member == (fact.cleared_by if is_clearer else fact.member)
            self._facts.append(fact if is_own else _only_dates(fact))
            if is_own:
                self.members.add(fact.member)
                spans = self.spans.setdefault(fact.account, [])
                first_day = spans.pop()[0] if spans and spans[-1][1] + DAY == fact.date else fact.date
                spans.append((first_day, last_day))
        self._history = Accounts(self._facts)
        self._member_rows = now.member_table().rows
        self.withheld_movements: set[int] = set()  # by sequence number
        self.withheld_moments: list[range] = []  # when the house account's positions included those movements
        self._withhold_mistaken_nominations(now)

    def _withhold_mistaken_nominations(self, now: LedgerView) -> None:
        """If an account was the member's by mistake, a nomination may have moved its position to the house account.

        The correction reversed that movement, but it still tells the quantity. So do later movements that were worked
        out from it, and so does the house account's position as it was known in between.
        """
        nominated = {notice for member in self.members for notice in notices_nominated_by(now, member)}
        if not nominated:
            return
        notices = now.notices(nominated)
        numbers = {number for each in nominated for number in notices.chain(each)}
        houses = {each.account for each in self._facts if each.kind == "house"}
        for seq, reversal in _reversals(now, {(BEGINNING, END): houses}, notices=numbers):
            moved = reversal.event
            if not isinstance(moved, derived.PositionAdjusted) or not moved.source:
                continue
            if self.owns(moved.account, moved.date) and not self.owns(moved.source.account, moved.date):
                self.withheld_moments.append(range(reversal.reverses, seq))
                meanwhile = {"after": reversal.reverses, "before": write_of(now, seq).stop}
                for _, each in _reversals(now, {(moved.date, END): [moved.account]}, **meanwhile):
                    if isinstance(each.event, derived.PositionMoved) and each.reverses >= reversal.reverses:
                        self.withheld_movements.add(each.reverses)

    def owns(self, account: str, day: dt.date) -> bool:
        return any(first <= day <= last for first, last in self.spans.get(account, ()))

    def name(self, account: str, day: dt.date) -> str:
        return account if self.owns(account, day) else WITHHELD

    def accounts(self, names: Codes = None) -> Accounts:
        wanted = self.spans.keys() if names is None else set(names)
        return Accounts(each for each in self._facts if each.account in wanted)

    def member_on(self, account: str, day: dt.date) -> str:
        fact = self._history.of(account, day)
        return fact.member if fact else WITHHELD

    def member_table(self) -> MemberTable:
        return MemberTable(map(self._screened_row, self._member_rows))

    def _screened_row(self, row: facts.MemberRecorded) -> facts.MemberRecorded:
        """A row that the member may not read keeps only its date, which is when the row before it ends."""
        if self.member == ((row.clearing_member or row.member) if self.is_clearer else row.member):
            return row
        return facts.MemberRecorded(row.date, row.member, WITHHELD)

    def calculation(self, whole: Calculation) -> Calculation:
        """A finding may be about any member's nomination, so a member is shown only the findings about its own."""
        own = [each for each in whole.messages if frozen_wording.is_about_member(each, self.member)]
        return whole.with_findings([] if self.is_clearer else own)

    def screened(self, fact: facts.AccountOpened) -> facts.AccountOpened:
        """A fact about another member's time with an account keeps only its date."""
        if self.is_clearer:  # The fact may be one that was corrected since, and name another's client.
            has_its_member = fact.member == self.member_on(fact.account, fact.date)
            return fact if has_its_member and fact.clearing_member in (None, self.member) else _only_dates(fact)
        return fact if fact.member == self.member else _only_dates(fact)


def _only_dates(fact: facts.AccountOpened) -> facts.AccountOpened:
    return facts.AccountOpened(fact.date, fact.account, WITHHELD, "client")


def _reversals(view: LedgerView, accounts: Any, **more: Any) -> list[tuple[int, EventReversed]]:
    wanted = log_search.EventFilter(accounts=accounts, type=TYPE_NAMES[EventReversed], **more)
    found = log_search.search(view, wanted, None, False)
    return [(each.seq, each.event) for each in found if isinstance(each.event, EventReversed)]


class ScreenedView(LedgerView):
    def __init__(self, whole: LedgerView, own: Ownership) -> None:
        super().__init__(whole.connection, whole.known_at)
        self.whole, self.own = whole, own
        self._causes: dict[int, str] = {}
        if any(whole.known_at in moments for moments in own.withheld_moments):
            template = (
                "At event {known_at}, a house account of {member} held another member's contracts by mistake, "
                "so that moment is not shown. Ask as known before event {first}, or from event {corrected} on."
            )
            first = min(each.start for each in own.withheld_moments)
            corrected = write_of(whole, max(each.stop for each in own.withheld_moments)).stop - 1
            fields = {"known_at": whole.known_at, "member": own.member, "first": first, "corrected": corrected}
            raise Forbidden(Message("closed_to_members", template, **fields))

    def at(self, moment: int | dt.datetime | None) -> "ScreenedView":
        return ScreenedView(self.whole.at(moment), self.own)

    def accounts(self, names: Codes = None, members: Codes = None) -> Accounts:
        return self.own.accounts(names)

    def member_table(self) -> MemberTable:
        return self.own.member_table()

    def members(self, names: Codes = None, day: dt.date = END) -> dict[str, str]:
        return {name: each.member for name, each in self.accounts(names).on(day).items()}

    def opening_dates(self, names: Codes = None) -> dict[str, dt.date]:
        latest_first = reversed([*self.accounts(names).periods()])
        return {fact.account: fact.date for fact, _ in latest_first}

    def outcomes(self, notices: Codes = None) -> dict[str, derived.ActionApplied | derived.ActionWaiting]:
        return {
            notice: self._without_totals(each) if isinstance(each, derived.ActionApplied) else _without_reason(each)
            for notice, each in self.whole.outcomes(notices).items()
        }

    def waiting(self, underlyings: Codes = None) -> list[derived.ActionWaiting]:
        return [_without_reason(each) for each in self.whole.waiting(underlyings)]

    def recorded(self, query: Any) -> list[Recorded]:
        return list(map(self.screen, self.whole.recorded(query)))

    def screen(self, recorded: Recorded) -> Recorded:
        return Recorded(recorded.seq, recorded.recorded_at, WITHHELD, self._screened(recorded.seq, recorded.event))

    def _without_totals(self, record: derived.ActionApplied) -> derived.ActionApplied:
        return replace(record, calculation=self.own.calculation(record.calculation), adjustments=())

    def _screened(self, seq: int, event: Event) -> Any:
        own, day = self.own, event.date
        match event:
            case EventReversed():
                return replace(event, event=self._screened(event.reverses, event.event), reason=self._reason(event))
            case facts.TradeRecorded() | derived.PositionMoved() if not own.owns(event.account, day):
                # It is in no row of the member's, but it is part of the position that came with the account.
                return facts.TradeRecorded(
                    day, "from another member", event.account, event.series, event.quantity, None, "transfer"
                )
            case derived.PositionMoved() if seq in own.withheld_movements:
                # It is reversed, so a quantity of nothing in both rows leaves every total right.
                return self._screened(0, _without_quantity(event))
            case derived.PositionAdjusted():
                return self._screened_adjustment(event)
            case facts.PortRecorded() | derived.PositionPorted():
                return replace(
                    event, from_account=own.name(event.from_account, day), to_account=own.name(event.to_account, day)
                )
            case facts.AccountOpened():
                return own.screened(event)
            case derived.PositionAssigned():  # Its arithmetic holds the other members' shorts.
                return replace(event, pro_rata=None)
            case _ if isinstance(event, _NAME_ONE_ACCOUNT):
                return event
            case facts.BalanceRecorded() if own.owns(event.account, day):
                return event
        template = "The answer holds a kind of event that is not open to a member. Ask the clearing house."
        raise Forbidden(Message("closed_to_members", template))

    def _screened_adjustment(self, event: derived.PositionAdjusted) -> derived.PositionAdjusted:
        source = event.source and replace(event.source, account=self.own.name(event.source.account, event.date))
        nominee = event.full_basis().nominee
        if nominee and not self.own.owns(nominee, event.date):
            return replace(event, source=source, working=WITHHELD, basis=Basis())
        return replace(event, source=source)

    def _reason(self, reversal: EventReversed) -> str:
        if reversal.cause is None:
            return "by the clearing house"
        if reversal.cause not in self._causes:
            self._causes[reversal.cause] = self._named_if_open(self.whole.event(reversal.cause).event)
        return self._causes[reversal.cause]

    def _named_if_open(self, cause: Event) -> str:
        match cause:
            case facts.ActionAnnounced() | facts.PriceRecorded() | facts.ContractListed():
                return cause.describe()
            case facts.ActionCancelled():
                return f"cancellation of notice {cause.notice}"
            case facts.TradeRecorded() if self.own.owns(cause.account, cause.date):
                return cause.describe()
            case EventReversed(event=facts.TradeRecorded() as trade) if self.own.owns(trade.account, trade.date):
                return f"reversal of {trade.describe()}"
        return "a later fact"


def _without_quantity(event: derived.PositionMoved) -> Any:
    if isinstance(event, derived.PositionAdjusted):
        return replace(event, quantity=0, working=WITHHELD, basis=Basis())
    if isinstance(event, derived.PositionUnexplained):
        return replace(event, quantity=0, balance=0)
    return replace(event, quantity=0)


def _without_reason(waiting: derived.ActionWaiting) -> derived.ActionWaiting:
    return derived.ActionWaiting(waiting.date, waiting.notice, waiting.underlying, HELD_UP)
