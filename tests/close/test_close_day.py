"""Closing a day: its figures, its start, what stands in its way, and undoing it."""

from datetime import date

import pytest
from closing import ACCOUNTS, FRI, MARKS, MON, NEXT_MON, SAT, THU, TUE, WED, assert_dues_add_up, dues
from harness import codes, offers, refused
from made_up import EXPIRY, TRADES, action, deal, prices, trade
from work import work_of

from ledger.checks import run

LATE = deal("LATE", 7, TUE, price=500)


def test_a_close_records_the_margin_since_the_one_before(week):
    week.ledger.close_day(MON)
    receipt = week.ledger.close_day(WED)
    assert dues(week.ledger) == {"A1 A": (3000, 0, 3000), "B1 B": (-3000, 0, -3000)}  # 10 x 100 x (533 - 530)
    assert receipt.payments == week.ledger.payments().rows
    last = week.ledger.closed_days().rows[-1]
    assert (last.date, last.from_date, last.checkpoint) == (date(2020, 3, 4), date(2020, 3, 2), str(receipt.head))
    assert week.ledger.status().closed_to == receipt.processed_to == date(2020, 3, 4)
    assert codes(week.ledger.payments(clearing_member="NOBODY").warnings) == ["unknown_account"]
    assert {row.date for row in week.ledger.payments(as_of=TUE)} == {date(2020, 3, 2)}


def test_a_dry_run_shows_the_payments_and_closes_nothing(closed):
    head = closed.head
    assert "5000.00" in closed.run(f"close-day {FRI} --dry-run").stdout.replace(",", "")
    assert closed.head == head


def test_closing_the_same_date_again_does_nothing_even_after_a_late_trade(closed):
    closed.trades(LATE)
    receipt = closed.ledger.close_day(THU, from_date="start")
    assert (receipt.appended, codes(receipt.warnings)) == ({}, ["already_done"])


@pytest.mark.parametrize(
    ("day", "start", "code"),
    [("2199-01-01", None, "close_in_future"), (WED, None, "before_last_close"), (FRI, THU, "start_is_set")],
)
def test_a_close_is_refused_for_its_dates(closed, day, start, code):
    refused(code).by(closed.ledger.close_day, day, from_date=start)


def test_the_first_close_needs_its_start_if_earlier_dates_have_prices(week):
    refusal = refused("start_needed", last_priced=TUE).by(week.ledger.close_day, WED)
    assert [each.arguments["from_date"] for each in refusal.message.remedies] == [date(2020, 3, 3), "start"]
    refused("backwards_period").by(week.ledger.close_day, WED, from_date=WED)
    refused("invalid_argument").by(week.ledger.close_day, WED, from_date="soon")
    assert week.ledger.close_day(WED, from_date="start", dry_run=True).payments[0].due == 3000
    assert week.ledger.close_day(WED, from_date=TUE).payments[0].due == 2000


def test_nobody_is_told_to_close_a_day_before_the_last_close(week):
    assert week.ledger.payments(as_of=TUE).warnings[0].remedies[0].operation == "close_day"
    week.ledger.close_day(WED, from_date=TUE)
    assert week.ledger.payments(as_of=TUE).warnings[0].remedies[0].operation == "closed_days"


def test_margin_from_before_the_start_is_never_called_and_a_write_that_changes_it_says_so(week):
    week.ledger.close_day(WED, from_date=TUE)
    receipt = week.trades(LATE)
    assert codes(receipt.warnings) == ["before_the_start"]
    assert "21,700" in receipt.warnings[0].fields["amounts"]  # 7 x 100 x (531 - 500)
    assert receipt.margin_effect[0].difference == 1400  # 7 x 100 x (533 - 531)
    week.ledger.close_day(THU)
    assert dues(week.ledger)["A1 A"] == (-5100, 1400, -3700)
    assert_dues_add_up(week.ledger)


def test_a_refusal_lists_every_obstacle_with_its_remedy(week):
    week.trades(deal("X", 1, TUE, contract="XYZQ"), deal("C", 1, TUE, option="60,call"), trade("A2", 1, price=531))
    head = week.head
    for dry_run in (True, False):
        faults = refused().by(week.ledger.close_day, WED, dry_run=dry_run).faults
        assert codes(faults) == ["start_needed", "price_missing", "price_missing", "check_open"]
        assert all(offers(each.message) for each in faults)
    assert (week.head, week.ledger.status().processed_to) == (head, None)


def test_an_open_check_blocks_only_from_its_own_date_and_until_it_is_accepted(week):
    week.trades(trade("A2", 1, date=WED, price=533))
    week.ledger.close_day(MON)
    week.ledger.close_day(TUE)
    refusal = refused("check_open", kind="unbalanced").by(week.ledger.close_day, WED)
    accepted = week.ledger.acknowledge(refusal.fields["id"], reason="the other side is abroad")
    week.ledger.close_day(WED)
    week.undo(accepted.head.seq)
    refused("check_open", kind="unbalanced").by(week.ledger.close_day, THU)


@pytest.mark.parametrize("is_late", [False, True])
def test_after_a_close_no_trade_is_too_old_to_be_examined(week, monkeypatch, is_late):
    monkeypatch.setattr(run, "LATEST_EVENTS", 0)
    if not is_late:  # It is recorded before the previous close, and dated after it.
        week.trades(deal("CENTS", 1, WED, price=53300))
    week.ledger.close_day(MON)
    week.ledger.close_day(TUE)
    if is_late:
        week.trades(deal("CENTS", 1, MON, price=53000))
    assert [row.kind for row in week.ledger.checks()] == ["implausible_price"]
    refused("check_open", kind="implausible_price").by(week.ledger.close_day, WED)


def test_a_position_stands_at_its_last_close_while_its_own_market_is_shut(closed):
    holi = "2020-03-10"  # The NSE was shut, and the JSE open.
    listing = f"contract,underlying,expiry,size,currency\nINDQ,IND,{EXPIRY},50,INR\n"
    closed.load(listing, TRADES + deal("I", 2, FRI, contract="INDQ", price=100), prices({FRI: 101}, "INDQ"))
    closed.ledger.close_day(SAT)
    closed.load(prices({NEXT_MON: 104}, "INDQ"))
    (fault,) = refused("price_missing").by(closed.ledger.close_day, holi).faults
    assert "ABCQ" in fault.message.fields["missing"]
    closed.load(prices({holi: 540}))
    paid = {row.currency: row.due for row in closed.ledger.close_day(holi).payments if row.clearing_member == "A"}
    assert paid == {"INR": 300, "ZAR": 5000}  # 2 x 50 x (104 - 101), and 10 x 100 x (540 - 535)
    assert_dues_add_up(closed.ledger)


def test_a_closed_saturday_stays_with_its_member_when_the_account_moves_on_monday(closed):
    closed.trades(deal("SAT", 1, SAT, price=534))
    closed.ledger.acknowledge(kind="calendar", reason="a special session")
    closed.ledger.close_day(SAT)
    closed.load(f"{ACCOUNTS}A1,B,client,,{NEXT_MON}\n")
    closed.ledger.close_day(NEXT_MON)
    assert dues(closed.ledger, as_of=SAT)["A1 A"] == (5100, 0, 5100)
    assert dues(closed.ledger)["A1 B"] == (1100, 0, 1100)
    assert_dues_add_up(closed.ledger)


def test_margin_runs_from_the_last_close_once_there_is_one(week):
    assert week.ledger.margin(as_of=WED, account="A1").rows[0].margin == 2000
    week.ledger.close_day(MON)
    assert week.ledger.margin(as_of=WED, account="A1").rows[0].margin == 3000


def test_a_total_that_rounding_leaves_unequal_is_explained(closed):
    closed.trades(deal("T2", 3, THU, "A2", price=530), deal("T3", 3, THU, "A3", price=530))
    closed.load(action("split; ratio = 1.5", ex_date=FRI))
    closed.ledger.acknowledge(kind="imbalance", reason="rounding")
    closed.ledger.acknowledge(kind="price_jump", reason="made up")
    receipt = closed.ledger.close_day(FRI)
    for warnings in (receipt.warnings, closed.ledger.payments().warnings):
        (warning,) = (each for each in warnings if each.code == "total_not_zero")
        # 15 + 5 + 5 long against 24 short leave one contract, at 100 x 535.
        assert (warning.fields["total"], warning.fields["causes"]) == (53500, ["rounding_imbalance"])
    assert closed.ledger.payments(member="A").warnings == []


@pytest.mark.parametrize("whole_write", [False, True])
def test_an_undone_close_is_void_and_the_next_one_calls_what_it_did(closed, whole_write):
    closed.trades(LATE)
    void = closed.ledger.close_day(FRI)
    receipt = closed.undo(void.head.seq - whole_write, whole_write=whole_write)
    assert (receipt.voided, codes(receipt.warnings)) == (void.payments, ["close_void"])
    assert closed.ledger.status().closed_to == date(2020, 3, 5)
    assert closed.ledger.payments(known_at=void.head.seq).rows == void.payments
    assert codes(closed.undo(void.head.seq).warnings) == ["already_done"]
    closed.trades(deal("T2", 1, WED, price=520), deal("T3", 1, FRI, price=534))
    closed.ledger.close_day(FRI)
    assert dues(closed.ledger)["A1 A"] == (9100, 22000, 31100)  # 18 x 500 + 100, and 21,000 + 1,000
    assert_dues_add_up(closed.ledger)


def test_only_the_latest_close_can_be_undone_and_only_whole(closed):
    *_, earlier, latest = (row.seq for row in closed.ledger.closed_days())
    refusal = refused("not_latest_close").by(closed.undo, earlier)
    assert offers(refused("cannot_undo").by(closed.undo, latest - 1).message) == ["whole_write"]
    closed.follow(refusal.message)
    assert closed.undo(earlier).voided[0].due == 2000


def test_the_work_of_a_close_does_not_grow_with_earlier_closes(week):
    days = [f"2020-{month}-{day}" for month in ("03", "05") for day in ("11", "12", "13", "18", "19", "20")]
    week.load(prices(dict.fromkeys(days, MARKS[FRI])))
    week.ledger.close_day(NEXT_MON, from_date="start")
    work = []
    for number, day in enumerate(days):
        week.trades(deal(f"L{number}", 1, days[number - 1] if number else NEXT_MON, "A2", price=535))
        work.append(work_of(week.db, lambda ledger, day=day: ledger.close_day(day)))
    assert work[-1] < 1.5 * work[1]


def test_a_close_waits_for_the_final_price_of_an_option_that_expired_before_its_start(week):
    header = "contract,underlying,expiry,strike,right,size,delivers,future_expiry,auto_exercise\n"
    bought = deal("C", 1, MON, contract="XYZQ", expiry=TUE, option="9,call", price=1)
    week.load(f"{header}XYZQ,XYZ,{TUE},9,call,100,future,{EXPIRY},0\n", TRADES + bought)
    week.ledger.acknowledge(kind="final_price", reason="before the start")
    assert TUE in refused("price_missing").by(week.ledger.close_day, THU, from_date=WED).fields["missing"]
