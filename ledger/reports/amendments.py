"""Every fact that came late, or was corrected, reversed, cancelled or undone: what changed, why, and who did it."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from msgspec import Struct, structs

from ledger.model import calendar
from ledger.model.actions import Action, Step
from ledger.model.calendar import BEGINNING
from ledger.model.events import Event, Recorded
from ledger.model.facts import ActionAnnounced
from ledger.model.series import Right
from ledger.reports.events import LogEvent, log_events
from ledger.reports.formats import cell
from ledger.reports.query import Query
from ledger.reports.report import Row, date_if_any
from ledger.store.queries.amendments import Amended, ChangeKind, amended, approvals, events_numbered

_AT_ONCE = 5000
_COLUMNS = ("date", "account", "series", "ref", "notice")  # `old` and `new` repeat these only if they differ


class Amendment(Row, frozen=True):
    """The columns that name the fact, and its source, are those of the new version or, with none, of the old."""

    seq: int
    recorded_at: str
    date: dt.date | None
    days_late: int | None
    change: ChangeKind
    type: str
    account: str | None
    contract: str | None
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    ref: str | None
    notice: str | None
    old: str | None
    new: str | None
    reason: str | None
    proposed_by: str
    approved_by: str | None
    source: str | None
    row: int | None


def amendments(query: Query, after: dt.date, as_of: dt.date, since: int = 0) -> Iterator[Amendment]:
    """Those recorded after event `since`, where either version is dated in the period and fits the filters."""
    view = query.view
    _ = query.memberships  # Reading the accounts or the series warns of a filter that fits nothing.
    if query.series_filters:
        query.series()
    found = amended(view, since, after, as_of)
    for start in range(0, len(found), _AT_ONCE):
        chunk = found[start : start + _AT_ONCE]
        versions = {seq for each in chunk for seq in (each.old, each.new) if seq}
        log = events_numbered(view, versions | {each.reason or each.seq for each in chunk})
        lines = {line.seq: line for line in log_events(view, [log[seq] for seq in versions])}
        proposers = approvals(view, [each.seq for each in chunk])
        for each in chunk:
            both = [(log[seq].event, lines[seq]) for seq in (each.old, each.new) if seq]
            is_renewal = len(both) == 2 and both[0][0] == both[1][0]  # a row that is booked again as it was
            if not is_renewal and any(_fits(query, fact, line, after, as_of) for fact, line in both):
                yield _amendment(each, log, both[-1][1], proposers.get(each.seq))


def _fits(query: Query, fact: Event, line: LogEvent, after: dt.date, as_of: dt.date) -> bool:
    """An undated fact holds on every date, so a change to it is in every period."""
    return (
        (fact.date == BEGINNING or after < fact.date <= as_of)
        and query.fits(getattr(fact, "series", None))
        and query.underlying in (None, line.underlying)
        and _fits_accounts(query, fact)
    )


def _fits_accounts(query: Query, fact: Event) -> bool:
    """A fact fits by its own fields too, since the account that it gave to a member may no longer be that member's."""
    if all(getattr(fact, name, None) == value for name, value in query.account_filters.items()):
        return True
    accounts = (value for name, value in structs.asdict(fact).items() if name.endswith("account"))
    return any(query.covers(account, fact.date) for account in accounts)


def _amendment(found: Amended, log: dict[int, Recorded], fact: LogEvent, proposer: str | None) -> Amendment:
    made = log[found.reason or found.seq]
    day = date_if_any(fact.effective_date)
    old, new = _old_and_new(*(log[seq].event if seq else None for seq in (found.old, found.new)))
    return Amendment(
        seq=found.seq,
        recorded_at=made.recorded_at,
        date=day,
        days_late=max((calendar.date_of(made.recorded_at) - day).days, 0) if day else None,
        change=found.change,
        type=fact.type,
        account=fact.account,
        contract=fact.contract,
        expiry=fact.expiry,
        strike=fact.strike,
        right=fact.right,
        ref=fact.ref,
        notice=fact.notice,
        old=old,
        new=new,
        reason=_reason(made.event) if found.reason else None,
        proposed_by=proposer or made.actor,
        approved_by=made.actor if proposer else None,
        source=fact.source,
        row=fact.row,
    )


def _reason(event: Any) -> str:
    return f"it replaces notice {event.replaces}" if isinstance(event, ActionAnnounced) else str(event.reason)


def _old_and_new(old: Event | None, new: Event | None) -> tuple[str | None, str | None]:
    """One version alone is shown whole. Of two, what differs is shown, with the fields that identify the fact."""
    if old is None or new is None:
        return _whole(old) if old else None, _whole(new) if new else None
    was, now = _values(old), _values(new)
    identifying = {"quantity", *getattr(new, "KEY", ())}.difference(_COLUMNS)
    names = [name for name in was | now if was.get(name) != now.get(name) or (name in identifying and now[name])]
    return _in_words(was, names), _in_words(now, names)


def _whole(fact: Event) -> str:
    values = _values(fact)
    given = (name for name, value in values.items() if value not in (None, {}) and value is not False)
    return _in_words(values, [name for name in given if name not in _COLUMNS] or ["date"])


def _values(fact: Struct) -> dict[str, object]:
    """A notice's terms are spread out, so that a correction shows only the one that changed."""
    values: dict[str, object] = {}
    for name, value in structs.asdict(fact).items():
        if isinstance(value, Action):
            values |= {key: term for key, term in _values(value).items() if key != "ex_date"}
        elif name == "steps":
            values |= {f"step {number}": step for number, step in enumerate(value, 1)}
        else:
            values[name] = None if value == BEGINNING else value
    return values


def _in_words(values: dict[str, object], names: list[str]) -> str:
    return ", ".join(f"{name} {_shown(values.get(name))}" for name in names)


def _shown(value: object) -> str:
    if isinstance(value, Step):
        published = {f"published {name}": each for name, each in value.published.items()}
        return f"{value.type} {_shown(value.terms | published)}"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} = {cell(each)}" for name, each in value.items()) + ")"
    return cell(value) or "blank"
