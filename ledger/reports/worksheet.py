"""The sheet that the back office signs off: an action's inputs, its formulas, and each account before and after.

An applied action's sheet is read from the log. Only one that is still to come is worked out, by the processor itself.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal

from msgspec import structs

from ledger.model.actions import Action, Calculation, Line, SeriesAdjustment
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionApplied, ActionWaiting, Consequence, PositionAdjusted
from ledger.model.errors import Fault, Refused
from ledger.model.facts import ActionAnnounced, NominationRecorded
from ledger.model.series import Holdings, Series, add
from ledger.processor.day import preview
from ledger.reports.actions import ActionStatus, imbalances, status_of
from ledger.reports.holdings import Holding, holdings
from ledger.reports.margin_totals import AccountMargin, on_ex_date
from ledger.reports.proposals import Proposal, approved_for
from ledger.reports.query import Query
from ledger.reports.report import Report, series_of
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import plan
from ledger.store.queries import reach
from ledger.store.queries.movements import adjustments_by
from ledger.store.queries.processor_input import Window
from ledger.store.view import LedgerView


@dataclass(frozen=True)
class Worksheet:
    """`status` is "announced" for a preview. `reason` says why an action waits, or why it was cancelled."""

    action: Action
    last_day_to_trade: dt.date
    status: ActionStatus
    holdings: Report[Holding]
    calculation: Calculation | None = None
    series: tuple[SeriesAdjustment, ...] = ()
    imbalances: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    reason: str | None = None
    margins: list[AccountMargin] = field(default_factory=list)  # on the ex-date, where it has settlement prices
    nominations: list[NominationRecorded] = field(default_factory=list)
    approvals: list[Proposal] = field(default_factory=list)  # those that announced, corrected or cancelled it
    is_narrowed: bool = False  # to some accounts, and their totals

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
    if query.tenures is None:
        return sheet
    rows = [row for row in sheet.holdings if query.covers(row.account, sheet.action.ex_date)]
    members = {each.account.member for each in query.tenures}
    return narrowed(replace(sheet, holdings=replace(sheet.holdings, warnings=query.warnings)), rows, members)


def narrowed(sheet: Worksheet, rows: list[Holding], members: set[str]) -> Worksheet:
    """With totals of these rows alone. Only the whole market can be out of balance, so no imbalance is shown."""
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
    """Of the whole book. Only its margins heed the query's filters."""
    view = query.view
    notices = view.notices([notice])
    announced = notices.named(notice)
    action = announced.action
    recorded = view.outcomes([action.notice]).get(action.notice)
    status = status_of(action.notice, notices, recorded)
    covered: Holdings = {}
    events: list[Consequence] = []
    if status == "announced":
        covered, events = _foresee(view, action)
    elif recorded:
        events = adjustments_by(view, action.notice)
    if isinstance(recorded, ActionApplied):
        covered = _covered(view, recorded, notices.predecessors(announced))

    record = next((event for event in events if isinstance(event, ActionApplied)), None)
    waiting = next((event for event in events if isinstance(event, ActionWaiting)), None)
    held_up = waiting or notices.cancelled.get(action.notice)
    rows = list(holdings(record, covered, events, view.members(day=action.ex_date))) if record else []
    return Worksheet(
        action,
        announced.last_day_to_trade,
        status,
        Report(Holding, rows, action.ex_date, view.known_at),
        calculation=record.calculation if record else None,
        series=record.adjustments if record else (),
        imbalances=imbalances(record) if record else [],
        replaced=notices.chain(notice)[1:],
        reason=held_up.reason if held_up else None,
        margins=on_ex_date(query, announced) if isinstance(recorded, ActionApplied) else [],
        nominations=list({each.member: each for each in notices.nominations(notice)}.values()),
        approvals=approved_for(view, notices.chain(notice)),
    )


def on_paper(announced: ActionAnnounced, close: Decimal | None, place: str, warnings: list[str]) -> Worksheet:
    """The formulas alone, for an action that is in no ledger."""
    action = announced.action
    try:
        calculation = plan(action, close).calculation
    except NeedsSpot:
        message = f"it needs the close on {announced.last_day_to_trade}. Add spot to the file, or give --spot."
        raise Refused(Fault(place, message)) from None
    except Unworkable as error:
        raise Refused(Fault(place, str(error))) from None
    no_holdings = Report(Holding, [], action.ex_date, 0, warnings)
    replaced = [action.replaces] if action.replaces else []
    return Worksheet(action, announced.last_day_to_trade, "announced", no_holdings, calculation, replaced=replaced)


def _covered(view: LedgerView, record: ActionApplied, earlier: list[ActionAnnounced]) -> Holdings:
    """The previous close, and what the notices that this one is `after` made of it."""
    covered = view.holdings(view.numbered(each.series for each in record.adjustments), record.date - DAY)
    changes: Holdings = defaultdict(lambda: defaultdict(int))
    for announced in earlier:
        for event in adjustments_by(view, announced.notice):
            if isinstance(event, PositionAdjusted):
                changes[event.series][event.account] += event.quantity
    for series, by_account in changes.items():
        add(covered, series, by_account)
    return covered


def _foresee(view: LedgerView, action: Action) -> tuple[Holdings, list[Consequence]]:
    """What processing up to its ex-date would make of an action that it has not reached."""
    notices, (group,) = reach.groups(view, [{action.underlying}])
    window = Window(view, group, (view.processed_to() or BEGINNING) + DAY)
    return preview(window.inputs(notices, action.ex_date), action.notice)
