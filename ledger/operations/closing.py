"""Closing a day. A refusal lists every obstacle, so that one round of fixes is enough."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal

from ledger.booking.context import WriteContext
from ledger.booking.restatement import restate
from ledger.checks.run import in_the_way_of_closing
from ledger.model import calendar
from ledger.model.closes import DayClosed
from ledger.model.errors import MOST_FAULTS, Refused
from ledger.model.messages import Message, Remedy, undo
from ledger.reports.checks import open_rows
from ledger.reports.closing import Workings, work_out
from ledger.reports.payments import is_balanced, why_not_zero
from ledger.reports.query import Query
from ledger.store.queries import access, margin_input
from ledger.store.queries.closes import Close, last_close
from ledger.store.view import LedgerView

Start = dt.date | Literal["start"] | None


def close_day(write: WriteContext, day: dt.date, given: Start) -> None:
    view, previous = write.view, last_close(write.view)
    chosen = given if isinstance(given, dt.date) else None  # None is the beginning of history
    start = previous.start if previous else chosen
    if wrong_dates := list(_wrong_dates(day, given, previous)):
        raise Refused(*wrong_dates)
    if previous and previous.date == day:
        write.warnings.append(Message("already_done", "{date} was already closed.", date=day))
        return
    obstacles = []
    if not previous and not given and (start := margin_input.last_priced(view, day)):
        obstacles.append(_start_needed(start))  # The other obstacles are then those of the likeliest start.
    restate(write, day)
    write.log.catch_up()
    workings = work_out(view, day, start, previous)
    obstacles += *_missing_prices(workings), *_open_checks(view, day)
    if obstacles:
        raise Refused(*obstacles)
    calls = workings.calls()
    write.append([*calls, DayClosed(day, previous.date if previous else start, start)])
    if not is_balanced(calls):
        write.warnings += why_not_zero(Query(view, day), workings, start)
    write.warnings += _pending_proposals(view)


def _wrong_dates(day: dt.date, given: Start, previous: Close | None) -> Iterator[Message]:
    if day > (today := calendar.today()):
        template = "{date} has not come yet, so it cannot be closed. Today is {today}."
        yield Message(
            "close_in_future", template, Remedy("Give today's date, or an earlier one"), date=day, today=today
        )
    if previous and day < previous.date:
        yield Message(
            "before_last_close",
            "{date} is before the last close, {closed_to}. A change to it is paid at the next close, as an adjustment.",
            Remedy("See what was called", "payments", as_of=day),
            undo("If the last close was a mistake, undo it", previous.seq),
            date=day,
            closed_to=previous.date,
        )
    if previous and given and given != (previous.start or "start"):
        template = "The first close set the start, at {start}, and a later one cannot move it."
        remedy = Remedy("Leave the start out. Each close runs from the one before")
        yield Message("start_is_set", template, remedy, start=previous.start or "the beginning of history")
    elif isinstance(given, dt.date) and given >= day:
        template = "Margin would run from the close of {start} to that of {end}."
        yield Message("backwards_period", template, Remedy("Give an earlier start"), start=given, end=day)


def _start_needed(last_priced: dt.date) -> Message:
    return Message(
        "start_needed",
        "This is the first close, and earlier dates have settlement prices, so it needs to know where margin starts.",
        Remedy(f"If margin has been paid up to {last_priced}, start there", from_date=last_priced),
        Remedy("If none has ever been paid, call all of it", from_date="start"),
        last_priced=last_priced,
    )


def _missing_prices(workings: Workings) -> Iterator[Message]:
    missing = sorted(workings.missing)
    for needed in missing[:MOST_FAULTS]:
        remedies = {each.text: each for each in workings.missing[needed]}.values()
        yield Message("price_missing", "The close needs {missing}.", *remedies, missing=needed)
    if more := len(missing[MOST_FAULTS:]):
        remedy = Remedy("See each position that lacks a price", "margin", as_of=workings.date)
        yield Message("price_missing", "{count:,} more series lack a price.", remedy, count=more)


def _open_checks(view: LedgerView, day: dt.date) -> Iterator[Message]:
    for row in open_rows(in_the_way_of_closing(view, day), dry_run=False, view=view):
        template = "Check {id} is open, {kind}: {detail}"
        yield Message("check_open", template, *row.detail.remedies, id=row.id, kind=row.kind, detail=row.detail)


def _pending_proposals(view: LedgerView) -> Iterator[Message]:
    if ids := access.pending_proposals(view):
        template = "The close leaves out what is still pending: proposal {numbers}."
        again = Remedy("If one changes margin that is now closed, propose it again, so that its cost is shown")
        remedies = Remedy("See what is pending", "proposals"), again
        yield Message("proposals_pending", template, *remedies, numbers=", ".join(map(str, ids)), ids=ids)
