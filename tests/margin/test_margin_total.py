"""Where the whole book's margin is not zero, the report gives the total and why. The prices are made up."""

import pytest
from made_up import CONTRACTS, EX, EXPIRY, LDT, action, prices, trade
from test_margin import NEXT_DAY

CONSOLIDATION = action("consolidation; ratio = 0.5")  # longs of 1 and 1 stay 1 and 1, and the short of 2 becomes 1


def totals(book, **question):
    """The currency, total and causes of each warning."""
    warnings = [each for each in book.ledger.margin(**question).warnings if each.code == "total_not_zero"]
    return [(each.fields["unit"], each.fields["total"], each.fields["causes"]) for each in warnings]


@pytest.fixture
def rounded(quick_book):
    quick_book.holds(A1=1, A2=1, B1=-2).process(CONSOLIDATION, prices({LDT: 250, EX: 500, NEXT_DAY: 510}))
    return quick_book


def test_a_rounding_imbalance_is_named_on_its_ex_date_and_on_later_days(rounded):
    for question in {}, {"by": "member"}, {"by": "account"}, {"contract": "ABCQ"}, {"since": 0}:
        assert totals(rounded, as_of=EX, **question) == [("ZAR", 50_000, ["rounding_imbalance"])]  # 1 x 100 x 500
    assert totals(rounded, as_of=NEXT_DAY) == [("ZAR", 1000, ["rounding_imbalance"])]  # 1 x 100 x (510 - 500)
    assert "N1" in rounded.ledger.margin(as_of=EX).warnings[0].fields["why"]
    assert totals(rounded, as_of=LDT) == []


def test_an_imbalance_is_followed_into_a_new_code(rounded):
    rename = action('merger; ratio = 1; into = "XYZ"', notice="N2", ex_date=NEXT_DAY, top='new_codes = {ABCQ = "XYZQ"}')
    rounded.process(rename, prices({NEXT_DAY: 520, "2020-03-06": 523}, "XYZQ"))
    assert totals(rounded, as_of="2020-03-06") == [("ZAR", 300, ["rounding_imbalance"])]


def test_rounding_is_not_blamed_alone_for_a_trade_with_one_side(rounded):
    rounded.trades(trade("A1", 2, date=EX, price="500"))
    assert totals(rounded, as_of=NEXT_DAY) == [("ZAR", 3000, ["rounding_imbalance", "one_sided"])]


def test_some_accounts_alone_need_not_add_up_to_zero(rounded):
    assert totals(rounded, as_of=EX, member="A") == totals(rounded, as_of=EX, account="A1") == []


def test_a_member_is_not_told_of_the_whole_books_total(house):
    house.operator.trades(trade("B1", 7))
    house.approved(prices({LDT: 11}))
    assert totals(house.auditor, as_of=LDT) == [("ZAR", 700, ["one_sided"])]
    assert house.member.ledger.margin(as_of=LDT).warnings == []


def test_each_currency_has_its_own_total_and_cause(quick_book):
    quick_book.load(CONTRACTS.replace("\n", ",currency\n") + f"INRQ,IND,{EXPIRY},,,1,INR\n")
    quick_book.trades(trade("A1", 1), trade("B1", -1, price="10.50"), trade("A1", -3, contract="INRQ"))
    quick_book.load(prices({LDT: 11}), prices({LDT: 15}, "INRQ"))
    assert totals(quick_book, as_of=LDT) == [("INR", -15, ["one_sided"]), ("ZAR", 50, ["sides_differ"])]


def test_a_total_says_that_it_leaves_out_what_is_not_known(quick_book):
    quick_book.holds(A1=1, B1=-1).load(prices({EX: 12}))
    quick_book.trades(trade("A1", 2, date=EX), trade("B2", -2, date=EX))
    assert totals(quick_book, as_of=EX, from_date=LDT) == [("ZAR", -400, ["figures_missing"])]  # only B2's is known
