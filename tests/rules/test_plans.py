"""One action's plan, with no ledger: what each rulebook makes of a size, a strike and a price."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

import pytest
from harness import codes, refused
from made_up import action

from ledger.importing.action_files import read_action
from ledger.model.series import Series
from ledger.rules.effect import Unworkable
from ledger.rules.plan import calendar_of, changes_in_place, last_day_to_trade, plan

NSE, RATIO = 'rulebook = "nse"', 'rulebook = "ratio"'
MOVE = "expiry_change; old_expiry = 2020-03-25; new_expiry = 2020-03-30"
RIGHTS = "rights_issue; new = 1; held = 4; price = 35"


@pytest.fixture
def read(tmp_path):
    def read(*steps, **keys):
        (tmp_path / "N1.toml").write_text(action(*steps, **keys))
        return read_action(tmp_path / "N1.toml")

    return read


def terms(notice, size, strike):
    (effect,) = plan(notice).effects
    return tuple(map(str, effect.terms_after(Decimal(size), Decimal(strike), notice.strike_decimals)))


@pytest.mark.parametrize(
    ("steps", "top", "after"),
    [
        (["split; ratio = 4"], "", ("500", "25.05")),  # 25.025 is half a tick, and goes up
        (["split; ratio = 4"], "tick = 0.10", ("500", "25.00")),
        (["split; ratio = 4"], "tick = 0.0025", ("500", "25.025")),
        (['consolidation; ratio = "1/2"'], "", ("63", "200.20")),  # 62.5 shares go up
        (["special_dividend; amount = 0.33"], "", ("125", "99.75")),
        (["special_dividend; amount = 10", "split; ratio = 2"], "", ("250", "45.05")),
        (["split; ratio = 2", "special_dividend; amount = 10"], "", ("250", "40.05")),
        # 125 x 3/2 x 2. Rounding after each step would give 188, and then 376.
        (["capitalisation_issue; new = 1; held = 2", "split; ratio = 2"], "", ("375", "33.35")),
    ],
)
def test_nse_rounds_a_size_to_a_share_and_a_strike_to_a_tick_once(read, steps, top, after):
    assert terms(read(*steps, top=f"{NSE}; {top}"), "125", "100.10") == after


def test_a_dividend_after_a_split_is_paid_on_each_new_share(read):
    (effect,) = plan(read("split; ratio = 2", "special_dividend; amount = 10", top=NSE)).effects
    assert (effect.carried_down_by, effect.position_factor, effect.new_code, effect.in_place) == (20, 1, None, True)


@pytest.mark.parametrize("strike", ["4", "5", "5.02"])
def test_a_dividend_cannot_take_a_strike_to_zero(read, strike):
    with pytest.raises(Unworkable) as refusal:
        terms(read("special_dividend; amount = 5", top=NSE), "100", strike)
    assert refusal.value.message.code == "dividend_not_below_strike"


def test_the_ratio_method_takes_a_capitalisation_issue(read):
    assert terms(read("capitalisation_issue; new = 1; held = 3", top=RATIO), "100", "60") == ("133.3333", "45.00")


@pytest.mark.parametrize("rulebook", ["jse", "ratio", "nse"])
@pytest.mark.parametrize(
    ("step", "after"),
    [
        ("special_dividend; amount = 10", Fraction(170, 3)),
        ("split; ratio = 7", Fraction(200, 21)),
        ("capitalisation_issue; new = 1; held = 2", Fraction(400, 9)),
        (RIGHTS, Fraction(181, 3)),  # (4 x 200/3 + 35) / 5
        ("rights_issue; new = 1; held = 4; price = 70", Fraction(200, 3)),
        (MOVE, Fraction(200, 3)),
    ],
)
def test_the_price_after_is_exact_under_every_rulebook(read, rulebook, step, after):
    worked = plan(read(step, top=f'rulebook = "{rulebook}"'), Fraction(200, 3))
    assert (worked.price_after, worked.calculation.spot) == (after, Decimal("66.66666666666667"))


@pytest.mark.parametrize("top", ["", RATIO, NSE])
def test_an_expiry_change_covers_only_the_old_expiry(read, top):
    notice = read(MOVE, top=top)
    old, new = dt.date(2020, 3, 25), dt.date(2020, 3, 30)
    (effect,) = plan(notice).effects
    assert (effect.in_place, effect.expiry_change) == (True, (old, new))
    assert [changes_in_place(notice, Series("ABCQ", expiry)) for expiry in (old, new)] == [True, False]


def test_the_last_day_to_trade_comes_from_the_rulebooks_calendar(read):
    def last_day(top):
        return str(last_day_to_trade(read("split; ratio = 2", ex_date="2026-01-27", top=top)))

    assert [last_day(""), last_day(RATIO), last_day(NSE)] == ["2026-01-26", "2026-01-26", "2026-01-23"]  # Republic Day


def test_a_calendar_says_which_years_it_knows(read):
    calendar = calendar_of(read("split; ratio = 2", top=NSE))
    assert [calendar.covers(dt.date(year, 1, 1)) for year in (1990, 2026, 2150)] == [False, True, False]


def test_giving_the_usual_tick_makes_the_same_action(read):
    assert read("split; ratio = 2", top=f"{NSE}; tick = 0.050") == read("split; ratio = 2", top=NSE)


@pytest.mark.parametrize(
    ("steps", "top", "code"),
    [
        (["takeover; price = 5"], NSE, "not_in_rulebook"),
        (["capital_repayment; amount = 5"], NSE, "not_in_rulebook"),
        (["special_dividend; amount = 5; ordinary = 1"], NSE, "not_in_rulebook"),
        ([f"{RIGHTS}; excluded = 1"], NSE, "not_in_rulebook"),
        (["special_dividend; amount = 5"], f"{NSE}; spot = 5", "amount_not_below_spot"),
        (["special_dividend; amount = 5; published.factor = 1"], NSE, "unknown_choice"),
        (["split; ratio = 2"], f"{NSE}; strike_decimals = 1", "not_in_rulebook"),
        (["split; ratio = 2"], f"{NSE}; tick = 0", "out_of_range"),
        (["split; ratio = 2"], "tick = 0.05", "not_in_rulebook"),
        (["split; ratio = 2"], 'after = "n1"', "inconsistent_row"),
        (["split; ratio = 2"], 'after = "N0"; replaces = "N0"', "inconsistent_row"),
        (["special_dividend; amount = 5", MOVE], "", "invalid_step"),
        (["expiry_change; old_expiry = 2020-03-25; new_expiry = 2020-03-25"], "", "invalid_step"),
        (["expiry_change; old_expiry = 2020-03-25; new_expiry = 2020-03-03"], "", "ex_date_after_expiry"),
        (["expiry_change; old_expiry = 2020-03-03; new_expiry = 2020-03-25"], "", "ex_date_after_expiry"),
        (["expiry_change; old_expiry = 25; new_expiry = 2020-03-25"], "", "wrong_type"),
    ],
)
def test_what_a_rulebook_lacks_is_refused(read, steps, top, code):
    with refused() as refusal:
        read(*steps, top=top)
    assert codes(refusal.faults) == [code]
