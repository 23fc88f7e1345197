"""Which writes go straight in while approval is on."""

from operator import attrgetter

from naive_arithmetic import needs_spot
from naive_facts import (
    ALWAYS,
    DAY,
    CloseDay,
    GiveUp,
    Import,
    Listing,
    Price,
    Process,
    Settlement,
    Symbol,
    Trade,
    is_shut,
)
from naive_history import history_of

ROUTINE_KINDS = ("trade", "exercise", "assignment", "abandon", "give_up")


def is_routine(command, old, new, today):
    """`old` and `new` are the book before and after a command that does something."""
    if isinstance(command, CloseDay):
        return bool(old.last_close) or new.last_close.start == ALWAYS
    if not isinstance(command, Import):
        return isinstance(command, Process)
    added = new.journal[len(old.journal) :]
    if any(entry.displaced or not _is_routine_fact(entry.fact, new, today) for entry in added):
        return False
    return not _restates(old, history_of(new.facts, old.processed_to))


def business_days_around(today):
    """From the JSE's previous business day to its next."""
    first, last = today - DAY, today + DAY
    while is_shut(first, "ZAR"):
        first -= DAY
    while is_shut(last, "ZAR"):
        last += DAY
    return first, last


def _is_routine_fact(fact, book, today):
    match fact:
        case Listing(date=day) | Symbol(date=day) if day == ALWAYS:
            return True
        case GiveUp():
            return all(_is_routine_fact(row, book, today) for row in book.facts.rows_of(fact))
        case Trade():
            is_barred = fact.kind in ("trade", "give_up") and book.facts.is_suspended(fact.account, fact.date)
            may_be = fact.kind in ROUTINE_KINDS and not is_barred
        case Price():
            takers = [each for each in book.facts.in_force if each.rulebook != "nse" or needs_spot(each)]
            spots = [(each.underlying, each.last_day_to_trade) for each in takers if not each.spot]
            may_be = (fact.underlying, fact.date) not in spots
        case _:
            may_be = isinstance(fact, Listing | Settlement | Symbol)
    first, last = business_days_around(today)
    return may_be and first <= fact.date <= last and not (book.last_close and fact.date <= book.last_close.date)


def _restates(book, history):
    """The expiries, exercises, ports and balances of a date that is not closed may be restated. Actions may not."""
    of_actions = attrgetter("outcomes", "listed_by_actions", "adjusted")
    closed_to = book.last_close.date if book.last_close else ALWAYS
    before, after = ({lot for lot in each.lots if lot.day <= closed_to} for each in (book.history, history))
    is_revived = not set(book.history.lapses) <= set(history.lapses)
    return of_actions(book.history) != of_actions(history) or is_revived or before != after
