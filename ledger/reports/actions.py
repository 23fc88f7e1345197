"""Corporate actions: the list of notices, and the worksheet of each.

A worksheet is what the back office signs off: an action's inputs, its formulas, and each account before and after.
An applied action's worksheet is read from the log. One that is still to come is worked out by the processor itself.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from msgspec import structs

from ledger.model.actions import Action, Calculation, Leg, Line, SeriesAdjustment
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionApplied, ActionWaiting, DerivedEvent, PositionAdjusted, PositionClosedForCash
from ledger.model.errors import Fault, Refused
from ledger.model.facts import ActionAnnounced, NominationRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.notices import Notices
from ledger.model.numbers import nearest, rounded
from ledger.model.series import Holdings, Right, Series, add
from ledger.processor.day import preview
from ledger.reports.imbalances import imbalances
from ledger.reports.margin_totals import AccountMargin, on_ex_date
from ledger.reports.proposals import Proposal, approved_for
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, series_of
from ledger.rules.effect import NeedsSpot, Unworkable, close_needed
from ledger.rules.plan import plan
from ledger.store.queries import reach
from ledger.store.queries.movements import adjustments_by
from ledger.store.queries.processor_input import Window
from ledger.store.view import LedgerView

ActionStatus = Literal["announced", "waiting", "applied", "replaced", "cancelled"]
Outcome = ActionApplied | ActionWaiting | None


class Notice(Row, frozen=True):
    notice: str
    name: str | None
    underlying: str
    steps: str
    last_day_to_trade: dt.date
    ex_date: dt.date
    status: ActionStatus
    replaces: str | None
    replaced_by: str | None
    findings: int
    imbalances: int


def actions(query: Query) -> Report[Notice]:
    """Every notice, those still to come too. One that goes ex after `as_of` is shown as announced."""
    notices, outcomes = query.view.notices(), query.view.outcomes()
    rows = [
        _notice(each, notices, outcomes.get(number) if each.date <= query.as_of else None)
        for number, each in notices.announced.items()
        if query.underlying in (None, each.action.underlying, each.action.into)
    ]
    return query.report(Notice, sorted(rows, key=lambda row: (row.ex_date, row.notice)))


def _notice(announced: ActionAnnounced, notices: Notices, outcome: Outcome) -> Notice:
    action = announced.action
    return Notice(
        notice=action.notice,
        name=action.name,
        underlying=action.underlying,
        steps=steps_of(announced),
        last_day_to_trade=announced.last_day_to_trade,
        ex_date=action.ex_date,
        status=status_of(action.notice, notices, outcome),
        replaces=action.replaces,
        replaced_by=notices.replaced_by.get(action.notice),
        findings=len(outcome.calculation.findings) if isinstance(outcome, ActionApplied) else 0,
        imbalances=len(imbalances(outcome)) if isinstance(outcome, ActionApplied) else 0,
    )


def status_of(notice: str, notices: Notices, outcome: Outcome) -> ActionStatus:
    if notice in notices.replaced_by:
        return "replaced"
    if notice in notices.cancelled:
        return "cancelled"
    if outcome is None:
        return "announced"
    return "applied" if isinstance(outcome, ActionApplied) else "waiting"


def steps_of(announced: ActionAnnounced) -> str:
    return ", ".join(step.type for step in announced.action.steps)


class Holding(Row, frozen=True):
    """One position through an action. A value is contracts x size x the share's theoretical price.

    A position that also gains contracts in an unbundled share has a second row, with only the new side filled in.
    """

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    before: int | None
    new_account: str
    new_contract: str
    new_strike: Decimal | None
    new_size: Decimal
    after: int
    value_before: Decimal | None
    value_after: Decimal | None
    rounding_gain: Decimal | None
    new_expiry: dt.date


def new_series_of(row: Holding) -> Series:
    return Series(row.new_contract, row.new_expiry, row.new_strike, row.right)


def _holdings(
    record: ActionApplied, covered: Holdings, events: list[DerivedEvent], members: Mapping[str, str]
) -> Iterator[Holding]:
    """`covered` is what was held before the action, and `events` are those derived from it."""
    moves = _Moves(events)
    for adjustment in record.adjustments:
        old = adjustment.series
        worth_before = _worth(adjustment.size, record.calculation.price_before)
        legs = [(leg, _worth(leg.size, leg.price)) for leg in adjustment.legs]
        for account, before in sorted(covered.get(old, {}).items()):
            results = [moves.result(old, account, before, leg, worth) for leg, worth in legs]
            cents_before = _cents(before, worth_before)
            gain = None if cents_before is None else sum(each.cents or 0 for each in results) - cents_before
            for result in results:
                is_first = result is results[0]
                yield Holding(
                    account=account,
                    member=members[account],
                    contract=old.contract,
                    expiry=old.expiry,
                    strike=old.strike,
                    right=old.right,
                    size=adjustment.size,
                    before=before if is_first else None,
                    new_account=result.account,
                    new_contract=result.leg.series.contract,
                    new_strike=result.leg.series.strike,
                    new_size=result.leg.size,
                    after=result.quantity,
                    value_before=_amount(cents_before) if is_first else None,
                    value_after=_amount(result.cents),
                    rounding_gain=_amount(gain) if is_first else None,
                    new_expiry=result.leg.series.expiry,
                )


class _Result(NamedTuple):
    """What one position became in one leg."""

    leg: Leg
    account: str
    quantity: int
    cents: int | None


class _Moves:
    """An action's movements, by the position that they start from."""

    def __init__(self, events: list[DerivedEvent]) -> None:
        self._in_place: dict[tuple[Series, str], int] = defaultdict(int)
        self._cashed: dict[tuple[Series, str], int] = {}
        self._arrivals: dict[tuple[Series, str, Series], PositionAdjusted] = {}
        for event in events:
            if not isinstance(event, PositionAdjusted):
                continue
            if event.source:
                self._arrivals[event.source.series, event.source.account, event.series] = event
            else:
                self._in_place[event.series, event.account] += event.quantity
            if isinstance(event, PositionClosedForCash):
                self._cashed[event.series, event.account] = -event.quantity

    def result(self, old: Series, account: str, before: int, leg: Leg, worth: Fraction | None) -> _Result:
        arrival = self._arrivals.get((old, account, leg.series))
        arrived = arrival.quantity if arrival else 0
        after = before + self._in_place[old, account] if leg.series == old else arrived
        valued = self._cashed.get((old, account), after)  # contracts that were closed for cash are worth that cash
        return _Result(leg, arrival.account if arrival else account, after, _cents(valued, worth))


def _worth(size: Decimal, price: Decimal | None) -> Fraction | None:
    return None if price is None else Fraction(size) * Fraction(price)


def _cents(contracts: int, worth: Fraction | None) -> int | None:
    return None if worth is None else nearest(100 * contracts * worth.numerator, worth.denominator)


def _amount(cents: int | None) -> Decimal | None:
    return None if cents is None else rounded(Fraction(cents, 100), 2)


@dataclass(frozen=True)
class Worksheet:
    """`status` is "announced" for a preview. `reason` says why an action waits, or why it was cancelled."""

    action: Action
    last_day_to_trade: dt.date
    status: ActionStatus
    holdings: Report[Holding]
    calculation: Calculation | None = None
    series: tuple[SeriesAdjustment, ...] = ()
    imbalances: list[Message] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    reason: str | None = None
    margins: list[AccountMargin] = field(default_factory=list)  # on the ex-date, where it has settlement prices
    nominations: list[NominationRecorded] = field(default_factory=list)
    approvals: list[Proposal] = field(default_factory=list)  # those that announced, corrected or cancelled it
    is_narrowed: bool = False  # it shows only some accounts, and its totals are theirs

    def heading(self) -> dict[str, object]:
        """Everything but the holdings, for JSON."""
        calculation = self.calculation or Calculation(self.action.spot, None, (), ())
        return {
            "as_of": self.holdings.as_of,
            "known_at": self.holdings.known_at,
            "notice": self.action.notice,
            "status": self.status,
            "reason": self.reason,
            "action": self.action,
            "last_day_to_trade": self.last_day_to_trade,
            "replaced": self.replaced,
            "spot": calculation.spot,
            "lines": calculation.lines,
            "findings": calculation.findings,
            "series": self.series,
            "imbalances": self.imbalances,
            "margins": self.margins,
            "nominations": self.nominations,
            "approvals": self.approvals,
            "is_narrowed": self.is_narrowed,
        }

    def formulas(self) -> Report[Line]:
        lines = list(self.calculation.lines) if self.calculation else []
        return Report(Line, lines, self.holdings.as_of, self.holdings.known_at, self.holdings.warnings)


def action(query: Query, notice: str) -> Worksheet:
    """The worksheet, of the accounts that fit the query on the ex-date."""
    sheet = worksheet(query, notice)
    if query.memberships is None:
        return sheet
    rows = [row for row in sheet.holdings if query.covers(row.account, sheet.action.ex_date)]
    members = {each.account.member for each in query.memberships}
    return narrowed(replace(sheet, holdings=replace(sheet.holdings, warnings=query.warnings)), rows, members)


def narrowed(sheet: Worksheet, rows: list[Holding], members: set[str]) -> Worksheet:
    """The worksheet of these rows alone. It shows no imbalance, since only the whole book should be in balance."""
    by_series: dict[Series, list[Holding]] = defaultdict(list)
    for row in rows:
        by_series[series_of(row)].append(row)
    return replace(
        sheet,
        holdings=replace(sheet.holdings, rows=rows),
        series=tuple(_totalled(each, by_series[each.series]) for each in sheet.series if each.series in by_series),
        imbalances=[],
        is_narrowed=True,
        nominations=[each for each in sheet.nominations if each.member in members],
    )


def _totalled(adjustment: SeriesAdjustment, rows: list[Holding]) -> SeriesAdjustment:
    def sides(quantities: list[int]) -> dict[str, int]:
        return {"long": sum(max(each, 0) for each in quantities), "short": -sum(min(each, 0) for each in quantities)}

    legs = []
    for leg in adjustment.legs:
        arrived = [row.after for row in rows if row.new_contract == leg.series.contract]
        legs.append(structs.replace(leg, **sides(arrived), imbalance=0))
    return structs.replace(adjustment, **sides([row.before or 0 for row in rows]), legs=tuple(legs))


def worksheet(query: Query, notice: str) -> Worksheet:
    """The worksheet of the whole book. The query's filters apply only to its margins."""
    view = query.view
    notices = view.notices([notice])
    announced = notices.named(notice)
    action = announced.action
    recorded = view.outcomes([action.notice]).get(action.notice)
    status = status_of(action.notice, notices, recorded)
    covered: Holdings = {}
    events: list[DerivedEvent] = []
    if status == "announced":
        covered, events = _preview(view, action)
    elif recorded:
        events = adjustments_by(view, action.notice)
    if isinstance(recorded, ActionApplied):
        covered = _covered(view, recorded, notices.predecessors(announced))

    record = next((event for event in events if isinstance(event, ActionApplied)), None)
    waiting = next((event for event in events if isinstance(event, ActionWaiting)), None)
    not_applied = waiting or notices.cancelled.get(action.notice)
    rows = list(_holdings(record, covered, events, view.members(day=action.ex_date))) if record else []
    return Worksheet(
        action,
        announced.last_day_to_trade,
        status,
        Report(Holding, rows, action.ex_date, view.known_at),
        calculation=record.calculation if record else None,
        series=record.adjustments if record else (),
        imbalances=imbalances(record) if record else [],
        replaced=notices.chain(notice)[1:],
        reason=not_applied.reason if not_applied else None,
        margins=on_ex_date(query, announced) if isinstance(recorded, ActionApplied) else [],
        nominations=list({each.member: each for each in notices.nominations(notice)}.values()),
        approvals=approved_for(view, notices.chain(notice)),
    )


def on_paper(announced: ActionAnnounced, close: Decimal | None, place: str, warnings: list[Message]) -> Worksheet:
    """The formulas alone, for an action that is in no ledger."""
    action = announced.action
    try:
        calculation = plan(action, close).calculation
    except NeedsSpot:
        message = close_needed(announced).with_remedies(Remedy("Add spot to the file, or give it here", spot=...))
        raise Refused(Fault(place, message)) from None
    except Unworkable as error:
        raise Refused(Fault(place, error.message)) from None
    no_holdings = Report(Holding, [], action.ex_date, 0, warnings)
    replaced = [action.replaces] if action.replaces else []
    return Worksheet(action, announced.last_day_to_trade, "announced", no_holdings, calculation, replaced=replaced)


def _covered(view: LedgerView, record: ActionApplied, earlier: list[ActionAnnounced]) -> Holdings:
    """The positions that an action adjusted: the previous close, as changed by the notices that it comes `after`."""
    covered = view.holdings(view.numbered(each.series for each in record.adjustments), record.date - DAY)
    changes: Holdings = defaultdict(lambda: defaultdict(int))
    for announced in earlier:
        for event in adjustments_by(view, announced.notice):
            if isinstance(event, PositionAdjusted):
                changes[event.series][event.account] += event.quantity
    for series, by_account in changes.items():
        add(covered, series, by_account)
    return covered


def _preview(view: LedgerView, action: Action) -> tuple[Holdings, list[DerivedEvent]]:
    """What processing up to its ex-date would make of an action that it has not reached."""
    notices, (group,) = reach.groups(view, [{action.underlying}])
    window = Window(view, group, (view.processed_to() or BEGINNING) + DAY)
    return preview(window.inputs(notices, action.ex_date), action.notice)
