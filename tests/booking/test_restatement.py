"""Facts that arrive late, or turn out wrong."""

from unittest.mock import ANY

import pytest
from harness import codes, offers, refused
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade

pytestmark = pytest.mark.sqlite_alone

SPLIT = action("split; ratio = 2")
DIVIDEND = action("special_dividend; amount = 10")
NEW_CODE = 'spot = 60; new_codes = { ABCQ = "ABXQ" }'
RIGHTS = "rights_issue; new = 1; held = 4; price = 35"  # the size becomes 109
NOMINATION = f"notice,member,date\nN1,A,{LDT}\n"


def close(price):
    return f"underlying,date,close\nABC,{LDT},{price}\n"


def replacement(step, top="", **options):
    return action(step, notice="N2", top=f'replaces = "N1"; {top}', **options)


@pytest.mark.sqlite_alone
def test_each_reversal_names_its_event_and_its_cause(book):
    book.holds(A1=10, B1=-10).process(SPLIT)
    before = book.head
    book.trades(trade("B1", 1, ref="ONE"), trade("A1", 1, ref="TWO"))
    log = {row.seq: row for row in book.ledger.events()}
    reversals = [row for row in book.ledger.events(after=before, type="event_reversed") if row.account]
    assert sorted((row.account, row.quantity, log[row.cause].ref) for row in reversals) == [
        ("A1", -10, "TWO"),
        ("B1", 10, "ONE"),
    ]
    assert all(log[row.reverses].quantity == -row.quantity and str(row.effective_date) == EX for row in reversals)


def test_one_late_trade_among_ten_thousand_holders_restates_one_account(book):
    names = [f"C{number}" for number in range(10_000)]
    book.load("account,member,kind\n" + "".join(f"{name},C,client\n" for name in names))
    book.holds(**dict.fromkeys(names, 3)).process(SPLIT)
    before = book.head
    book.holds(C7=1)
    assert sorted((row.type, row.account or "") for row in book.ledger.events(after=before)) == [
        ("action_applied", ""),
        ("event_reversed", ""),
        ("event_reversed", "C7"),
        ("position_created_at_zero", "C7"),
        ("source_recorded", ""),
        ("trade_recorded", "C7"),
    ]


@pytest.mark.sqlite_alone
def test_a_dry_run_shows_the_same_and_writes_nothing(book):
    before = book.holds(A1=10).process(SPLIT).head.seq
    late = trade("A1", 5)
    tried = book.trades(late, dry_run=True)
    assert book.head == before
    done = book.trades(late)
    assert (tried.restated, tried.appended) == (done.restated, done.appended)
    assert [(row.before, row.after) for row in done.restated] == [(20, 30)]


def test_a_restatement_with_no_action_in_it_is_listed_too(book):
    def listed(receipt):
        return [(str(row.date), row.account, row.before, row.after) for row in receipt.restated]

    book.trades(trade("A1", 10, ref="X"), trade("B1", -10, ref="X"))
    assert listed(book.ledger.reverse("X", "in error")) == [(LDT, "A1", 10, 0), (LDT, "B1", -10, 0)]
    book.process(to="2020-12-01")
    assert listed(book.trades(trade("A2", 3))) == [(EXPIRY, "A2", 0, 3)]


def test_a_notice_may_arrive_after_its_ex_date_was_processed(book):
    book.holds(A1=10).process(to="2020-12-01")
    book.load(SPLIT)
    assert (book.position(as_of=EXPIRY), book.position(as_of="2020-06-19")) == (20, 0)
    assert sum(row.quantity or 0 for row in book.ledger.events(account="A1")) == 0


@pytest.mark.sqlite_alone
def test_an_action_waits_for_its_price_and_holds_up_only_its_own_underlying(book):
    book.holds(A1=10).trades(trade("B1", 1, contract="XYZQ"))
    later, other = (
        action("split; ratio = 2", notice="N2", ex_date=LATER),
        action("split; ratio = 2", notice="N3", underlying="XYZ"),
    )
    assert [each.notice for each in book.process(DIVIDEND, later, other).waiting] == ["N1", "N2"]
    assert book.positions() == ["A1 ABCQ x100 10", "B1 XYZQ x100 2"]
    reason = book.ledger.positions(as_of=EX).warnings[0].fields["reason"]
    assert (reason.code, reason.fields) == ("close_needed", {"underlying": "ABC", "date": LDT})
    assert book.ledger.positions(as_of=LDT).warnings == []
    assert book.load(close(60)).waiting == []
    assert book.position() == 24


def test_a_faulty_action_waits_and_does_not_stop_processing(book):
    book.holds(A1=10).load(DIVIDEND, action("split; ratio = 2", notice="N3", underlying="XYZ"))
    book.load(close(9))
    receipt = book.process()
    assert [each.notice for each in receipt.applied] == ["N3"]
    assert receipt.waiting[0].message.code == "amount_not_below_spot"


@pytest.mark.parametrize(
    ("correction", "after"),
    [
        (close(30), ["A1 ABCQ x100 15"]),
        (CONTRACTS + f"ABCQ,ABC,{EXPIRY},,,10\n", ["A1 ABCQ x10 12"]),
        (action("special_dividend; amount = 30"), ["A1 ABCQ x100 20"]),
        (f"ref,date,account,contract,quantity,price\nX,{LDT},A2,ABCQ,20,10\n", ["A2 ABCQ x100 24"]),
        (f"ref,date,account,contract,quantity,price\nX,{LDT},A1,ABCQ,-10,10\n", ["A1 ABCQ x100 -12"]),
        (f"ref,date,account,contract,quantity,price\nX,{EX},A1,ABCQ,10,10\n", ["A1 ABCQ x100 10"]),
    ],
    ids=["price", "size", "notice", "account and quantity", "side", "date"],
)
def test_a_correction_restates_what_follows_from_it_once(book, correction, after):
    original = trade("A1", 10, ref="X")
    book.trades(original)
    before = book.process(DIVIDEND, close(60)).head.seq
    head = book.load(correction, correct="mistyped").head
    assert book.positions() == after
    assert book.positions(known_at=before) == ["A1 ABCQ x100 12"]
    assert book.load(correction, correct="mistyped").head == book.trades(original).head == head
    assert book.ledger.verify().ok


def test_another_content_for_a_known_key_is_refused_by_field(book):
    book.trades(trade("A1", 10, ref="X"))
    message = refused("differs_from_ledger").by(book.trades, trade("A1", 10, ref="X", price="11")).message
    assert message.fields == {"fact": "trade X", "field": "price", "was": "10.00", "now": "11.00"}
    assert "correct" in offers(message)


def test_both_sides_of_a_trade_are_corrected_together(book):
    book.trades(trade("A1", 10, ref="X"), trade("B1", -10, ref="X"))
    with refused("sides_disagree"):
        book.trades(trade("A1", 7, ref="X"), correct="typo")
    book.trades(trade("B1", 7, ref="X"), trade("A1", -7, ref="X"), correct="typo")
    assert book.positions() == ["A1 ABCQ x100 -7", "B1 ABCQ x100 7"]


def test_a_reversed_trade_stays_reversed_when_its_file_comes_again(book):
    row = trade("A1", 10, ref="X")
    book.trades(row)
    head = book.ledger.reverse("x", "in error").head
    assert book.trades(row).head == book.ledger.reverse("X", "again").head == head
    assert book.positions() == []


@pytest.mark.sqlite_alone
def test_a_correction_never_revives_a_reversed_trade_or_half_of_one(book):
    sides = trade("A1", 5, ref="X"), trade("B1", -5, ref="X")
    book.trades(*sides)
    book.trades(trade("A1", 50, ref="X"), trade("B1", -50, ref="X"), correct="typo")
    book.ledger.reverse("X", "wrong fund")
    assert book.trades(*sides, correct="another row of that file").appended == {}
    with refused("deal_was_reversed"):
        book.trades(trade("A2", 50, ref="X"), correct="right fund")
    both_sides = trade("A2", 50, ref="X"), trade("B1", -50, ref="X")
    assert "undo" in offers(refused("deal_was_reversed").by(book.trades, *both_sides, correct="right fund").message)


def test_a_side_can_be_corrected_and_corrected_back(book):
    book.trades(trade("A1", 5, ref="X"))
    book.trades(trade("A1", -5, ref="X"), correct="a sale")
    book.trades(trade("A1", 5, ref="X"), correct="no, a purchase")
    assert book.position() == 5


def test_going_back_to_an_earlier_version_is_pointed_out(book):
    book.load(close(60))
    book.load(close(61), correct="typo")
    assert codes(book.load(close(60), correct="another row").warnings) == ["earlier_version_restored"]


def test_a_corrected_size_is_listed_for_each_holder(book):
    (row,) = book.holds(A1=10).load(CONTRACTS + f"ABCQ,ABC,{EXPIRY},,,10\n", correct="typo").restated
    assert (row.account, row.size_before, row.size_after) == ("A1", 100, 10)


@pytest.mark.sqlite_alone
def test_a_cancelled_action_comes_back_under_a_notice_that_replaces_it(book):
    book.holds(A1=10).process(SPLIT, replacement("split; ratio = 3"))
    assert "N2" in book.ledger.cancel("N1", "withdrawn").warnings[0].fields.values()
    assert offers(book.load(replacement("split; ratio = 3")).warnings[0]) == ["undo"]
    book.load(action("split; ratio = 3", notice="N3", top='replaces = "N2"'))
    assert book.position() == 30


@pytest.mark.sqlite_alone
def test_a_corrected_member_changes_whose_nomination_applies(book):
    book.holds(A1=10).process(action(RIGHTS, top=NEW_CODE), NOMINATION)
    assert book.positions() == ["AH ABXQ x109 10"]
    book.load("account,member,kind\nA1,B,client\n", correct="wrong member")
    assert book.positions() == ["A1 ABXQ x109 10"]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("newer", "on_ex_date", "after"),
    [
        (replacement("rights_issue; new = 1; held = 4; price = 10", NEW_CODE), "AH ABXQ x120 10", "AH ABXQ x120 10"),
        (replacement(RIGHTS, NEW_CODE, ex_date=LATER), "A1 ABCQ x100 10", "AH ABXQ x109 10"),
        (replacement(RIGHTS, NEW_CODE.replace("ABXQ", "ABYQ")), "AH ABYQ x109 10", "AH ABYQ x109 10"),
        (replacement("split; ratio = 3"), "A1 ABCQ x100 30", "A1 ABCQ x100 30"),
    ],
    ids=["size", "ex-date", "code", "factor"],
)
def test_a_replacement_wins_in_either_order_and_keeps_the_nomination(book, newer, on_ex_date, after, newest_first):
    first, second = (newer, action(RIGHTS, top=NEW_CODE))[:: 1 if newest_first else -1]
    book.holds(A1=10).process(first, NOMINATION)
    book.load(second)
    assert (book.positions(as_of=EX), book.positions()) == ([on_ex_date], [after])
    assert {row.notice: row.status for row in book.ledger.actions()} == {"N1": "replaced", "N2": "applied"}


def test_trades_in_the_new_code_stay_there_at_the_corrected_size(book):
    book.holds(A1=10).process(action(RIGHTS, top=NEW_CODE))
    book.trades(trade("B1", 2, contract="ABXQ", date=EX))
    book.load(replacement("rights_issue; new = 1; held = 4; price = 10", NEW_CODE))
    assert book.positions() == ["A1 ABXQ x120 10", "B1 ABXQ x120 2"]


@pytest.mark.sqlite_alone
def test_a_change_that_would_leave_trades_without_a_series_names_them(book):
    book.trades(trade("A1", 10, ref="OLD"))
    book.process(action(RIGHTS, top=NEW_CODE))
    head = book.trades(trade("B1", 2, contract="ABXQ", date=EX, ref="NEW")).head.seq
    for change in (
        lambda: book.ledger.cancel("N1", "withdrawn"),
        lambda: book.ledger.reverse("OLD", "in error"),
        lambda: book.load(replacement(RIGHTS, NEW_CODE, ex_date=LATER)),
    ):
        with refused("still_needed", series=ANY):
            change()
    assert book.head == head


@pytest.mark.sqlite_alone
def test_a_termination_follows_the_last_active_trade(book):
    def ended():
        return [str(row.terminated_on) for row in book.ledger.contracts(contract="ABXQ", as_of=LATER)]

    book.holds(A1=10).process(action(RIGHTS, top=NEW_CODE))
    book.trades(trade("A1", -10, contract="ABXQ", date="2020-03-10", ref="OUT"))
    assert ended() == ["2020-03-11"]
    book.ledger.reverse("OUT", "in error")
    assert ended() == ["None"]


@pytest.mark.parametrize(
    ("notices", "fields"),
    [
        (
            [replacement("split; ratio = 3"), action("split; ratio = 4", notice="N3", top='replaces = "N1"')],
            {"replaces": "N1"},
        ),
        ([replacement("split; ratio = 3"), action("split; ratio = 4", top='replaces = "N2"')], {"key": "replaces"}),
    ],
)
def test_replacements_must_form_a_chain(book, notices, fields):
    with refused("conflicting_notices", **fields):
        book.load(*notices)


@pytest.mark.both_databases
def test_changes_gives_each_difference_with_its_cause(book):
    before = book.holds(A1=10, B1=-10).process(SPLIT).head.seq
    book.trades(trade("A1", 5, ref="LATE"))
    (row,) = book.ledger.changes(before, as_of=EX)
    assert (row.account, row.before, row.after, row.difference) == ("A1", 20, 30, 10)
    assert row.cause == "trade LATE; notice N1 restated by trade LATE"
    assert book.ledger.changes(book.head, as_of=EX).rows == []
    assert str(book.ledger.changes(before, as_of="2021-01-01").warnings[0].remedies[0].arguments["as_of"]) == LDT
