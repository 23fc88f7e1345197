"""India's National Stock Exchange keeps the code and the number of contracts, and changes size and strike in place.

The rule is fitted to the exchange's daily files. All steps make one adjustment, so that nothing is rounded twice.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from ledger.model.actions import STRIKE_DECIMALS, Action, Step
from ledger.model.calendar import Calendar
from ledger.model.numbers import show, show_factor
from ledger.rules.distributions import SpecialDividend
from ledger.rules.effect import ONE, Effect, Unworkable
from ledger.rules.rule import Rule
from ledger.rules.rulebooks.rulebook import NumberedStep, Rulebook, note_unused_codes, working_on
from ledger.rules.sheet import Sheet

USUAL_TICK = Decimal("0.05")
STEPS = ("special_dividend", "rights_issue", "split", "consolidation", "capitalisation_issue")
# The keys of those steps that only other rulebooks have, each with its mend.
LACKS = {
    "ordinary": "Give as amount all that the exchange takes off the strikes.",
    "excluded": "Leave it out.",
    "strike_method": "Leave it out.",
}


class Nse(Rulebook):
    CALENDAR = Calendar("NSE", "XNSE")
    TICK = USUAL_TICK
    IN_PLACE = True

    def check_action(self, action: Action) -> None:
        if action.strike_decimals != STRIKE_DECIMALS:
            raise Unworkable('rulebook = "nse" has no strike_decimals. Leave it out, or give tick.')

    def check_step(self, step: Step, rule: Rule) -> None:
        if step.type not in STEPS:
            raise Unworkable(f'the NSE rulebook has no such step, only {", ".join(STEPS)}. Use rulebook = "jse".')
        for key, mend in LACKS.items():
            if key in step.terms:
                raise Unworkable(f"the NSE rulebook has no {key}. {mend}")

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return () if rule is SpecialDividend else ("factor",)

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        r = ONE
        dividend = Fraction(0)  # on one share as it was before the action
        for name, step, rule in steps:
            with working_on(sheet, name, step):
                if isinstance(rule, SpecialDividend):
                    dividend += _paid(sheet, rule) / r
                else:
                    r *= rule.price_factor(sheet)
        note_unused_codes(sheet)
        if r == 1 and not dividend:
            return ()
        tick = Fraction(sheet.action.tick or USUAL_TICK)
        _write_terms(sheet, r, dividend, tick)
        return (Effect(size_factor=1 / r, strike_factor=r, tick=tick, in_place=True, carried_down_by=dividend or None),)


def _paid(sheet: Sheet, dividend: SpecialDividend) -> Fraction:
    """It needs no spot, and carries the price along only where there is one."""
    amount = dividend.per_share(sheet)
    sheet.write("dividend", "amount", show(amount))
    if sheet.price is not None:
        spot = sheet.price
        if amount >= spot:
            raise Unworkable(f"the amount {show(amount)} is at or above spot {show(spot)}. Check both.")
        sheet.leave_out(amount)  # margin makes it good, and not the size
        sheet.price = sheet.work("price after", "spot - amount", f"{show(spot)} - {show(amount)}", spot - amount)
    return amount


def _write_terms(sheet: Sheet, r: Fraction, dividend: Fraction, tick: Fraction) -> None:
    formula = numbers = "strike"
    if dividend:
        formula, numbers = "strike - dividend", f"strike - {show(dividend)}"
        sheet.write("futures", "carried forward at settlement - dividend", f"settlement - {show(dividend)}")
    if r != 1:
        sheet.write("R", "the price factors' product", show_factor(r))
        sheet.write("new size", "size / R, to the nearest share", f"size / {show(r)}")
        if dividend:
            formula, numbers = f"({formula})", f"({numbers})"
        formula, numbers = f"{formula} x R", f"{numbers} x {show(r)}"
    sheet.write("new strike", f"{formula}, to the nearest tick", f"{numbers}, to {show(tick)}")
