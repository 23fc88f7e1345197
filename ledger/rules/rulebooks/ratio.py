"""The ratio method: all steps make one factor R, which changes size and strike but not the position."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

from ledger.model.actions import Step
from ledger.model.calendar import JSE
from ledger.model.numbers import rounded, show
from ledger.rules.effect import ONE, Effect, Unworkable
from ledger.rules.rule import Rule
from ledger.rules.rulebooks.rulebook import NumberedStep, Rulebook, working_on
from ledger.rules.sheet import Sheet


class RatioMethod(Rulebook):
    CALENDAR = JSE

    def check_step(self, step: Step, rule: Rule) -> None:
        if type(rule).price_factor is Rule.price_factor:
            raise Unworkable('the ratio method has no such step. Use rulebook = "jse".')

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return ("factor",)

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        factors = []
        for name, step, rule in steps:
            with working_on(sheet, name, step):
                factors.append(rule.price_factor(sheet))
        numbers = f"round({' x '.join(map(show, factors))})"
        product = Fraction(rounded(prod(factors, start=ONE), 8))
        r = sheet.work("R", "the price factors' product, to 8 decimals", numbers, product)
        if not r:
            raise Unworkable("R rounds to zero. Check the ratio.")
        if r == 1:
            return ()
        return (Effect(size_factor=1 / r, size_decimals=4, strike_factor=r, new_code="temporary"),)
