"""The first page. For the clearing house it is the day's steps, and for a member what it owes and must decide."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

from ledger.checks.kinds import KINDS
from ledger.model import calendar
from ledger.model.facts import ActionAnnounced
from ledger.model.labels import label
from ledger.model.series import Series
from ledger.operations.declaration import Read
from ledger.operations.declared import queries
from ledger.operations.declared.closes import ClosedDays, Payments
from ledger.operations.declared.expiry import Deliveries
from ledger.reports.book import Position, positions
from ledger.reports.closing import unpriced
from ledger.reports.query import Query
from ledger.reports.totals import totals
from ledger.store.queries.day import trade_rows_on
from ledger.store.queries.margin_input import settlements_on
from ledger.web.visit import Visit, page_of_its_own

FIRST = 5  # checks, or notices
EXPIRING_WITHIN = dt.timedelta(days=7)


class Loaded(NamedTuple):
    trade_rows: int
    prices: int
    unpriced: list[Series]


class _Loaded(Read[Loaded]):
    def run(self, query: Query) -> Loaded:
        view, date = query.view, query.as_of
        return Loaded(trade_rows_on(view, date), len(settlements_on(view, date)), unpriced(view, date))


class _ExpiringOptions(Read[list[Position]]):
    OPEN_TO_MEMBERS = True

    def run(self, query: Query) -> list[Position]:
        live = query.view.named(query.live_series()).values()
        expiries = {each.expiry for each in live if each.right and each.expiry <= query.as_of + EXPIRING_WITHIN}
        return [row for expiry in sorted(expiries) for row in positions(replace(query, expiry=expiry)) if row.right]


class OpenNominations(Read[list[ActionAnnounced]]):
    """The rights issues under which the member who asks can still nominate a house account."""

    OPEN_TO_MEMBERS = True

    def run(self, query: Query) -> list[ActionAnnounced]:
        notices = query.view.notices()
        return [
            each
            for each in notices.in_force()
            if each.action.is_rights_issue
            and each.date > max(calendar.today(), query.view.processed_to() or calendar.BEGINNING)
            and all(nomination.member != query.member for nomination in notices.nominations(each.notice))
            and any(account.kind == "house" for account in query.view.accounts().on(each.date).values())
        ]


def open_nominations(visit: Visit) -> list[ActionAnnounced]:
    """A clearing member's user nominates for nobody."""
    user = visit.links.principal.user
    return visit.ask(OpenNominations) if user and user.member and not user.is_clearer else []


def show(visit: Visit) -> str:
    """Release 1.1.0 listed the checks here, so an address with their filters still does."""
    if visit.sent.fields or visit.paging.offset or visit.paging.limit:
        return _checks(visit)
    return _for_a_member(visit) if visit.links.principal.member else _for_the_house(visit)


@page_of_its_own(queries.Checks)
def _checks(visit: Visit) -> str:
    return visit.show("checks.html", visit.answer(), kinds=sorted(KINDS, key=label))


def _for_the_house(visit: Visit) -> str:
    status = visit.ask(queries.LedgerStatus)
    return visit.show(
        "today.html",
        status.open_checks,
        status=status,
        loaded=visit.ask(_Loaded),
        going_ex=[each for each in visit.ask(queries.Actions) if each.ex_date == visit.links.as_of],
        closes=visit.ask(ClosedDays, as_of=calendar.END).rows,
        writes=visit.latest_writes()[:FIRST],
        **_dates_around(visit),
    )


def _for_a_member(visit: Visit) -> str:
    status = visit.ask(queries.LedgerStatus)
    payments = visit.ask(Payments, by="member")
    return visit.show(
        "member_today.html",
        status.open_checks,
        status=status,
        payments=payments,
        owed=totals(payments.rows),
        deliveries=visit.ask(Deliveries),
        nominations=open_nominations(visit),
        expiring=visit.ask(_ExpiringOptions),
        **_dates_around(visit),
    )


def _dates_around(visit: Visit) -> dict[str, dt.date]:
    today = calendar.today()
    date = visit.links.as_of or today
    return {"today": today, "before": calendar.business_day_before(date), "after": calendar.business_day_after(date)}
