"""What an import accepts and refuses, once its files have been read."""

import pytest
from harness import hints_offered, offers, refused
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, TRADES, action, trade

pytestmark = pytest.mark.sqlite_alone

RIGHTS = action("rights_issue; new = 1; held = 4; price = 35", top='spot = 60; new_codes = { ABCQ = "ABXQ" }')


def innermost(message):
    """A warning may hold a check, and a check may hold a finding."""
    inner = message.fields.get("detail") or message.fields.get("finding")
    return innermost(inner) if inner else message


@pytest.mark.parametrize(
    ("text", "place", "code", "fields"),
    [
        (TRADES + trade("A11", 1), "row 2, account", "unknown_account", {"nearest": "A1"}),
        (TRADES + trade("00000A1", 1), "row 2, account", "unknown_account", {"nearest": "A1"}),
        (
            RIGHTS.replace("35", "36"),
            "",
            "differs_from_ledger",
            {"now": "rights_issue (new = 1, held = 4, price = 36)"},
        ),
        (TRADES + trade("A1", 1, contract="NOPE"), "row 2, contract", "unknown_series", {"series": f"NOPE {EXPIRY}"}),
        (TRADES + trade("A1", 1, option="45,call"), "row 2, contract", "unknown_series", {"date": LDT}),
        (TRADES + trade("A1", 1, date="2020-06-19"), "row 2, contract", "series_ended", {"expiry": EXPIRY}),
        (
            TRADES + trade("A1", 1, date="2020-06-19", expiry=""),
            "row 2, contract",
            "series_ended",
            {"series": "ABCQ"},
        ),
        (TRADES + trade("A1", 1, contract="ABXQ"), "row 2, contract", "series_not_yet_listed", {"first_day": EX}),
        (
            TRADES + trade("A1", 1, contract="ABXQ", date=EX),
            "row 2, contract",
            "series_not_yet_listed",
            {"notice": "N1"},
        ),
        (
            TRADES + trade("A1", 1, ref="X") + trade("B1", -2, ref="X"),
            "row 3, quantity",
            "sides_disagree",
            {"ref": "X"},
        ),
        (CONTRACTS + "ABCQ,XYZ,2020-09-17,,,100\n", "row 2, underlying", "code_on_two_underlyings", {"other": "XYZ"}),
        (f"notice,member,date\nN1,A,{EX}\n", "row 2, date", "invalid_nomination", {"ex_date": EX}),
        (f"notice,member,date\nN9,A,{LDT}\n", "row 2, notice", "unknown_notice", {"notice": "N9"}),
        (f"notice,member,date\nN1,Z,{LDT}\n", "row 2, member", "no_house_account", {"member": "Z"}),
        ("account,contract,quantity\nA1,ABCQ,1\n", ".csv", "missing_argument", {}),
    ],
)
def test_bad_input_is_refused_with_its_place_and_nothing_is_written(book, text, place, code, fields):
    head = book.holds(A1=1).load(RIGHTS).head.seq
    (fault,) = refused().by(book.load, TRADES + trade("B2", 5), text).faults
    assert fault.code == code
    assert fault.place.endswith(place)
    assert fault.message.as_data()["fields"].items() >= fields.items()
    assert book.head == head


@pytest.mark.sqlite_alone
def test_faults_are_reported_together_up_to_fifty(book):
    few = refused().by(book.trades, trade("NOBODY", 1), trade("A1", "x"), trade("A1", 1, contract="NOPE")).faults
    many = refused().by(book.trades, *(trade("NOBODY", 1) for _ in range(80))).faults
    assert (len(few), len(many)) == (3, 50)


@pytest.mark.sqlite_alone
def test_the_expiry_may_be_left_out_where_one_series_fits(book):
    book.load(CONTRACTS + "ABCQ,ABC,2020-03-19,,,100\n")
    book.trades(trade("A1", 1, date=LATER, expiry=""))
    assert [str(row.expiry) for row in book.ledger.positions(as_of=LATER)] == [EXPIRY]
    message = refused("ambiguous_series").by(book.trades, trade("A1", 1, expiry="")).message
    assert message.fields["expiries"] == "2020-03-19, 2020-06-18"


@pytest.mark.parametrize("expiry", [EXPIRY, ""])
def test_a_trade_may_be_in_a_series_that_the_same_command_lists(book, expiry):
    book.process(TRADES + trade("A1", 1) + trade("B1", 2, contract="ABXQ", date=EX, expiry=expiry), RIGHTS)
    assert book.positions() == ["A1 ABXQ x109 1", "B1 ABXQ x109 2"]


def test_the_exchanges_list_may_repeat_what_an_action_listed(book):
    book.holds(A1=1).process(RIGHTS)
    assert book.load(CONTRACTS + f"ABXQ,ABC,{EXPIRY},,,109\n").appended == {}
    assert refused().by(book.load, CONTRACTS + f"ABXQ,ABC,{EXPIRY},,,111\n").place == "notice N1"


@pytest.mark.sqlite_alone
def test_a_key_is_known_however_far_apart_its_rows_are(book):
    rows = [trade("A1", 1, ref="X"), *(trade("A2", 1) for _ in range(12_000))]
    (fault,) = refused().by(book.trades, *rows, trade("B1", -2, ref="X")).faults
    assert (fault.code, fault.place.partition(", ")[2]) == ("sides_disagree", "row 12003, quantity")
    assert book.trades(*rows, rows[0]).skipped == 1


@pytest.mark.sqlite_alone
def test_a_member_with_two_house_accounts_names_one(book):
    book.holds(A1=1).load("account,member,kind\nAH2,A,house\n", RIGHTS)
    assert "AH, AH2" in refused().by(book.load, f"notice,member,date\nN1,A,{LDT}\n").message.fields.values()
    book.process(f"notice,member,date,account\nN1,A,{LDT},AH2\n")
    assert book.positions() == ["AH2 ABXQ x109 1"]


def test_a_last_day_to_trade_that_the_calendar_dislikes_is_only_a_warning(book):
    receipt = book.load(action("split; ratio = 2", top="last_day_to_trade = 2020-03-01"))
    assert receipt.appended == {"action_announced": 1, "source_recorded": 1}
    check = receipt.checks[0].detail
    assert (check.code, str(check.fields["usual"])) == ("unusual_last_day_to_trade", LDT)
    assert receipt.warnings[0].fields["detail"] == check


def test_a_file_without_expiries_can_come_again_after_a_later_one_is_listed(book):
    row = trade("A1", 1, expiry="")
    book.trades(row)
    book.load(CONTRACTS + "ABCQ,ABC,2020-09-17,,,100\n")
    assert book.trades(row).appended == {}


def test_a_trade_in_the_code_of_a_waiting_action_is_told_what_that_waits_for(book):
    early = TRADES + trade("A1", 1, contract="ABXQ", date=EX)
    assert offers(refused("series_not_yet_listed", notice="N1").by(book.load, RIGHTS, early).message) == ["process_to"]
    message = (
        refused("series_not_yet_listed", notice="N1")
        .by(book.holds(A1=1).process, RIGHTS.replace("spot = 60", ""), early)
        .message
    )
    assert message.fields["reason"].fields["underlying"] == "ABC"


@pytest.mark.parametrize(
    ("text", "code", "fields"),
    [
        (
            action("split; ratio = 2", notice="N2", underlying="XYZ", top='replaces = "N1"'),
            "replaces_other_share",
            {"replaces": "N1", "underlying": "ABC"},
        ),
        (
            action("split; ratio = 2", notice="N2", ex_date=LATER, top='replaces = "1"'),
            "replaces_unknown_notice",
            {"other": "N1"},
        ),
        (action("split; ratio = 2", notice="N2", underlying="ABCQ"), "share_never_listed", {"underlying": "ABCQ"}),
        (action('name_change; into = "NEW"', notice="N2", underlying="XYZ"), "made_up_code", {"codes": "XYZQ"}),
        (
            action('name_change; into = "NEW"', notice="N2", underlying="XYZ", top='new_codes = { XYZO = "NEWQ" }'),
            "new_code_for_unknown_code",
            {"codes": "XYZO", "underlying": "XYZ"},
        ),
        (f"ref,date,account,contract,K/V,qty,price\nX,{LDT},A1,ABCQ,K,5,1\nY,{LDT},A1,ABCQ,V,5,1\n", "no_side", {}),
    ],
)
def test_a_likely_mistake_is_accepted_with_a_warning(book, text, code, fields):
    assert book.load(RIGHTS).warnings == []
    warnings = map(innermost, book.load(text).warnings)
    warning = next(each for each in warnings if each.code == code)
    assert warning.fields.items() >= fields.items()
    assert code != "no_side" or {"columns": {"side": "K/V"}} in hints_offered(warning)


def test_an_action_on_an_unknown_underlying_needs_attention_even_once_applied(book):
    book.process(action("split; ratio = 2", underlying="ABCQ"))
    assert [innermost(row.detail).code for row in book.ledger.status().attention] == ["share_never_listed"]
