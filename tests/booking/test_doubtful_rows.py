"""A row that could leave a wrong book is refused, or has a warning. All the data is made up."""

from unittest.mock import ANY

import pytest
from harness import codes, refused
from made_up import DIVIDEND, EXPIRY, LISTINGS, TRADES, action, deal, trade

from ledger import Hints

ORDERS = "ref,order,date,account,contract,quantity,price\n" + "".join(
    f"N{n},O{n},2020-03-02,A1,XYZQ,{quantity},10\n" for n, quantity in enumerate((10, 15, 25), 1)
)
JOINED = Hints(columns={"ref": "date+ref"})
BY_ORDER = Hints(columns={"ref": "order"})
TAKEOVER = action("takeover; price = 50", notice="TO", underlying="XYZ")
RETURNED = LISTINGS + "XYZQ,QQQ,2020-09-17,,,100,2020-03-10,\n"


def held(desk, as_of="2020-04-01"):
    return sum(row.quantity for row in desk.ledger.positions(account="A1", contract="XYZQ", as_of=as_of))


def day_file(date, quantity=5, ref="7", buyer="A1"):
    return TRADES + deal(ref, quantity, date, buyer, contract="XYZQ")


@pytest.mark.parametrize(
    ("reversed_refs", "undone_refs", "row"), [("O1", "", 2), ("O1 O2 O3", "", 2), ("", "O1", 3), ("O3", "O1 O2", 4)]
)
@pytest.mark.sqlite_alone
def test_a_file_is_not_booked_under_other_refs_whatever_became_of_some_rows(desks, reversed_refs, undone_refs, row):
    desks.load(ORDERS, hints=BY_ORDER)
    for ref in reversed_refs.split():
        desks.ledger.reverse(ref, "busted")
    for ref in undone_refs.split():
        desks.ledger.undo(desks.ledger.events(ref=ref).rows[0].seq, "never traded")
    (fault,) = refused().by(desks.load, ORDERS).faults
    assert (fault.code, fault.place.partition(", ")[2]) == ("booked_twice", f"row {row}, ref")
    desks.follow(fault.message)
    desks.load(ORDERS)
    assert held(desks) == 50


def test_a_file_is_not_booked_under_other_refs_after_its_rows_were_corrected_or_reinstated(desk):
    desk.load(ORDERS, hints=BY_ORDER)
    desk.load(ORDERS.replace(",10\n", ",11\n"), hints=BY_ORDER, correct="wrong prices")
    with refused("booked_twice", options=ANY):
        desk.load(ORDERS)
    desk.ledger.undo(desk.last("trade_recorded"), "they were right", whole_write=True)
    with refused("booked_twice", options=ANY):
        desk.load(ORDERS)


def test_a_file_is_not_booked_again_as_other_legs_but_may_be_read_once_for_each_side(desk):
    desk.load(ORDERS, hints=Hints(set={"leg": "1"}))
    with refused("booked_twice", options=ANY):
        desk.load(ORDERS, hints=Hints(set={"leg": "2"}))
    both = "bought,sold,date,buyer,seller,contract,quantity,price\nP,S,2020-03-02,A1,B1,XYZQ,4,10\n"
    desk.load(both, hints=Hints(columns={"ref": "bought", "account": "buyer"}, set={"side": "buy"}))
    desk.load(both, hints=Hints(columns={"ref": "sold", "account": "seller"}, set={"side": "sell"}))
    assert held(desk) == 54


def test_a_second_fill_is_named_after_any_number_of_ordinary_skips(desk):
    booked = TRADES + "".join(trade("A1", 5, ref=f"D{n}", contract="XYZQ") for n in range(1, 8))
    desk.load(booked)
    (warning,) = desk.load(booked + trade("A1", 5, ref="D1", contract="XYZQ", leg=2)).warnings
    assert (warning.code, warning.fields["row"], warning.fields["columns"]) == ("skipped_differing", 9, "leg")


def test_every_table_accounts_for_all_the_differing_rows_that_it_skips(desk):
    def fills(price=10, **leg):
        return TRADES + "".join(trade("A1", 5, ref=f"D{n}", contract="XYZQ", **leg) for n in range(8)).replace(
            ",10,", f",{price},"
        )

    desk.load(fills())
    warnings = desk.load(fills(leg=2), fills(leg=3)).warnings
    assert codes(warnings) == 2 * [*5 * ["skipped_differing"], "more_skipped"]
    assert (warnings[-1].fields["count"], warnings[-1].fields["last_row"]) == (3, 9)
    desk.load(fills(11), correct="wrong prices")
    assert codes(desk.load(fills()).warnings) == [*5 * ["skipped_replaced"], "more_skipped"]


def test_a_listing_that_differs_from_an_actions_is_skipped_with_a_warning(desk):
    desk.process(DIVIDEND)
    assert desk.load(LISTINGS + f"ABCQ,ABC,{EXPIRY},100,call,100,,future\n").warnings == []
    assert codes(desk.load(LISTINGS + f"ABCQ,ABC,{EXPIRY},100,call,100,,\n").warnings) == ["skipped_differing"]


def test_a_booked_trade_that_comes_again_in_another_month_is_refused(desk):
    with refused("ambiguous_series"):
        desk.load(TRADES + deal("T1", 100, expiry="SEP20"))


def test_a_refusal_names_the_skipped_row_that_explains_it(desk):
    first, other = trade("A1", 9, ref="X", contract="XYZQ"), trade("A1", 9, ref="Y", contract="XYZQ")
    desk.load(TRADES + first + other)
    desk.load(TRADES + (first + other).replace(",9,", ",4,"), correct="typo")
    found = refused().by(desk.load, TRADES + other + first + trade("B1", -9, ref="X", contract="XYZQ")).faults
    assert codes(found) == ["sides_disagree", "skipped_replaced"]
    assert found[1].message.fields["row"] == 3


@pytest.mark.sqlite_alone
def test_a_trade_that_names_another_member_than_its_accounts_is_refused(desks):
    def trade(ref, date, member):
        return f"ref,date,account,member,contract,quantity,price\n{ref},{date},A1,{member},XYZQ,1,10\n"

    desks.load("account,member,kind,valid_from\nA1,MB,client,2020-03-10\n")
    for date, wrong, owner in ("2020-03-09", "MB", "MA"), ("2020-03-10", "ma", "MB"):
        assert refused("wrong_member").by(desks.load, trade("W", date, wrong)).fields["owner"] == owner
    accepted = [("2020-03-09", "MA"), ("2020-03-10", "MB"), ("2020-03-10", "Some Broker"), ("2020-03-10", "")]
    desks.load(*(trade(f"R{n}", *each) for n, each in enumerate(accepted)))
    assert held(desks) == 4


def test_statement_rows_of_other_dates_have_a_warning(desk):
    statement = "date,account,contract,quantity\n2020-03-{},A1,XYZQ,1\n2020-03-{},B1,XYZQ,-1\n"
    (warning,) = desk.load(statement.format(13, 16), balances_on="2020-03-17").warnings
    assert (warning.code, warning.fields["dates"]) == ("statement_differs", "2020-03-13, 2020-03-16")
    assert desk.load(statement.format(17, 17), balances_on="2020-03-17").warnings == []


def test_a_settlement_price_for_a_series_that_was_never_listed_has_a_warning(desk):
    def prices(*rows):
        return "date,contract,expiry,strike,right,settlement\n" + "".join(f"2020-03-04,{row},10\n" for row in rows)

    unlisted = prices(f"XYZQ,{EXPIRY},,", "XYZQ,2020-06-19,,", f"NOPE,{EXPIRY},,")
    (warning,) = desk.load(unlisted).warnings
    assert (warning.code, warning.fields["count"]) == ("never_listed", 2)
    listed_by_the_action = desk.load(prices(f"ABCQ,{EXPIRY},100,call"), DIVIDEND, process_to="2020-03-04")
    assert "never_listed" not in codes(listed_by_the_action.warnings)


@pytest.mark.parametrize("expiry", [EXPIRY, ""])
def test_a_trade_in_an_options_code_is_told_that_it_lacks_the_strike(desk, expiry):
    code = "18JUN20 AGL PHY 500C"
    listing, trade = LISTINGS + f"{code},AGL,{EXPIRY},500,call,100,,\n", deal("N", 1, contract=code, expiry=expiry)
    assert refused("unknown_series").by(desk.load, listing, TRADES + trade).fields["options"] == "500.00 call"


@pytest.mark.parametrize("process_to", [None, "2020-04-01"])
@pytest.mark.parametrize(
    "withdraw",
    [
        lambda desk: desk.ledger.cancel("TO", "withdrawn"),
        lambda desk: desk.ledger.undo(desk.last("action_announced"), "never announced"),
        lambda desk: desk.load(TAKEOVER.replace("2020-03-04", "2020-03-11"), correct="wrong date"),
        lambda desk: desk.load(TAKEOVER.replace('"XYZ"', '"ABC"'), correct="wrong share"),
        lambda desk: desk.load(action("split; ratio = 2", notice="S", underlying="XYZ", top='replaces = "TO"')),
    ],
    ids=["cancelled", "undone", "postponed", "moved", "replaced"],
)
def test_a_takeover_is_not_withdrawn_from_under_a_code_that_has_returned(desk, withdraw, process_to):
    desk.load(TAKEOVER, RETURNED, process_to=process_to)
    desk.follow(refused("code_on_two_underlyings").by(withdraw, desk).message)
    withdraw(desk)
    assert {row.underlying for row in desk.ledger.contracts(contract="XYZQ", as_of="2020-03-10")} == {"XYZ"}


@pytest.mark.parametrize("is_late", [True, False], ids=["late listing", "late notice"])
@pytest.mark.sqlite_alone
def test_a_code_that_an_action_gave_is_not_listed_on_another_underlying(desks, is_late):
    renaming = action('name_change; into = "NEW"', top='new_codes = { ABCQ = "NEWQ" }')
    listing = LISTINGS + "NEWQ,AAA,2020-09-17,,,100,2020-03-10,\n"
    first, second = (renaming, listing)[:: 1 if is_late else -1]
    desks.load(first, process_to="2020-04-01")
    with refused("code_on_two_underlyings"):
        desks.load(second)


@pytest.mark.parametrize(("quantity", "buyer"), [(5, "A1"), (8, "A1"), (8, "A2")])
def test_a_deal_whose_date_was_corrected_is_not_booked_again_under_a_dated_ref(desk, quantity, buyer):
    first, corrected = day_file("2020-03-03"), day_file("2020-03-02", quantity, buyer=buyer)
    desk.load(first)
    desk.load(corrected, correct="wrong date")
    again = desk.load(first, corrected, hints=JOINED)
    assert (again.appended, again.skipped_because) == ({}, {"replaced since": 2, "already there": 2})


@pytest.mark.sqlite_alone
def test_a_dated_ref_whose_date_was_corrected_is_known_under_either_date(desks):
    desks.load(day_file("2020-03-03"), hints=JOINED)
    desks.load(day_file("2020-03-02", 8, ref="2020-03-03 7"), correct="wrong date")
    assert desks.load(day_file("2020-03-03"), day_file("2020-03-02", 8), hints=JOINED).appended == {}


@pytest.mark.parametrize(("first", "quantity"), [(JOINED, 5), (JOINED, 8), (None, 8)])
def test_a_correction_of_the_date_in_a_dated_ref_does_not_book_a_second_deal(desks, first, quantity):
    desks.load(day_file("2020-03-03"), hints=first)
    corrected = day_file("2020-03-02", quantity)
    desks.follow(
        refused("booked_twice", other=ANY).by(desks.load, corrected, hints=JOINED, correct="wrong date").message,
        "reverse",
    )
    desks.load(corrected, day_file("2020-03-03"), hints=JOINED)
    assert held(desks) == held(desks, "2020-03-02") == quantity


def test_a_correction_may_add_a_deal_whose_number_is_on_another_of_its_days(desk):
    desk.load(day_file("2020-03-02"), hints=JOINED)
    desk.load(day_file("2020-03-02", 6), day_file("2020-03-03"), hints=JOINED, correct="the whole week again")
    assert held(desk) == 11
