"""The business date and the recorded time."""

import datetime as dt

import pytest
from harness import Book, refused
from made_up import EX, EXPIRY, LDT, TRADES, action, trade
from openings import list_the_market

from ledger.model.calendar import business_day_before


@pytest.fixture
def two_days(ledger, tmp_path, set_clock):
    set_clock("2020-03-03 10:00")
    book = list_the_market(Book(ledger, tmp_path)).holds(A1=10)
    set_clock("2020-03-04 10:00")
    return book.holds(A1=5)


@pytest.mark.parametrize(
    ("known_at", "position"),
    [
        ("2020-03-03T09:59:59Z", 0),
        ("2020-03-03T10:00:00Z", 10),
        ("2020-03-03", 10),  # the end of that day
        ("2020-03-04T11:59", 10),  # Johannesburg's time
        ("2020-03-04 12:00", 15),
        (dt.datetime(2020, 3, 4, 4, 59, tzinfo=dt.timezone(dt.timedelta(hours=-5))), 10),
    ],
)
def test_a_time_picks_what_had_been_recorded_by_then(two_days, known_at, position):
    assert two_days.position(known_at=known_at) == position


@pytest.mark.sqlite_alone
def test_events_carry_their_time_in_utc_and_their_actor(two_days):
    last = two_days.ledger.events(type="trade_recorded").rows[-1]
    assert (last.recorded_at, last.actor, str(last.effective_date)) == ("2020-03-04T10:00:00.000000Z", "tests", LDT)


@pytest.mark.sqlite_alone
def test_a_clock_set_back_cannot_put_an_event_before_an_earlier_one(two_days, set_clock):
    set_clock("2020-01-01")
    assert two_days.trades(trade("A1", 1)).warnings[0].code == "clock_behind"
    assert two_days.ledger.events().rows[-1].recorded_at == "2020-03-04T10:00:00.000000Z"


@pytest.mark.sqlite_alone
def test_a_writes_last_trade_is_known_at_its_own_number_though_its_source_follows(book):
    last_trade = book.holds(A1=5).ledger.events(type="trade_recorded").rows[-1].seq
    book.holds(A1=1)
    assert book.position(known_at=last_trade) == 5


@pytest.mark.sqlite_alone
def test_a_number_inside_a_transaction_means_the_end_of_the_one_before(book):
    before = book.head
    after = book.holds(A1=1, A2=1, A3=1).head
    assert [book.ledger.positions(known_at=seq).known_at for seq in range(before, after + 1)] == [before] * 3 + [
        after
    ] * 2
    with refused("unknown_event", head=after):
        book.ledger.positions(known_at=after + 1)


@pytest.mark.sqlite_alone
def test_processing_reaches_the_next_business_day_and_no_further(book, set_clock):
    set_clock("2020-04-09 12:00")  # the Thursday before Easter
    with refused("too_far_ahead", limit="2020-04-14"):
        book.ledger.process("2020-04-15")
    assert str(book.ledger.process("2021-01-01", dry_run=True).processed_to) == "2021-01-01"
    assert str(book.ledger.process("2020-04-14").processed_to) == "2020-04-14"
    assert book.ledger.process().appended == {}


@pytest.mark.parametrize(("day", "before"), [("2021-11-02", "2021-10-29"), ("2024-05-30", "2024-05-28")])
def test_the_calendar_knows_election_days(day, before):
    assert str(business_day_before(dt.date.fromisoformat(day))) == before


@pytest.mark.sqlite_alone
def test_a_position_shows_through_its_expiry_and_is_closed_the_day_after(book):
    book.holds(A1=10).process(to="2020-06-19")
    assert (book.position(as_of=EXPIRY), book.position(as_of="2020-06-19")) == (10, 0)
    assert [(str(row.effective_date), row.quantity) for row in book.ledger.events(type="position_expired")] == [
        ("2020-06-19", -10)
    ]


@pytest.mark.sqlite_alone
def test_a_query_past_an_unapplied_action_warns_of_it(book):
    book.load(TRADES + trade("A1", 10), action("split; ratio = 2"))
    assert book.ledger.positions(as_of=LDT).warnings == []
    (warning,) = book.ledger.positions(as_of=EX).warnings
    assert (warning.code, warning.fields["notice"]) == ("not_processed", "N1")
    assert [remedy.operation for remedy in warning.remedies] == ["process"]
    assert [[row.kind for row in book.ledger.status(as_of=day).attention] for day in (LDT, EX)] == [["coming"], ["due"]]


def test_processing_is_not_advised_for_a_date_that_it_would_not_reach(quick_book, set_clock):
    quick_book.load(TRADES + trade("A1", 10), action("split; ratio = 2"))
    set_clock("2020-03-03 10:00")
    (warning,) = quick_book.ledger.positions(as_of=EX).warnings
    assert (warning.code, warning.remedies) == ("not_processed", ())
