"""What each type of step does to futures and options, through the whole ledger."""

import json
from decimal import Decimal

import pytest
from harness import ROOT, advises, codes, refused
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade
from openings import list_the_market

pytestmark = pytest.mark.sqlite_alone

SPOT = "spot = 60"
RIGHTS = "rights_issue; new = 1; held = 4; price = 35"  # TOP 55, IRV 20, CSM 12/11
INTO = 'new_codes = { ABCQ = "XYZQ" }'
EUREX = json.loads((ROOT / "tests" / "cases" / "ratio-method.json").read_text())["cases"]


def _hold_futures_and_calls(book):
    list_the_market(book).trades(trade("A1", 10), trade("A1", 4, option="60,call"))


@pytest.fixture
def held(filled):
    return filled(_hold_futures_and_calls)


@pytest.mark.parametrize(
    ("step", "top", "future", "option"),
    [
        ("special_dividend; amount = 10", SPOT, "ABCQ x100 12", "ABCQ 50.00 x100 5"),  # 60 / 50
        ("capital_repayment; amount = 10", SPOT, "ABCQ x100 12", "ABCQ 50.00 x100 5"),
        ("special_dividend; amount = 10; ordinary = 10", SPOT, "ABCQ x100 13", "ABCQ 48.00 x100 5"),  # 50 / 40
        ("special_dividend; foreign_amount = 2; fx_rate = 5", SPOT, "ABCQ x100 12", "ABCQ 50.00 x100 5"),
        ("split; ratio = 3", "", "ABCQ x100 30", "ABCQ 20.00 x100 12"),
        ('consolidation; ratio = "1 for 4"', "", "ABCQ x100 3", "ABCQ 240.00 x100 1"),
        ("capitalisation_issue; new = 1; held = 2", "", "ABCQ x100 15", "ABCQ 40.00 x100 6"),
        ("unbundling; ratio = 0.5; child_spot = 20", SPOT, "ABCQ x100 12", "ABCQ 50.00 x100 5"),
        (RIGHTS, SPOT, "ABCQ-CA1 x109 10", "ABCQ-CA1 55.05 x109 4"),  # 60 x 100 / 109
        (f"{RIGHTS}; excluded = 9", SPOT, "ABCQ-CA1 x105 10", "ABCQ-CA1 57.14 x105 4"),  # IRV 11
        ("rights_issue; new = 1; held = 4; price = 60", SPOT, "ABCQ x100 10", "ABCQ 60.00 x100 4"),
        ('name_change; into = "XYZ"', INTO, "XYZQ x100 10", "XYZQ 60.00 x100 4"),
        ('merger; ratio = 1.5; into = "XYZ"', INTO, "XYZQ x100 15", "XYZQ 40.00 x100 6"),
        ("split; ratio = 2", 'rulebook = "ratio"', "ABCQ-CA1 x200 10", "ABCQ-CA1 30.00 x200 4"),
    ],
)
def test_a_step_adjusts_futures_and_options(held, step, top, future, option):
    held.process(action(step, top=top))
    assert held.positions(as_of=EX) == [f"A1 {future}", f"A1 {option}"]
    assert held.ledger.verify().ok


def test_a_position_that_stays_gets_only_each_steps_difference(book):
    book.holds(A1=19).process(
        action("special_dividend; amount = 31.46", "consolidation; ratio = 0.92307", top="spot = 436.82")
    )
    moves = [(row.type, row.quantity, row.price) for row in book.ledger.events(notice="N1") if row.quantity]
    assert moves == [("position_created_at_zero", 1, 0), ("position_closed_at_zero", -2, 0)]  # one factor would give 19


def test_a_later_step_starts_from_the_price_that_the_earlier_left(book):
    book.holds(A1=10).process(action("split; ratio = 2", "special_dividend; amount = 10", top=SPOT))
    assert book.position() == 30  # 20 x 30 / 20


def test_worthless_rights_say_why_nothing_is_adjusted(held):
    (record,) = held.process(action("rights_issue; new = 1; held = 4; price = 65", top=SPOT)).applied
    (finding,) = record.calculation.messages
    assert (finding.code, finding.fields["worth"]) == ("worthless_right", "-4")


@pytest.mark.sqlite_alone
def test_the_old_code_stays_tradable_and_the_next_issue_gets_the_next_code(book):
    book.holds(A1=10).trades(trade("B1", 3, date=EX))
    book.process(action(RIGHTS, top=SPOT), action(RIGHTS, top=SPOT, notice="N2", ex_date=LATER))
    assert book.positions() == ["A1 ABCQ-CA1-CA1 x119 10", "B1 ABCQ-CA2 x109 3"]


@pytest.mark.both_databases
def test_a_takeover_closes_everything_at_the_cash_price(held):
    held.process(action("takeover; price = 71.5"))
    closings = held.ledger.events(type="position_closed_for_cash")
    assert [(row.quantity, row.price) for row in closings] == [(-10, Decimal("71.5")), (-4, Decimal("71.5"))]
    assert {row.status for row in held.ledger.contracts(underlying="ABC", as_of=EX)} == {"terminated"}
    with refused("series_ended", ended=EX) as refusal:
        held.trades(trade("A1", 1, date=EX))
    assert "N1" in refusal.fields["cause"]


def test_an_unbundling_with_new_codes_gives_futures_in_the_child(held):
    held.process(action('unbundling; ratio = 0.5; child_spot = 20; into = "XYZ"', top=f"{SPOT}; {INTO}"))
    assert held.positions() == ["A1 ABCQ x100 10", "A1 ABCQ 50.00 x100 5", "A1 XYZQ x100 5"]
    parent, child, _ = held.ledger.action("N1").holdings
    assert (parent.value_before, parent.value_after, child.value_after, parent.rounding_gain) == (
        60000,
        50000,
        10000,
        0,
    )


@pytest.mark.sqlite_alone
def test_a_late_trade_in_a_merged_share_reaches_later_actions_on_the_acquirer(book):
    book.holds(A1=10).trades(trade("A1", 1, contract="XYZQ"))
    merger = action('merger; ratio = 0.5; into = "XYZ"', top=INTO)
    book.process(merger, action("split; ratio = 3", notice="N2", underlying="XYZ", ex_date=LATER))
    assert book.positions() == ["A1 XYZQ x100 18"]
    book.holds(A1=4)
    assert book.positions() == ["A1 XYZQ x100 24"]  # (14 x 0.5 + 1) x 3


def test_two_actions_on_one_date_both_start_from_the_previous_close(book):
    book.holds(A1=10).trades(trade("A1", 1, contract="XYZQ"))
    book.process(
        action('name_change; into = "XYZ"', top=INTO), action("split; ratio = 3", notice="N2", underlying="XYZ")
    )
    assert book.positions() == ["A1 XYZQ x100 13"]


@pytest.mark.parametrize(
    ("step", "top", "code"),
    [
        ('merger; ratio = 2; into = "ABC"', "", "invalid_step"),
        (RIGHTS, f"{SPOT}; {INTO}", "new_code_on_other_share"),
        ('merger; ratio = 2; into = "XYZ"', 'new_codes = { ABCQ = "XYZT" }', "new_code_listed_other_size"),
        ("split; ratio = 100000", "", "strike_rounds_to_zero"),
        ('consolidation; ratio = "1/10000000"', 'rulebook = "ratio"', "size_rounds_to_zero"),
        ("takeover; price = 5", 'rulebook = "ratio"', "not_in_rulebook"),
        ("special_dividend; amount = 60", SPOT, "amount_not_below_spot"),
        ("consolidation; ratio = 0", "", "invalid_step"),
        ("consolidation; ratio = 2", "", "ratio_inverted"),
        ("special_dividend; amount = 9; foreign_amount = 2; fx_rate = 5", SPOT, "published_figure_differs"),
        ("rights_issue; new = 1; held = 4; price = 3500; published.csm = 1.09", SPOT, "published_right_is_worthless"),
    ],
)
def test_an_action_that_makes_no_sense_is_refused_before_its_ex_date(held, step, top, code):
    head = held.load(CONTRACTS + f"XYZT,XYZ,{EXPIRY},,,10\n").head.seq
    with refused() as refusal:
        held.load(action(step, top=top))
    assert codes(refusal.faults) == [code]
    assert held.head == head


@pytest.mark.parametrize(
    ("published", "top", "position", "findings"),
    [
        ("1.17", "", 11_666_667, 0),  # agrees to the digits printed, so the exact 7/6 is used
        ("1.1666661", "", 11_666_661, 1),
        ("1.25", 'override = "as the exchange insists"', 12_500_000, 1),
    ],
)
def test_a_published_factor_is_checked_against_the_inputs(book, published, top, position, findings):
    step = f"special_dividend; amount = 10; published.factor = {published}"
    (record,) = book.holds(A1=10_000_000).process(action(step, top=f"spot = 70; {top}")).applied
    assert (book.position(), len(record.calculation.findings)) == (position, findings)


def test_a_published_factor_off_by_a_millionth_or_more_is_refused(book):
    with refused() as refusal:
        book.load(action("special_dividend; amount = 10; published.factor = 1.166668", top="spot = 70"))
    (fault,) = refusal.faults
    assert (fault.code, fault.message.fields["exact"]) == ("published_figure_differs", "1.16666666666667")


def test_a_spot_that_differs_from_the_recorded_close_is_a_finding(book):
    close = f"underlying,date,close\nABC,{LDT},61\n"
    (record,) = book.holds(A1=10).process(action("special_dividend; amount = 10", top=SPOT), close).applied
    assert book.position() == 12
    (finding,) = record.calculation.messages
    assert (finding.code, finding.fields["close"]) == ("spot_differs_from_close", "61.00")


@pytest.mark.parametrize(
    ("rounding", "after", "imbalances"),
    [("nearest", [5, 5, -11], 1), ("balanced", [6, 5, -11], 0), ("member", [6, 5, -11], 0)],
)
def test_rounding_that_unbalances_the_book_is_shown(book, rounding, after, imbalances):
    book.holds(A1=5, A2=5, B1=-10).process(action("split; ratio = 1.08", top=f'rounding = "{rounding}"'))
    assert [row.quantity for row in book.ledger.positions(as_of=EX)] == after
    assert [advises(each, "balanced") for each in book.ledger.action("N1").imbalances] == [True] * imbalances


@pytest.mark.parametrize("case", EUREX, ids=lambda case: case["issuer"])
def test_the_ratio_method_gives_what_eurex_published(book, case):
    published = case["published"]
    series = [(f"F{number}", ",", size) for number, size in enumerate(published["sizes"])]
    series += [("OPT", f"{strike},put", "100") for strike in published["strikes"]]
    book.load(CONTRACTS + "".join(f"{code},EUR,{EXPIRY},{option},{size}\n" for code, option, size in series))
    # Each series has its own quantity, which tells it apart afterwards.
    book.trades(*(trade("A1", n, contract=code, option=option) for n, (code, option, _) in enumerate(series, 1)))
    steps = [
        "; ".join([step["type"], *(f'{k} = "{v}"' for k, v in step.items() if k != "type")]) for step in case["steps"]
    ]
    top = 'rulebook = "ratio"; ' + "; ".join(
        f"{key} = {case[key]}" for key in ("spot", "strike_decimals") if key in case
    )
    (record,) = book.process(action(*steps, underlying="EUR", top=top)).applied

    after = sorted(book.ledger.positions(as_of=EX), key=lambda row: row.quantity)
    figures = [*published["sizes"].values(), *published["strikes"].values()]
    assert [row.strike or row.size for row in after] == [Decimal(figure) for figure in figures]
    assert record.calculation.lines[-1].working.endswith(f" = {published['R']}")
