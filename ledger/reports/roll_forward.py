"""Each position from one close to a later one, by cause. It serves the auditor's report and the members' statements.

The opening and the closing are what `positions` gives on those dates, member by member. So an account that changes
member has a row under each, and what it holds is transferred from one row to the other.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from operator import add, attrgetter
from typing import Any, NamedTuple

from msgspec.structs import asdict

from ledger.model.calendar import DAY
from ledger.model.events import Recorded, subject_of
from ledger.model.facts import AccountOpened
from ledger.model.series import Right, Series
from ledger.reports.book import damaged
from ledger.reports.events import Moved, log_events
from ledger.reports.explain import ACCOUNT_MOVED, Movement, as_movement, unrecorded, working_of
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, series_of, terms
from ledger.rules.margin import Period
from ledger.store.queries.movements import movements_of
from ledger.store.queries.roll_forward import events_of_cause, totals_by_cause
from ledger.store.view import Codes, LedgerView


class RolledPosition(Row, frozen=True):
    """Every figure is signed, and those from `opening` to `expired` add up to `closing`."""

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    opening: int
    bought: int
    sold: int
    exercised: int
    delivered: int
    adjusted: int
    transferred: int
    unexplained: int
    expired: int
    closing: int


class RestatedPosition(RolledPosition, frozen=True):
    """`opening_then` is the opening as it was known at an earlier moment. With `restated` it adds up to `opening`."""

    opening_then: int
    restated: int


SERIES_AT_ONCE = 50
_FIGURES = RolledPosition.__struct_fields__[6:-1]
_PLACE = {name: place for place, name in enumerate(_FIGURES)}
_OPENING, _TRANSFERRED, _EXPIRED = _PLACE["opening"], _PLACE["transferred"], _PLACE["expired"]
_NOTHING = [0] * len(_FIGURES)

Owner = Callable[[AccountOpened], Any]
"""Says whose an account is. An account has a row for each different answer in the period."""

_Figures = dict[Series, dict[tuple[str, Any], list[int]]]  # by series, and then by account and owner

_member_of = attrgetter("member")


def roll_forward(query: Query, start: dt.date, since: int | dt.datetime | None) -> Report[Any]:
    """From the close of `start` to that of `as_of`. With `since`, also how the opening differs from that known then."""
    then = None if since is None else replace(query, view=query.earlier(since), warnings=[])
    rows = rolled(query, start, then)
    query.warn_of_unapplied()
    return query.report(RestatedPosition if then else RolledPosition, rows)


def rolled(query: Query, start: dt.date, then: Query | None, owner: Owner = _member_of) -> list[Any]:
    """The rows. Their column `member` holds what `owner` gives, which may be the clearing member."""

    def figures(query: Query) -> _Figures:
        return _figures(query, start, owner, _series(query, start), _parts(query, start))

    return _rows(figures(query), figures(replace(then, as_of=start)) if then else None)


def rolled_in_batches(query: Query, start: dt.date) -> Iterator[RolledPosition]:
    """The same rows, with only a few series in memory at once, for a period that may be the whole history."""
    named, parts = query.view.named(_series(query, start)), _parts(query, start)
    numbers = sorted(named, key=lambda number: named[number].order())
    for first in range(0, len(numbers), SERIES_AT_ONCE):
        yield from _rows(_figures(query, start, _member_of, numbers[first : first + SERIES_AT_ONCE], parts), None)
    query.warn_of_unapplied()


def _rows(now: _Figures, then: _Figures | None) -> list[RolledPosition]:
    before = then or {}
    rows: list[RolledPosition] = []
    for series in sorted(now.keys() | before.keys(), key=Series.order):
        about, held_now, held_then = terms(series), now.get(series, {}), before.get(series, {})
        for holder in sorted(held_now.keys() | held_then.keys()):
            figures, opening_then = held_now.get(holder, _NOTHING), held_then.get(holder, _NOTHING)[_OPENING]
            if opening_then or any(figures):
                values: Any = *holder, *about, *figures, sum(figures)
                if then is None:
                    rows.append(RolledPosition(*values))
                else:
                    values += opening_then, figures[_OPENING] - opening_then
                    rows.append(RestatedPosition(*values))
    return rows


def _figures(
    query: Query, start: dt.date, owner: Owner, numbers: list[int], parts: dict["_Part", dict[str, AccountOpened]]
) -> _Figures:
    found: _Figures = defaultdict(dict)
    known = {name for accounts in parts.values() for name in accounts}
    for part, accounts in parts.items():
        holders = {name: (name, owner(account)) for name, account in accounts.items()}
        arrives, leaves = part.first_day > start, part.last_day < query.as_of
        # Nearly every account has the whole period, and it is quicker to read them all than to name them.
        names = None if query.memberships is None and not (arrives or leaves) else holders
        period = Period(max(start, part.first_day - DAY), part.last_day)
        for series, by_account in _moved(query.view, numbers, names, period).items():
            in_series = found[series]
            for account, figures in by_account.items():
                if holder := holders.get(account):
                    if arrives or leaves:
                        _hand_over(figures, arrives, leaves)
                        figures = list(map(add, figures, in_series.get(holder, _NOTHING)))
                    in_series[holder] = figures
                elif account not in known:
                    raise damaged(account, period.end)
    return found


def _moved(view: LedgerView, numbers: list[int], accounts: Codes, period: Period) -> dict[Series, dict[str, list[int]]]:
    """Each position's opening and movements, whoever its member is."""
    found = {
        series: {account: [quantity, *_NOTHING[1:]] for account, quantity in held.items()}
        for series, held in view.holdings(numbers, period.start, accounts).items()
    }
    totals = totals_by_cause(view, numbers, accounts, *period)
    in_series = {number: found.setdefault(each, {}) for number, each in view.named({row[0] for row in totals}).items()}
    for number, account, cause, quantity in totals:
        in_series[number].setdefault(account, _NOTHING.copy())[_PLACE[cause]] = quantity
    # An expired series holds nothing, even if the ledger is not yet processed that far.
    for series, by_account in found.items():
        if series.expiry < period.end:
            for figures in by_account.values():
                figures[_EXPIRED] -= sum(figures)
    return {series: by_account for series, by_account in found.items() if series.expiry >= period.start}


def _hand_over(figures: list[int], arrives: bool, leaves: bool) -> None:
    """What an account brings to a member, or takes away from it, is a transfer."""
    if arrives:
        figures[_TRANSFERRED] += figures[_OPENING]
        figures[_OPENING] = 0
    if leaves:
        figures[_TRANSFERRED] -= sum(figures)


class _Part(NamedTuple):
    """A run of dates within the period, in which an account has one member."""

    first_day: dt.date
    last_day: dt.date


def _parts(query: Query, start: dt.date) -> dict[_Part, dict[str, AccountOpened]]:
    """The accounts that fit the filters, grouped by the part of the period in which they do."""
    memberships = query.account_periods()
    current = [(fact, last_day) for fact, last_day in memberships if fact.date <= query.as_of and last_day >= start]
    opened = query.view.opening_dates({fact.account for fact, _ in current if fact.date > start})
    parts: dict[_Part, dict[str, AccountOpened]] = defaultdict(dict)
    for fact, last_day in current:
        is_new = opened.get(fact.account) == fact.date  # It brings nothing, so it needs no part of its own.
        parts[_Part(start if is_new else max(start, fact.date), min(last_day, query.as_of))][fact.account] = fact
    return parts


def _series(query: Query, start: dt.date) -> list[int]:
    """A series that has been on several underlyings fits each that it was on during the period."""
    numbers = query.series(expiring_from=start, moved_by=query.as_of)
    relisted = {each.series for each in query.on_other_underlyings(numbers)}
    fitting = query.view.numbered(
        series
        for series, periods in query.view.timeline(relisted).periods.items()
        for listing, _, last_day in periods
        if listing.underlying == query.underlying and listing.date <= query.as_of and last_day >= start
    )
    return [number for number in numbers if number not in relisted] + fitting


# What is behind one figure


def movements_behind(query: Query, start: dt.date, since: int | dt.datetime | None, figure: str) -> Report[Movement]:
    """The movements that add up to one column of the roll-forward. `total` runs within one account and series."""
    figures: Counter[tuple[str, Series]] = Counter()
    for row in roll_forward(query, start, since):
        figures[row.account, series_of(row)] += getattr(row, figure)
    recorded = sorted(_events(query, start, since, figure), key=lambda each: (each.event.date, each.seq))
    totals: Counter[tuple[str, Series]] = Counter()
    rows = []
    for each, line in zip(recorded, log_events(query.view, recorded), strict=True):
        position = line.account or "", series_of(line)
        totals[position] += line.quantity or 0
        rows.append(as_movement(line, totals[position], working_of(each.event), position[1]))
    for (account, series), total in figures.items():
        if rest := total - totals[account, series]:
            type, day, working = _with_no_event(query, start, figure, account, series)
            about: dict[str, Any] = dict.fromkeys(Movement.__struct_fields__)
            about.update(asdict(series), account=account, explains=str(series))
            like = Movement(**about)
            rows.append(unrecorded(like, type, day, rest, total, working))
    return query.report(Movement, sorted(rows, key=lambda row: (series_of(row).order(), row.account)))


def _events(query: Query, start: dt.date, since: int | dt.datetime | None, figure: str) -> Iterator[Recorded]:
    view, numbers = query.view, _series(query, start)
    if figure == "restated":
        found = movements_of(view, numbers, query.accounts_ever, start, after=query.earlier(since or 0).known_at)
    else:
        found = events_of_cause(view, numbers, query.accounts_ever, start, query.as_of, figure)
    for each in found:
        moved = subject_of(each.event)
        # A movement that restates the opening is on the row of whoever had the account at the opening.
        if isinstance(moved, Moved) and all(
            query.covers(moved.account, day) for day in (moved.date, max(moved.date, start))
        ):
            yield each


def _with_no_event(query: Query, start: dt.date, figure: str, account: str, series: Series) -> tuple[str, dt.date, str]:
    """The type, date and working of the part of a figure that no event gives. Only three figures can have one."""
    if figure == "expired":
        return "position_expired", series.expiry + DAY, "not yet processed"
    if figure == "restated":
        return ACCOUNT_MOVED, start, "the account is, or was, on record as another member's"
    own = [each for each in query.memberships or () if each.account.account == account]
    changes = (day for fact, last_day in own for day in (fact.date, last_day + DAY) if day <= query.as_of)
    return ACCOUNT_MOVED, max(changes), "the account changes member or clearing member"
