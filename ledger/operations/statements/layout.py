"""One statement's sheets. The first is for a person to read, and the others are tables that a program can load.

Each table's columns are named here, so that a column which a report gains does not change a statement already sent.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter
from typing import Any

from ledger.model import calendar
from ledger.model.closes import MarginCalled
from ledger.model.labels import event_label, label
from ledger.model.messages import Message
from ledger.operations.declared.roll_forward import FIGURES
from ledger.operations.statements.causes import Restatement
from ledger.operations.statements.contents import Contents, Mailing
from ledger.reports.actions import Holding
from ledger.reports.events import LogEvent
from ledger.reports.margin import BEFORE_ALL
from ledger.reports.report import series_of
from ledger.reports.workbook import Figure, Line, Page, Tab
from ledger.rules.margin import total

_SERIES = "contract", "expiry", "strike", "right"
_POSITIONS = "account", "member", *_SERIES, "size", "quantity"
_MOVEMENTS = (
    *("seq", "recorded_at", "effective_date", "type", "account", *_SERIES, "quantity", "price", "ref", "notice"),
    *("reverses", "cause", "detail", "underlying", "size", "leg"),
)
_ADJUSTMENTS = (
    *("account", "member", *_SERIES, "size", "before", "new_account", "new_contract", "new_strike", "new_size"),
    *("after", "value_before", "value_after", "rounding_gain", "new_expiry"),
)
_MARGIN = (
    *("account", "member", *_SERIES, "currency", "value_before", "value_after", "traded", "margin"),
    *("from_date", "to_date", "missing"),
)
_DELIVERIES = "date", "account", "member", "clearing_member", "underlying", "currency", "shares", "cash"
_AMOUNTS = "value_before", "value_after", "traded", "margin", "rounding_gain", "cash"

_WIDTHS = 20, 54, 17, 17, 17, 17, 21, *[12] * 8
_BLANK = Line("plain")


@dataclass(frozen=True)
class StatementData:
    """All that one workbook says, screened for its recipient."""

    mailing: Mailing
    known_at: int
    recipient: str
    name: str | None
    account_names: dict[str, str | None]
    contents: Contents
    movements: list[LogEvent]
    holdings: list[tuple[str, dt.date, Holding]]
    restatements: list[Restatement]
    notes: list[Message]

    @property
    def title(self) -> str:
        kind = "Statement" if self.mailing.close else "Provisional statement"
        period = f"from {_close_of(self.mailing.start)} to the close of {self.mailing.day}"
        return f"{kind} of {self.recipient} {period}, as known at event {self.known_at}"

    def sheets(self) -> list[Page | Tab]:
        of_movement, of_holding = attrgetter(*_MOVEMENTS), attrgetter(*_ADJUSTMENTS)
        movements = [
            (*of_movement(row), event_label(row.type, row.trade_kind), _local(row.recorded_at))
            for row in self.movements
        ]
        holdings = [(notice, ex_date, *of_holding(row)) for notice, ex_date, row in self.holdings]
        return [
            Page("summary", _WIDTHS, list(_summary(self))),
            _tab("positions", _POSITIONS, self.contents.positions),
            Tab("movements", (*_MOVEMENTS, "what", "local_time"), movements),
            Tab("adjustments", ("notice", "ex_date", *_ADJUSTMENTS), holdings, _AMOUNTS),
            _tab("margin", _MARGIN, self.contents.margins),
            _tab("deliveries", _DELIVERIES, self.contents.deliveries),
            Tab("notes", ["note"], [[each] for each in (self.title, *self.notes)]),
        ]


def _tab(name: str, columns: Sequence[str], rows: Iterable[Any]) -> Tab:
    return Tab(name, columns, list(map(attrgetter(*columns), rows)), _AMOUNTS)


def _summary(statement: StatementData) -> Iterator[Line]:
    yield from _heading(statement)
    yield from _what_is_due(statement) if statement.mailing.close else _margin_so_far(statement)
    if statement.contents.deliveries:
        yield from _text("", "Shares and cash are also to be delivered. They are on the sheet deliveries.")
    if statement.notes:
        yield from _section("Please note", *statement.notes)
    if statement.restatements:
        yield from _restatements(statement)
    yield from _delivery_changes(statement)
    yield from _roll_forward(statement)
    if close := statement.mailing.close:
        yield from _section(
            "Checkpoint",
            "Keep this. With it, you or an auditor can show that nothing up to this close has been altered since.",
            str(close.checkpoint),
        )
    else:
        yield from _text("", f"These figures are as known at event {statement.known_at}.")


def _heading(statement: StatementData) -> Iterator[Line]:
    mailing, close = statement.mailing, statement.mailing.close
    kind = "Statement" if close else "Provisional statement"
    who = f"{statement.name} ({statement.recipient})" if statement.name else statement.recipient
    status = (
        f"Final. The day was closed at {_local(close.closed_at)}." if close else "Provisional. The day is not closed."
    )
    yield Line("title", [f"{kind} for {mailing.day}"])
    yield _BLANK
    yield Line("plain", ["Clearing member" if mailing.for_clearers else "Member", who])
    clearers = {each.clearing_member for each in statement.contents.calls}
    if clearers - {statement.recipient}:
        yield Line("plain", ["Paid through", ", ".join(sorted(clearers))])
    yield Line("plain", ["Period", f"From {_close_of(mailing.start)} to the close of {mailing.day}"])
    yield Line("plain", ["Status", status])


def _what_is_due(statement: StatementData) -> Iterator[Line]:
    calls, close = statement.contents.calls, statement.mailing.close
    yield from _section("What is due")
    if not calls:
        yield from _text("Nothing is due.")
        return
    for currency, in_currency in _grouped(calls, "currency"):
        yield Line("total", [_in_words(currency, in_currency)])
        by_clearer = _grouped(in_currency, "clearing_member")
        for clearer, own in by_clearer if len(by_clearer) > 1 else ():  # Each is paid apart, so the net is not enough.
            yield from _text(f"Through {clearer}: {_in_words(currency, own)}")
    since = _close_of((close and close.from_date) or BEFORE_ALL)
    yield from _text(
        f"Variation margin is from {since}, and an adjustment is for earlier days. You receive what is positive."
    )
    yield from _amounts(statement, calls, ("margin", "adjustment", "due"))


def _in_words(currency: str, calls: Iterable[MarginCalled]) -> str:
    due = total(each.due for each in calls)
    if not due:
        return f"Nothing is due in {currency}."
    return f"You {'receive' if due > 0 else 'pay'} {currency} {due.copy_abs():,f}."


def _margin_so_far(statement: StatementData) -> Iterator[Line]:
    yield from _section(
        "Variation margin so far",
        "This is not a call for payment. What is due, with any adjustment for earlier days, is fixed at the close.",
    )
    if statement.contents.margins:
        yield from _amounts(statement, statement.contents.margins, ("margin",))


def _amounts(statement: StatementData, rows: Sequence[Any], figures: Sequence[str]) -> Iterator[Line]:
    """A line for each account, and totals for each currency. A clearing member also gets those of each member."""
    yield _BLANK
    for_clearer = statement.mailing.for_clearers
    yield _header(
        "Account", "Member" if for_clearer else "Name", "Currency", *(Figure(label(name)) for name in figures)
    )
    for currency, in_currency in _grouped(rows, "currency"):
        for member, of_member in _grouped(in_currency, "member"):
            for account, own in _grouped(of_member, "account"):
                whose = member if for_clearer else statement.account_names.get(account)
                yield Line("plain", [account, whose, currency, *_sums(own, figures)])
            if for_clearer:
                yield Line("total", ["Member's total", member, currency, *_sums(of_member, figures)])
        yield Line("total", ["Total", None, currency, *_sums(in_currency, figures)])


def _restatements(statement: StatementData) -> Iterator[Line]:
    yield from _section(
        "Changes to closed days", "Under each position is what has been recorded since, and bears on it."
    )
    yield _BLANK
    on_the_right = "Contracts", "Currency", "Adjustment", "Recorded", "Event"
    yield _header("Account", "Series, and causes", "Business date", *map(Figure, on_the_right))
    for account, series, contracts, currency, amount, causes in statement.restatements:
        yield Line("total", [account, str(series), None, contracts, currency and Figure(currency), amount])
        for words, date, moved, recorded_at, seq in causes:
            yield Line("text", [None, words, date, moved, None, None, recorded_at and Figure(_local(recorded_at)), seq])


def _delivery_changes(statement: StatementData) -> Iterator[Line]:
    """An account that has only changed its clearing member has two rows, which cancel on its member's statement."""
    lines = []
    changes = statement.contents.delivery_changes
    for (date, account, underlying, currency), own in _grouped(changes, "date", "account", "underlying", "currency"):
        shares, cash = _sums(own, ("shares", "cash"))
        if shares or cash:
            lines.append(Line("plain", [account, underlying, date, shares, Figure(currency), cash]))
    if lines:
        yield from _section(
            "Changes to deliveries",
            "These are differences from what was to be delivered on closed days. You receive what is positive.",
            "They are not part of what is due above. The clearing house settles them separately.",
            "",
        )
        yield _header("Account", "Underlying", "Business date", *map(Figure, ("Shares", "Currency", "Cash")))
        yield from lines


def _roll_forward(statement: StatementData) -> Iterator[Line]:
    """Only the causes that moved something have a column."""
    rows, mailing = statement.contents.rolled, statement.mailing
    yield from _section("Roll-forward of positions")
    if not rows:
        yield from _text("There are none.")
        return
    opening = (
        {"opening_then": "Opening, as sent", "restated": "Restated"}
        if mailing.opening_close
        else {"opening": "Opening"}
    )
    moved = "Today" if mailing.start >= calendar.business_day_before(mailing.day) else "In the period"
    causes = [name for name in FIGURES if name != "restated" and any(map(attrgetter(name), rows))]
    by_cause = f" The columns after the closing divide '{moved}' by cause." if causes else ""
    yield from _text(f"These are contracts, and a short position is negative.{by_cause}", "")
    yield _header("Account", "Series", *map(Figure, (*opening.values(), moved, "Closing", *map(label, causes))))
    for row in sorted(rows, key=attrgetter("account")):
        ends = *(getattr(row, name) for name in opening), row.closing - row.opening, row.closing
        yield Line("plain", [row.account, str(series_of(row)), *ends, *(getattr(row, name) or None for name in causes)])


def _sums(rows: Sequence[Any], figures: Sequence[str]) -> list[Decimal | str]:
    found = (total(map(attrgetter(name), rows)) for name in figures)
    return [Figure("not known") if each is None else each for each in found]


def _grouped(rows: Iterable[Any], *columns: str) -> list[tuple[Any, list[Any]]]:
    groups, key = defaultdict(list), attrgetter(*columns)
    for row in rows:
        groups[key(row)].append(row)
    return sorted(groups.items())


def _section(heading: str, *sentences: str) -> Iterator[Line]:
    yield _BLANK
    yield Line("heading", [heading])
    yield from _text(*sentences)


def _text(*sentences: str) -> Iterator[Line]:
    return (Line("plain", [each or None]) for each in sentences)


def _header(*names: str) -> Line:
    return Line("header", names)


def _close_of(day: dt.date) -> str:
    return "the beginning" if day == BEFORE_ALL else f"the close of {day}"


def _local(timestamp: str) -> str:
    """Johannesburg's time, wherever the statement is made."""
    return f"{dt.datetime.fromisoformat(timestamp).astimezone(calendar.JOHANNESBURG):%Y-%m-%d %H:%M %Z}"
