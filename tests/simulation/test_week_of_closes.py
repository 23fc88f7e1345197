"""One made-up script that reaches every state of the close, which a short random run would not."""

from contextlib import closing
from fractions import Fraction

from comparison import Comparison
from naive_access import AddUser, Approve, Policy, Request
from naive_facts import (
    DAYS,
    HOLI,
    Account,
    Cancel,
    CloseDay,
    ClosedDay,
    GiveUp,
    Import,
    Listing,
    Member,
    Notice,
    Reversal,
    Reverse,
    Series,
    Settlement,
    Trade,
    Undo,
    is_shut,
)
from random_scripts import states_of
from random_terms import ACCOUNTS, FAR, NEAR

FUTURE, INDIAN, CALL = Series("ABCQ", FAR), Series("INDQ", FAR), Series("ABCQ", NEAR, Fraction(40), "call")
LISTINGS = (
    Listing(FUTURE, "ABC", Fraction(100)),
    Listing(INDIAN, "IND", Fraction(75), currency="INR"),
    Listing(CALL, "ABC", Fraction(100), "future", future_expiry=FAR, auto_exercise=Fraction(0)),
)
PRICES = [
    Settlement(day, each.series, Fraction(number + (5 if each.series.right else 50)))
    for number, day in enumerate(DAYS)
    for each in LISTINGS
    if not is_shut(day, each.currency) and (each.series != CALL or day < NEAR)
]
NEW_LOT = Notice("N1", "IND", DAYS[2], ({"type": "size_change", "new_size": Fraction(65)},), {}, rulebook="nse")
START, SATURDAY, YESTERDAY, TODAY = DAYS[0], DAYS[5], DAYS[-3], DAYS[-2]
MUST_REACH = {
    *("close from a date", "close after skipped dates", "close of a shut day", "close after an undone one"),
    *("close that processes", "close over an action", "close over an exercise", "close in two currencies"),
    *("close with an adjustment", "adjustment between members", "adjustment between clearing members"),
    *(f"closed day changed by {cause}" for cause in ("trade", "giveup", "reverse", "undo", "cancel", "member")),
    *(f"closed day changed by corrected {fact}" for fact in ("trade", "account", "settlement")),
    *("give-up follows a correction", "give-up reversed", "give-up active"),
    *("routine trade", "routine closeday", "approved import", "refusal: it needs approval"),
    *("refusal: the first close needs a start", "refusal: a close before the last", "refusal: a close in the future"),
    *("refusal: only the latest close can be undone", "refusal: a price is missing"),
}


def deal(ref, day, series, quantity, price):
    bought = Trade(ref, day, "A1", series, quantity, price=Fraction(price))
    return bought, bought._replace(account="B1", quantity=-quantity)


OPENING = (*deal("T1", START, FUTURE, 10, 49), *deal("T2", START, INDIAN, 10, 50), *deal("T3", START, CALL, 4, 5))
WITHOUT_USERS = (
    Import((*ACCOUNTS, *LISTINGS, *OPENING, *PRICES, NEW_LOT)),
    CloseDay(DAYS[2]),
    CloseDay(DAYS[2], START),
    Import(deal("LATE", DAYS[1], FUTURE, 7, 48)),
    Import((GiveUp("LATE", "G1", DAYS[1], FUTURE, "A1", "B2", 3),)),
    Import(deal("LATE", DAYS[2], FUTURE, 7, 47), correct=True),
    Import((Account("A1", "C", "client"),), correct=True),
    CloseDay(SATURDAY),
    CloseDay(SATURDAY),
    CloseDay(DAYS[3]),
    Undo(ClosedDay(DAYS[2], START)),
    Reverse("LATE"),
    Undo(ClosedDay(SATURDAY, START)),
    Undo(Reversal("LATE")),
    Import((Member("B", "GCM", DAYS[2]),)),
    Cancel("N1"),
    Undo(Settlement(DAYS[2], FUTURE, Fraction(52))),
    CloseDay(HOLI),
    Import((Settlement(DAYS[2], FUTURE, Fraction(52)),)),
    Import((Settlement(DAYS[2], INDIAN, Fraction("51.55")),), correct=True),
    CloseDay(HOLI),
    Import((Member("GCM", "GCM", TODAY, "suspended"),)),
    AddUser("ann", ("admin", "operator"), "ann's"),
)
UNDER_APPROVAL = (
    Request(AddUser("ben", ("approver",), "ben's"), "ann's"),
    Request(Policy(approval=True), "ann's"),
    Request(Import(deal("T4", YESTERDAY, FUTURE, 1, 58)), "ann's"),
    Request(Import(deal("SUSPENDED", TODAY, FUTURE, 1, 58)), "ann's"),
    Request(CloseDay(YESTERDAY), "ann's"),
    Request(Import(deal("T5", YESTERDAY, FUTURE, 2, 58)), "ann's"),
    Request(Import(deal("T5", YESTERDAY, FUTURE, 2, 58)), "ann's", "P1"),
    Request(Approve("P1"), "ben's"),
    Request(CloseDay(DAYS[-1]), "ann's"),
)


def test_the_ledger_agrees_through_a_week_of_closes(new_postgres):
    """The random scripts close days on SQLite."""
    reached = set()
    with closing(Comparison(new_postgres(), thoroughness=0)) as comparison:
        for request in (*map(Request, WITHOUT_USERS), *UNDER_APPROVAL):
            reached |= states_of(request, comparison.model)
            comparison.give(request)
        comparison.check_everything()
        assert comparison.closes.counts == {"closes": 4, "adjusted": 2}
    assert MUST_REACH - reached == set()
