"""A file or a notice comes again in another form. Nothing is doubled, split or lost in silence."""

from unittest.mock import ANY

import pytest
from harness import offers, refused
from made_up import DIVIDEND, EX, EXPIRY, LISTINGS, STATEMENT, TAKEOVER, TRADES, action, deal

from ledger import Hints

SAME_FACTOR = action("special_dividend; amount = 24", notice="DIV2", top='spot = 144; replaces = "N1"')
LARGER_DIVIDEND = action("special_dividend; amount = 40", notice="DIV2", top='spot = 120; replaces = "N1"')  # 1.5
JOINED = Hints(columns={"ref": "date+ref"})


def day_file(date, quantity=5, ref="7"):
    return TRADES + deal(ref, quantity, date, contract="XYZQ")


@pytest.mark.sqlite_alone
def test_a_file_that_comes_again_without_its_layout_is_refused(desks):
    desks.load(day_file("2020-03-03"), hints=JOINED)
    message = refused("booked_twice", options=ANY).by(desks.load, day_file("2020-03-03")).message
    assert (message.fields["fact"], message.fields["new"]) == ("trade 2020-03-03 7", "trade 7")
    assert "ref=date+ref" in message.fields["options"]
    desks.follow(message)
    desks.load(day_file("2020-03-03"))
    assert desks.holdings()[-1] == "XYZQ 5"


def test_a_file_is_refused_though_its_first_reading_skipped_rows(desk):
    desk.load(day_file("2020-03-02", 1, "6"))
    both = day_file("2020-03-02", 1, "6") + deal("7", 5, "2020-03-03", contract="XYZQ")
    desk.load(both)
    assert refused().by(desk.load, both, hints=Hints(columns={"ref": "ref+price"})).place.endswith("row 4, ref")


def test_one_file_may_be_read_in_parts_with_other_refs(desk):
    both = day_file("2020-03-02", 1) + deal("7", 5, "2020-03-03", contract="XYZQ")
    desk.run(f"import {desk.file(both)} --where date=2020-03-02")
    desk.run(f"import {desk.file(both)} --where date=2020-03-03 --column ref=date+ref")
    assert desk.holdings()[-1] == "XYZQ 6"


def test_a_deal_that_another_days_replaced_in_error_comes_back(desk):
    desk.load(day_file("2020-03-02"))
    desk.correct(day_file("2020-03-03", 7))
    both_days = day_file("2020-03-02"), day_file("2020-03-03", 7)
    desk.follow(desk.load(*both_days, hints=JOINED).warnings[0])  # it looks just like a corrected date
    desk.load(*both_days, hints=JOINED)
    assert desk.holdings()[-1] == "XYZQ 12"


def test_a_correction_of_the_series_lists_both_series(desk):
    restated = desk.load(TRADES + deal("T1", 100, contract="XYZQ"), correct="wrong code").restated
    assert {(row.contract, row.before, row.after) for row in restated if row.account == "A1"} == {
        ("ABCQ", 100, 0),
        ("XYZQ", 0, 100),
    }


def sale(strike):
    return TRADES + deal("S", -48, "2020-03-05", option=f"{strike},call")


def test_a_trade_follows_a_corrected_notice_to_its_new_strike(desk):
    desk.process(DIVIDEND, sale(100))
    assert offers(refused("still_needed", series=ANY).by(desk.load, LARGER_DIVIDEND).message) == [
        "import_files",
        "keep_series",
    ]
    desk.correct(LARGER_DIVIDEND, sale(80))
    assert desk.holdings() == ["ABCQ 150", "ABCQ 80.00 12"]  # 40 x 1.5 - 48


@pytest.mark.sqlite_alone
def test_a_position_that_is_split_by_keeping_a_series_opens_a_check(desks):
    desks.process(DIVIDEND, sale(100))
    warning = desks.load(LARGER_DIVIDEND, keep_series=True).warnings[-1]
    assert (warning.code, warning.fields["kind"]) == ("check_opened", "vacated_series")
    assert offers(warning) == offers(desks.ledger.checks().rows[0].detail) != []
    assert desks.holdings() == ["ABCQ 150", "ABCQ 80.00 60", "ABCQ 100.00 -48"]
    desks.correct(sale(80))
    assert desks.rows("checks", "kind") == []


def test_a_kept_series_that_the_notice_gives_again_opens_no_check(desk):
    desk.process(DIVIDEND, sale(100))
    desk.run("cancel N1 --reason withdrawn --keep-series")
    assert desk.rows("checks", "kind") == []
    desk.load(SAME_FACTOR)  # 144 / 120 is 1.2 too
    assert (desk.holdings(), desk.rows("checks", "kind")) == (["ABCQ 120"], [])


def test_a_statement_in_a_strike_that_a_corrected_notice_takes_away_is_undone(desk):
    statement = STATEMENT + f"A1,ABCQ,{EXPIRY},100,call,48\n"
    desk.load(DIVIDEND, statement, balances_on="2020-03-05", process_to="2020-04-01")
    desk.follow(refused("still_needed", series=ANY).by(desk.load, LARGER_DIVIDEND).message)
    desk.load(LARGER_DIVIDEND)
    assert desk.holdings() == ["ABCQ 150", "ABCQ 80.00 60"]


def test_a_kept_code_takes_the_size_of_the_corrected_rights_issue(desk):
    def rights(price, notice, top=""):
        top = f'spot = 100; new_codes = {{ XYZQ = "XYXQ" }}{top}'
        return action(f"rights_issue; new = 1; held = 1; price = {price}", notice=notice, underlying="XYZ", top=top)

    desk.process(
        rights(60, "R1"), TRADES + deal("O", 30, contract="XYZQ") + deal("N", 3, "2020-03-05", contract="XYXQ")
    )
    desk.run("cancel R1 --reason withdrawn --keep-series")
    corrected = rights(25, "R2", '; replaces = "R1"')  # 100 / 62.5 is 1.6
    with refused("new_code_listed_other_size", size="160"):
        desk.load(corrected)
    desk.correct(corrected, LISTINGS + f"XYXQ,XYZ,{EXPIRY},,,160,{EX},\n")
    assert desk.holdings()[-1] == "XYXQ 33"


def test_a_balance_in_the_way_of_a_late_notice_is_undone(desk):
    statement = STATEMENT + f"A1,ABCQ,{EXPIRY},,,100\n"
    desk.load(statement, balances_on="2020-03-20", process_to="2020-04-01")
    with refused("balance_after_termination", account="A1", date="2020-03-20"):
        desk.load(TAKEOVER)
    desk.undo(*desk.rows("balances", "seq"))
    desk.load(TAKEOVER)
    assert desk.holdings() == []


@pytest.mark.parametrize(("moved", "renamed", "share"), [("04", "11", "XYZ"), ("11", "04", "NEW")])
def test_a_month_finds_its_expiry_through_a_move_and_a_new_name_in_one_import(desk, moved, renamed, share):
    change = f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-23"
    move = action(change, notice="MOVE", underlying=share, ex_date=f"2020-03-{moved}")
    top = 'new_codes = { XYZQ = "NEWQ" }'
    renaming = action('name_change; into = "NEW"', underlying="XYZ", ex_date=f"2020-03-{renamed}", top=top)
    trades = deal("O", 5, contract="XYZQ") + deal("N", 3, "2020-03-20", contract="NEWQ", expiry="JUN20")
    desk.process(move, renaming, TRADES + trades)
    assert desk.rows("positions --account A1 --contract NEWQ --as-of 2020-04-01", "expiry quantity") == ["2020-06-23 8"]


def returned(underlying, size=1, valid_from="2020-03-10"):
    return f"XYZQ,{underlying},{EXPIRY},,,{size},{valid_from},\n"


@pytest.mark.parametrize("order", [1, -1])
def test_a_correction_that_gives_two_listings_at_once_is_refused_in_either_order(desk, order):
    desk.process(action("takeover; price = 50", underlying="XYZ"), LISTINGS + returned("QQQ"))
    rows = [returned("QQQ", 100, ""), returned("QQQ")][::order]
    with refused("overlapping_listings"):
        desk.load(LISTINGS + "".join(rows), correct="wrong size")


@pytest.mark.parametrize("order", [1, -1])
def test_a_correction_gives_both_listings_of_a_series_one_size_in_either_order(desk, order):
    desk.process(action("takeover; price = 50", underlying="XYZ"), LISTINGS + returned("XYZ"))
    desk.correct(LISTINGS + "".join([returned("XYZ", 110, ""), returned("XYZ", 110)][::order]))
    for day in ("2020-03-02", "2020-03-10"):
        assert desk.rows(f"contracts --contract XYZQ --as-of {day}", "size") == ["110"]


def test_positions_in_a_code_that_returned_on_another_share_do_not_make_its_takeover_idle(desk):
    trades = TRADES + deal("N", 3, "2020-03-20", contract="XYZQ")
    desk.process(action("takeover; price = 50", underlying="XYZ"), LISTINGS + returned("QQQ"), trades)
    assert desk.rows("checks --as-of 2020-04-01", "kind") == []


def leg(name, quantity, buyer="A1"):
    return deal("R", quantity, "2020-03-02", buyer=buyer, contract="XYZQ", leg=name)


def test_an_old_file_does_not_revive_a_leg_of_a_reversed_deal(desk):
    desk.load(TRADES + leg("1", 5) + leg("2", 7))
    desk.correct(TRADES + leg("1", 5))
    desk.run("reverse R --reason busted")
    desk.correct(TRADES + leg("1", 5) + leg("2", 7))
    assert desk.rows("positions --contract XYZQ --as-of 2020-03-02", "account quantity") == []


@pytest.mark.parametrize(
    ("quantity", "buyer", "positions"), [(8, "A1", ["A1 13", "B1 -13"]), (7, "A2", ["A1 5", "A2 7", "B1 -12"])]
)
@pytest.mark.parametrize("correct", [None, "a mistake"])
def test_a_reversed_deal_is_booked_with_a_change_whole_or_not_at_all(desk, correct, quantity, buyer, positions):
    desk.load(TRADES + leg("1", 5) + leg("2", 7))
    desk.run("reverse R --reason busted")
    corrected = TRADES + leg("1", 5) + leg("2", quantity, buyer)
    found = refused().by(desk.load, corrected, correct=correct).faults
    assert all("undo" in offers(fault.message) for fault in found)
    desk.follow(found[0].message)
    desk.correct(corrected)
    assert desk.rows("positions --contract XYZQ --as-of 2020-03-02", "account quantity") == positions


def test_a_correction_goes_back_to_every_leg_of_a_deal_that_was_booked_afresh(desk):
    desk.load(TRADES + leg("1", 5) + leg("2", 7))
    desk.run("reverse R --reason busted")
    desk.correct(TRADES + leg("1", 6))
    desk.correct(TRADES + leg("1", 5) + leg("2", 7))
    assert desk.rows("positions --contract XYZQ --as-of 2020-03-02", "account quantity") == ["A1 12", "B1 -12"]
