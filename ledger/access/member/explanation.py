"""An explanation, cut to the dates on which each account was the member's. Its rows still add up."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from msgspec.structs import replace

from ledger.access.member.ownership import Ownership
from ledger.model.series import Series
from ledger.reports.explain import Movement

_UNRECORDED = dict.fromkeys(("seq", "price", "ref", "notice", "reverses", "recorded_at", "actor"))


def own_movements(rows: list[Movement], own: Ownership, account: str, as_of: dt.date) -> list[Movement]:
    """`account` is the one that was asked about."""
    kept: list[Movement] = []
    for explains, group in groupby(rows, attrgetter("explains")):
        trail = list(group)
        positions: dict[tuple[str, str], list[Movement]] = defaultdict(list)
        for row in trail:
            positions[row.account, str(Series(row.contract, row.expiry, row.strike, row.right))].append(row)
        arrivals: list[Movement] = []
        departures: list[Movement] = []
        for position, movements in positions.items():
            is_asked = position == (account, explains)
            arrivals += _arrivals(movements, own, as_of if is_asked else movements[-1].effective_date)
            departures += _departures(movements, own, as_of) if is_asked else ()
        visible = [row for row in trail if own.owns(row.account, row.effective_date)]
        kept += sorted([*arrivals, *visible, *departures], key=attrgetter("effective_date"))
    return kept


def _arrivals(movements: list[Movement], own: Ownership, until: dt.date) -> Iterator[Movement]:
    for first, _ in own.spans.get(movements[0].account, ()):
        before = [row for row in movements if row.effective_date < first]
        if first <= until and before and (held := before[-1].total):
            yield _with_the_account(before[-1], first, held, held, "the account arrives from another member")


def _departures(movements: list[Movement], own: Ownership, as_of: dt.date) -> Iterator[Movement]:
    for _, last in own.spans.get(movements[0].account, ()):
        by_then = [row for row in movements if row.effective_date <= last]
        if last < as_of and by_then and (held := by_then[-1].total):
            yield _with_the_account(by_then[-1], last, -held, 0, "after this close the account is another member's")


def _with_the_account(like: Movement, day: dt.date, quantity: int, total: int, working: str) -> Movement:
    figures = {"effective_date": day, "quantity": quantity, "total": total}
    return replace(like, **_UNRECORDED, **figures, type="account_moved", working=working)
