"""Expiry day. The figures are made up, every size is 100, and each expected value is worked out beside it."""

from decimal import Decimal

import pytest
from harness import codes, kinds, refused
from made_up import PORTS, STATEMENT, TRADES, action, deal, trade

from ledger import Refused

BOUGHT, EARLY, EX, EVE, DAY, AFTER, DECEMBER = (
    f"2020-{each}" for each in ["06-01", "06-10", "06-15", "06-17", "06-18", "06-19", "12-17"]
)
ACCOUNTS = "account,member,kind,clearing_member\n" + "".join(f"{name},M{name},client,BANK\n" for name in "ABCD")
TERMS = "contract,underlying,expiry,strike,right,size,delivers,future_expiry,auto_exercise\n"
FUTURE = f"ABCQ,ABC,{DAY},,,100,shares,,\n"
CALL = "500,call"


def option(delivers="future", auto_exercise="0.01", future_expiry="", terms=CALL):
    return f"ABCQ,ABC,{DAY},{terms},100,{delivers},{future_expiry},{auto_exercise}\n"


def settled(*rows):
    """Each row is a date, an expiry, an option's terms or a comma, and a price."""
    return "date,contract,expiry,strike,right,settlement\n" + "".join(
        f"{day},ABCQ,{expiry},{terms},{price}\n" for day, expiry, terms, price in rows
    )


def final(price, expiry=DAY):
    return settled((DAY, expiry, ",", price))


def instruction(account, quantity, kind, date=DAY, terms=CALL, price=""):
    return TRADES + trade(account, quantity, date=date, option=terms, kind=kind, price=price)


@pytest.fixture
def market(blank):
    """Lists these series, and gives each account its calls, which were last marked at 30."""

    def open_with(*listings, terms=CALL, **held):
        rows = (trade(account, quantity, date=BOUGHT, option=terms, price=30) for account, quantity in held.items())
        marks = settled((EVE, DAY, terms, 30), (EVE, DAY, ",", 530))
        blank.load(ACCOUNTS, TERMS + "".join(listings or (FUTURE, option())), TRADES + "".join(rows), marks)
        return blank

    return open_with


def sheet(book, **where):
    rows = book.ledger.expiry(as_of=DAY, **where)
    return {row.account: (row.before, row.exercised, row.abandoned, row.assigned, row.lapsed) for row in rows}


def futures(book, as_of=DAY, **where):
    return {row.account: row.quantity for row in book.ledger.positions(as_of=as_of, right="future", **where)}


def margin(book, as_of=DAY, from_date=EVE):
    return {row.account: row.margin for row in book.ledger.margin(as_of=as_of, from_date=from_date, by="account")}


def deliveries(book, as_of=DAY, **where):
    return {row.account: (row.shares, row.cash) for row in book.ledger.deliveries(as_of=as_of, **where)}


def test_longs_are_exercised_and_shorts_assigned_less_what_is_abandoned(market):
    book = market(A=20, B=-12, C=-8)
    book.load(instruction("A", -10, "abandon"), final(540))
    expected = {"A": (20, 10, 10, 0, 0), "B": (-12, 0, 0, 6, 6), "C": (-8, 0, 0, 4, 4)}
    delivered = {"A": (1000, -540_000), "B": (-600, 324_000), "C": (-400, 216_000)}
    assert (sheet(book), deliveries(book)) == (expected, delivered)
    assert "preview" in codes(book.ledger.expiry(as_of=DAY).warnings)
    assert margin(book) == dict.fromkeys("ABC")  # It would be wrong to let them all lapse.
    book.process(to=DAY)
    assert (sheet(book), deliveries(book), futures(book)) == (expected, delivered, {"A": 10, "B": -6, "C": -4})
    assert margin(book) == {"A": -60_000 + 40_000, "B": 36_000 - 24_000, "C": 24_000 - 16_000}
    assert book.ledger.deliveries(as_of=DAY).warnings == book.ledger.expiry(as_of=DAY).warnings == []
    workings = [row.working for row in book.ledger.explain("B", "ABCQ", as_of=DAY)]
    assert any("12 x 10 / 20 = 6" in each and "540.00 - 500.00 = 40.00" in each for each in workings if each)
    book.process(to=AFTER)
    assert (book.positions(AFTER), kinds(book.ledger.checks()), sheet(book)) == ([], [], expected)
    assert set(margin(book, AFTER, DAY).values()) == {0} and book.ledger.verify().ok


@pytest.mark.sqlite_alone
@pytest.mark.parametrize(
    ("delivers", "terms", "price", "earned", "delivered"),
    [
        ("cash", CALL, 540, 10 * 100 * (40 - 30), None),
        ("shares", CALL, 540, -30_000, (1000, -500_000)),
        ("cash", "500,put", 455, 10 * 100 * (45 - 30), None),
        ("shares", "500,put", 455, -30_000, (-1000, 500_000)),
        ("future", "500,put", 455, -30_000 + 45_000, (-1000, 455_000)),
        ("cash", CALL, 500, -30_000, None),
    ],
)
def test_what_an_option_delivers_decides_its_margin(market, delivers, terms, price, earned, delivered):
    book = market(FUTURE, option(delivers, "0", terms=terms), terms=terms, A=10, B=-10)
    book.process(final(price), to=DAY)
    assert margin(book) == {"A": earned, "B": -earned}
    assert deliveries(book).get("A") == delivered


def test_a_cash_exercise_closes_at_intrinsic_value_whatever_price_its_row_gives(market):
    book = market(FUTURE, option("cash", ""), A=10, B=-10)
    book.process(instruction("A", -10, "exercise", price=500), instruction("B", 10, "assignment"), final(540), to=DAY)
    assert margin(book) == {"A": 10_000, "B": -10_000}


@pytest.mark.parametrize(("price", "exercised"), [("504.99", 0), (505, 10)])
@pytest.mark.sqlite_alone
def test_an_option_is_exercised_from_its_threshold(market, price, exercised):
    book = market(FUTURE, option(auto_exercise=5), A=10, B=-10)
    book.process(final(price), to=AFTER)
    assert sheet(book)["A"] == (10, exercised, 0, 0, 10 - exercised)
    assert kinds(book.ledger.checks()) == ([] if exercised else ["unexercised"])


@pytest.mark.sqlite_alone
def test_with_no_future_listed_the_final_price_is_the_close_until_one_is(market):
    book = market(option("shares"), A=10, B=-10)
    book.process(to=AFTER)
    book.load(f"underlying,date,close\nABC,{DAY},540\n")
    assert deliveries(book)["A"] == (1000, -500_000)
    book.load(TERMS + FUTURE)
    assert (deliveries(book)["A"], kinds(book.ledger.checks())) == ((None, None), ["final_price"])


def test_a_missing_final_price_decides_nothing_until_it_comes(market):
    book = market(A=10, B=-10)
    book.process(to=AFTER)
    assert (futures(book), margin(book), kinds(book.ledger.checks())) == ({}, {"A": None, "B": None}, ["final_price"])
    assert kinds(book.ledger.checks(as_of=DAY)) == []
    book.run(f"deliveries --as-of {DAY}", exits=1)
    book.run(f"expiry --as-of {DAY}", exits=1)
    book.load(final(540))
    book.run(f"expiry --as-of {DAY}")
    assert (futures(book), margin(book)["A"], kinds(book.ledger.checks())) == ({"A": 10, "B": -10}, 10_000, [])


@pytest.mark.sqlite_alone
def test_a_later_future_delivers_an_unknown_amount_while_its_options_lack_their_final_price(market):
    book = market(f"ABCQ,ABC,{DECEMBER},,,100,shares,,\n", option(future_expiry=DECEMBER), A=10, B=-10)
    book.trades(deal("F", 2, EVE, "A", "B", price=530, expiry=DECEMBER))
    book.process(settled((DECEMBER, DECEMBER, ",", 600)), to=DECEMBER)
    assert (deliveries(book), deliveries(book, DECEMBER)) == ({}, {"A": (None, None), "B": (None, None)})
    book.load(final(540, DECEMBER))
    assert deliveries(book, DECEMBER)["A"] == (1200, -720_000)  # (2 + 10) x 100, at 600


def test_margin_that_only_waits_for_processing_asks_for_no_import(market):
    book = market(A=10, B=-10)
    book.process(final(540), to=EVE)
    warnings = book.ledger.margin(as_of=DAY).warnings
    assert [remedy.operation for each in warnings for remedy in each.remedies] == ["process"]


@pytest.mark.sqlite_alone
def test_a_date_with_no_expiry_names_the_nearest_that_have_one(market):
    december = f"ABCQ,ABC,{DECEMBER},{CALL},100,cash,,0\n"
    book = market(FUTURE, "ABCQ,ABC,2020-09-17,,,100,,,\n", option(), december, A=10, B=-10)
    book.process(final(540), to=AFTER)
    (warning,) = book.ledger.expiry(as_of=AFTER).warnings
    assert [str(each.arguments["as_of"]) for each in warning.remedies] == [DAY, DECEMBER]
    assert book.ledger.expiry(as_of=DAY).warnings == []


def test_exercise_into_a_future_of_another_size_opens_a_check(market):
    book = market(FUTURE.replace("100", "1000"), option(), A=10, B=-10)
    assert kinds(book.process(final(540), to=DAY).checks) == ["exercise"]
    book.correct(TERMS + FUTURE)
    assert (deliveries(book)["A"], kinds(book.ledger.checks())) == ((1000, -540_000), [])  # 10 x 100, at 540


def test_expiry_follows_a_late_trade_a_corrected_price_and_their_undoing(market):
    book = market(A=10, B=-10)
    book.process(final(540), to=AFTER)
    believed = book.head
    book.trades(deal("LATE", 3, EVE, "C", "B", option=CALL))
    assert futures(book) == {"A": 10, "B": -13, "C": 3}
    book.correct(final(490))
    assert futures(book) == {}
    book.undo(book.last("settlement_recorded"))
    assert futures(book) == {"A": 10, "B": -13, "C": 3}
    book.ledger.reverse("LATE", "busted")
    assert futures(book) == futures(book, known_at=believed) == {"A": 10, "B": -10}
    assert refused().by(book.undo, book.last("position_exercised")) and book.ledger.verify().ok


@pytest.mark.sqlite_alone
def test_an_early_exercise_is_assigned_pro_rata(market):
    book = market(A=12, B=-5, C=-5, D=-2)
    no_price_column = f"ref,date,account,contract,strike,right,quantity,kind\nX,{EARLY},A,ABCQ,500,call,-7,exercise\n"
    assert book.load(no_price_column).checks == []
    book.process(to=EARLY)
    assert futures(book, EARLY) == {"A": 7, "B": -3, "C": -3, "D": -1}  # 2.92, 2.92 and 1.17
    assert kinds(book.ledger.checks(as_of=EARLY)) == []
    book.load(instruction("D", 2, "assignment", EARLY))  # That leaves 5 for shorts of 5 and 5, and B comes first.
    assert futures(book, EARLY) == {"A": 7, "B": -3, "C": -2, "D": -2}


def test_an_exercise_out_of_the_money_is_assigned_and_opens_a_check(market):
    book = market(A=10, B=-10)
    book.process(instruction("A", -4, "exercise"), final(490), to=AFTER)
    assert sheet(book) == {"A": (10, 4, 0, 0, 6), "B": (-10, 0, 0, 4, 6)}
    assert margin(book)["A"] == -30_000 + 4 * 100 * (490 - 500)
    assert codes(row.detail for row in book.ledger.checks()) == ["out_of_the_money"]


@pytest.mark.sqlite_alone
def test_abandoning_what_is_not_held_and_assigning_what_was_not_exercised_open_checks(market):
    book = market(A=10, B=-10)
    book.process(instruction("C", -1, "abandon"), instruction("B", 2, "assignment", EARLY), final(490), to=AFTER)
    found = codes(row.detail for row in book.ledger.checks(kind="exercise"))
    assert sorted(found) == ["assigned_beyond_exercises", "exercise_not_held"]


def test_a_port_and_a_balance_on_expiry_day_come_first_and_at_intrinsic_value(market):
    book = market(A=10, B=-12)
    book.load(STATEMENT + f"D,ABCQ,{DAY},{CALL},2\n", balances_on=DAY)
    book.process(PORTS + f"{DAY},A,C\n", final(540), to=DAY)
    assert futures(book) == {"B": -12, "C": 10, "D": 2}
    assert margin(book) == {"A": 10 * 100 * (40 - 30), "B": -12 * 100 * (40 - 30), "C": 0, "D": 0}


def test_a_balance_in_the_future_is_set_after_the_exercise_has_delivered_it(market):
    book = market(A=10, B=-10)
    book.load(STATEMENT + f"A,ABCQ,{DAY},,,10\n", final(540), balances_on=DAY, process_to=DAY)
    assert (futures(book)["A"], [row.unexplained for row in book.ledger.balances()]) == (10, [0])


@pytest.mark.sqlite_alone
def test_in_a_one_sided_book_an_instruction_affects_no_other_account(market):
    book = market(A=20, B=-5, C=-3)
    instructions = (
        instruction("A", -4, "exercise", EARLY),
        instruction("A", -10, "abandon"),
        instruction("C", 1, "abandon"),
    )
    book.process(*instructions, final(540), to=DAY)
    assert futures(book, EARLY) == {"A": 4}
    assert sheet(book) == {"A": (16, 6, 10, 0, 0), "B": (-5, 0, 0, 5, 0), "C": (-3, 0, 1, 2, 0)}
    assert book.ledger.deliveries(as_of=DAY).warnings[0].fields["causes"] == ["one_sided"]


@pytest.mark.sqlite_alone
def test_a_rounding_imbalance_is_no_one_sided_book_and_shows_in_the_totals(market):
    book = market(A=3, B=3, C=-6)
    # The factor is 1.5, so the longs round to 5 each and the short is 9. The strike is 333.33.
    split = action("split; ratio = 1.5", ex_date=EX)
    book.process(split, instruction("A", -2, "abandon", terms="333.33,call"), final(400), to=DAY)
    assert futures(book) == {"A": 3, "B": 5, "C": -7}
    warnings = book.ledger.deliveries(as_of=DAY).warnings
    assert [(each.fields["total"], each.fields["causes"]) for each in warnings] == [
        (100, ["rounding_imbalance"]),
        (-40_000, ["rounding_imbalance"]),
    ]
    (check,) = book.ledger.checks(kind="unbalanced")
    assert check.detail.remedies[0].operation == "checks"  # No side is missing, so importing one is not the advice.


@pytest.mark.parametrize(
    ("top", "step", "code", "contracts", "shares", "strike"),
    [
        ("spot = 600", "special_dividend; amount = 100", "ABCQ", 12, 1200, "416.67"),  # a factor of 600 / 500
        (
            'spot = 600; rulebook = "ratio"; new_codes = { ABCQ = "ABXQ" }',
            "special_dividend; amount = 120",
            "ABXQ",
            10,
            1250,
            "400",
        ),  # R = 0.8
        ('spot = 600; rulebook = "nse"', "special_dividend; amount = 100", "ABCQ", 10, 1000, "400"),  # 500 - 100
        # The rights give a theoretical price of (4 x 600 + 100) / 5 = 500, so the size is 120 and the strike 416.67.
        (
            'spot = 600; new_codes = { ABCQ = "ABXQ" }',
            "rights_issue; new = 1; held = 4; price = 100",
            "ABXQ",
            10,
            1200,
            "416.67",
        ),
    ],
    ids=["jse", "ratio", "nse", "new code"],
)
@pytest.mark.sqlite_alone
def test_an_adjusted_option_inherits_its_terms_until_the_notice_is_cancelled(
    market, top, step, code, contracts, shares, strike
):
    book = market(A=10, B=-10)
    book.load(action(step, ex_date=EX, top=top), final(450), final(450).replace("ABCQ", "ABXQ"))
    assert deliveries(book)["A"] == (shares, -shares * 450)  # as a preview
    book.process(to=AFTER)
    assert futures(book, contract=code) == {"A": contracts, "B": -contracts}
    assert book.ledger.explain("A", code, right="future", as_of=DAY).rows[-1].price == Decimal(strike)
    assert deliveries(book)["A"] == (shares, -shares * 450)
    book.ledger.cancel("N1", "withdrawn")
    assert (futures(book), book.ledger.verify().ok) == ({}, True)  # A call at 500 is worthless at 450.


@pytest.mark.sqlite_alone
def test_an_option_delivers_a_later_future_whose_expiry_may_move(market):
    book = market(f"ABCQ,ABC,{DECEMBER},,,100,shares,,\n", option(future_expiry=DECEMBER), A=10, B=-10)
    book.process(final(540, DECEMBER), to=AFTER)
    assert (futures(book, AFTER, expiry=DECEMBER), deliveries(book)) == ({"A": 10, "B": -10}, {})
    moved = "2020-12-16"
    book.load(action(f"expiry_change; old_expiry = {DECEMBER}; new_expiry = {moved}", ex_date=EX), final(540, moved))
    assert futures(book, AFTER, expiry=moved) == {"A": 10, "B": -10}
    assert [str(row.future_expiry) for row in book.ledger.contracts(right="call", as_of=DAY)] == [moved]


def test_an_option_on_a_later_future_is_never_told_to_list_one_that_does_not_exist(market):
    book = market(f"ABCQ,ABC,{DECEMBER},,,100,,,\n", option(), A=10, B=-10)
    refusal = refused("future_not_listed").by(book.load, instruction("A", -1, "exercise"))
    book.process(final(540, DECEMBER), to=AFTER)
    (check,) = book.ledger.checks(kind="final_price")
    reports = (query(as_of=DAY) for query in (book.ledger.expiry, book.ledger.deliveries, book.ledger.margin))
    assert deliveries(book) == {"A": (None, None), "B": (None, None)}
    for message in (refusal.message, check.detail, *(report.warnings[0] for report in reports)):
        assert "correct" in message.remedies[0].arguments and DECEMBER in message.remedies[0].text
    book.correct(TERMS + option(future_expiry=DECEMBER))
    assert futures(book, AFTER) == {"A": 10, "B": -10}


def test_without_automatic_exercise_an_option_lapses_as_before_and_a_check_says_so(market):
    book = market(FUTURE, option(auto_exercise=""), A=10, B=-10)
    book.process(final(540), settled((DAY, DAY, CALL, 40)), to=AFTER)
    assert (futures(book), margin(book)["A"]) == ({}, 10_000)
    assert [(row.kind, row.account) for row in book.ledger.checks()] == [("unexercised", "A")]
    book.load(instruction("A", -10, "abandon"))
    assert kinds(book.ledger.checks()) == []


@pytest.mark.sqlite_alone
def test_deliveries_are_netted_for_each_date_and_follow_the_filters(market):
    book = market(FUTURE, option("shares"), A=10, B=-10)
    book.trades(deal("F", 6, EVE, "B", "A", price=530))
    book.process(instruction("A", -3, "exercise", EARLY), final(540), to=AFTER)
    rows = book.ledger.deliveries(as_of=AFTER, from_date=BOUGHT, member="MA")
    assert [(str(row.date), row.clearing_member, row.shares, row.cash) for row in rows] == [
        (EARLY, "BANK", 300, -150_000),
        (DAY, "BANK", 700 - 600, -350_000 + 324_000),
    ]
    assert deliveries(book, right="future", account="A") == {"A": (-600, 324_000)}
    assert deliveries(book, from_date=EARLY).keys() == {"A", "B"} and deliveries(book, AFTER) == {}


@pytest.mark.sqlite_alone
@pytest.mark.parametrize(
    ("row", "column"),
    [
        (f"ABCQ,ABC,{DAY},,,100,shares,,0\n", "auto_exercise"),
        (f"ABCQ,ABC,{DAY},,,100,future,,\n", "delivers"),
        (f"ABCQ,ABC,{DAY},,,100,cash,{DECEMBER},\n", "future_expiry"),
        (option(""), "auto_exercise"),
        (option(auto_exercise=-1), "auto_exercise"),
        (option(future_expiry=EVE), "future_expiry"),
        (option("cash", future_expiry=DECEMBER), "future_expiry"),
        (option("gold"), "delivers"),
    ],
)
def test_terms_that_make_no_sense_are_refused_with_their_row(blank, row, column):
    assert refused().by(blank.load, TERMS + row).place.endswith(f"row 2, {column}")


@pytest.mark.sqlite_alone
def test_only_an_option_is_abandoned_and_only_on_its_expiry_date(market):
    book = market(A=10, B=-10)
    for rows in (instruction("A", -1, "abandon", EVE), instruction("A", -1, "abandon", terms=",")):
        assert refused("inconsistent_row").by(book.load, rows).place.endswith("row 2, kind")
    with pytest.raises(Refused):
        book.load(f"ref,date,account,contract,quantity,kind\nT,{EVE},A,ABCQ,1,trade\n")  # A trade needs its price.


def test_a_member_sees_its_own_assignment_and_not_the_other_shorts(market):
    book = market(A=789, B=-12, C=-777)
    book.load(instruction("A", -395, "abandon"), final(540))
    book.tokens["admin"] = book.ledger.add_user("admin", "admin").token
    book.tokens["b"] = book.admin.ledger.add_user("b", "reader", member="MB").token
    book.tokens["operator"] = book.admin.ledger.add_user("operator", "operator").token
    assert sheet(book.b) == {"B": (-12, 0, 0, 6, 6)}  # 12 x 394 / 789 = 5.99
    book.operator.process(to=DAY)
    assert deliveries(book.b) == {"B": (-600, 324_000)}
    seen = repr([book.b.ledger.explain("B", "ABCQ", as_of=DAY).rows, [row.detail for row in book.b.ledger.events()]])
    assert "position_assigned" in seen and " 789" not in seen and " 394" not in seen


@pytest.mark.sqlite_alone
def test_the_days_instructions_and_final_price_need_no_second_person(market, morning):
    book = market(A=10, B=-10)
    morning.move_to(DAY)
    book.tokens["admin"] = book.ledger.add_user("admin", "admin", "operator").token
    book.admin.ledger.add_user("approver", "approver")
    book.admin.ledger.policy(approval=True)
    book.admin.process(to=DAY)
    book.admin.load(final(540))
    book.admin.load(instruction("A", -4, "abandon"))
    assert futures(book.admin) == {"A": 6, "B": -6} and book.admin.ledger.verify().ok


def test_later_margin_is_missing_until_the_final_price_says_who_holds_the_future(market):
    book, next_week = (
        market(f"ABCQ,ABC,{DECEMBER},,,100,,,\n", option(future_expiry=DECEMBER), A=10, B=-10),
        "2020-06-22",
    )
    book.process(settled((AFTER, DECEMBER, ",", 545), (next_week, DECEMBER, ",", 547)), to=next_week)
    assert margin(book, next_week, AFTER) == margin(book, next_week, None) == {"A": None, "B": None}
    assert [row.account for row in book.ledger.margin(as_of=next_week, account="A", right="future")] == ["A"]
    book.load(final(540, DECEMBER))
    assert margin(book, next_week, AFTER) == {"A": 10 * 100 * (547 - 545), "B": -2000}


@pytest.mark.sqlite_alone
def test_a_check_opens_when_an_action_moves_positions_to_a_series_with_other_terms(market):
    book = market(FUTURE, option("cash", "0"), option("shares", "", terms="250,call"), A=5, B=-5)
    book.process(action("split; ratio = 2", ex_date=EX), to=EX)
    found = [row.detail.fields["finding_code"] for row in book.ledger.checks(kind="finding")]
    assert found == ["other_expiry_terms"]


@pytest.mark.sqlite_alone
def test_where_two_strikes_become_one_the_held_series_keeps_its_terms(market):
    book = market(FUTURE, option("cash", "0"), option("shares", "", terms="502,call"), A=5, B=-5)
    book.process(action("split; ratio = 2", ex_date=EX, top='rulebook = "nse"; tick = 10'), to=EVE)
    listed = [row for row in book.ledger.contracts(as_of=EVE, right="call") if row.status == "listed"]
    assert [(row.strike, row.delivers) for row in listed] == [(250, "cash")]  # 500 / 2, and 502 / 2 to the tick
    assert not book.ledger.checks(kind="finding").rows


@pytest.mark.sqlite_alone
@pytest.mark.parametrize(("price", "opened"), [("", ["exercise_of_future"]), (500, [])])
def test_a_future_that_is_booked_by_hand_with_an_exercise_needs_its_price(market, price, opened):
    book = market(FUTURE, option("", ""), A=10, B=-10)
    deal = {"ref": "X", "date": EARLY, "account": "A", "contract": "ABCQ", "kind": "exercise"}
    exercised = deal | {"leg": 1, "strike": 500, "right": "call", "quantity": -1}
    book.ledger.import_rows([exercised, deal | {"leg": 2, "quantity": 1, "price": price}], process_to=EARLY)
    assert codes(row.detail for row in book.ledger.checks(kind="exercise")) == opened
