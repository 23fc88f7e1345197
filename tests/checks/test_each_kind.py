"""Each mistake opens its check, the write says so, and the check closes when the facts are corrected."""

import pytest
from harness import codes, kinds
from made_up import EX, EXPIRY, LATER, LDT, deal_rows, notice

from ledger.checks import kinds as all_kinds

pytestmark = pytest.mark.sqlite_alone

FUTURE = {"contract": "ABCQ", "expiry": EXPIRY}
RIGHTS = notice(type="rights_issue", new=1, held=4, price=35, top={"new_codes": {"ABCQ": "ABXQ"}})
A_NEW_KIND = """
from ledger.checks.check import Check, finds
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message
from ledger.store.schema import movements


@finds("large_trade", rank=1, triggers=(TradeRecorded,))
def large_trade(context):
    for trade in context.trades_where(movements.c.seq > context.focus.after, movements.c.quantity > 1000).values():
        message = Message("large_trade", "Trade {ref} is very large.", ref=trade.ref)
        yield Check(date=trade.date, part=trade.ref, figures=str(trade.quantity), message=message)
"""


def only(ledger, receipt, kind):
    (check,) = ledger.checks()
    assert (check.kind, check.status) == (kind, "open")
    assert receipt.checks == [check]
    assert check.id in [warning.fields.get("id") for warning in receipt.warnings]
    return check


def fields(check, *names):
    return [check.detail.fields[name] for name in names]


def remedies(check):
    return {remedy.operation: remedy.arguments for remedy in check.detail.remedies}


def follow_the_undo(ledger, check):
    ledger.undo(remedies(check)["undo"]["seq"], "as the check advises")
    assert kinds(ledger.checks()) == []


def dividend(ledger):
    assert ledger.import_action(notice(), process_to=LATER).checks == []


def test_a_missing_side_is_unbalanced_until_it_comes(held):
    ledger, (buy, sale) = held.ledger, deal_rows("T9", 20)
    check = only(ledger, ledger.import_rows([buy]), "unbalanced")
    assert fields(check, "long", "short", "refs", "events") == [120, 100, "T9", [held.head]]
    dividend(ledger)
    assert [row.id for row in ledger.checks()] == [check.id]
    ledger.import_rows([sale])
    assert kinds(ledger.checks()) == []


def test_legs_that_do_not_net_are_unbalanced(held):
    legs = deal_rows("D", -30, buyer="B1", seller=None, leg="1") + deal_rows("D", 10, seller=None, leg="2")
    only(held.ledger, held.ledger.import_rows(legs), "unbalanced")


def test_two_missing_sides_on_two_dates_do_not_hide_each_other(held):
    rows = deal_rows("T1", 5, seller=None) + deal_rows("T2", -5, seller=None, date=EX)
    only(held.ledger, held.ledger.import_rows(rows), "unbalanced")


def test_openings_that_meet_across_an_action_balance(book):
    opening = {"seller": None, "kind": "opening"}
    book.ledger.import_rows(deal_rows("O1", 100, **opening))
    book.ledger.import_action(notice(), process_to=LATER)
    assert kinds(book.ledger.checks()) == ["unbalanced"]
    book.ledger.import_rows(deal_rows("O2", -120, buyer="B1", date="2020-03-10", **opening))
    assert kinds(book.ledger.checks()) == []


def test_recorded_rounding_is_not_counted_again_nor_is_the_row_that_squares_it(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("T1", 2), deal_rows("T2", 2, buyer="A2"))  # 2.4 and 2.4 against 4.8
    assert kinds(ledger.import_action(notice(), process_to=LATER).checks) == ["imbalance"]
    assert ledger.import_rows(deal_rows("S", 1, buyer="AH", seller=None, kind="transfer", date=LATER)).checks == []


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"quantity": -400, "strike": 120}, "exercise_not_held"),
        ({"quantity": -4, "strike": 60}, "exercise_not_held"),
        ({"quantity": -4}, "exercise_of_future"),
        ({"quantity": 4, "strike": 120}, "exercise_wrong_side"),
    ],
)
@pytest.mark.parametrize("kind", ["exercise", "assignment"])
def test_only_what_is_held_can_be_exercised_or_assigned(held, terms, code, kind):
    receipt = held.ledger.import_rows(deal_rows("X", kind=kind, **terms))
    assert [(row.kind, row.account) for row in sorted(receipt.checks, key=lambda row: row.account)] == [
        ("exercise", "A1"),
        ("exercise", "B1"),
    ]
    (check,) = held.ledger.checks(account="A1")
    assert check.detail.code == code
    follow_the_undo(held.ledger, check)


def test_an_exercise_of_what_was_bought_that_day_and_then_ported_is_in_order(held):
    port = [{"date": LDT, "from_account": "A1", "to_account": "A2"}]
    rows = deal_rows("T", 20, strike=120) + deal_rows("X", -50, strike=120, kind="exercise")
    assert held.ledger.import_rows(rows, port, process_to=LATER).checks == []


def test_delivers_added_over_a_past_exercise_would_book_its_future_twice(held):
    ledger = held.ledger
    rows = deal_rows("X", -10, strike=120, kind="exercise") + deal_rows("XF", 10, price=120)
    assert ledger.import_rows(rows, process_to=LATER).checks == []
    listing = {**FUTURE, "underlying": "ABC", "strike": 120, "right": "call", "size": 100, "delivers": "future"}
    opened = ledger.import_rows([listing], correct="it delivers").checks
    assert kinds(opened) == ["exercise", "exercise"]
    follow_the_undo(ledger, opened[0])
    assert held.positions(account="A1") == ["A1 ABCQ x100 110", "A1 ABCQ 120.00 x100 30"]


def test_a_trade_in_a_strike_that_an_action_emptied(held):
    ledger = held.ledger
    dividend(ledger)
    follow_the_undo(
        ledger, only(ledger, ledger.import_rows(deal_rows("T", -40, strike=120, date=EX)), "vacated_series")
    )


def test_a_strike_that_the_exchange_lists_again_is_not_vacated(held):
    ledger, call = held.ledger, {**FUTURE, "underlying": "ABC", "strike": 120, "right": "call", "size": 100}
    ledger.import_action(notice(top={"rulebook": "nse"}, amount=7), process_to=LATER)
    rows = deal_rows("T", 5, strike=120, date="2020-03-11")
    assert ledger.import_rows([{**call, "valid_from": "2020-03-11"}], rows).checks == []


def test_a_new_module_is_all_that_a_new_kind_needs(held, tmp_path, monkeypatch):
    (tmp_path / "large.py").write_text(A_NEW_KIND)
    monkeypatch.setattr(all_kinds, "__path__", [*all_kinds.__path__, str(tmp_path)])
    monkeypatch.setattr(all_kinds, "FINDERS", all_kinds.discover())
    ledger = held.ledger
    check, _ = ledger.import_rows(deal_rows("T", 5000, seller=None)).checks
    assert (check.kind, check.detail.fields["ref"]) == ("large_trade", "T")
    ledger.acknowledge(check.id, reason="a block trade")
    assert kinds(ledger.checks()) == ["unbalanced"]


def test_a_late_notice_opens_the_check_by_its_restatement(held):
    ledger = held.ledger
    ledger.import_rows(deal_rows("T", 5, strike=120, date="2020-03-10"), process_to=LATER)
    only(ledger, ledger.import_action(notice()), "vacated_series")


def test_a_brokers_own_entries_beside_the_notice(held):
    ledger = held.ledger
    dividend(ledger)
    rows = deal_rows("CLOSE", -100, date=EX, price=0) + deal_rows("OPEN", 120, date=EX, price=0)
    only(ledger, ledger.import_rows(rows), "vacated_series")


def test_the_standard_code_goes_on_after_a_rights_issue_and_a_strike_that_a_split_refills(held):
    ledger = held.ledger
    ledger.import_rows(deal_rows("T1", 4, strike=60))
    ledger.import_action(notice(type="split", ratio=2), process_to=LATER)  # 120 goes to 60, and 60 to 30
    ledger.import_action({**RIGHTS, "notice": "N2", "ex_date": "2020-03-17"})
    ledger.import_rows(
        deal_rows("T2", 4, strike=60, date="2020-03-10") + deal_rows("T3", 4, strike=30, date="2020-03-18")
    )
    assert kinds(ledger.checks()) == []


def test_a_transfer_is_stranded_when_its_dividend_is_cancelled(held):
    ledger = held.ledger
    dividend(ledger)
    assert ledger.import_rows(deal_rows("M", 120, buyer="A2", seller="A1", kind="transfer", date=LATER)).checks == []
    check = only(ledger, ledger.cancel("N1", "withdrawn"), "stranded")
    assert fields(check, "account", "left") == ["A1", -20]
    follow_the_undo(ledger, check)


def test_a_transfer_may_turn_its_receiver_from_short_to_long(held):
    rows = deal_rows("T", 70, buyer="B1", seller="B2") + deal_rows(
        "M", 100, buyer="B1", seller="A1", kind="transfer", date=EX
    )
    assert held.ledger.import_rows(rows).checks == []


def test_an_account_trades_after_its_port(held):
    ledger, port = held.ledger, {"date": LDT, "from_account": "A1", "to_account": "A2"}
    ledger.import_rows([port], process_to=LATER)
    assert only(ledger, ledger.import_rows(deal_rows("T", 5, date=EX)), "stranded").account == "A1"
    ledger.import_rows([{**port, "date": LATER}])
    assert kinds(ledger.checks()) == []


def test_accounts_that_swap_go_on_trading(held):
    ports = [{"date": LDT, "from_account": one, "to_account": other} for one, other in (("A1", "A2"), ("A2", "A1"))]
    assert held.ledger.import_rows(ports, deal_rows("T", 5, date=EX), process_to=LATER).checks == []


@pytest.mark.parametrize("second", [{"date": "2020-01-15"}, {"kind": "opening"}])
def test_an_opening_counts_twice_with_the_trade_behind_it_or_with_another(book, second):
    ledger = book.ledger
    assert ledger.import_rows(deal_rows("O", 100, kind="opening")).checks == []
    opened = ledger.import_rows(deal_rows("T", 100, **second)).checks
    assert kinds(opened) == ["double_opening"] * 2
    follow_the_undo(ledger, opened[0])


def test_one_house_may_be_the_other_side_of_many_openings(book):
    rows = deal_rows("O1", 100, kind="opening") + deal_rows("O2", 50, buyer="A2", kind="opening")
    assert book.ledger.import_rows(rows).checks == []


def test_a_statement_is_unexplained_while_a_notice_is_missing(held):
    ledger = held.ledger
    statement = [{"account": name, **FUTURE, "quantity": each} for name, each in (("A1", 120), ("B1", -120))]
    opened = ledger.import_rows(statement, balances_on="2020-03-31", process_to=LATER).checks
    assert kinds(opened) == ["unexplained"] * 2
    assert fields(ledger.checks(account="A1").rows[0], "booked", "difference") == [100, 20]
    dividend(ledger)
    assert kinds(ledger.checks()) == []


def statement_of(**held):
    return [{"account": name, **FUTURE, "quantity": quantity} for name, quantity in held.items()]


def test_a_statement_does_not_silently_bring_back_a_busted_trade(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("T", 20), statement_of(A1=20, B1=-20), balances_on=EX, process_to=LATER)
    opened = ledger.reverse("T", "busted").checks
    assert kinds(opened) == ["unexplained"] * 2
    assert str(remedies(opened[0])["import_files"]["balances_on"]) == EX
    ledger.import_rows(statement_of(A1=0, B1=0), balances_on=EX, correct="as the check advises")
    assert kinds(ledger.checks()) == []


def test_a_trade_that_was_corrected_or_undone_does_not_come_before_a_first_statement(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("U", 5))
    ledger.undo(book.head, "a test")
    ledger.import_rows(deal_rows("T", 5))
    ledger.import_rows(deal_rows("T", 5, buyer="A2", seller="B2"), correct="the accounts")
    assert ledger.import_rows(statement_of(A1=20, B1=-20), balances_on=EX, process_to=LATER).checks == []


def test_a_statement_that_leaves_the_sides_unequal_is_named(book):
    check = only(book.ledger, book.ledger.import_rows(statement_of(A1=20), balances_on=EX, process_to=EX), "unbalanced")
    assert fields(check, "differences") == ["+20 for A1"]


def test_members_statements_warn_of_an_open_check(held, tmp_path):
    def warned(day):
        return "open_checks" in codes(held.ledger.statements(tmp_path, as_of=day).warnings)

    held.ledger.import_rows(deal_rows("T", 5, seller=None, date=EX))
    assert (warned(LDT), warned(EX)) == (False, True)


def test_a_first_statement_is_simply_the_start(book):
    statement = [{"account": name, **FUTURE, "quantity": each} for name, each in (("A1", 120), ("B1", -120))]
    assert book.ledger.import_rows(statement, balances_on=LDT, process_to=LATER).checks == []


@pytest.mark.parametrize(
    ("ex_date", "top", "found"),
    [
        ("2020-04-03", {}, ["twin_notice"]),
        ("2020-04-06", {}, []),
        (EX, {"after": "N1"}, []),
        (LATER, {"replaces": "N1"}, []),
    ],
)
def test_one_type_of_step_twice_within_thirty_days(held, ex_date, top, found):
    held.ledger.import_action(notice(type="split", ratio=2))
    opened = held.ledger.import_action(notice("N2", "split", ex_date, top, ratio=2)).checks
    assert kinds(opened) == found
    if opened:
        follow_the_undo(held.ledger, opened[0])


@pytest.mark.sqlite_alone
def test_a_notice_with_a_mistyped_year_is_idle(held):
    ledger = held.ledger
    only(ledger, ledger.import_action(notice(ex_date="2019-03-04"), process_to=LATER), "idle_notice")
    ledger.import_action(notice(), correct="the year")
    assert kinds(ledger.checks()) == []


def closes(*prices):
    return [{"underlying": "ABC", "date": f"2020-03-0{day}", "close": price} for day, price in enumerate(prices, 2)]


@pytest.mark.parametrize(
    ("prices", "dates"),
    [((120, 12000, 121), [LDT]), ((120, 600, 120), []), ((120, "23.99"), [LDT]), ((10, 40, 160), [])],
)
@pytest.mark.sqlite_alone
def test_a_close_far_from_its_neighbour_is_named_once(book, prices, dates):
    assert [(row.kind, str(row.date)) for row in book.ledger.import_rows(closes(*prices)).checks] == [
        ("price_jump", day) for day in dates
    ]


def test_an_action_explains_a_jump_only_by_its_own_factor(held):
    ledger, consolidation = held.ledger, notice(type="consolidation", ratio="1/10")
    only(ledger, ledger.import_rows(closes(120, 120, 1200)), "price_jump")
    ledger.import_action(consolidation)
    assert kinds(ledger.checks()) == []
    only(ledger, ledger.import_rows(closes(120, 120, 120000), correct="cents"), "price_jump")


def settlements(*prices):
    return [{**FUTURE, "date": row["date"], "settlement": row["close"]} for row in closes(*prices)]


@pytest.mark.parametrize("prices", [closes, settlements])
def test_a_takeovers_price_in_cents(held, prices):
    ledger, no_spot = held.ledger, {"spot": None}
    ledger.import_rows(prices(120, 120))
    check = only(ledger, ledger.import_action(notice(type="takeover", price=13000, top=no_spot)), "price_jump")
    assert fields(check, "later") == [13000]
    ledger.import_action(notice(type="takeover", price=130, top=no_spot), correct="cents", process_to=LATER)
    assert kinds(ledger.checks()) == []


@pytest.mark.parametrize("prices", [closes, settlements])
def test_a_notice_that_the_prices_do_not_bear_out(held, prices):
    ledger = held.ledger
    ledger.import_rows(prices(120, 120, 100))
    check = only(ledger, ledger.import_action(notice(amount=110), process_to=LATER), "price_jump")  # 100 become 1,200
    assert fields(check, "earlier", "later") == [120, 100]
    ledger.import_action(notice(), correct="the amount")
    assert kinds(ledger.checks()) == []


def test_a_returning_ticker_is_not_compared_with_the_company_that_was_taken_over(held):
    held.ledger.import_action(notice(type="takeover", price=130), process_to=LATER)
    assert held.ledger.import_rows(closes(120, 120, 4)).checks == []


def test_a_port_of_the_wrong_year_is_undone_since_a_correction_would_add_another(held):
    port = {"date": "2199-01-04", "from_account": "A1", "to_account": "A2"}
    check = only(held.ledger, held.ledger.import_rows([port]), "future_date")
    assert remedies(check).keys() == {"undo", "acknowledge"}
    follow_the_undo(held.ledger, check)


def test_a_dry_run_names_no_event_that_it_has_not_recorded(held):
    rows = deal_rows("T", 5, date="2020-03-10", strike=120, seller=None)
    dividend(held.ledger)
    tried = held.ledger.import_rows(rows, dry_run=True)
    assert fields(tried.checks[0], "refs") == ["T"]
    assert not any(row.detail.remedies or "events" in row.detail.fields for row in tried.checks)
    assert [row.id for row in tried.checks] == [row.id for row in held.ledger.import_rows(rows).checks]


def test_a_spot_in_cents(held):
    held.ledger.import_rows(closes(120))
    assert only(held.ledger, held.ledger.import_action(notice(top={"spot": 12000})), "price_jump").notice == "N1"


def test_a_futures_settlement_may_not_jump_but_an_options_may(held):
    def settle(*prices, **series):
        prices = zip((LDT, EX), prices, strict=True)
        return held.ledger.import_rows([{**FUTURE, **series, "date": day, "settlement": each} for day, each in prices])

    assert settle(10, 100, strike=120, right="call").checks == []
    only(held.ledger, settle(120, 1200), "price_jump")


def test_a_trade_may_be_dated_up_to_the_next_business_day(ledger, set_clock):
    set_clock("2020-03-06 10:00")  # a Friday
    accounts = [{"account": name, "member": "A", "kind": "client"} for name in ("A1", "B1")]
    listing = [{**FUTURE, "underlying": "ABC", "size": 100}]
    assert ledger.import_rows(accounts, listing, deal_rows("T1", 1, date="2020-03-09")).checks == []
    check = only(ledger, ledger.import_rows(deal_rows("T2", 1, date="2020-03-10")), "future_date")
    set_clock("2020-04-01")
    assert [row.id for row in ledger.checks()] == [check.id]  # time does not fix it
    follow_the_undo(ledger, check)


@pytest.mark.parametrize(
    ("ex_date", "last_day", "traded", "also"),
    [("2020-03-09", None, "2020-03-07", ["calendar"]), (EX, "2020-03-02", LDT, [])],
)
def test_a_trade_between_the_last_day_to_trade_and_the_ex_date(held, ex_date, last_day, traded, also):
    ledger = held.ledger
    given = notice(ex_date=ex_date, top={"last_day_to_trade": last_day} if last_day else {})
    assert ledger.import_action(given, process_to=LATER).checks == []
    assert kinds(ledger.import_rows(deal_rows("T", 5, date=traded)).checks) == ["gap_trade", *also]


def test_a_late_notice_finds_a_weekends_trade_in_its_gap(held):
    held.ledger.import_rows(deal_rows("T", 5, date="2020-03-07"), process_to=LATER)
    assert kinds(held.ledger.import_action(notice(ex_date="2020-03-09")).checks) == ["gap_trade"]


def test_a_last_day_to_trade_that_has_since_become_a_holiday(held, monkeypatch):
    ledger = held.ledger
    assert ledger.import_action(notice()).checks == []
    monkeypatch.setattr(
        "ledger.model.calendar.Calendar.is_business_day", lambda _, day: day.weekday() < 5 and str(day) != LDT
    )
    (check,) = ledger.checks()
    assert (check.kind, str(check.detail.fields["usual"])) == ("calendar", "2020-03-02")
    ledger.import_action(notice(), correct="a new holiday")
    assert kinds(ledger.checks()) == []


def test_a_date_outside_the_calendars_years(held):
    check = only(held.ledger, held.ledger.import_action(notice(ex_date="2150-03-04")), "calendar")
    assert check.detail.code == "unknown_holidays"


def test_an_undated_listing_falls_under_a_past_takeover(held):
    ledger, listing = held.ledger, {"contract": "ABCQ", "underlying": "ABC", "expiry": "2024-06-20", "size": 100}
    assert ledger.import_action(notice(type="takeover", price=130), process_to=LATER).checks == []
    only(ledger, ledger.import_rows([listing]), "ended_listing")
    ledger.import_rows([{**listing, "valid_from": "2024-01-02"}], correct="another company")
    assert kinds(ledger.checks()) == []


def test_processing_reaches_a_series_that_a_file_lists_later_with_another_size(held):
    ledger, call = held.ledger, {**FUTURE, "underlying": "ABC", "strike": 100, "right": "call"}
    ledger.import_action(notice())
    assert ledger.import_rows([{**call, "size": 10, "valid_from": LATER}]).checks == []
    only(ledger, ledger.process(LATER), "overlap")


@pytest.mark.parametrize(
    ("step", "size", "found"),
    [
        ({"amount": 5}, 10, ["overlap"]),
        ({"type": "split", "ratio": 2}, 201, ["waiting"]),
        ({"type": "split", "ratio": 2}, 200, []),
    ],
)
def test_a_size_listed_from_an_ex_date_must_be_the_one_that_the_notice_gives(held, step, size, found):
    ledger = held.ledger
    ledger.import_action(notice(top={"rulebook": "nse"}, **step))
    ledger.import_rows([{**FUTURE, "underlying": "ABC", "size": size, "valid_from": EX}])
    assert kinds(ledger.process(LATER).checks) == found


def test_a_trade_revives_a_temporary_code(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("T1", 10))
    ledger.import_action(RIGHTS, process_to=EX)
    assert ledger.import_rows(deal_rows("T2", -10, contract="ABXQ", date=EX), process_to="2020-03-05").checks == []
    follow_the_undo(
        ledger, only(ledger, ledger.import_rows(deal_rows("T3", 1, contract="ABXQ", date="2020-03-05")), "revived")
    )


def test_a_waiting_notice_is_a_check_until_its_close_comes(held):
    ledger, without_spot = held.ledger, {key: value for key, value in notice().items() if key != "spot"}
    only(ledger, ledger.import_action(without_spot, process_to=LATER), "waiting")
    assert ledger.import_rows(closes(120, 120)).checks == []
    assert kinds(ledger.checks()) == []


def test_the_five_notices_open_one_finding_and_one_imbalance(five_notices):
    assert [(row.kind, row.notice) for row in five_notices.checks()] == [
        ("finding", "022/2015"),
        ("imbalance", "357/2015"),
    ]
