"""An explanation, cut to the dates on which each account was the member's. Its rows still add up."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from ledger.access.member.screening import Ownership
from ledger.reports.explain import Movement, unrecorded
from ledger.reports.report import series_of

_MOVED = "account_moved"


def own_movements(rows: list[Movement], own: Ownership, account: str, as_of: dt.date) -> list[Movement]:
    """`account` is the one that was asked about."""
    kept: list[Movement] = []
    for explains, group in groupby(rows, attrgetter("explains")):
        trail = list(group)
        positions: dict[tuple[str, str], list[Movement]] = defaultdict(list)
        for row in trail:
            positions[row.account, str(series_of(row))].append(row)
        arrivals: list[Movement] = []
        departures: list[Movement] = []
        for position, movements in positions.items():
            is_asked = position == (account, explains)
            arrivals += _arrivals(movements, own, as_of if is_asked else movements[-1].effective_date)
            if is_asked:
                departures += _departures(movements, own, as_of)
        visible = [row for row in trail if own.owns(row.account, row.effective_date)]
        kept += sorted([*arrivals, *visible, *departures], key=attrgetter("effective_date"))
    return kept


def _arrivals(movements: list[Movement], own: Ownership, until: dt.date) -> Iterator[Movement]:
    for first, _ in own.spans.get(movements[0].account, ()):
        before = [row for row in movements if row.effective_date < first]
        if first <= until and before and (held := before[-1].total):
            yield unrecorded(before[-1], _MOVED, first, held, held, "the account arrives from another member")


def _departures(movements: list[Movement], own: Ownership, as_of: dt.date) -> Iterator[Movement]:
    for _, last in own.spans.get(movements[0].account, ()):
        by_then = [row for row in movements if row.effective_date <= last]
        if last < as_of and by_then and (held := by_then[-1].total):
            yield unrecorded(by_then[-1], _MOVED, last, -held, 0, "after this close the account is another member's")
