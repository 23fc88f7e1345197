"""Why a closed day's position or margin is no longer what was sent: the events since that close that affect it."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from ledger.access.screening import ScreenedView
from ledger.model.derived import ActionApplied, ContractTerminated
from ledger.model.events import TYPE_NAMES, EventReversed, Recorded, is_derived, subject_of
from ledger.model.facts import ContractListed, SettlementRecorded, TradeRecorded
from ledger.model.labels import event_label
from ledger.model.numbers import EXACT
from ledger.model.series import Series
from ledger.operations.statements.contents import Contents
from ledger.reports.report import date_if_any
from ledger.store.queries import late_events
from ledger.store.queries.amendments import events_numbered
from ledger.store.queries.closes import Close
from ledger.store.queries.movements import movements_of
from ledger.store.view import LedgerView


class Cause(NamedTuple):
    words: str
    date: dt.date | None = None
    contracts: int | None = None
    recorded_at: str | None = None
    seq: int | None = None


class Restatement(NamedTuple):
    """One position that has changed in closed days: in contracts, in money, or in both."""

    account: str
    series: Series
    contracts: int | None
    currency: str | None
    amount: Decimal | None
    causes: list[Cause]


class LateEvents:
    """What was recorded after a close, for its date or an earlier one. It is read once for the whole book."""

    def __init__(self, view: LedgerView, close: Close) -> None:
        self._now, self._then, self._close = view, view.at(close.seq), close
        self._with_new_owner = late_events.accounts_with_new_owner(view, self._then, close.date)
        self._moved: dict[tuple[str, Series], list[Recorded]] = defaultdict(list)
        positions = late_events.movements_since(view, close.seq, close.date)
        series, accounts = {number for number, _ in positions}, {account for _, account in positions}
        for each in movements_of(view, series, accounts, close.date, after=close.seq):
            moved: Any = subject_of(each.event)
            self._moved[moved.account, moved.series].append(each)

    @cached_property
    def _causes_of_value(self) -> dict[Series, list[Cause]]:
        """The prices, listings and notices that give each series its value."""
        now, then, close = self._now, self._then, self._close
        changed = [
            seq
            for table in late_events.VALUATION_TABLES
            for seq in late_events.changed_in(now, close.seq, table, close.date)
        ]
        found = defaultdict(list)
        for each in sorted(events_numbered(now, changed).values()):
            for series in {series for series, _ in late_events.revalued_by(now, then, [subject_of(each.event)])}:
                found[series].append(_cause_in_market(each, series))
        return found

    def restatements(self, contents: Contents, screened: ScreenedView) -> Iterator[Restatement]:
        """One recipient's changed positions. Their causes name nothing of another member's."""
        contracts = contents.restated()
        amounts: dict[tuple[str, Series], dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for each in contents.adjustments:
            own = amounts[each.account, each.series]
            own[each.currency] = EXACT.add(own[each.currency], each.amount or 0)
        for position in sorted(contracts.keys() | amounts.keys(), key=lambda each: (each[0], each[1].order())):
            causes = list(self._causes(*position, screened, is_adjusted=position in amounts))
            for currency, amount in amounts[position].items() or [(None, None)]:
                yield Restatement(*position, contracts.get(position), currency, amount, causes)

    def _causes(self, account: str, series: Series, screened: ScreenedView, is_adjusted: bool) -> Iterator[Cause]:
        late = self._moved.get((account, series), [])
        own = [each for each in late if screened.own.owns(account, each.event.date)]
        if account in self._with_new_owner:
            since = date_if_any(self._with_new_owner[account])
            yield Cause("The record of the account's member or clearing member was corrected", since)
        elif len(own) < len(late):
            yield Cause("The position with which the account came to you was corrected")
        yield from filter(lambda each: each.contracts, map(_cause_in_movement, map(screened.screen, _net(own))))
        if is_adjusted:
            yield from self._causes_of_value.get(series, ())


def _net(movements: list[Recorded]) -> list[Recorded]:
    """Leaves out the derived movements that were taken back, and then worked out again to the same effect."""

    def effect(each: Recorded) -> tuple[Any, ...]:
        moved: Any = subject_of(each.event)
        return type(moved), moved.date, moved.cause() if is_derived(moved) else each.seq

    net: Counter[tuple[Any, ...]] = Counter()
    for each in movements:
        net[effect(each)] += _contracts(each)
    return [each for each in movements if net[effect(each)]]


def _contracts(movement: Recorded) -> int:
    moved: Any = subject_of(movement.event)
    return int(-moved.quantity if isinstance(movement.event, EventReversed) else moved.quantity)


def _cause_in_movement(recorded: Recorded) -> Cause:
    event = recorded.event
    moved: Any = subject_of(event)
    if isinstance(moved, TradeRecorded):
        what = f"{event_label(TYPE_NAMES[TradeRecorded], moved.kind)} {moved.ref}"
        what += f", leg {moved.leg}" if moved.leg else ""
        what += "" if moved.price is None else f" at {moved.price:f}"
        words = f"{what}, reversed" if isinstance(event, EventReversed) else f"{what}, booked after its day was closed"
    elif isinstance(event, EventReversed):
        words = f"Taken back: {moved.cause()} ({event.reason})"
    else:
        words = f"Worked out since: {moved.describe()}"
    return Cause(words, event.date, _contracts(recorded), recorded.recorded_at, recorded.seq)


def _cause_in_market(recorded: Recorded, series: Series) -> Cause:
    """Prices, listings and notices are open to every member. A reason is free text, so it is left out."""
    subject = subject_of(recorded.event)
    what = subject.describe()
    if isinstance(subject, SettlementRecorded) and subject.series == series:
        what = f"a settlement price of {subject.settlement:f}"
    elif isinstance(subject, ContractListed):
        what += f", in {subject.currency}"
    elif isinstance(subject, ActionApplied | ContractTerminated):
        what = f"the effect of notice {subject.notice}" if subject.notice else "the end of the series"
    words = f"Taken back: {what}" if isinstance(recorded.event, EventReversed) else f"Recorded since: {what}"
    return Cause(words, date_if_any(subject.date), None, recorded.recorded_at, recorded.seq)
